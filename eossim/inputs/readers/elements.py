"""Element files in any of their formats, reduced to one set for each object."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from eossim.inputs.faults import Faults, Warn, counted, python_warning, some, unheard
from eossim.inputs.formats import archives
from eossim.inputs.formats.opening import parse_table, read_archive
from eossim.inputs.formats.records import is_json
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import decode, label, read_bytes
from eossim.inputs.readers import omm, tles
from eossim.inputs.readers.listed import Listed
from eossim.inputs.readers.selection import select
from scheduler.errors import InputError
from scheduler.model.spec import Elements
from scheduler.model.times import as_utc
from scheduler.model.validation import shown

_MADE_UP_NUMBERS = (None, 0, 99999)
_STATE_VECTORS = {
    r"CCSDS_OEM_VERS|<oem\b": "an OEM ephemeris",
    r"CCSDS_OPM_VERS|<opm\b": "an OPM, with one state vector",
    r"\Astk\.v\.[\s\S]*BEGIN Ephemeris": "an STK ephemeris",
    r"\A#[a-d][PV]\d{4}": "an SP3 ephemeris",
}

_Named = tuple[str, Elements]


class ElementSet(NamedTuple):
    """One object's elements."""

    name: str  # unique in its file
    elements: Elements
    listed_name: str  # as the file has it


@dataclass(frozen=True)
class ElementFile:
    """The objects in a file, and the sets that could not be read."""

    name: str
    form: str
    sets: list[ElementSet]
    faulty: list[Listed]

    def selected(self, selectors: Sequence[str] | None) -> list[ElementSet]:
        """What `select` names, or else everything. Only those are judged."""
        if selectors is None:
            self.check(lambda listed: True)
            return self.sets
        names = [(one.name, one.listed_name) for one in self.sets]
        names += [(one.name or str(one.catalog_number),) * 2 for one in self.faulty]
        numbers = [one.elements.catalog_number for one in self.sets]
        numbers += [one.catalog_number for one in self.faulty]
        indexes = select(selectors, names, numbers, self.name)
        wanted = [self.faulty[index - len(self.sets)] for index in indexes if index >= len(self.sets)]
        self.check(lambda listed: listed in wanted)
        return [self.sets[index] for index in indexes]

    def check(self, is_wanted: Callable[[Listed], bool]) -> None:
        """Refuse the faulty sets that are wanted."""
        with Faults() as faults:
            for listed in filter(is_wanted, self.faulty):
                faults.add(listed.fault)

    def reading(self) -> str:
        """The line that says how it was read."""
        days = sorted({one.elements.epoch.date().isoformat() for one in self.sets})
        epochs = f"epochs from {days[0]} to {days[-1]}" if len(days) > 1 else f"the epoch {''.join(days)}"
        unread = f"; not used: {counted(len(self.faulty), 'faulty set')}" if self.faulty else ""
        return f"{self.name}: {counted(len(self.sets), 'satellite')} as {self.form}, with {epochs}{unread}"


def read_elements(
    path: str | Path,
    near: datetime | None = None,
    warn: Warn = python_warning,
    options: FileOptions | None = None,
    note: Warn = unheard,
    numbers: Collection[int] | None = None,
) -> list[ElementSet]:
    """Each object in a TLE, 3LE or OMM file, with its set nearest to `near`, or else its latest.

    If some catalogue `numbers` are all that the caller wants, a faulty set of another object is left out.
    """
    file = read_element_file(path, near, options or FileOptions(), warn)
    file.check(lambda listed: numbers is None or not file.sets or listed.catalog_number in numbers)
    note(file.reading())
    return file.sets


