"""CSV and its relatives. The delimiter is the one under which a row names the columns that are needed."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from eossim.inputs import limits
from eossim.inputs.faults import Warn
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.table import ROWS_SEARCHED, NumberedRow, TextTable, check_title_rows, fill, is_sure_header
from scheduler.errors import InputError

_MARKS = ",;\t|"
_CELL_CHARS = 4_000_000  # room for the largest outline
_HEAD_CHARS = 100_000
_WHOLE_GEOMETRY = re.compile(r"\s*([A-Za-z ]+\([-+\deE\s,.()]+\)|\{.*\})\s*", re.DOTALL)


def read_delimited(text: str, name: str, layout: Layout, warn: Warn) -> TextTable:
    """The rows under the line that best fits as a header."""
    header_line, delimiter = _find_header(text[:_HEAD_CHARS], layout)
    check_title_rows(header_line, name)
    if csv.field_size_limit() < _CELL_CHARS:
        csv.field_size_limit(_CELL_CHARS)
    rows = _rows(text, name, delimiter, header_line)
    _, header = next(rows, (0, []))
    return fill(TextTable(name, header, delimiter=delimiter), rows, layout, warn)


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    return next(csv.reader([line[:_HEAD_CHARS]], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(head: str, layout: Layout) -> tuple[int, str]:
    """Lines are split one at a time, so that a stray quote in a title cannot swallow the header."""
    best = (False, -1, False)
    best_line = 0
    best_delimiter = ","
    for index, line in enumerate(head.split("\n")[:ROWS_SEARCHED]):
        for delimiter in _delimiters_to_try(line):
            cells = split_line(line, delimiter)[: limits.COLUMNS]
            fit = (*layout.fit(cells), len(cells) > 1)
            if fit > best:
                best = fit
                best_line = index
                best_delimiter = delimiter
        if is_sure_header(best[:2]) and best_delimiter != " ":  # a title may well have "lat" and "lon" in it
            break
    return best_line, best_delimiter


def _delimiters_to_try(line: str) -> str:
    if not line.strip():
        return ""
    present = "".join(mark for mark in _MARKS if mark in line)
    return "," + present.replace(",", "") if present else ", "


def _rows(text: str, name: str, delimiter: str, skipped: int) -> Iterator[NumberedRow]:
    reader = csv.reader(islice(io.StringIO(text), skipped, None), delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    width = 0
    try:
        for row in reader:
            width = width or len(row)
            following = skipped + reader.line_num + 1
            if following > line + 1 and any(_holds_rows(cell, delimiter, width) for cell in row):
                raise InputError(f"{name} line {line}: a quote is not closed, and swallows the rows after it")
            yield line, row
            line = following
    except csv.Error:
        raise InputError(
            f"{name} line {line}: a cell has more than the limit of {_CELL_CHARS:,} characters; is a quote not closed?"
        ) from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    if _WHOLE_GEOMETRY.fullmatch(cell):
        return False
    later_lines = cell.split("\n")[1:]
    return any(line.count(delimiter) >= max(width - 1, 1) for line in later_lines)
