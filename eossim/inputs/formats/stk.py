"""STK access reports, as text or CSV: sections of rows among banners and statistics."""

import re
from dataclasses import dataclass

from eossim.inputs.faults import Faults
from eossim.inputs.formats.delimited import split_line
from eossim.inputs.formats.table import TextTable
from eossim.inputs.formats.text import fold
from scheduler.errors import InputError
from scheduler.model.validation import shown

PAIR = "pair"
SECTION = "section"

_START = re.compile(r"start[\s_]time\s*[(\uff08]", re.IGNORECASE)
_STOP = re.compile(r"stop[\s_]time\s*[(\uff08]", re.IGNORECASE)
_PAIR = re.compile(r"\S-to-\S", re.IGNORECASE)
_STATISTICS = re.compile(
    r"((global |section )?statistics|(min|max|mean|total) duration|no access(es)? found|total)([\",;\t]|  |\.?$)",
    re.IGNORECASE,
)
_TWO_TIMES = re.compile(r"\d:\d\d:\d\d.{1,60}?\d:\d\d:\d\d")
_OWNER = re.compile(r"(place|target|facility|satellite)-\S", re.IGNORECASE)
_PART_OF_A_ROW = re.compile(r"\d:\d\d|^\d+\s+\d")
_BANNER_TIME = re.compile(r"\d+ \w+ \d{4} \d\d:\d\d:\d\d")
_DELIMITERS = ",;\t"
_HEAD_CHARS = 100_000


def read_report(text: str, name: str) -> TextTable | None:
    """The accesses, with two more columns: the pair that each is of, and its section. None for another file."""
    if not _is_header(text[:_HEAD_CHARS]):
        return None
    report = _Report(name)
    with Faults() as faults:
        for number, line in enumerate(text.split("\n"), 1):
            if fault := report.take(number, line.replace("\xa0", " ")):
                faults.add(f"{name} line {number}: {fault}")
    return report.table


@dataclass
class _Report:
    """A report while its lines are read."""

    name: str
    table: TextTable | None = None
    owner: str = ""  # the object that a deck access is from
    next_pair: str = ""
    pair: str = ""
    delimiter: str = ""
    section: int = 0
    is_in_rows: bool = False

    def take(self, number: int, line: str) -> str | None:
        """Read one line, and return what is wrong with it."""
        bare = line.strip().strip(_DELIMITERS + '"').strip()
        has_clock = bool(re.search(r"\d:\d\d", bare))
        if not bare.strip("-= " + _DELIMITERS):
            return None
        if _is_header(line):
            self._begin_section(number, line)
        elif _PAIR.search(bare) and not has_clock:
            self.next_pair = bare
            self.is_in_rows = False
        elif _OWNER.match(bare) and not has_clock:
            self.owner = bare.partition(":")[0]
        elif _STATISTICS.match(bare):
            self.is_in_rows = False
        elif self.is_in_rows and self.table:
            return self._add_row(self.table, number, line, bare)
        elif (self.table or self.next_pair) and _TWO_TIMES.search(bare):
            return "an access with no column headings above it"
        return None

    def _begin_section(self, number: int, line: str) -> None:
        self.delimiter = next((mark for mark in _DELIMITERS if mark in line.strip()), "")
        header = [*_cells(line, self.delimiter), PAIR, SECTION]
        self.table = self.table or TextTable(self.name, header, delimiter=self.delimiter)
        if list(map(fold, header)) != list(map(fold, self.table.header)):
            raise InputError(f"{self.name} line {number}: this section has other columns; export one report style")
        self.pair = self.next_pair
        self.next_pair = ""
        self.section += 1
        self.is_in_rows = True

    def _add_row(self, table: TextTable, number: int, line: str, bare: str) -> str | None:
        cells = _cells(line, self.delimiter)
        width = len(table.header) - 2
        if self.delimiter and not any(cells[width:]):
            cells = cells[:width]
        if len(cells) != width:
            is_access = _PART_OF_A_ROW.search(bare) and not _BANNER_TIME.fullmatch(bare)
            return f"{len(cells)} cells under {width} headings in {shown(bare)}" if is_access else None
        is_deck = not self.pair and fold(table.header[0]) == "name"
        pair = f"{self.owner}-To-{cells[0]}" if is_deck else self.pair
        table.rows.append([*cells, pair, str(self.section)])
        table.numbers.append(number)
        return None


def _is_header(text: str) -> bool:
    return bool(_START.search(text) and _STOP.search(text))


def _cells(line: str, delimiter: str) -> list[str]:
    cells = split_line(line, delimiter) if delimiter else re.split(r"\s{2,}", line.strip())
    return [cell.strip() for cell in cells]