def read_element_file(path: str | Path, near: datetime | None, options: FileOptions, warn: Warn) -> ElementFile:
    """A file with its faulty sets kept apart, so that `select` can leave them out."""
    name = label(path)
    form, listed = _listed_in(read_bytes(path), name, options, warn)
    if not listed:
        raise InputError(f"{name} holds no element sets")
    sound = [(one.name, one.elements) for one in listed if one.elements]
    chosen = [_nearest(history, near, name, warn) for history in _by_object(sound)]
    faulty = [one for one in listed if one.elements is None]
    return ElementFile(name=name, form=form, sets=_named_apart(chosen), faulty=faulty)


def _listed_in(data: bytes, name: str, options: FileOptions, warn: Warn) -> tuple[str, list[Listed]]:
    if data.startswith(archives.SIGNATURE):
        return _from_table(read_archive(data, name, omm.LAYOUT, options, warn), options, warn)
    text = decode(data, name, options.encoding, warn)
    if omm.is_omm(text):
        return _from_table(omm.table_in(text, name, warn), options, warn)
    if tles.has_cells(text, is_json(text)):
        return "TLE", tles.from_table(parse_table(text, name, tles.LAYOUT, warn), warn)
    if tles.has_lines(text):
        return "TLE", tles.from_text(text, name, warn)
    for pattern, what in _STATE_VECTORS.items():
        if re.search(pattern, text[:5000]):
            raise InputError(f"{name} is {what}, which cannot be flown; give mean elements, as a TLE or an OMM")
    raise InputError(f"{name}: found no TLE or OMM element set; it begins {shown(text[:200].strip())}")


def _from_table(table: TextTable, options: FileOptions, warn: Warn) -> tuple[str, list[Listed]]:
    is_omm, _ = omm.LAYOUT.fit(table.header)
    first_cells = [cell for row in [table.header, *table.rows[:3]] for cell in row]
    if not is_omm and any(map(tles.has_lines, first_cells)):
        return "TLE", tles.from_table(table, warn)
    return "OMM", omm.from_table(table, options, warn)


def _by_object(sets: list[_Named]) -> Iterator[list[_Named]]:
    """Group by catalogue number, except in hand-made files that give several satellites the same one."""
    positions = defaultdict(set)
    for _, elements in sets:
        position = (round(elements.raan_deg), round(elements.mean_anomaly_deg))
        positions[elements.catalog_number, elements.epoch].add(position)
    shared = {number for (number, _), at_epoch in positions.items() if len(at_epoch) > 1}
    histories: dict[object, list[_Named]] = defaultdict(list)
    for name, elements in sets:
        number = elements.catalog_number
        if number in shared:
            histories[number, name, elements].append((name, elements))
        elif number in _MADE_UP_NUMBERS:
            histories[number, name].append((name, elements))
        else:
            histories[number].append((name, elements))
    yield from histories.values()


def _nearest(history: list[_Named], near: datetime | None, file: str, warn: Warn) -> _Named:
    latest_first = sorted(history, key=lambda one: one[1].epoch)[::-1]
    candidates = [elements for _, elements in latest_first]
    chosen = candidates[0] if near is None else min(candidates, key=lambda one: abs(one.epoch - as_utc(near)))
    names = list(dict.fromkeys(name for name, _ in latest_first if name))
    if len(names) > 1:
        warn(f"{file}: {some([shown(name) for name in names])} share a catalogue number, so count as one object")
    return next(iter(names), ""), chosen


def _named_apart(sets: list[_Named]) -> list[ElementSet]:
    listed = [name or str("unnamed" if one.catalog_number is None else one.catalog_number) for name, one in sets]
    name_counts = Counter(listed)
    seen = Counter[str]()
    apart = []
    for name, (given, elements) in zip(listed, sets, strict=True):
        unique = name
        if name_counts[name] > 1 and given and elements.catalog_number is not None:
            unique = f"{name} ({elements.catalog_number})"
        seen[unique] += 1
        if seen[unique] > 1:
            unique = f"{unique} #{seen[unique]}"
        apart.append(ElementSet(name=unique, elements=elements, listed_name=name))
    return apart
