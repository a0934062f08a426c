"""From a table of text to columns of numbers, times and names."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cache, cached_property
from itertools import islice
from typing import Any, TypeVar

import msgspec

from eossim.inputs.faults import Faults, Warn, located, some
from eossim.inputs.formats import dates, numerals, zones
from eossim.inputs.formats.cells import NO_VALUE, Number, Percentage, Unsaved, is_empty
from eossim.inputs.formats.clocks import Clocks
from eossim.inputs.formats.crs import ADVICE, Projection
from eossim.inputs.formats.geometries import looks_like_geometry, projection_of
from eossim.inputs.formats.layout import Column, Found, Layout, is_named_by, used_indexes
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import fold, legible
from eossim.spreadsheet import restore
from scheduler.errors import InputError, did_you_mean
from scheduler.model.times import as_utc, iso
from scheduler.model.validation import convert, shown

T = TypeVar("T")
Values = dict[str, list[Any]]  # by our column names, with None for an empty cell

_SAMPLE_CELLS = 200
_SWAPPED = re.compile(r"lat is -?(9\d|1[0-7]\d)\.\d+, outside -90\.\.90$")
_PROJECTED = re.compile(r"(lat|lon) is -?\d{4,}")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(:\d\d)? ?([ap]m)?", re.IGNORECASE)
_COMPARISON = {"max_": re.compile(r"^(<=?|≤|max\.?) ?"), "min_": re.compile(r"^(>=?|≥|min\.?) ?")}


class Columns:
    """A table's values by our column names. An empty cell is None, and a faulty row is noted and left out."""

    def __init__(self, table: TextTable, layout: Layout, options: FileOptions, faults: Faults, warn: Warn) -> None:
        self.table = table
        self.layout = layout
        self.options = options
        self.remarks: dict[str, str] = {}  # on how a column was read
        self.whole_days: tuple[str, ...] = ()  # the columns in which a date alone means the end of its day
        self.bare_dates: dict[str, str] = {}  # by column, the first cell that is a date alone
        self._faults = faults
        self._warn = warn
        self._faulty: set[int] = set()
        self._zones_matter = False
        self.found = self._locate()
        if problems := list(layout.faults(table.header, self.found)):
            raise InputError("\n".join(f"{table.name}: {problem}" for problem in problems))
        for pattern in layout.ignore if table.rows else ():
            if not any(is_named_by(pattern, heading) for heading in table.header):
                self.warn(f"ignore: no column {shown(pattern)}{did_you_mean(pattern, table.header)}")

    def warn(self, message: str) -> None:
        """Warn of something in this file."""
        self._warn(f"{self.table.name}: {message}")

    def fault(self, row: int, cause: str) -> None:
        """Note what is wrong with a row, and leave it out."""
        self._faulty.add(row)
        self._faults.add(f"{self.table.place(row)}: {cause}")

    def fault_together(self, rows: list[int], cause: str) -> None:
        """Leave out some rows that share a fault, which is told of the first."""
        self._faulty.update(rows)
        self.fault(rows[0], cause)

    def is_sound(self, row: int) -> bool:
        """Whether no fault has been found in a row."""
        return row not in self._faulty

    def check(self) -> None:
        """Raise the faults found so far."""
        self._faults.check()

    def heading(self, name: str) -> str:
        """What the file calls one of our columns."""
        return self.table.header[self.found[name].indexes[0]]

    def sample(self, index: int) -> list[str]:
        """The first cells of a column that hold something."""
        filled = (row[index] for row in self.table.rows if not is_empty(row[index]))
        return list(islice(filled, _SAMPLE_CELLS))

    def in_use(self) -> dict[str, Found]:
        """The columns that had a part in the values. One of zones has none if every time has its own."""
        return {name: one for name, one in self.found.items() if name != "timezone" or self._zones_matter}

    def unused(self) -> list[int]:
        """The indexes of the other columns."""
        used = used_indexes(self.in_use())
        return [index for index in range(len(self.table.header)) if index not in used]

    @property
    def crs(self) -> str | None:
        """The coordinate system: the one that the user stated, or else the file's."""
        return self.options.crs or self.table.crs

    @cached_property
    def projection(self) -> Projection | None:
        """The conversion that the coordinates need, if any."""
        with located(self.table.name):
            return projection_of(self.crs)

    def read(self) -> Values:
        """Every column that was found."""
        columns = [self.layout.columns[name] for name in self.found]
        return {column.name: self.values(column) for column in columns if column.kind != "zone"}

    def values(self, column: Column, index: int | None = None) -> list[Any]:
        """One column. `index` reads any column of the table as if it were this one."""
        cells = self.cells(column.name) if index is None else self.table.cells(index)
        values: list[Any]
        if column.kind == "text":
            values = self._each(column, cells, lambda cell, row: legible(restore(cell)))
        elif column.kind in ("outline", "pair"):
            values = self._each(column, cells, lambda cell, row: cell)
        elif column.kind == "time":
            values = self._times(column, cells)
        else:
            values = self._numbers(column, cells, self._scale(column) if index is None else 1.0)
        if column.required and column.kind not in ("lat", "lon"):
            self.require(column.name, values)
        return values

    def require(self, name: str, values: list[Any]) -> None:
        """Fault the rows that have no value in a column."""
        if None not in values:
            return
        for row, cell in enumerate(self.cells(name)):
            if values[row] is None and self.is_sound(row):
                self.fault(row, f"{name} is {shown(cell) if cell.strip() else 'empty'}; it needs a value")

    def cells(self, name: str) -> list[str]:
        """The text of one of our columns, with a date and a time of day joined."""
        first, *rest = map(self.table.cells, self.found[name].indexes)
        if not rest:
            return first
        return [_joined(date, clock) for date, clock in zip(first, rest[0], strict=True)]

    def build(self, values: Mapping[str, list[Any]], kind: type[T]) -> Iterator[tuple[int, T]]:
        """Each sound row's index, and the row as a checked `kind`."""
        for row, cells in enumerate(zip(*values.values(), strict=True)):
            if not self.is_sound(row):
                continue
            record = {name: cell for name, cell in zip(values, cells, strict=True) if cell is not None}
            try:
                yield row, convert(record, kind)
            except InputError as error:
                self.fault(row, _with_likely_cause(str(error)))

    def _locate(self) -> dict[str, Found]:
        """A known heading is passed over if what stands under it is something else, as names under `AOI` are."""
        header = list(self.table.header)
        while True:
            found = self.layout.locate(header)
            misfits = [one for name, one in found.items() if not self._fits(self.layout.columns[name], found)]
            if not misfits:
                break
            for one in misfits:
                header[one.indexes[0]] = ""
        if "geometry" in self.layout.columns and "lat" in self.layout.missing(found):
            drawn = [index for index in range(len(header)) if any(map(looks_like_geometry, self.sample(index)))]
            if len(drawn) == 1 and "geometry" not in self.layout.mapping:
                found["geometry"] = Found((drawn[0],), "")
        return found

    def _fits(self, column: Column, found: Mapping[str, Found]) -> bool:
        place = found[column.name]
        heading = self.table.header[place.indexes[0]]
        is_named = column.name in self.layout.mapping or fold(heading) == fold(column.name)
        sample = self.sample(place.indexes[0])
        if column.name == "id" and "id" not in self.layout.mapping:  # QGIS gives each new layer an empty one
            return not self.table.rows or any(map(str.strip, self.table.cells(place.indexes[0])))
        if is_named or column.required or column.kind in ("text", "zone") or column.name == "priority":
            return True
        if not sample or any(isinstance(cell, Unsaved) for cell in sample):
            return True
        if column.kind == "outline":
            return any(map(looks_like_geometry, sample))
        if column.kind == "time" and place.unit == zones.LOCAL and heading[-1] not in ")]":
            return bool(self.options.timezone) or "timezone" in found
        if column.needs_unit and not place.unit and column.name not in (self.options.units or {}):
            return all(cell.strip().lower() in column.words or re.search(r"\d ?[a-zA-Z]", cell) for cell in sample)
        return any(re.search(r"\d", cell) or column.words.get(cell.strip().lower()) for cell in sample)

    def _scale(self, column: Column) -> float:
        stated = (self.options.units or {}).get(column.name)
        with located(self.table.name):
            return column.scale(stated.lower() if stated else self.found[column.name].unit)

    def _all_cells(self, *kinds: str) -> list[str]:
        return [cell for name in self.found if self.layout.columns[name].kind in kinds for cell in self.cells(name)]

    def _each(self, column: Column, cells: list[str], parse: Callable[[str, int], T]) -> list[T | None]:
        values: list[T | None] = []
        no_value = {""} if column.kind == "text" else NO_VALUE
        for row, cell in enumerate(cells):
            cell = cell.strip() if type(cell) is str else cell
            try:
                if isinstance(cell, Unsaved):
                    raise InputError("a formula with no saved value; open the workbook in a spreadsheet and save it")
                values.append(None if cell.lower() in no_value else parse(cell, row))
            except InputError as error:
                values.append(None)
                readable = cell.encode(errors="replace").decode()
                self.fault(row, f"{column.name} is {shown(readable)}, {error}")
                if "; set " in str(error) or isinstance(cell, Unsaved):  # one mend serves the whole file
                    self.check()
        return values

    def _numbers(self, column: Column, cells: list[str], scale: float) -> list[Any]:
        is_coordinate = column.kind in ("lat", "lon")
        if is_coordinate and self.projection and self.projection.is_projected:
            column = dataclasses.replace(column, kind="number")
            is_coordinate = False
        if (column.kind != "number" or self._decimal == ".") and "%" not in column.units:
            try:
                numbers = [float(cell) * scale for cell in cells]
                if math.isfinite(sum(numbers)):
                    return numbers
            except ValueError:
                pass
        if is_coordinate:
            hemispheres = "ns" if column.kind == "lat" else "ew"
            return self._each(column, cells, lambda cell, row: numerals.parse_degrees(cell, hemispheres, scale))
        return self._each(column, cells, lambda cell, row: self._number(cell, column, scale))

    def _number(self, cell: str, column: Column, scale: float) -> float | None:
        if cell.lower() in column.words:
            return column.words[cell.lower()]
        if isinstance(cell, Percentage) and "%" in column.units:
            return round(float(cell) * 100, 9)
        if type(cell) is str and (comparison := _COMPARISON.get(column.name[:4])):
            cell = comparison.sub("", cell)
        if column.kind == "small":
            return numerals.parse_number(Number(cell.replace(",", ".")), ".", column.units, scale)
        is_plain = self._decimal is None and self.table.delimiter != ";" and "," not in cell
        return numerals.parse_number(cell, "." if is_plain else self._decimal, column.units, scale)

    @cached_property
    def _decimal(self) -> str | None:
        """The file's decimal mark, where it is stated or the numbers agree on it."""
        if self.options.decimal:
            return self.options.decimal
        small = self._all_cells("lat", "lon", "small")
        others = self._all_cells("number")
        if self.table.delimiter != ";" and "," not in "".join(small + others):
            return "."
        marks = numerals.decimal_marks(small, may_group=False) | numerals.decimal_marks(others, may_group=True)
        return marks.pop() if len(marks) == 1 else None

    def _times(self, column: Column, cells: list[str]) -> list[Any]:
        remark = self.found[column.name].unit
        clocks = Clocks(remark, self.options.timezone)
        may_be_local = bool(clocks.heading_zone or self.options.timezone or "timezone" in self.found)
        if (moments := _iso_times(cells, may_be_local)) is not None:
            return moments
        bare = [cell.strip() for cell in cells]
        packed_hours = dates.has_packed_hours(bare)
        order = self.options.date_order or dates.order_stated_in(remark) or self._proven_date_order
        read_time = cache(lambda cell: dates.read_time(cell, order, packed_hours))
        row_zones = self.cells("timezone") if "timezone" in self.found else [None] * len(cells)

        def parse(cell: str, row: int) -> datetime:
            if _CLOCK_ALONE.fullmatch(cell):
                both = f'{column.name} = ["Date", {shown(self.heading(column.name))}]'
                raise InputError(f"a time of day with no date; set columns = {{ {both} }} to join it to one")
            written = read_time(cell)
            if not written.has_clock:
                self.bare_dates.setdefault(column.name, cell)
            return clocks.in_utc(written, row_zones[row], column.name in self.whole_days)

        moments = self._each(column, cells, parse)
        for form, cell in dates.guesses(bare, packed_hours):
            if moment := moments[bare.index(cell)]:
                self.warn(f"numbers under {column.name} were read as {form} ({cell} is {iso(moment)})")
        for doubt in clocks.doubts:
            self.warn(f"{column.name}: {doubt}")
        if clocks.used:
            self.remarks[column.name] = f"in {some(list(clocks.used), 2)}"
        self._zones_matter |= clocks.used_row_zones
        return moments

    @cached_property
    def _proven_date_order(self) -> dates.DateOrder | None:
        orders = dates.date_orders(self._all_cells("time"))
        return orders.pop() if len(orders) == 1 else None


def _joined(date: str, clock: str) -> str:
    unsaved = [cell for cell in (date, clock) if isinstance(cell, Unsaved)]
    return unsaved[0] if unsaved else dates.join_date_and_clock(date.strip(), clock.strip())


def _iso_times(cells: list[str], may_be_local: bool) -> list[Any] | None:
    """The quick way, for a column that is all in ISO 8601 and UTC. None for any other."""
    try:
        moments = msgspec.convert([cell or None for cell in cells], list[datetime | None])
        if may_be_local and any(moment and moment.tzinfo is None for moment in moments):
            return None
        return [moment and as_utc(moment) for moment in moments]
    except (msgspec.ValidationError, ValueError, OverflowError, TypeError):
        return None


def _with_likely_cause(fault: str) -> str:
    if _SWAPPED.match(fault):
        return f"{fault}; are lat and lon swapped?"
    return f"{fault}; if the file is not in degrees, {ADVICE}" if _PROJECTED.match(fault) else fault
