"""The user's own columns, which travel with each task as text."""

import re
from collections.abc import Sequence

from eossim.inputs.faults import counted, some
from eossim.inputs.formats.cells import Drawn, Unsaved
from eossim.inputs.formats.columns import Columns
from eossim.inputs.formats.geometries import looks_like_geometry
from eossim.inputs.formats.layout import is_named_by
from eossim.inputs.formats.text import NOT_UTF8, is_garbled, legible_or_marked
from eossim.spreadsheet import restore
from scheduler.errors import InputError, did_you_mean
from scheduler.model import limits
from scheduler.model.validation import shown

Labels = dict[str, str]

_MOST_NAME_CHARS = limits.LABEL_CHARS // 2  # of all the headings, so that the values have room
_TELLING = re.compile(r"name|title|customer|client|order", re.IGNORECASE)
_CHOOSE = 'choose with labels = ["…"]'


def label_columns(columns: Columns, wanted: Sequence[str] | None) -> list[int]:
    """The indexes of the columns to keep: those that `labels` names, or else the unused ones, as many as fit."""
    header = columns.table.header
    chosen = _unused(columns) if wanted is None else _named(columns, wanted)
    telling_first = sorted(chosen, key=lambda index: not _TELLING.search(header[index]))
    kept = []
    name_chars = 0
    for index in telling_first[: limits.LABELS]:
        name_chars += len(_name(header[index]))
        if name_chars <= _MOST_NAME_CHARS:
            kept.append(index)
    if left := [shown(header[index]) for index in chosen if index not in kept]:
        limit = f"{limits.LABELS} labels, with {_MOST_NAME_CHARS:,} characters in their headings"
        columns.warn(f"a task keeps at most {limit}, so {some(left)} will not travel with it; {_CHOOSE}")
    return sorted(kept)


def read_labels(columns: Columns, indexes: Sequence[int]) -> list[Labels | None]:
    """Each row's labels. A row is never refused for them: text that does not fit or decode is marked instead."""
    table = columns.table
    names = {index: _name(table.header[index]) for index in indexes}
    all_labels: list[Labels | None] = []
    cut = []
    garbled = []
    for row, cells in enumerate(table.rows):
        labels = {name: text for index, name in names.items() if (text := _text(cells[index]))}
        whole = "".join(labels.values())
        if not whole.isascii():
            garbled += [row] if is_garbled(whole) else []
            labels = {name: legible_or_marked(text) for name, text in labels.items()}
        if _size(labels) > limits.LABEL_CHARS:
            cut.append(row)
            labels = _shortened(labels)
        all_labels.append(labels or None)
    if cut:
        columns.warn(
            f"the labels of {counted(len(cut), 'task')} were cut to {limits.LABEL_CHARS:,} characters "
            f"({table.places(cut)}); {_CHOOSE}"
        )
    if garbled:
        columns.warn(f"labels on {table.places(garbled)} have \ufffd for text that is {NOT_UTF8}")
    return all_labels


def _unused(columns: Columns) -> list[int]:
    chosen = []
    for index in columns.unused():
        heading = columns.table.header[index]
        is_own = heading not in ("", "windows") and not columns.layout.ignores(heading)
        if is_own and any(map(_text, columns.table.cells(index))):
            chosen += [] if any(map(looks_like_geometry, columns.sample(index)[:1])) else [index]
    return chosen


def _named(columns: Columns, wanted: Sequence[str]) -> list[int]:
    header = columns.table.header
    chosen = set()
    for pattern in wanted if columns.table.rows else ():
        matches = [index for index, heading in enumerate(header) if heading and is_named_by(pattern, heading)]
        if not matches:
            raise InputError(f"{columns.table.name}: labels: no column {shown(pattern)}{did_you_mean(pattern, header)}")
        chosen.update(matches)
    return sorted(chosen)


def _name(heading: str) -> str:
    """A task in JSON has its labels in an object of that name."""
    return legible_or_marked(restore(heading.removeprefix("labels.") or heading))[: limits.ID_CHARS]


def _text(cell: str) -> str:
    return "" if isinstance(cell, Unsaved | Drawn) else restore(cell.strip())


def _size(labels: Labels) -> int:
    return sum(map(len, labels)) + sum(map(len, labels.values()))


def _shortened(labels: Labels) -> Labels:
    """Short values stay whole, and the long ones share what is left equally."""
    room = limits.LABEL_CHARS - sum(map(len, labels))
    shortened = {}
    for done, name in enumerate(sorted(labels, key=lambda name: len(labels[name]))):
        share = room // (len(labels) - done)
        text = labels[name]
        shortened[name] = text if len(text) <= share else text[: share - 1] + "…"
        room -= len(shortened[name])
    return {name: shortened[name] for name in labels}
