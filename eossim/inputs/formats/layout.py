"""What a kind of file holds, and which of a file's columns is which."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property, lru_cache
from itertools import product
from typing import Literal, NamedTuple

from eossim.inputs.faults import some
from eossim.inputs.formats import zones
from eossim.inputs.formats.text import bits_apart, fold
from eossim.inputs.formats.units import DEGREES, METRES, Units
from scheduler.errors import InputError, did_you_mean
from scheduler.model.validation import shown

Kind = Literal["text", "number", "small", "time", "zone", "lat", "lon", "outline", "pair"]

_HEADING_CHARS = 200
_HEMISPHERES = dict.fromkeys(("n", "north", "e", "east"), 1) | dict.fromkeys(("s", "south", "w", "west"), -1)
_REMARK = re.compile(r"optional|required|wgs|decimal|dms|iso|epsg|msl|yy|unix|\d")
# Objects that order systems wrap round plain fields, as in `collectConstraints.offNadirMax`.
_WRAPPER = re.compile(
    r"^(?:(?:\w*constraints|\w*param(?:eter)?s|properties|attributes|location|position|point_?of_?interest|"
    r"coordinates|cent(?:er|re|roid))\.)+",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Column:
    """One value of a row. `aliases` are folded headings, best first.

    In them `(a|b)` stands for either, and `date+time` for two columns that make one time. A `small` number, like a
    coordinate, never reaches a thousand, so a comma or a point in it is a decimal mark.
    """

    name: str
    kind: Kind
    aliases: str
    units: Units = field(default_factory=dict)
    required: bool = False
    needs_unit: bool = False  # a bare number could be in several
    words: Mapping[str, float | None] = field(default_factory=dict)  # what may stand for a number, or for none

    @cached_property
    def spellings(self) -> list[str]:
        """The aliases, with their alternatives written out."""
        return [spelling for alias in self.aliases.split() for spelling in _alternatives(alias)]

    @cached_property
    def first_parts(self) -> dict[str, list[int]]:
        """The ranks of the spellings, by the heading that each starts with."""
        ranks: dict[str, list[int]] = {}
        for rank, spelling in enumerate(self.spellings):
            ranks.setdefault(spelling.partition("+")[0], []).append(rank)
        return ranks

    def split_unit(self, heading: str) -> tuple[str, str]:
        """`Duration (min)` and `duration_min` are both (`duration`, `min`). A time's unit is its zone."""
        stem, last, remark = _parts(heading)
        is_unit = zones.is_abbreviation(last) if self.kind == "time" else last.lower() in self.units
        if self.kind == "time" and re.match(r"(utc|gmt)[-+]", last.lower()):
            is_unit = True
        if stem and is_unit:
            return stem, f"{last.lower()} {remark}".strip() if self.kind == "time" else remark or last.lower()
        return stem + fold(last), remark

    def scale(self, unit: str) -> float:
        """The factor from a heading's unit to ours."""
        if not (unit and self.units):
            return 1.0
        if unit in self.units:
            return self.units[unit]
        words = re.findall(r"[a-z]+|°|%", unit)
        hemispheres = _HEMISPHERES if self.kind in ("lat", "lon") else {}
        is_understood = bool(words) and all(word in self.units or word in hemispheres for word in words)
        if not (is_understood or _REMARK.search(unit)):
            raise InputError(
                f"{self.name} is in {shown(unit)}, which is not a unit known for it; "
                f'state one with units = {{ {self.name} = "{next(iter(self.units))}" }}'
            )
        size = next((self.units[word] for word in words if word in self.units and word not in hemispheres), 1.0)
        return -size if hemispheres and _counts_backward(unit) else size


def _alternatives(alias: str) -> Iterator[str]:
    pieces = [piece.split("|") for piece in re.split(r"[()]", alias)]
    return map("".join, product(*pieces))


@lru_cache(maxsize=4096)
def _parts(heading: str) -> tuple[str, str, str]:
    """A heading's words but the last, folded; its last word; and what it has in brackets."""
    heading = _WRAPPER.sub("", unicodedata.normalize("NFKC", bits_apart(heading)))
    remark = ""
    while bracketed := re.fullmatch(r"(.+)[(\[](.*)[)\]][\s*]*", heading, re.DOTALL):
        heading = bracketed[1]
        remark = remark or bracketed[2].strip().lower()
    if offset := re.fullmatch(r"(.+)((?:utc|gmt)[-+][\d:.]+)", heading.strip(), re.IGNORECASE):
        return fold(offset[1]), offset[2], remark
    *stem, last = re.split(r"[\s_/,.-]+|(?<=[a-z])(?=[A-Z%°])", heading.strip())
    return fold("".join(stem)), last, remark


def _counts_backward(unit: str) -> bool:
    """`degrees West` does, but `E/W` and `negative west` only remind the reader of the usual signs."""
    signs = {_HEMISPHERES[word] for word in re.findall(r"[a-z]+", unit) if word in _HEMISPHERES}
    return signs == {-1} and not re.search(r"neg|minus|-(?!\d)", unit)


_OF = "(target|center|centre|centroid|site|station|aoi|poi|decimal|geo)"
LAT = Column(
    "lat",
    "lat",
    f"lat latitude targetlat centerlat centrelat y {_OF}(lat|latitude) breitengrad latitud pointy ycoord northing",
    DEGREES | {"n": 1, "s": -1},
    required=True,
)
LON = Column(
    "lon",
    "lon",
    f"lon longitude lng long targetlon centerlon centrelon x {_OF}(lon|lng|long|longitude) längengrad longitud pointx"
    " xcoord easting",
    DEGREES | {"e": 1, "w": -1},
    required=True,
)
ALT = Column("alt_m", "number", "alt altitude elevation elev height", METRES)
GEOMETRY = Column(
    "geometry",
    "outline",
    "geometry wkt (|the|wkt|wkb)geom (wkt|wkb)geometry (geometry|geom)wkt geojson aoi(|wkt|geometry) areaofinterest"
    " footprint polygon shape outline boundary location",
)
PAIRS = (
    Column("lat_lon", "pair", "lat(lon|lng|long) latitudelongitude"),
    Column("lon_lat", "pair", "(lon|lng|long)lat longitudelatitude"),
)
ZONE = Column("timezone", "zone", "timezone tz timezone(name|id) tz(name|id) (utc|gmt|tz|timezone)offset")


