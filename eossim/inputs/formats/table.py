"""Rows of text under a header: what every tabular format is turned into."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from eossim.inputs import limits
from eossim.inputs.faults import Faults, Warn, some
from eossim.inputs.formats import zones
from eossim.inputs.formats.dates import DateOrder
from eossim.inputs.formats.layout import Column, Layout
from eossim.inputs.formats.text import fold
from scheduler.errors import InputError
from scheduler.model.quantities import Spec
from scheduler.model.validation import shown

NumberedRow = tuple[int, list[str]]
NumberedRecord = tuple[int, Mapping[str, str]]

ROWS_SEARCHED = 3 * limits.TITLE_ROWS  # for a header, so that one past the limit can be named as such
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


class FileOptions(Spec, frozen=True, kw_only=True):
    """The keys that settle what a file leaves open."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    columns: dict[str, tuple[str, ...]] = {}  # noqa: RUF012 - msgspec copies it
    ignore: tuple[str, ...] | None = None
    units: dict[str, str] | None = None
    timezone: str | None = None
    layer: str | None = None
    crs: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None and zones.zone_named(self.timezone) is None:
            raise ValueError(f"timezone is {shown(self.timezone)}, which does not name one zone; try {zones.EXAMPLES}")

    def layout(self, columns: Sequence[Column]) -> Layout:
        """Some columns, with what these keys say of them."""
        layout = Layout(columns, self.columns, self.ignore)
        for name, unit in (self.units or {}).items():
            layout.check_name(name, "units")
            known = layout.columns[name].units
            if unit.lower() not in known:
                hint = f"not one of {', '.join(known)}" if known else f"but {name} has no unit"
                raise InputError(f"units.{name} is {shown(unit)}, {hint}")
        return layout


@dataclass
class TextTable:
    """Every row is as long as the header."""

    name: str
    header: list[str]
    counted_in: str = "line"
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)  # where each row is in its file
    delimiter: str = ""
    crs: str | None = None  # the coordinate system that the file declares

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return f"{self.name} {self.counted_in} {self.numbers[row]}"

    def places(self, rows: Sequence[int]) -> str:
        """Where some rows are, without the file's name."""
        return _listed(self.counted_in, [self.numbers[row] for row in rows])

    def cells(self, column: int) -> list[str]:
        """One column."""
        return [row[column] for row in self.rows]

    def keep(self, rows: Sequence[int]) -> None:
        """Drop every other row."""
        self.rows = [self.rows[row] for row in rows]
        self.numbers = [self.numbers[row] for row in rows]

    def add_column(self, heading: str, cells: Sequence[str]) -> None:
        """Put a column after the others."""
        self.header.append(heading)
        for row, cell in zip(self.rows, cells, strict=True):
            row.append(cell)


def table_of(records: Sequence[NumberedRecord], name: str, counted_in: str, layout: Layout) -> TextTable:
    """Records as rows. Keys that differ only in case or spacing share a column."""
    keys = dict.fromkeys(key for _, record in records for key in record)
    if not records:
        required = [name for name, column in layout.columns.items() if column.required]
        keys = dict.fromkeys([*required, *(key for headings in layout.mapping.values() for key in headings)])
    if len(keys) > limits.COLUMNS or len(records) > limits.ROWS or len(keys) * len(records) > limits.CELLS:
        raise InputError(
            f"{name} is past the limit of {limits.COLUMNS:,} keys, {limits.ROWS:,} records or {limits.CELLS:,} cells"
        )
    headings: dict[str, str] = {}
    spelling = {key: headings.setdefault(fold(key), key) for key in keys}
    table = TextTable(name, list(headings.values()), counted_in, numbers=[number for number, _ in records])
    for _, record in records:
        if len(headings) < len(keys):
            record = {spelling[key]: cell for key, cell in record.items() if cell}
        table.rows.append([record.get(heading, "") for heading in table.header])
    return table


def find_header(top: Sequence[NumberedRow], layout: Layout) -> tuple[tuple[bool, int], int]:
    """How well the likeliest header among a file's first rows fits, and its index. Titles may stand above it."""
    best = (False, -1)
    best_index = 0
    for index, (_, row) in enumerate(top):
        if not any(row):
            continue
        fit = layout.fit(row[: limits.COLUMNS])
        if fit > best:
            best = fit
            best_index = index
        if is_sure_header(fit):
            break
    return best, best_index


