"""The `[[fleet]]` entries: satellites from element files or generated constellations."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from eossim.inputs.faults import Faults, counted, located
from eossim.inputs.formats.dates import DateOrder
from eossim.inputs.formats.table import FileOptions
from eossim.inputs.formats.text import label
from eossim.inputs.keys import choose, which_of
from eossim.inputs.readers.elements import ElementSet, read_elements
from eossim.inputs.readers.selection import select
from eossim.inputs.scenario.constellations import CONSTELLATIONS
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.spec import Bus, Elements, Satellite
from scheduler.model.validation import convert, shown
from scheduler.orbits.orbit import orbit_warnings

_POWER_KEYS = ("idle_w", "imaging_w", "slew_w", "solar_w")
_WARNINGS_OF_A_KIND = 3


class FleetFile(Bus, frozen=True, kw_only=True):
    elements: str
    select: tuple[str, ...] | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None


def read_fleet(entries: Sequence[dict[str, Any]], context: Context) -> tuple[Satellite, ...]:
    if not entries:
        raise InputError(f"{context.name}: there is no [[fleet]]; add one with elements or a constellation")

    @cache  # entries often share a file
    def read(file: str, encoding: str | None, date_order: DateOrder | None) -> list[ElementSet]:
        options = FileOptions(encoding=encoding, date_order=date_order)
        return read_elements(context.path(file), context.start, context.warn, options)

    satellites: dict[str, Satellite] = {}
    entry_of: dict[str, int] = {}
    with Faults() as faults:
        for index, data in enumerate(entries):
            with faults.caught():
                for satellite in _entry(data, index, context, read):
                    if (other := entry_of.setdefault(satellite.name, index)) != index:
                        raise InputError(
                            f"{context.place('fleet', index)}: {shown(satellite.name)} is already in fleet.{other}; "
                            "narrow select, or give each constellation its own name"
                        )
                    satellites[satellite.name] = satellite
            if len(satellites) > limits.SATELLITES:
                raise InputError(
                    f"{context.name}: more than the limit of {limits.SATELLITES:,} satellites; narrow select"
                )
    _warn_of_orbits([one for one in satellites.values() if "elements" in entries[entry_of[one.name]]], context)
    return tuple(satellites.values())


def _entry(
    data: dict[str, Any], index: int, context: Context, read: Callable[..., list[ElementSet]]
) -> list[Satellite]:
    place = context.place("fleet", index)
    bus: Bus
    orbits: list[tuple[str, Elements]]
    if which_of(data, ("elements", "constellation"), place) == "constellation":
        bus = design = context.checked(data, choose(data, "constellation", CONSTELLATIONS, place), "fleet", index)
        name, digits = design.name or f"SAT{index + 1}", len(str(design.satellites))
        orbits = [(f"{name}-{n:0{digits}}", one) for n, one in enumerate(design.orbits(context.start), 1)]
    else:
        bus = entry = context.checked(data, FleetFile, "fleet", index)
        sets = read(entry.elements, entry.encoding, entry.date_order)
        if entry.select is not None:
            names, numbers = (
                [(one.name, one.listed_name) for one in sets],
                [one.elements.catalog_number for one in sets],
            )
            with located(place):
                sets = [sets[n] for n in select(entry.select, names, numbers, label(entry.elements))]
        orbits = [(one.name, one.elements) for one in sets]
    _check_bus(bus, data, place, context)
    keys = {key: getattr(bus, key) for key in Bus.__struct_fields__}
    return [convert(keys | {"name": name, "elements": elements}, Satellite, place) for name, elements in orbits]


def _check_bus(bus: Bus, data: dict[str, Any], place: str, context: Context) -> None:
    """Keys that would do nothing."""
    if bus.memory_mb is not None and not bus.data_rate_mb_s:
        raise InputError(f"{place}: memory_mb would never fill, since images have no size; set data_rate_mb_s")
    power = [key for key in _POWER_KEYS if getattr(bus, key)]
    if bus.battery_wh is None and power:
        context.warn(f"{place}: without battery_wh, power is unlimited and {', '.join(power)} can have no effect")
    if bus.battery_wh is not None and power in ([], ["solar_w"]):
        raise InputError(f"{place}: battery_wh would never drain; set idle_w, imaging_w or slew_w")
    if "start_step_s" in data and bus.pointing == "roll" and bus.fov_deg is None:
        context.warn(f'{place}: start_step_s has no effect without fov_deg or pointing = "agile"')


def _warn_of_orbits(satellites: Sequence[Satellite], context: Context) -> None:
    by_kind = defaultdict(list)
    for satellite in satellites:
        for warning in orbit_warnings(satellite, context.start, (context.hours or 0) * 3600):
            by_kind[re.sub(r"[\d.:TZ-]", "", warning.replace(repr(satellite.name), ""))].append(warning)
    for warnings in by_kind.values():
        if len(warnings) > _WARNINGS_OF_A_KIND:
            warnings = [f"{warnings[0]} (and likewise {counted(len(warnings) - 1, 'other satellite')})"]
        context.warnings.extend(warnings)
