import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.model import limits
from tests.inputs.samples import refusal, tasks_in

SHEET = "id,lat,lon,Customer,Invoice,Notes\na,1,2,Müller,007,1e5\nb,3,4,,,"


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({}, {"Customer": "Müller", "Invoice": "007", "Notes": "1e5"}),
        ({"labels": ["invoice"]}, {"Invoice": "007"}),
        ({"ignore": ["N*", "Customer"]}, {"Invoice": "007"}),
        ({"labels": []}, None),
    ],
)
def test_own_columns_travel_as_text(tmp_path, options, labels):
    assert [task.labels for task in tasks_in(tmp_path, SHEET, **options)[0]] == [labels, None]


def test_a_number_in_json_keeps_its_spelling(tmp_path):
    assert tasks_in(tmp_path, '{"lat": 1, "lon": 2, "invoice": 1.50}')[0][0].labels == {"invoice": "1.50"}


def test_a_misspelt_label_is_refused(tmp_path):
    assert "did you mean 'Customer'" in refusal(tasks_in, tmp_path, SHEET, labels=["Custmer"])


def test_long_labels_are_cut_and_short_ones_stay_whole(tmp_path):
    (task,), warnings = tasks_in(tmp_path, f"lat,lon,Notes,Customer\n1,2,{'x' * 5000},Acme")
    assert task.labels["Customer"] == "Acme"
    assert len("".join([*task.labels, *task.labels.values()])) == limits.LABEL_CHARS
    assert "were cut" in warnings


def test_of_too_many_columns_the_telling_ones_are_kept(tmp_path):
    record = {"lat": 1, "lon": 2} | {f"c{number}": "x" for number in range(60)} | {"Customer": "Acme"}
    (task,), warnings = tasks_in(tmp_path, json.dumps(record))
    assert (len(task.labels), task.labels["Customer"]) == (limits.LABELS, "Acme")
    assert "will not travel" in warnings


@settings(max_examples=100)
@given(st.text('aé中=<>&",;# 0\n', min_size=1, max_size=12).map(str.strip).filter(bool))
def test_any_text_is_read_back(tmp_path_factory, text):
    content = io.StringIO()
    csv.writer(content).writerows([["id", "lat", "lon", "Notes"], ["a", 1, 2, text]])
    assert tasks_in(tmp_path_factory.getbasetemp(), content.getvalue())[0][0].labels == {"Notes": text}
