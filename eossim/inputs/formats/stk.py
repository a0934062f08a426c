"""STK access reports, as text or CSV: sections of rows among banners and statistics."""

import re

from eossim.inputs.faults import Faults
from eossim.inputs.formats.delimited import split_line
from eossim.inputs.formats.table import TextTable
from eossim.inputs.formats.text import fold
from scheduler.errors import InputError
from scheduler.model.validation import shown

PAIR, SECTION = "pair", "section"

_START = re.compile(r"start[\s_]time\s*[(\uff08]", re.IGNORECASE)
_STOP = re.compile(r"stop[\s_]time\s*[(\uff08]", re.IGNORECASE)
_PAIR = re.compile(r"\S-to-\S", re.IGNORECASE)
_STATISTICS = re.compile(
    r"((global |section )?statistics|(min|max|mean|total) duration|no access(es)? found|total)([\",;\t]|  |\.?$)",
    re.IGNORECASE,
)
_TWO_TIMES = re.compile(r"\d:\d\d:\d\d.{1,60}?\d:\d\d:\d\d")
_DELIMITERS = ",;\t"
_HEAD_CHARS = 100_000


def read_report(text: str, name: str) -> TextTable | None:
    """The accesses, with two more columns: the heading of each one's section and its number. None for another file."""
    if not (_START.search(text, 0, _HEAD_CHARS) and _STOP.search(text, 0, _HEAD_CHARS)):
        return None
    table: TextTable | None = None
    heading, pair, delimiter, section, in_rows = "", "", "", 0, False
    with Faults() as faults:
        for number, line in enumerate(text.split("\n"), 1):
            line = line.replace("\xa0", " ")
            bare = line.strip().strip(_DELIMITERS + '"').strip()
            if not bare.strip("-= " + _DELIMITERS):
                continue
            if _START.search(line) and _STOP.search(line):
                delimiter = next((mark for mark in _DELIMITERS if mark in line.strip()), "")
                header = [*_cells(line, delimiter), PAIR, SECTION]
                table = table or TextTable(name, header, delimiter=delimiter)
                if list(map(fold, header)) != list(map(fold, table.header)):
                    raise InputError(f"{name} line {number}: this section has other columns; export one report style")
                pair, heading, section, in_rows = heading, "", section + 1, True
            elif _PAIR.search(bare) and not re.search(r"\d:\d\d", bare):
                heading, in_rows = bare, False
            elif _STATISTICS.match(bare):
                in_rows = False
            elif in_rows and table:
                cells, width = _cells(line, delimiter), len(table.header) - 2
                if delimiter and not any(cells[width:]):
                    cells = cells[:width]
                if len(cells) == width:
                    table.rows.append([*cells, pair, str(section)])
                    table.numbers.append(number)
                elif re.search(r"\d:\d\d|^\d+\s+\d", bare) and not re.fullmatch(r"\d+ \w+ \d{4} \d\d:\d\d:\d\d", bare):
                    faults.add(f"{name} line {number}: {len(cells)} cells under {width} headings in {shown(bare)}")
            elif (table or heading) and _TWO_TIMES.search(bare):
                faults.add(f"{name} line {number}: an access with no column headings above it")
    return table


def _cells(line: str, delimiter: str) -> list[str]:
    cells = split_line(line, delimiter) if delimiter else re.split(r"\s{2,}", line.strip())
    return [cell.strip() for cell in cells]
