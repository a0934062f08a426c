"""Reading and writing the files of an output folder, whatever job made it."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import msgspec

from eossim.spreadsheet import protect, restore
from scheduler.errors import InputError
from scheduler.model.times import iso

FORMAT = 2  # in format 1 a task had at most one observation
_LONGEST_CELL = 2**28  # an area's outline can be far longer than the csv module allows by default


def damaged(path: Path, fault: object) -> InputError:
    """The error for a file of ours that is not as we wrote it."""
    cause = getattr(fault, "strerror", None) or fault
    return InputError(f"{path} is damaged: {cause}; run the command that wrote the folder again")


@contextmanager
def replacing(path: Path) -> Iterator[IO[str]]:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table that is safe to open in a spreadsheet. None is an empty cell."""
    with replacing(path) as file:
        file.write(csv_text(header, rows))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """What `write_csv` writes."""
    text = io.StringIO(newline="")
    writer = csv.writer(text)  # its CRLF endings make it quote a lone carriage return in a user's text
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def csv_rows(path: Path) -> list[list[str]]:
    """A table's lines as they stand, the header first. Raises OSError, UnicodeError or csv.Error."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.reader(file) if row]


def read_csv(path: Path) -> list[dict[str, str]]:
    """One of our own tables, by heading. A missing file has no rows."""
    if not path.is_file():
        return []
    try:
        header, *rows = csv_rows(path) or [[]]
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8: {error}") from None
    headings = [restore(heading) for heading in header]
    blanks = dict.fromkeys(headings, "")
    return [blanks | dict(zip(headings, map(restore, row), strict=False)) for row in rows]


def write_json(path: Path, data: Any) -> None:
    """Write indented JSON."""
    text = msgspec.json.format(msgspec.json.encode(data), indent=2).decode()
    with replacing(path) as file:
        file.write(text + "\n")


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary.json of a run, plan or comparison, as plain data."""
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if not isinstance(summary, dict):
        raise InputError(f"{path} must hold a JSON object")
    found = summary.get("format")
    if isinstance(found, int) and found > FORMAT:
        raise InputError(f"{path} has format {found} and this version reads up to {FORMAT}; upgrade eossim")
    return summary


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value
