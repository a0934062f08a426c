"""Two-line element sets: as lines of text, or inside the cells of a table or of JSON."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from eossim.inputs.faults import Warn, located, some
from eossim.inputs.formats.layout import Column, Layout
from eossim.inputs.formats.table import TextTable
from eossim.inputs.formats.text import legible, legible_or_marked
from eossim.inputs.readers.listed import Listed
from scheduler.errors import InputError
from scheduler.model.validation import shown
from scheduler.orbits.tle import catalog_number, parse_tle

LAYOUT = Layout(
    [
        Column("name", "text", "(|object|sat|satellite|infosat)name (|tle)line0 tle0 satellite"),
        Column("line1", "text", "(|tle)line1 tle1"),
        Column("line2", "text", "(|tle)line2 tle2"),
    ]
)

_SPACE = r"[^\S\n]"
_BEGINNING = rf"([12]){_SPACE}+[A-Z]?\d{{1,5}}[A-Z]?{_SPACE}[^\n]{{0,60}}?\d\.\d{{4}}"
_LINE = re.compile(rf"^{_SPACE}*{_BEGINNING}", re.MULTILINE)
_ANYWHERE = re.compile(rf"(?<![\w.+-]){_BEGINNING}|\\n{_BEGINNING}")
_IN_A_ROW = re.compile(rf"[,;\t|\"]{_SPACE}*{_BEGINNING}|^{_BEGINNING}[^\n]{{0,60}}\"", re.MULTILINE)
_DAMAGED = re.compile(r"[12]\s+[A-Z]?\d{4,5}")
_HEAD_CHARS = 100_000


class _Line(NamedTuple):
    place: str
    text: str


def has_lines(text: str) -> bool:
    """Whether a text has a line of elements."""
    return bool(_LINE.search(text))


def has_cells(text: str, is_json: bool) -> bool:
    """Whether a text has lines of elements inside the cells of a table, or in JSON."""
    return bool((_ANYWHERE if is_json else _IN_A_ROW).search(text, 0, _HEAD_CHARS))


def from_text(text: str, name: str, warn: Warn) -> list[Listed]:
    """The sets among a file's lines. Text above them is a title, and other stray lines are skipped with a warning."""
    numbered = enumerate(map(str.strip, text.split("\n")), 1)
    lines = [_Line(f"{name} line {number}", line) for number, line in numbered if line[:1] not in ("", "#")]
    unchecked: list[str] = []
    strays: list[_Line] = []
    sets = list(_sets(lines, "", unchecked.append, strays))
    if strays:
        skipped = some([shown(line.text) for line in strays])
        warn(f"{strays[0].place}: skipped text that is not followed by two lines of elements: {skipped}")
    _warn_of_checksums(unchecked, warn)
    return sets


def from_table(table: TextTable, warn: Warn) -> list[Listed]:
    """The sets in any cells of a table, named by a column, by a line above them, or by their cell's heading."""
    found = LAYOUT.locate(table.header)
    rows = [(table.place(row), cells) for row, cells in enumerate(table.rows)]
    is_headless = any(map(has_lines, table.header))
    if is_headless:
        rows.insert(0, (f"{table.name} {table.counted_in} 1", table.header))
    sets: list[Listed] = []
    unchecked: list[str] = []
    for place, cells in rows:
        holding = {index: _lines_of(cell) for index, cell in enumerate(cells) if has_lines(cell)}
        name_index = found["name"].indexes[0] if "name" in found else 0 if is_headless else None
        name = "" if name_index is None or name_index in holding else cells[name_index].strip()
        lines = []
        for index, texts in holding.items():
            is_keyed_by_name = len(holding) > 1 and len(texts) == 2
            lines += [table.header[index], *texts] if is_keyed_by_name else texts
        sets += _sets([_Line(place, line) for line in lines], name, unchecked.append, [])
        if not holding:
            sets.append(Listed(legible_or_marked(name), None, None, f"{place}: it has no lines of elements"))
    _warn_of_checksums(unchecked, warn)
    return sets


def _lines_of(cell: str) -> list[str]:
    """A list in JSON has become one cell, with commas."""
    return [line.strip() for line in re.split(r"\r?\n|, (?=[12] )", cell) if line.strip()]


def _sets(lines: list[_Line], usual_name: str, warn: Warn, strays: list[_Line]) -> Iterator[Listed]:
    kinds = "".join(_kind(line.text) for line in lines)
    for group in re.finditer(r"(n*)(12|1|2|$)", kinds):
        titles = lines[slice(*group.span(1))]
        pair = lines[slice(*group.span(2))]
        if group.start():
            strays += titles[:-1] if pair else titles
        if pair:
            yield _listed(titles[-1] if titles else _Line(pair[0].place, usual_name), pair, warn)


def _kind(line: str) -> str:
    """`1` or `2` for a line of elements, even a damaged one, and `n` for a name or other text."""
    return line[0] if _LINE.match(line) or _DAMAGED.match(line) else "n"


def _listed(title: _Line, pair: list[_Line], warn: Warn) -> Listed:
    name = re.sub(r"^0\s+", "", title.text)
    first = pair[0]
    number = catalog_number(first.text[1:7].strip())
    try:
        if len(pair) == 1:
            raise InputError(f"{first.place}: line {first.text[0]} of an element set is here without its other line")
        elements = parse_tle(first.text, pair[1].text, warn, (first.place, pair[1].place))
        with located(title.place):
            return Listed(legible(name), elements.catalog_number, elements)
    except InputError as error:
        return Listed(legible_or_marked(name), number, None, str(error))


def _warn_of_checksums(unchecked: list[str], warn: Warn) -> None:
    if len(unchecked) > 1:
        warn(f"{unchecked[0]}, nor have {len(unchecked) - 1:,} other lines")
    elif unchecked:
        warn(unchecked[0])
