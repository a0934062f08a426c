"""The `[[stations]]` entries and the `[ground]` table."""

from collections.abc import Sequence
from typing import Annotated, Any

from msgspec import Meta

from eossim.inputs.faults import Faults
from eossim.inputs.readers.stations import StationFile, read_station_file
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.quantities import Spec
from scheduler.model.spec import Station


class Ground(Spec, frozen=True, kw_only=True):
    """The `[ground]` table."""

    uplink: bool = False
    station_count: Annotated[int, Meta(ge=0, le=limits.STATIONS)] | None = None


def read_ground(entries: Sequence[dict[str, Any]], table: Any, context: Context) -> tuple[tuple[Station, ...], bool]:
    """The stations in use, and whether plans reach satellites only through them."""
    stations: list[Station] = []
    with Faults() as faults:
        for index, data in enumerate(entries):
            with faults.caught():
                stations += _entry(data, index, context)
        ground = context.checked(table, Ground, "ground")
    place = context.place("ground")
    if (ground.station_count or 0) > len(stations):
        raise InputError(f"{place}: station_count is {ground.station_count}, but [[stations]] gives {len(stations)}")
    stations = stations[: ground.station_count]
    if ground.uplink and not stations:
        raise InputError(f"{place}: uplink needs at least one station; add [[stations]], or set uplink = false")
    return tuple(stations), ground.uplink


def _entry(data: dict[str, Any], index: int, context: Context) -> list[Station]:
    if "file" not in data:
        return [context.checked(data, Station, "stations", index)]
    entry = context.checked(data, StationFile, "stations", index)
    return read_station_file(context.path(entry.file), entry, context.warn, context.note)
