"""CSV and its relatives. The delimiter is the one under which a row names the columns that are needed."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

from eossim.inputs import limits
from eossim.inputs.faults import Warn
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.table import NumberedRow, TextTable, fill
from scheduler.errors import InputError

_DELIMITERS = ",;\t| "
_HEAD_CHARS = 100_000


def read_delimited(text: str, name: str, layout: Layout, warn: Warn) -> TextTable:
    header_line, delimiter = _find_header(text[:_HEAD_CHARS], layout)
    rows = _rows(text, name, delimiter, header_line)
    _, header = next(rows, (0, []))
    return fill(TextTable(name, header, delimiter=delimiter), rows, layout, warn)


def split_line(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:_HEAD_CHARS]], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(head: str, layout: Layout) -> tuple[int, str]:
    """Lines are split one at a time, so that a stray quote in a title cannot swallow the header."""
    best, found = (False, -1, 0), (0, ",")
    for index, line in enumerate(head.split("\n")[: limits.TITLE_ROWS + 1]):
        for delimiter in _DELIMITERS if line.strip() else "":
            cells = split_line(line, delimiter)[: limits.COLUMNS]
            if delimiter == " " and any(other in line for other in _DELIMITERS[:-1]):
                continue
            if (fit := (*layout.fit(cells), int(len(cells) > 1))) > best:
                best, found = fit, (index, delimiter)
        if best[0] and found[1] != " ":  # a title may well have the words "lat" and "lon" in it
            break
    return found


def _rows(text: str, name: str, delimiter: str, skipped: int) -> Iterator[NumberedRow]:
    reader = csv.reader(islice(io.StringIO(text), skipped, None), delimiter=delimiter, skipinitialspace=True)
    line, width = skipped + 1, 0
    try:
        for row in reader:
            width = width or len(row)
            following = skipped + reader.line_num + 1
            if following > line + 1 and any(_holds_rows(cell, delimiter, width) for cell in row):
                raise InputError(f"{name} line {line}: a quote is not closed, and swallows the rows after it")
            yield line, row
            line = following
    except csv.Error:
        raise InputError(f"{name} line {line}: a cell is too long; is a quote not closed?") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 1) for line in cell.split("\n")[1:])