def is_sure_header(fit: tuple[bool, int]) -> bool:
    """Whether no better header need be looked for. One word, such as "Location", may well be a title."""
    is_complete, named = fit
    return is_complete and named > 1


def check_title_rows(count: int, name: str) -> None:
    """Refuse a header that has too many rows above it."""
    if count > limits.TITLE_ROWS:
        raise InputError(
            f"{name} has {count} rows above its header, more than the limit of {limits.TITLE_ROWS}; remove some"
        )


def fill(table: TextTable, body: Iterable[NumberedRow], layout: Layout, warn: Warn) -> TextTable:
    """Add the rows under the header, leaving out what is plainly not data."""
    table.header = [heading.strip() for heading in table.header]
    width = len(table.header)
    if width > limits.COLUMNS:
        raise InputError(f"{table.name} has more than the limit of {limits.COLUMNS:,} columns")
    most_rows = min(limits.ROWS, limits.CELLS // max(width, 1))
    notes = []
    short = []
    with Faults() as faults:
        for number, row in body:
            if not "".join(row).strip() or row == table.header:
                continue
            if _is_comment(row):
                notes.append(number)
                continue
            if len(row) != width:
                if table.delimiter and "".join(row[width:]).strip():
                    faults.add(_too_many_cells(table, number, row, layout))
                if table.delimiter and any(table.header[len(row) :]):
                    short.append(number)
                row = row[:width] + [""] * (width - len(row))
            table.rows.append(row)
            table.numbers.append(number)
            if len(table.rows) > most_rows:
                raise InputError(f"{table.name} has more than the limit of {most_rows:,} rows of {width} columns")
    _lift_units(table, layout)
    if len(table.rows) > 1 and _is_total(table.rows[-1]):
        table.rows.pop()
        notes.append(table.numbers.pop())
    if notes:
        warn(f"{table.name}: skipped comments or totals ({_listed(table.counted_in, notes)})")
    if short:
        warn(f"{table.name}: too few cells on {_listed('line', short)}; the last columns were taken as empty")
    return table


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and (row[0].startswith("# ") or not any(row[1:]))


def _is_total(row: list[str]) -> bool:
    first = next((cell.strip() for cell in row if cell.strip()), "")
    return bool(_TOTAL.fullmatch(first))


def _too_many_cells(table: TextTable, number: int, row: list[str], layout: Layout) -> str:
    if missing := layout.missing(layout.locate(table.header)):  # then it is the header that is at fault
        raise InputError(
            f"{table.name}: none of its first {limits.TITLE_ROWS + 1} lines, the limit, is a header with "
            f'{" and ".join(missing)}; add one, or name the headings with columns = {{ {missing[0]} = "…" }}'
        )
    return (
        f"{table.name} line {number}: {len(row)} cells under {len(table.header)} headings; "
        f"put quotes around a value that contains {table.delimiter!r}"
    )


def _lift_units(table: TextTable, layout: Layout) -> None:
    """Move a row of units under the header into it."""
    if not table.rows:
        return
    found = layout.locate(table.header)
    first_row = table.rows[0]
    cells = {name: first_row[one.indexes[0]].strip(" ()[]").lower() for name, one in found.items()}
    measured = {name: cell for name, cell in cells.items() if layout.columns[name].kind not in ("text", "zone")}
    has_units = any(_is_unit(cell, layout.columns[name]) for name, cell in measured.items())
    has_values = bool(re.search(r"\d", "".join(measured.values())))
    is_blank = not any(map(fold, cells.values())) and not re.search(r"\d", "".join(first_row))
    if not (is_blank or (has_units and not has_values)):
        return
    for name, unit in measured.items():
        index = found[name].indexes[0]
        is_new = unit == "%" or not fold(table.header[index]).endswith(fold(unit))
        if is_new and name not in layout.mapping:
            table.header[index] += f" ({unit})"
    table.keep(range(1, len(table.rows)))


def _is_unit(cell: str, column: Column) -> bool:
    return zones.is_abbreviation(cell.upper()) if column.kind == "time" else cell in column.units


def _listed(counted_in: str, numbers: Sequence[int]) -> str:
    plural = "s" if len(numbers) > 1 else ""
    return f"{counted_in}{plural} {some(numbers)}"
