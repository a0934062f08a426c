"""What a kind of file holds, and which of a file's columns is which."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Literal, NamedTuple

from eossim.inputs.faults import some
from eossim.inputs.formats.text import bits_apart, fold
from scheduler.errors import InputError, did_you_mean
from scheduler.model.validation import shown

SECONDS = (
    dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
    | {"ms": 1e-3}
    | dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0)
)
METRES = dict.fromkeys(("m", "metres", "meters"), 1.0) | {"cm": 0.01, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
DEGREES = dict.fromkeys(("deg", "degrees", "°", "dd"), 1.0) | dict.fromkeys(("rad", "radians"), 180 / math.pi)
UTC_NAMES = dict.fromkeys(("utc", "utcg", "gmt", "z"), 1.0)

_HEMISPHERES = dict.fromkeys(("n", "north", "e", "east"), 1) | dict.fromkeys(("s", "south", "w", "west"), -1)
_REMARK = re.compile(r"optional|required|wgs|decimal|dms|iso|epsg|msl|yy|unix|\d")
_NOT_UTC = re.compile(r"local|(^|utc|gmt| ) ?[-+](?![0:.]+$)\d[\d:.]*$|\b[a-z]{1,2}[sde]t\b")  # also names such as CET
_COORDINATE_PART = re.compile(r"ns|ew|(lat|lon)(g|itude|gitude)?(min|sec|hem|dir|ref|ns|ew)\w*")


@dataclass(frozen=True)
class Column:
    """`aliases` are folded headings, best first. `date+time` stands for two columns that make one time.

    A `small` number, like a coordinate, never reaches a thousand, so a comma or a point in it is a decimal mark.
    """

    name: str
    kind: Literal["text", "number", "small", "time", "lat", "lon"]
    aliases: str
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = False

    @cached_property
    def spellings(self) -> list[str]:
        return self.aliases.split()

    def split_unit(self, heading: str) -> tuple[str, str]:
        """`Duration (min)` and `duration_min` are both (`duration`, `min`)."""
        heading = unicodedata.normalize("NFKC", bits_apart(heading))
        if bracketed := re.fullmatch(r"(.+)[(\[](.*)[)\]]", heading, re.DOTALL):
            return self.split_unit(bracketed[1])[0], bracketed[2].strip().lower()
        *stem, last = re.split(r"[\s_/,.-]+|(?<=[a-z])(?=[A-Z])", heading.strip())
        return (fold("".join(stem)), last.lower()) if stem and last.lower() in self.units else (fold(heading), "")

    def scale(self, unit: str) -> float:
        """The factor from a heading's unit to ours."""
        if not (unit and self.units):
            return 1.0
        if not (self.kind == "time" and _NOT_UTC.search(unit)):
            words = re.findall(r"[a-z]+|°", unit)
            if unit in self.units:
                return self.units[unit]
            hemispheres = _HEMISPHERES if self.kind in ("lat", "lon") else {}
            if _REMARK.search(unit) or (words and all(word in self.units or word in hemispheres for word in words)):
                size = next((self.units[word] for word in words if word in self.units and word not in hemispheres), 1.0)
                return -size if hemispheres and _counts_backward(unit) else size
        raise InputError(
            f"{self.name} is in {shown(unit)}; convert it to {next(iter(self.units))} and rename the column"
        )


def _counts_backward(unit: str) -> bool:
    """`degrees West` does, but `E/W` and `negative west` only remind the reader of the usual signs."""
    signs = {_HEMISPHERES[word] for word in re.findall(r"[a-z]+", unit) if word in _HEMISPHERES}
    return signs == {-1} and not re.search(r"neg|minus|-(?!\d)", unit)


LAT = Column("lat", "lat", "lat latitude targetlat centerlat centrelat y", DEGREES | {"n": 1, "s": -1}, required=True)
LON = Column(
    "lon", "lon", "lon longitude lng long targetlon centerlon centrelon x", DEGREES | {"e": 1, "w": -1}, required=True
)
ALT = Column("alt_m", "number", "alt altitude elevation elev height", METRES)


class Found(NamedTuple):
    indexes: tuple[int, ...]
    unit: str


