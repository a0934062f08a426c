"""Element files in any of their formats, reduced to one set for each object."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from eossim.inputs.faults import Faults, Warn, located, python_warning, some
from eossim.inputs.formats import workbook
from eossim.inputs.formats.table import FileOptions
from eossim.inputs.formats.text import decode, label, legible, read_bytes
from eossim.inputs.readers import omm
from scheduler.errors import InputError
from scheduler.model.spec import Elements
from scheduler.model.times import as_utc
from scheduler.model.validation import shown
from scheduler.orbits.tle import parse_tle

_TLE_LINE = re.compile(r"^[^\S\n]*([12])[^\S\n]+[A-Z]?\d{1,5}[A-Z]?[^\S\n][^\n]*?\d\.\d{4}", re.MULTILINE)
_MADE_UP_NUMBERS = (None, 0, 99999)


class ElementSet(NamedTuple):
    name: str  # unique in its file
    elements: Elements
    listed_name: str  # as the file has it


def read_elements(
    path: str | Path,
    near: datetime | None = None,
    warn: Warn = python_warning,
    options: FileOptions | None = None,
    note: Warn = lambda line: None,
) -> list[ElementSet]:
    """Each object in a TLE, 3LE or OMM file, with its set nearest to `near`, or else its latest."""
    name, data, options = label(path), read_bytes(path), options or FileOptions()
    if data.startswith(workbook.SIGNATURE):
        sets = omm.from_table(workbook.read_workbook(data, name, omm.LAYOUT, options.sheet, warn), options, warn)
    else:
        text = decode(data, name, options.encoding, warn)
        if omm.is_omm(text):
            sets = omm.read_omm(text, name, options, warn)
        else:
            sets = _read_tles(text, name, warn) if _TLE_LINE.search(text) else []
        if not sets:
            raise InputError(f"{name} holds no TLE or OMM element sets; it begins {shown(text[:200].strip())}")
    chosen = [_nearest(history, near, name, warn) for history in _by_object(sets)]
    return _named_apart(chosen)


def _read_tles(text: str, name: str, warn: Warn) -> list[tuple[str, Elements]]:
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()[:1] not in ("", "#")]
    kinds = "".join(match[1] if (match := _TLE_LINE.match(line)) else "n" for _, line in lines)
    sets, unchecked = [], list[str]()
    with Faults() as faults:
        for group in re.finditer(r"(n*)(12|1|2|$)", kinds):
            titles, pair = lines[slice(*group.span(1))], lines[slice(*group.span(2))]
            for number, line in (titles[:-1] if pair else titles) if group.start() else ():
                faults.add(f"{name} line {number}: {shown(line)} is not followed by two lines of elements")
            if len(pair) == 1:
                faults.add(
                    f"{name} line {pair[0][0]}: line {group[2]} of an element set is here without its other line"
                )
            elif pair:
                with faults.caught():
                    places = f"{name} line {pair[0][0]}", f"{name} line {pair[1][0]}"
                    elements = parse_tle(pair[0][1], pair[1][1], unchecked.append, places)
                    with located(f"{name} line {titles[-1][0] if titles else 0}"):
                        sets.append((legible(re.sub(r"^0\s+", "", titles[-1][1])) if titles else "", elements))
    if unchecked:
        warn(unchecked[0] + (f", nor have {len(unchecked) - 1:,} other lines" if len(unchecked) > 1 else ""))
    return sets


def _by_object(sets: list[tuple[str, Elements]]) -> Iterator[list[tuple[str, Elements]]]:
    """Group by catalogue number, except in hand-made files that give several satellites the same one."""
    at_epoch = defaultdict(set)
    for _, elements in sets:
        at_epoch[elements.catalog_number, elements.epoch].add(
            (round(elements.raan_deg), round(elements.mean_anomaly_deg))
        )
    shared = {number for (number, _), positions in at_epoch.items() if len(positions) > 1}
    histories = defaultdict(list)
    for name, elements in sets:
        number = elements.catalog_number
        is_made_up = number in shared or number in _MADE_UP_NUMBERS
        histories[number, name if is_made_up else None, elements if number in shared else None].append((name, elements))
    yield from histories.values()


def _nearest(history: list[tuple[str, Elements]], near: datetime | None, file: str, warn: Warn) -> tuple[str, Elements]:
    history = sorted(history, key=lambda one: one[1].epoch)
    elements = history[-1][1]
    if near is not None:
        elements = min((one for _, one in reversed(history)), key=lambda one: abs(one.epoch - as_utc(near)))
    names = list(dict.fromkeys(name for name, _ in reversed(history) if name))
    if len(names) > 1:
        warn(f"{file}: {some([shown(name) for name in names])} share a catalogue number, so count as one object")
    return names[0] if names else "", elements


def _named_apart(sets: list[tuple[str, Elements]]) -> list[ElementSet]:
    listed = [name or str("unnamed" if one.catalog_number is None else one.catalog_number) for name, one in sets]
    name_counts, seen, apart = Counter(listed), Counter[str](), []
    for name, (given, elements) in zip(listed, sets, strict=True):
        unique = name
        if name_counts[name] > 1 and given and elements.catalog_number is not None:
            unique = f"{name} ({elements.catalog_number})"
        seen[unique] += 1
        apart.append(ElementSet(unique if seen[unique] == 1 else f"{unique} #{seen[unique]}", elements, name))
    return apart
