"""Files of ground stations."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from eossim.inputs.faults import Faults, Warn, counted, located
from eossim.inputs.formats.account import Suspect, reading, warn_of_unused, worded
from eossim.inputs.formats.columns import Columns, Values
from eossim.inputs.formats.layout import ALT, GEOMETRY, LAT, LON, PAIRS, Column
from eossim.inputs.formats.opening import read_table
from eossim.inputs.formats.places import read_places
from eossim.inputs.formats.table import FileOptions
from eossim.inputs.formats.text import label, legible_or_marked
from eossim.inputs.formats.units import DEGREES, MEGABYTES_A_SECOND
from eossim.inputs.readers.selection import select
from eossim.spreadsheet import restore
from scheduler.errors import InputError
from scheduler.model.quantities import Positive
from scheduler.model.spec import Station
from scheduler.model.validation import shown

_ELEVATION = "(elevation|elev|el|horizon)(|angle)"
_MASK = (
    f"minelevation minelev elevationmask mask (min|minimum){_ELEVATION} {_ELEVATION}(min|minimum|mask|cutoff|limit)"
    " horizon (mask|cutoff)(angle|elevation)"
)
_COLUMNS = (
    Column("name", "text", "name station stationname site id stationid sitename groundstation"),
    LAT,
    LON,
    ALT,
    GEOMETRY,
    *PAIRS,
    Column("min_elevation_deg", "small", _MASK, DEGREES),
    Column("data_rate_mb_s", "number", "dataratembs datarate", MEGABYTES_A_SECOND),
    Column("antennas", "number", "antennas antennacount (num|numberof|n)antennas"),
)
_SUSPECTS = (
    Suspect(worded(r"\w*(mask|horizon|cutoff)\w*|angle|(min|minimum) el\w*|el\w* (min|minimum)"), "min_elevation_deg"),
    Suspect(
        worded(r"\w*rate|bandwidth|throughput|mbps|gbps"),
        "data_rate_mb_s",
        '{usual}, with units = { data_rate_mb_s = "Mbps" } or "MB/s"',
    ),
)
_DEFAULTED = ("min_elevation_deg", "data_rate_mb_s", "antennas")


class StationFile(FileOptions, frozen=True, kw_only=True):
    """A `[[stations]]` entry that names a file. Keys named like a column fill the rows that have no value there."""

    file: str
    select: tuple[str, ...] | None = None
    min_elevation_deg: Annotated[float, Meta(ge=0, lt=90)] | None = None
    data_rate_mb_s: Positive | None = None
    antennas: Annotated[int, Meta(ge=1, le=100)] | None = None


def read_station_file(path: Path, entry: StationFile, warn: Warn, note: Warn) -> list[Station]:
    """The stations that the entry selects, in that order."""
    with located(label(path)):
        layout = entry.layout(_COLUMNS)
    table = read_table(path, layout, entry, warn)
    if not table.rows:
        raise InputError(f"{table.name} holds no stations")
    with Faults() as faults:
        columns = Columns(table, layout, entry, faults, warn)
        if entry.select is not None:
            table.keep(select(entry.select, [[name] for name in _listed_names(columns)], [], table.name))
        values = columns.read()
        read_places(columns, values)
        for row, outline in enumerate(values.pop("geometry", ())):
            if outline is not None:
                columns.fault(row, "a station is a point, not an area")
        _fill_defaults(columns, values, entry)
        warn_of_unused(columns, _SUSPECTS)
        stations = [station for _, station in columns.build(values, Station)]
    note(reading(columns, counted(len(stations), "station")))
    return _named_apart(stations, columns)


def _listed_names(columns: Columns) -> list[str]:
    table = columns.table
    cells = columns.cells("name") if "name" in columns.found else [""] * len(table.rows)
    return [legible_or_marked(restore(cell.strip())) or table.place(row) for row, cell in enumerate(cells)]


def _fill_defaults(columns: Columns, values: Values, entry: StationFile) -> None:
    values["name"] = _listed_names(columns)
    for key in _DEFAULTED:
        given = values.get(key, [None] * len(columns.table.rows))
        values[key] = [getattr(entry, key) if value is None else value for value in given]
    values["antennas"] = [int(count) if count is not None and count % 1 == 0 else count for count in values["antennas"]]


def _named_apart(stations: list[Station], columns: Columns) -> list[Station]:
    seen = Counter[str]()
    apart = []
    for station in stations:
        seen[station.name] += 1
        if seen[station.name] > 1:
            name = f"{station.name} #{seen[station.name]}"
            columns.warn(f"another station named {shown(station.name)} is called {shown(name)}")
            station = replace(station, name=name)
        apart.append(station)
    return apart
