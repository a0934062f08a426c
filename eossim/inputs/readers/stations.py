"""The `[[stations]]` entries and the `[ground]` table."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from eossim.inputs.faults import Faults, located
from eossim.inputs.formats.columns import Columns, read_table
from eossim.inputs.formats.layout import ALT, DEGREES, LAT, LON, Column, Layout
from eossim.inputs.formats.table import FileOptions
from eossim.inputs.readers.selection import select
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.spec import Positive, Spec, Station
from scheduler.model.validation import shown

_COLUMNS = (
    Column("name", "text", "name station stationname site id stationid"),
    LAT,
    LON,
    ALT,
    Column("min_elevation_deg", "small", "minelevation minelev elevationmask mask", DEGREES),
    Column("data_rate_mb_s", "number", "dataratembs datarate", {"mb/s": 1.0, "mbps": 1 / 8, "mbit/s": 1 / 8}),
    Column("antennas", "number", "antennas antennacount"),
)


class StationFile(FileOptions, frozen=True, kw_only=True):
    """Keys named like a column fill the rows that have no value there."""

    file: str
    select: tuple[str, ...] | None = None
    min_elevation_deg: Annotated[float, Meta(ge=0, lt=90)] | None = None
    data_rate_mb_s: Positive | None = None
    antennas: Annotated[int, Meta(ge=1, le=100)] | None = None


class Ground(Spec, frozen=True, kw_only=True):
    uplink: bool = False
    station_count: Annotated[int, Meta(ge=0, le=limits.STATIONS)] | None = None


def read_ground(entries: Sequence[dict[str, Any]], table: Any, context: Context) -> tuple[tuple[Station, ...], bool]:
    """The stations in use, and whether plans reach satellites only through them."""
    stations: list[Station] = []
    with Faults() as faults:
        for index, data in enumerate(entries):
            with faults.caught():
                if "file" in data:
                    stations += _read_file(context.checked(data, StationFile, "stations", index), index, context)
                else:
                    stations.append(context.checked(data, Station, "stations", index))
        ground = context.checked(table, Ground, "ground")
    place = context.place("ground")
    if (ground.station_count or 0) > len(stations):
        raise InputError(f"{place}: station_count is {ground.station_count}, but [[stations]] gives {len(stations)}")
    stations = stations[: ground.station_count]
    if ground.uplink and not stations:
        raise InputError(f"{place}: uplink needs at least one station; add [[stations]], or set uplink = false")
    return tuple(stations), ground.uplink


def _read_file(entry: StationFile, index: int, context: Context) -> list[Station]:
    with located(context.place("stations", index)):
        layout = Layout(_COLUMNS, entry.columns)
    table = read_table(context.path(entry.file), layout, entry, context.warn)
    if not table.rows:
        raise InputError(f"{table.name} holds no stations")
    with Faults() as faults:
        columns = Columns(table, layout, entry, faults, context.warn)
        values = columns.read()
        names = values.get("name", [None] * len(table.rows))
        values["name"] = [name or table.place(row) for row, name in enumerate(names)]
        for key in ("min_elevation_deg", "data_rate_mb_s", "antennas"):
            given = values.get(key, [None] * len(table.rows))
            values[key] = [getattr(entry, key) if value is None else value for value in given]
        values["antennas"] = [int(n) if n is not None and n % 1 == 0 else n for n in values["antennas"]]
        stations = [station for _, station in columns.build(values, Station)]
    if entry.select is not None:
        with located(context.place("stations", index)):
            stations = [stations[n] for n in select(entry.select, [[one.name] for one in stations], [], table.name)]
    seen = Counter[str]()
    for n, station in enumerate(stations):
        seen[station.name] += 1
        if seen[station.name] > 1:
            stations[n] = replace(station, name=f"{station.name} #{seen[station.name]}")
            context.warn(
                f"{table.name}: another station named {shown(station.name)} is called {shown(stations[n].name)}"
            )
    return stations
