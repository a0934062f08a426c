"""From a file in any tabular format to columns of numbers, times and text."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from eossim.inputs.faults import Faults, Warn, located
from eossim.inputs.formats import dates, numerals, workbook
from eossim.inputs.formats.delimited import read_delimited
from eossim.inputs.formats.layout import Column, Layout
from eossim.inputs.formats.records import is_json, read_json
from eossim.inputs.formats.spreadsheet import restore
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import decode, label, legible, read_bytes
from scheduler.errors import InputError
from scheduler.model.times import as_utc, iso
from scheduler.model.validation import convert, shown

T = TypeVar("T")
TextReader = Callable[[str, str], TextTable | None]

NO_VALUE = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "--", "—"}
_SWAPPED = re.compile(r": lat is -?(9\d|1[0-7]\d)\.\d+, outside -90\.\.90$")


def read_table(
    source: str | Path, layout: Layout, options: FileOptions, warn: Warn, special: TextReader | None = None
) -> TextTable:
    """The format is told from the content. `special` gets the first look at a text file."""
    name, data = label(source), read_bytes(source)
    if data.startswith(workbook.SIGNATURE):
        return workbook.read_workbook(data, name, layout, options.sheet, warn)
    return parse_table(decode(data, name, options.encoding, warn), name, layout, warn, special)


def parse_table(text: str, name: str, layout: Layout, warn: Warn, special: TextReader | None = None) -> TextTable:
    if is_json(text):
        return read_json(text, name, layout)
    if special and (table := special(text, name)):
        return table
    if re.match(r"\s*<[?!a-zA-Z]", text):
        raise InputError(f"{name} is XML or a web page; use CSV, TSV, xlsx, JSON Lines or GeoJSON")
    return read_delimited(text, name, layout, warn)


class Columns:
    """A table's values by our column names. An empty cell is None, and a faulty row is noted and left out."""

    def __init__(self, table: TextTable, layout: Layout, options: FileOptions, faults: Faults, warn: Warn) -> None:
        if problems := layout.faults(table.header):
            raise InputError("\n".join(f"{table.name}: {problem}" for problem in problems))
        for warning in layout.near_misses(table.header):
            warn(f"{table.name}: {warning}")
        self.table, self.found = table, layout.locate(table.header)
        self._layout, self._options, self._faults, self._warn = layout, options, faults, warn
        self._faulty: set[int] = set()

    def read(self) -> dict[str, list[Any]]:
        return {name: self.values(self._layout.columns[name]) for name in self.found}

    def values(self, column: Column, index: int | None = None) -> list[Any]:
        """One column. `index` reads any column of the table as if it were this one."""
        cells = self._cells(column.name) if index is None else self.table.cells(index)
        with located(self.table.name):
            scale = column.scale(self.found[column.name].unit) if index is None else 1.0
        if column.kind == "text":
            values: list[Any] = self._each(column, cells, lambda cell: legible(restore(cell)))
        elif column.kind == "time":
            values = self._times(column, cells)
        else:
            values = self._numbers(column, cells, scale)
        if column.required and self._layout.needs(column.name, self.found) and None in values:
            for row in [row for row, value in enumerate(values) if value is None and row not in self._faulty]:
                self.fault(
                    row, f"{column.name} is {shown(cells[row]) if cells[row].strip() else 'empty'}; it needs a value"
                )
        return values

    def build(self, values: Mapping[str, list[Any]], kind: type[T]) -> Iterator[tuple[int, T]]:
        """Each sound row's index, and the row as a checked `kind`."""
        for row, cells in enumerate(zip(*values.values(), strict=True)):
            if row not in self._faulty:
                record = {name: cell for name, cell in zip(values, cells, strict=True) if cell is not None}
                try:
                    yield row, convert(record, kind)
                except InputError as error:
                    self.fault(
                        row, f"{error}; are lat and lon swapped?" if _SWAPPED.search(f": {error}") else str(error)
                    )

    def fault(self, row: int, cause: str) -> None:
        self._faulty.add(row)
        self._faults.add(f"{self.table.place(row)}: {cause}")

    def _cells(self, name: str) -> list[str]:
        first, *clock = map(self.table.cells, self.found[name].indexes)
        if clock:
            return [dates.join_date_and_clock(a.strip(), b.strip()) for a, b in zip(first, clock[0], strict=True)]
        return first

    def _all_cells(self, *kinds: str) -> list[str]:
        return [cell for name in self.found if self._layout.columns[name].kind in kinds for cell in self._cells(name)]

    def _each(self, column: Column, cells: list[str], parse: Callable[[str], T]) -> list[T | None]:
        values: list[T | None] = []
        is_text = column.kind == "text"
        for row, cell in enumerate(cells):
            cell = cell if isinstance(cell, numerals.Number) else cell.strip()
            try:
                values.append(parse(cell) if cell and (is_text or cell.lower() not in NO_VALUE) else None)
            except InputError as error:
                values.append(None)
                readable = cell.encode(errors="replace").decode()
                self.fault(row, f"{column.name} is {shown(readable)}, {error}")
                if "; set " in str(error):  # one setting settles the whole file, so once is enough
                    self._faults.check()
        return values

    def _numbers(self, column: Column, cells: list[str], scale: float) -> list[Any]:
        if column.kind != "number" or self._decimal == ".":
            try:
                numbers = [float(cell) * scale for cell in cells]
                if math.isfinite(sum(numbers)):
                    return numbers
            except ValueError:
                pass
        if column.kind in ("lat", "lon"):
            hemispheres = "ns" if column.kind == "lat" else "ew"
            return self._each(column, cells, lambda cell: numerals.parse_degrees(cell, hemispheres, scale))
        return self._each(column, cells, lambda cell: self._number(cell, column, scale))

    def _number(self, cell: str, column: Column, scale: float) -> float:
        if column.kind == "small":
            return numerals.parse_number(numerals.Number(cell.replace(",", ".")), ".", column.units, scale)
        is_plain = self._decimal is None and self.table.delimiter != ";" and "," not in cell
        return numerals.parse_number(cell, "." if is_plain else self._decimal, column.units, scale)

    @cached_property
    def _decimal(self) -> str | None:
        """The file's decimal mark, where it is stated or the numbers agree on it."""
        if self._options.decimal:
            return self._options.decimal
        small, others = self._all_cells("lat", "lon", "small"), self._all_cells("number")
        if self.table.delimiter != ";" and "," not in "".join(small + others):
            return "."
        marks = numerals.decimal_marks(small, may_group=False) | numerals.decimal_marks(others, may_group=True)
        return marks.pop() if len(marks) == 1 else None

    def _times(self, column: Column, cells: list[str]) -> list[Any]:
        try:
            moments = msgspec.convert([cell or None for cell in cells], list[datetime | None])
            return [moment and as_utc(moment) for moment in moments]
        except (msgspec.ValidationError, ValueError, OverflowError, TypeError):
            pass
        order = self._options.date_order
        if order is None and len(orders := dates.date_orders(self._all_cells("time"))) == 1:
            order = orders.pop()
        bare = [cell.strip() for cell in cells]
        packed_hours = dates.has_packed_hours(bare)
        moments = self._each(column, cells, cache(lambda cell: dates.parse_time(cell, order, packed_hours)))
        for form, cell in dates.guesses(bare, packed_hours):
            if moment := moments[bare.index(cell)]:
                self._warn(
                    f"{self.table.name}: numbers under {column.name} were read as {form} ({cell} is {iso(moment)})"
                )
        return moments
