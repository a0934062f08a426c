"""The `[[fleet]]` entries: satellites from element files or generated constellations."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from eossim.inputs.faults import Faults, counted, located
from eossim.inputs.formats.dates import DateOrder
from eossim.inputs.formats.table import FileOptions
from eossim.inputs.keys import choose, which_of
from eossim.inputs.readers.elements import ElementFile, read_element_file
from eossim.inputs.scenario.constellations import CONSTELLATIONS
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.spec import Bus, Elements, Satellite
from scheduler.model.validation import convert, shown
from scheduler.orbits.orbit import orbit_warnings

_POWER_KEYS = ("idle_w", "imaging_w", "slew_w", "solar_w")
_NEEDS_DAYLIGHT = re.compile(r"optic|spectral|panchro|visible|camera|\b(eo|pan|msi|rgb|vis|vnir|vhr)\b", re.IGNORECASE)
_WARNINGS_OF_A_KIND = 3

_Files = dict[tuple[str, str | None, DateOrder | None], ElementFile]  # entries often share one


class FleetFile(Bus, frozen=True, kw_only=True):
    """A `[[fleet]]` entry that names an element file."""

    elements: str
    select: tuple[str, ...] | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None


def read_fleet(entries: Sequence[dict[str, Any]], context: Context) -> tuple[Satellite, ...]:
    """Every entry's satellites, in order."""
    if not entries:
        raise InputError(f"{context.name}: there is no [[fleet]]; add one with elements or a constellation")
    files: _Files = {}
    earlier_warnings = len(context.warnings)
    satellites: dict[str, Satellite] = {}
    entry_of: dict[str, int] = {}
    with Faults() as faults:
        for index, data in enumerate(entries):
            with faults.caught():
                for satellite in _entry(data, index, context, files):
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
    context.warnings[earlier_warnings:] = _once_each(context.warnings[earlier_warnings:])
    from_files = [one for one in satellites.values() if "elements" in entries[entry_of[one.name]]]
    _warn_of_orbits(from_files, context)
    return tuple(satellites.values())


def _once_each(warnings: list[str]) -> list[str]:
    """A fleet often has an entry for each satellite, and a warning that many of them share is given once."""
    alike = defaultdict(list)
    for warning in warnings:
        alike[re.sub(r" fleet\.\d+:", "", warning)].append(warning)
    return [f"{first} (and likewise in {len(others)} more)" if others else first for first, *others in alike.values()]


def _entry(data: dict[str, Any], index: int, context: Context, files: _Files) -> list[Satellite]:
    place = context.place("fleet", index)
    bus: Bus
    if which_of(data, ("elements", "constellation"), place) == "constellation":
        bus = context.checked(data, choose(data, "constellation", CONSTELLATIONS, place), "fleet", index)
        orbits = _numbered(bus.name or f"SAT{index + 1}", bus.orbits(context.start))
    else:
        bus = context.checked(data, FleetFile, "fleet", index)
        orbits = _from_file(bus, place, context, files)
    _check_stores(bus, place, context)
    _check_instrument(bus, data, place, context)
    keys = {key: getattr(bus, key) for key in Bus.__struct_fields__}
    return [convert(keys | {"name": name, "elements": elements}, Satellite, place) for name, elements in orbits]


def _numbered(name: str, orbits: list[Elements]) -> list[tuple[str, Elements]]:
    digits = len(str(len(orbits)))
    return [(f"{name}-{number:0{digits}}", elements) for number, elements in enumerate(orbits, 1)]


def _from_file(entry: FleetFile, place: str, context: Context, files: _Files) -> list[tuple[str, Elements]]:
    key = (entry.elements, entry.encoding, entry.date_order)
    if key not in files:
        options = FileOptions(encoding=entry.encoding, date_order=entry.date_order)
        files[key] = read_element_file(context.path(entry.elements), context.start, options, context.warn)
    if entry.select is None:
        sets = files[key].selected(None)
    else:
        with located(place):
            sets = files[key].selected(entry.select)
    context.note(files[key].reading())
    return [(one.name, one.elements) for one in sets]


def _check_stores(bus: Bus, place: str, context: Context) -> None:
    """Keys of the memory and the battery that would do nothing."""
    if bus.memory_mb is not None and not bus.data_rate_mb_s:
        raise InputError(f"{place}: memory_mb would never fill, since images have no size; set data_rate_mb_s")
    power = [key for key in _POWER_KEYS if getattr(bus, key)]
    if bus.battery_wh is None and power:
        context.warn(f"{place}: without battery_wh, power is unlimited and {', '.join(power)} can have no effect")
    if bus.battery_wh is not None and power in ([], ["solar_w"]):
        raise InputError(f"{place}: battery_wh would never drain; set idle_w, imaging_w or slew_w")


def _check_instrument(bus: Bus, data: dict[str, Any], place: str, context: Context) -> None:
    if bus.min_sun_elevation_deg is None and _NEEDS_DAYLIGHT.search(bus.sensor or ""):
        context.warn(
            f"{place}: the sensor is {shown(bus.sensor)}, yet images will be planned at night too; "
            "set min_sun_elevation_deg = 10, or -90 to allow it"
        )
    if bus.fov_deg is not None:
        steps = max(math.ceil(bus.min_strip_s / bus.start_step_s - 1e-9), 1)
        if steps * bus.start_step_s > bus.max_strip_s + 1e-9:
            context.warn(
                f"{place}: it can take no strip, since no multiple of start_step_s is a length allowed for one"
            )
        return
    if "start_step_s" in data and bus.pointing == "roll":
        context.warn(f'{place}: start_step_s has no effect without fov_deg or pointing = "agile"')
    for key in ("min_strip_s", "max_strip_s"):
        if key in data:
            context.warn(f"{place}: {key} has no effect without fov_deg")


def _warn_of_orbits(satellites: Sequence[Satellite], context: Context) -> None:
    by_kind = defaultdict(list)
    for satellite in satellites:
        for warning in orbit_warnings(satellite, context.start, (context.hours or 0) * 3600):
            without_particulars = re.sub(r"[\d.:TZ-]", "", warning.replace(repr(satellite.name), ""))
            by_kind[without_particulars].append(warning)
    for warnings in by_kind.values():
        if len(warnings) > _WARNINGS_OF_A_KIND:
            warnings = [f"{warnings[0]} (and likewise {counted(len(warnings) - 1, 'other satellite')})"]
        context.warnings.extend(warnings)
