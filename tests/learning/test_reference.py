"""docs/reference.md, and the docstrings from which it is made."""

from pathlib import Path

import eossim
from tools import reference

PAGE = Path(__file__).parents[2] / "docs/reference.md"


def test_every_public_name_has_a_docstring():
    assert reference.undocumented() == []


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference.page(), "run `make reference`"


def test_the_page_has_every_name_with_its_fields_and_inherited_methods():
    page = reference.page()
    assert [name for name in eossim.__all__ if f"\n## eossim.{name}\n" not in page] == ["__version__"]
    assert "| `deadline` | `datetime \\| None` | No image ends after this |" in page
    assert "| `cancel(ids: Iterable[str]) -> Message` |" in page