class Layout:
    """The columns of one kind of file. `mapping` is the user's `columns` table, where `""` means "not in the file"."""

    def __init__(self, columns: Sequence[Column], mapping: Mapping[str, Sequence[str]] | None = None) -> None:
        self.columns = {column.name: column for column in columns}
        self.mapping = {name: tuple(filter(None, headings)) for name, headings in (mapping or {}).items()}
        for name, headings in self.mapping.items():
            if name not in self.columns:
                hint = did_you_mean(name, self.columns) or f"; the keys are {', '.join(self.columns)}"
                raise InputError(f"columns: unknown key {shown(name)}{hint}")
            if len(headings) > 1 + (self.columns[name].kind == "time"):
                raise InputError(f"columns.{name} takes one heading, or for a time a date and a time of day")

    def locate(self, header: Sequence[str]) -> dict[str, Found]:
        header = [heading[:200].strip() for heading in header]
        found = {}
        for name, headings in self.mapping.items():
            indexes = [index_of(heading, header) for heading in headings]
            if indexes and min(indexes) >= 0:
                found[name] = Found(tuple(indexes), self.columns[name].split_unit(header[indexes[-1]])[1])
        taken = {index for one in found.values() for index in one.indexes}
        for name, column in self.columns.items():
            if name not in self.mapping:
                split = [("", "") if n in taken else column.split_unit(heading) for n, heading in enumerate(header)]
                stems = [stem for stem, _ in split]
                for alias in column.spellings:
                    if all(part in stems for part in alias.split("+")):
                        indexes = [stems.index(part) for part in alias.split("+")]
                        found[name] = Found(tuple(indexes), split[indexes[-1]][1])
                        break
        return found

    def needs(self, name: str, found: Mapping[str, Found]) -> bool:
        """Whether a column must be there. A geometry stands in for the coordinates."""
        column = self.columns[name]
        return column.required and not (column.kind in ("lat", "lon") and "geometry" in found)

    def fit(self, header: Sequence[str]) -> tuple[bool, int]:
        """Whether a row could be the header, and how many columns it names."""
        found = self.locate(header)
        return all(name in found for name in self.columns if self.needs(name, found)), len(found)

    def faults(self, header: Sequence[str]) -> list[str]:
        """Why a header will not do."""
        found, headings, faults = self.locate(header), [heading for heading in header if heading], []
        listed = f"the columns are {some([shown(heading) for heading in headings], 12)}"
        for name in self.columns:
            if name in found:
                heading = header[found[name].indexes[0]]
                if sum(fold(other) == fold(heading) for other in header) > 1:
                    faults.append(f"two columns are named {shown(heading)}; rename one")
            elif wanted := [heading for heading in self.mapping.get(name, ()) if index_of(heading, header) < 0]:
                faults.append(
                    f"columns.{name}: no column {shown(wanted[0])}{did_you_mean(wanted[0], headings)} ({listed})"
                )
            elif self.needs(name, found):
                faults.append(f'no {name} column ({listed}); add one, or name it with columns = {{ {name} = "…" }}')
        return faults

    def near_misses(self, header: Sequence[str]) -> list[str]:
        """Warnings for ignored columns that look like a misspelling of an absent one, or part of a coordinate."""
        found = self.locate(header)
        used = {index for one in found.values() for index in one.indexes}
        unused = {fold(heading[:200]): heading for index, heading in enumerate(header) if index not in used}
        parts = [shown(heading) for folded, heading in unused.items() if _COORDINATE_PART.fullmatch(folded)]
        advice = "write each coordinate whole in one column, such as 23°33'00\"S"
        warnings = [f"column {part} is ignored; {advice}" for part in parts if "lat" in found]
        for name, column in self.columns.items():
            if name not in found and name not in self.mapping and len(stem := column.spellings[0]) > 3:
                close = get_close_matches(stem, unused, 1, 0.8) or [other for other in unused if stem in other]
                if close:
                    heading = shown(unused[close[0]])
                    warnings.append(f"column {heading} is ignored; to use it, set columns = {{ {name} = {heading} }}")
        return warnings


def index_of(heading: str, header: Sequence[str]) -> int:
    """Where a heading that the user typed is, or -1."""
    if heading in header:
        return header.index(heading)
    return next((n for n, other in enumerate(header) if fold(other) == fold(heading) != ""), -1)
