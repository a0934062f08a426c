import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eossim.spreadsheet import protect, restore
from tests.inputs.samples import quick, tasks_in


@quick
@given(st.text("'=+-@\t\ra1 ") | st.text())
def test_protected_text_is_no_formula_and_is_restored(text):
    assert not protect(text).startswith(tuple("=+-@\t\r"))
    assert restore(protect(text)) == text


@pytest.mark.parametrize("text", ["plain", "'quoted'", "a=b", ""])
def test_harmless_text_is_left_alone(text):
    assert protect(text) == restore(text) == text


def test_readers_restore_text(tmp_path):
    ids = ["=1+1", "-7", "@home", "+x", "'=x", "'tis", "\ttab", "#1"]
    file = io.StringIO()
    csv.writer(file).writerows([("id", "lat", "lon"), *((protect(name), 1, 2) for name in ids)])
    assert [task.id for task in tasks_in(tmp_path, file.getvalue())[0]] == ids
