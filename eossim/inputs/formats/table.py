"""Rows of text under a header: what every tabular format is turned into."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from eossim.inputs import limits
from eossim.inputs.faults import Faults, Warn, some
from eossim.inputs.formats.dates import DateOrder
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.text import fold
from scheduler.errors import InputError
from scheduler.model.spec import Spec

NumberedRow = tuple[int, list[str]]

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


class FileOptions(Spec, frozen=True, kw_only=True):
    """The keys that settle what a file leaves open."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    columns: dict[str, tuple[str, ...]] = {}  # noqa: RUF012 - msgspec copies it


@dataclass
class TextTable:
    """Every row is as long as the header."""

    name: str
    header: list[str]
    counted_in: str = "line"
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # where each row is in its file
    delimiter: str = ""

    def place(self, row: int) -> str:
        return f"{self.name} {self.counted_in} {self.numbers[row]}"

    def places(self, rows: Sequence[int]) -> str:
        return _listed(self.counted_in, [self.numbers[row] for row in rows])

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def keep(self, rows: Sequence[int]) -> None:
        self.rows, self.numbers = [self.rows[row] for row in rows], [self.numbers[row] for row in rows]


def find_header(top: Sequence[NumberedRow], layout: Layout) -> tuple[tuple[bool, int], int]:
    """How well the likeliest header among a file's first rows fits, and its index. Titles may stand above it."""
    best, index = (False, -1), 0
    for candidate, (_, row) in enumerate(top):
        if any(row) and (fit := layout.fit(row[: limits.COLUMNS])) > best:
            best, index = fit, candidate
            if fit[0]:
                break
    return best, index


def fill(table: TextTable, body: Iterable[NumberedRow], layout: Layout, warn: Warn) -> TextTable:
    """Add the rows under the header, leaving out what is plainly not data."""
    table.header = header = [heading.strip() for heading in table.header]
    width, notes, short = len(header), [], []
    if width > limits.COLUMNS:
        raise InputError(f"{table.name} has more than the limit of {limits.COLUMNS:,} columns")
    most_rows = min(limits.ROWS, limits.CELLS // max(width, 1))
    with Faults() as faults:
        for number, row in body:
            if not "".join(row).strip() or row == header:
                continue
            if row[0].startswith("#") and (row[0].startswith("# ") or not any(row[1:])):
                notes.append(number)
                continue
            if len(row) != width:
                if "".join(row[width:]).strip() and table.delimiter:
                    faults.add(
                        f"{table.name} line {number}: {len(row)} cells under {width} headings; "
                        f"put quotes around a value that contains {table.delimiter!r}"
                    )
                if table.delimiter and any(header[len(row) :]):
                    short.append(number)
                row = row[:width] + [""] * (width - len(row))
            table.rows.append(row)
            table.numbers.append(number)
            if len(table.rows) > most_rows:
                raise InputError(f"{table.name} has more than the limit of {most_rows:,} rows of {width} columns")
    _lift_units(table, layout)
    if len(table.rows) > 1 and _TOTAL.fullmatch(next(cell for cell in map(str.strip, table.rows[-1]) if cell)):
        table.rows.pop()
        notes.append(table.numbers.pop())
    if notes:
        warn(f"{table.name}: skipped comments or totals ({_listed(table.counted_in, notes)})")
    if short:
        warn(f"{table.name}: too few cells on {_listed('line', short)}; the last columns were taken as empty")
    return table


def _lift_units(table: TextTable, layout: Layout) -> None:
    """Move a row of units under the header into it."""
    if not table.rows:
        return
    found = layout.locate(table.header)
    cells = {name: table.rows[0][one.indexes[0]].strip(" ()[]").lower() for name, one in found.items()}
    measured = {name: cell for name, cell in cells.items() if layout.columns[name].kind != "text"}
    has_units = any(cell in layout.columns[name].units for name, cell in measured.items())
    is_blank = not any(map(fold, cells.values())) and not re.search(r"\d", "".join(table.rows[0]))
    if is_blank or (has_units and not re.search(r"\d", "".join(measured.values()))):
        for name, cell in measured.items():
            if not fold(table.header[found[name].indexes[0]]).endswith(fold(cell)) and name not in layout.mapping:
                table.header[found[name].indexes[0]] += f" ({cell})"
        del table.rows[0], table.numbers[0]


def _listed(counted_in: str, numbers: Sequence[int]) -> str:
    return f"{counted_in}{'s' * (len(numbers) > 1)} {some(numbers)}"