class Found(NamedTuple):
    """Where a column is in a header, and the unit or remark that its heading gives."""

    indexes: tuple[int, ...]
    unit: str


class Layout:
    """The columns of one kind of file. `mapping` is the user's `columns` table, where `""` means "not in the file"."""

    def __init__(
        self,
        columns: Sequence[Column],
        mapping: Mapping[str, Sequence[str]] | None = None,
        ignore: Sequence[str] | None = None,
    ) -> None:
        self.columns = {column.name: column for column in columns}
        self.mapping = {name: tuple(filter(None, headings)) for name, headings in (mapping or {}).items()}
        self.ignore = ignore or ()
        for name, headings in self.mapping.items():
            self.check_name(name, "columns")
            most_headings = 2 if self.columns[name].kind == "time" else 1
            if len(headings) > most_headings:
                raise InputError(f"columns.{name} takes one heading, or for a time a date and a time of day")

    def check_name(self, name: str, key: str) -> None:
        """Refuse a name, given under `key`, that is none of the columns."""
        if name not in self.columns:
            hint = did_you_mean(name, self.columns) or f"; the keys are {', '.join(self.columns)}"
            raise InputError(f"{key}: unknown key {shown(name)}{hint}")

    def ignores(self, heading: str) -> bool:
        """Whether the user named a heading under `ignore`."""
        return any(is_named_by(pattern, heading) for pattern in self.ignore)

    def locate(self, header: Sequence[str]) -> dict[str, Found]:
        """The columns that a header has: those that the user mapped, and then those known by their headings."""
        header = [heading[:_HEADING_CHARS].strip() for heading in header]
        found = {}
        for name, headings in self.mapping.items():
            indexes = [index_of(heading, header) for heading in headings]
            if indexes and min(indexes) >= 0:
                _, unit = self.columns[name].split_unit(header[indexes[-1]])
                found[name] = Found(tuple(indexes), unit)
        taken = used_indexes(found)
        free = ["" if index in taken or self.ignores(heading) else heading for index, heading in enumerate(header)]
        for name, column in self.columns.items():
            if name not in self.mapping and (place := _by_alias(column, free)):
                found[name] = place
        return found

    def missing(self, found: Mapping[str, Found]) -> list[str]:
        """The required columns that are absent. A geometry or a pair stands in for the coordinates."""
        has_position = any(self.columns[name].kind in ("outline", "pair") for name in found)
        spared = ("lat", "lon") if has_position else ()
        return [name for name, one in self.columns.items() if one.required and name not in (*found, *spared)]

    def fit(self, header: Sequence[str]) -> tuple[bool, int]:
        """Whether a row could be the header, and how many columns it names."""
        found = self.locate(header)
        return not self.missing(found), len(found)

    def faults(self, header: Sequence[str], found: Mapping[str, Found]) -> Iterator[str]:
        """Why a header will not do."""
        headings = [heading for heading in header if heading]
        listed = f"the columns are {some([shown(heading) for heading in headings], 12)}"
        missing = self.missing(found)
        for name in self.columns:
            absent = [heading for heading in self.mapping.get(name, ()) if index_of(heading, header) < 0]
            if name in found:
                heading = header[found[name].indexes[0]]
                if sum(fold(other) == fold(heading) for other in header) > 1:
                    yield f"two columns are named {shown(heading)}; rename one"
            elif absent:
                yield f"columns.{name}: no column {shown(absent[0])}{did_you_mean(absent[0], headings)} ({listed})"
            elif name in missing:
                yield f'no {name} column ({listed}); add one, or name it with columns = {{ {name} = "…" }}'
        if {"lat", "lon"} <= set(missing) and "lat_lon" in self.columns:
            yield 'if one column holds both, name it with columns = { lat_lon = "…" }, or as lon_lat or geometry'


def _by_alias(column: Column, header: Sequence[str]) -> Found | None:
    split = [column.split_unit(heading) for heading in header]
    stems = [stem for stem, _ in split]
    ranks = sorted(rank for stem in set(stems) for rank in column.first_parts.get(stem, ()))
    for rank in ranks:
        parts = column.spellings[rank].split("+")
        if all(part in stems for part in parts):
            indexes = tuple(stems.index(part) for part in parts)
            units = [split[index][1] for index in reversed(indexes)]
            return Found(indexes, " ".join(filter(None, units)))
    return None


def used_indexes(found: Mapping[str, Found]) -> set[int]:
    """Which of a header's columns are in use."""
    return {index for one in found.values() for index in one.indexes}


def index_of(heading: str, header: Sequence[str]) -> int:
    """Where a heading that the user typed is, or -1."""
    if heading in header:
        return header.index(heading)
    return next((n for n, other in enumerate(header) if fold(other) == fold(heading) != ""), -1)


def is_named_by(pattern: str, heading: str) -> bool:
    """Whether a heading that the user typed, perhaps with `*`, means this one."""
    if "*" in pattern:
        return fnmatchcase(heading.casefold(), pattern.casefold().replace("[", "[[]"))
    return pattern == heading or fold(pattern) == fold(heading) != ""
