"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from itertools import chain, islice
from typing import Any

from eossim.inputs import limits
from eossim.inputs.faults import Warn, some
from eossim.inputs.formats.layout import Layout, index_of
from eossim.inputs.formats.numerals import Number
from eossim.inputs.formats.table import NumberedRow, TextTable, fill, find_header
from scheduler.errors import InputError, did_you_mean
from scheduler.model.validation import shown

SIGNATURE = b"PK\x03\x04"


def read_workbook(data: bytes, name: str, layout: Layout, sheet: str | None, warn: Warn) -> TextTable:
    """The named sheet, or the only visible one that has the columns."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.UNZIPPED_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of {limits.UNZIPPED_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which play no part
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            chosen = _choose(book.worksheets, name, layout, sheet)
            name = f"{name} sheet {shown(chosen.title)}" if len(book.worksheets) > 1 else name
            rows = _rows(chosen, name)
            top = list(islice(rows, limits.TITLE_ROWS + 1))
            if not any(row for _, row in top):
                raise InputError(f"{name} is empty")
            index = find_header(top, layout)[1]
            return fill(TextTable(name, top[index][1], "row"), chain(top[index + 1 :], rows), layout, warn)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        cause = type(error.__cause__ or error).__name__
        raise InputError(f"{name} is not a readable .xlsx workbook ({cause}); save it again as .xlsx or CSV") from None


def _choose(sheets: list[Any], name: str, layout: Layout, wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        if (index := index_of(wanted, titles)) < 0:
            hint = did_you_mean(wanted, titles) or f"; it has {some([shown(title) for title in titles], 10)}"
            raise InputError(f"{name} has no sheet {shown(wanted)}{hint}")
        return sheets[index]
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    fits = [find_header(list(islice(_rows(sheet, name), limits.TITLE_ROWS + 1)), layout)[0] for sheet in sheets]
    if len(usable := [shown(sheet.title) for sheet, fit in zip(sheets, fits, strict=True) if fit[0]]) > 1:
        raise InputError(
            f"{name} has several sheets that would do ({some(usable, 10)}); choose with sheet = {usable[0]}"
        )
    return sheets[fits.index(max(fits))]


def _rows(sheet: Any, name: str) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # some writers state a size that is too small
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > limits.ROWS or cells > limits.CELLS:
            raise InputError(f"{name} has more than the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells")
        texts = [_text(value) for value in row[: limits.COLUMNS + 1]]
        while texts and not texts[-1]:
            texts.pop()
        yield number, texts


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(repr(value).removesuffix(".0"))
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)
