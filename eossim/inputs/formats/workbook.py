"""Excel workbooks."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time
from itertools import chain, islice, repeat
from typing import Any

from eossim.inputs import limits
from eossim.inputs.faults import Warn, some
from eossim.inputs.formats.archives import Archive
from eossim.inputs.formats.cells import Number, Percentage, Unsaved
from eossim.inputs.formats.layout import Layout, index_of
from eossim.inputs.formats.table import ROWS_SEARCHED, NumberedRow, TextTable, check_title_rows, fill, find_header
from scheduler.errors import InputError, did_you_mean
from scheduler.model.validation import shown

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NOUGHT_FORMULA = re.compile(rb"</f><v>0</v>")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=.([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})")
_SAVE_AGAIN = "open the workbook in a spreadsheet program and save it"


def is_workbook(archive: Archive) -> bool:
    """Whether a zip archive is an .xlsx file."""
    return any(member.startswith("xl/") for member in archive.members)


def read_workbook(data: bytes, archive: Archive, layout: Layout, sheet: str | None, warn: Warn) -> TextTable:
    """The named sheet, or the only visible one that has the columns."""
    doubts: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which play no part
            table = _read(data, archive, layout, sheet, doubts.append)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        cause = type(error.__cause__ or error).__name__
        raise InputError(
            f"{archive.name} is not a readable .xlsx workbook ({cause}); save it again as .xlsx or CSV"
        ) from None
    for doubt in doubts:
        warn(doubt)
    return table


def _read(data: bytes, archive: Archive, layout: Layout, wanted: str | None, warn: Warn) -> TextTable:
    reader = _opened(data, saved_values=True)
    sheet = _choose(reader.wb.worksheets, archive.name, layout, wanted)
    name = f"{archive.name} sheet {shown(sheet.title)}" if len(reader.wb.worksheets) > 1 else archive.name
    members = {listed.name: link.target for listed, link in reader.parser.find_sheets()}
    source = archive.read(members[sheet.title])
    formula_count = len(_FORMULA.findall(source))
    if formula_count and len(_NOUGHT_FORMULA.findall(source)) == formula_count:
        warn(f"{name}: every formula has the saved value 0, as if it had never been worked out; {_SAVE_AGAIN}")
    formulas = _opened(data, saved_values=False).wb[sheet.title] if formula_count else None
    rows = _rows(sheet, name, formulas)
    top = list(islice(rows, ROWS_SEARCHED))
    if not any(row for _, row in top):
        raise InputError(f"{name} has nothing in its first {ROWS_SEARCHED} rows" if top else f"{name} is empty")
    _, index = find_header(top, layout)
    check_title_rows(index, name)
    body = _with_merged_cells(chain(top[index + 1 :], rows), source)
    return fill(TextTable(name, top[index][1], "row"), body, layout, warn)


def _opened(data: bytes, saved_values: bool) -> Any:
    from openpyxl.reader.excel import ExcelReader  # slow to import, and seldom needed

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=saved_values, keep_links=False)
    reader.read()
    return reader


def _choose(sheets: list[Any], name: str, layout: Layout, wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if (index := index_of(wanted, titles)) < 0:
            hint = did_you_mean(wanted, titles) or f"; it has {some([shown(title) for title in titles], 10)}"
            raise InputError(f"{name} has no sheet {shown(wanted)}{hint}")
        return sheets[index]
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    fits = [_fit(sheet, name, layout) for sheet in sheets]
    usable = [
        shown(sheet.title)
        for sheet, (is_complete, named) in zip(sheets, fits, strict=True)
        if is_complete and named > 1
    ]
    if len(usable) > 1:
        raise InputError(
            f"{name} has several sheets that would do ({some(usable, 10)}); choose with sheet = {usable[0]}"
        )
    return sheets[fits.index(max(fits))]


def _fit(sheet: Any, name: str, layout: Layout) -> tuple[bool, int]:
    top = list(islice(_rows(sheet, name), ROWS_SEARCHED))
    return find_header(top, layout)[0]


def _rows(sheet: Any, name: str, formulas: Any = None) -> Iterator[NumberedRow]:
    """`formulas` is the same sheet, opened to show them in place of their values."""
    sheet.reset_dimensions()  # some writers state a size that is too small
    if formulas is not None:
        formulas.reset_dimensions()
    typed_rows = repeat(()) if formulas is None else formulas.iter_rows()
    cell_count = 0
    for number, (row, typed_row) in enumerate(zip(sheet.iter_rows(), typed_rows, strict=False), 1):
        cell_count += len(row)
        if number > limits.ROWS or cell_count > limits.CELLS:
            raise InputError(f"{name} has more than the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells")
        texts = [_text(cell) for cell in row[: limits.COLUMNS + 1]]
        for index, typed in enumerate(typed_row[: len(texts)]):
            is_empty_text = row[index].data_type == "str"
            if typed.data_type == "f" and not texts[index] and not is_empty_text:
                texts[index] = Unsaved(getattr(typed.value, "text", typed.value))
        while texts and not texts[-1]:
            texts.pop()
        yield number, texts


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        kind = Percentage if re.search(r'(?<!["\\])%', cell.number_format) else Number
        return kind(repr(value).removesuffix(".0"))
    if isinstance(value, datetime) and value.time() == time() and "h" not in cell.number_format.lower():
        return value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def _with_merged_cells(rows: Iterator[NumberedRow], source: bytes) -> Iterator[NumberedRow]:
    """A cell that is merged down over several rows holds for each of them, but is stored only in the first."""
    from openpyxl.utils import column_index_from_string

    beginning_at = defaultdict(list)
    for letters, first, last in _MERGED.findall(source):
        beginning_at[int(first)].append((column_index_from_string(letters.decode()) - 1, int(last)))
    held: dict[int, tuple[str, int]] = {}  # by column: the cell, and its last row
    for number, row in rows:
        held = {column: merge for column, merge in held.items() if number <= merge[1] and row}
        for column, (cell, _) in held.items():
            row += [""] * (column + 1 - len(row))
            row[column] = cell
        for column, last in beginning_at.get(number, ()):
            if column < len(row):
                held[column] = (row[column], last)
        yield number, row
