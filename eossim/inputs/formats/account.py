"""What became of a file's columns: one line on how they were read, and warnings for those that should have been."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from eossim.inputs.faults import counted, some
from eossim.inputs.formats.cells import Drawn
from eossim.inputs.formats.columns import Columns
from eossim.inputs.formats.text import fold
from scheduler.model.validation import shown

_MOST_LISTED = 12
_MOST_WARNINGS = 20
_COORDINATE_PART = re.compile(r"ns|ew|(lat|lon)(g|itude|gitude)?(min|sec|hem|dir|ref|ns|ew)\w*")


class Unused(NamedTuple):
    """A column that holds something, and was not read."""

    heading: str
    words: str  # the heading in lower case, with a space between its words
    sample: list[str]


class Suspect(NamedTuple):
    """A kind of column that would change the plan. In `advice`, `{heading}` stands for its heading."""

    fits: Callable[[Unused], object]
    column: str | None  # ours, that it may be
    advice: str = ""


def worded(pattern: str) -> Callable[[Unused], object]:
    """A test for headings that have some whole words."""
    compiled = re.compile(rf"\b(?:{pattern})\b")
    return lambda unused: compiled.search(unused.words)


def warn_of_unused(columns: Columns, suspects: Sequence[Suspect], spared: Collection[int] = ()) -> None:
    """Warn of each unused column that looks like a constraint, unless the user ignores it or its index is `spared`."""
    warnings = []
    for unused in _unused(columns, spared):
        if advice := _advice(unused, columns, suspects):
            name = shown(unused.heading)
            warnings.append(f"column {name} is ignored; {advice}; to quiet this, set ignore = [{name}]")
    for warning in warnings[:_MOST_WARNINGS]:
        columns.warn(warning)
    if len(warnings) > _MOST_WARNINGS:
        columns.warn(f"likewise {counted(len(warnings) - _MOST_WARNINGS, 'other column')}")


def reading(columns: Columns, held: str, labels: Collection[str] = (), hidden: Collection[str] = ()) -> str:
    """The line that says how a table was read. `held` is what came of it; `hidden` headings are not the file's."""
    table = columns.table
    found = columns.in_use()
    if "geometry" in found and any(isinstance(cell, Drawn) for cell in columns.sample(found["geometry"].indexes[0])):
        hidden = {*hidden, "lat", "lon"}
    in_order = sorted(found, key=lambda name: found[name].indexes)
    used = [_use_of(name, columns) for name in in_order if columns.heading(name) not in hidden]
    others = [table.header[index] for index in columns.unused() if table.header[index] not in ("", *hidden)]
    parts = [f"{table.name}: {held}, from {', '.join(used)}"]
    for what, headings in (
        ("kept as labels", [heading for heading in others if heading in labels]),
        ("not used", [heading for heading in others if heading not in labels]),
    ):
        if headings:
            parts.append(f"{what}: {some([_plain(heading) for heading in headings], _MOST_LISTED)}")
    return "; ".join(parts)


def _use_of(name: str, columns: Columns) -> str:
    headings = [columns.table.header[index] for index in columns.found[name].indexes]
    use = name if headings == [name] else f"{' and '.join(map(_plain, headings))} as {name}"
    return f"{use} ({columns.remarks[name]})" if name in columns.remarks else use


def _plain(heading: str) -> str:
    """A heading, in quotes unless it is one word."""
    return heading if re.fullmatch(r"[\w.]{1,40}", heading) else shown(heading)


def _unused(columns: Columns, spared: Collection[int]) -> Iterator[Unused]:
    zone_indexes = columns.found["timezone"].indexes if "timezone" in columns.found else ()
    for index in columns.unused():
        heading = columns.table.header[index]
        if heading and index not in (*zone_indexes, *spared) and not columns.layout.ignores(heading):
            words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z\d])", " ", heading[:200]).lower().strip()
            if sample := columns.sample(index):
                yield Unused(heading=heading, words=words, sample=sample)


def _advice(unused: Unused, columns: Columns, suspects: Sequence[Suspect]) -> str | None:
    layout = columns.layout
    if "lat" in columns.found and _COORDINATE_PART.fullmatch(fold(unused.heading)):
        return "write each coordinate whole in one column, such as 23°33'00\"S"
    suspect = next((one for one in suspects if one.fits(unused)), None) or _misspelling(unused, columns)
    if suspect is None or layout.mapping.get(suspect.column or "") == ():  # the user said that the file has none
        return None
    usual = f"set columns = {{ {suspect.column} = {{heading}} }}"
    advice = suspect.advice or "{usual}"
    if advice.startswith("{usual}"):
        advice = f"to use it, {advice}"
    return advice.replace("{usual}", usual).replace("{heading}", shown(unused.heading))


def _misspelling(unused: Unused, columns: Columns) -> Suspect | None:
    folded = fold(unused.heading[:200])
    for name, column in columns.layout.columns.items():
        stem = column.spellings[0].partition("+")[0]
        is_absent = name not in columns.found and name not in columns.layout.mapping
        may_matter = len(stem) > 3 and column.kind in ("text", "number", "small", "time")
        if is_absent and may_matter and (stem in folded or get_close_matches(stem, [folded], 1, 0.8)):
            return Suspect(fits=bool, column=name)
    return None
