"""Cloud cover from NetCDF, as ERA5, GFS's servers and xarray write it."""

import math
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from eossim.inputs.faults import some
from eossim.inputs.formats.grids import Field, GridOptions, Slice, check_size
from eossim.inputs.formats.text import fold
from scheduler.errors import InputError, did_you_mean
from scheduler.model.opportunity import Floats
from scheduler.model.validation import shown

_TOTAL_NAMES = ("tcc", "tcdc", "tcdcclm", "clt", "clct", "cloudcover", "totalcloudcover", "cloudareafraction")
_TOTAL_PREFIXES = ("tcdcentireatmosphere", "totalcloudcoverentireatmosphere")
_AXIS_WORDS = {"latitude": ("latitude", "lat", "degreesnorth"), "longitude": ("longitude", "lon", "degreeseast")}
_ISSUE_WORDS = {"forecastreferencetime", "reftime", "referencetime", "inittime"}
_LEAD_WORDS = {"forecastperiod", "step", "leadtime"}
_UNIT_SECONDS = {"nanosecond": 1e-9, "second": 1, "minute": 60, "hour": 3600, "day": 86_400}
_LONGEST_AXIS = 1_000_000

Variable = Any  # of netCDF4
Times = NDArray[np.object_]


def read_field(data: bytes, options: GridOptions) -> Field:
    """The total cloud cover. The library is given bytes and no name, so it opens no file and no address."""
    variables = netCDF4.Dataset("in memory", memory=data).variables
    cover = _cover_variable(variables, options.variable)
    own = {name: one for name, one in variables.items() if set(one.dimensions) <= set(cover.dimensions)}
    lat = _axis(own, "latitude", cover)
    lon = _axis(own, "longitude", cover)
    check_size(lat.size, lon.size)
    others = tuple(name for name in cover.dimensions if name not in lat.dimensions + lon.dimensions)
    if math.prod(_lengths(cover, others)) > _LONGEST_AXIS:
        raise InputError(f"{cover.name} has over {_LONGEST_AXIS:,} times and levels; keep only those that you need")
    times, issues, time_dimensions = _times(own, cover, others)
    levels = _chosen_levels(own, cover, [name for name in others if name not in time_dimensions], options.level)
    slices = []
    for index in np.ndindex(*_lengths(cover, time_dimensions)):
        place = dict(zip(time_dimensions, index, strict=True)) | levels
        values = partial(_values, cover, place, lat.dimensions + lon.dimensions)
        slices.append(Slice(time=times.item(index), issued=issues.item(index), values=values))
    return Field(
        variable=cover.name, units=_text(cover, "units"), lats=_numbers(lat), lons=_numbers(lon), slices=slices
    )


def _cover_variable(variables: dict[str, Variable], stated: str | None) -> Variable:
    fields = [name for name, one in variables.items() if one.dimensions != (name,) and one.ndim]
    if stated is not None:
        if stated not in variables:
            raise InputError(f"it has no variable {shown(stated)}{did_you_mean(stated, fields) or _listed(fields)}")
        return variables[stated]
    found = [name for name in fields if fold(name) in _TOTAL_NAMES or fold(name).startswith(_TOTAL_PREFIXES)]
    found = found or [name for name in fields if _text(variables[name], "standard_name") == "cloud_area_fraction"]
    found = [name for name in found if "average" not in fold(name)] or found
    if len(found) == 1:
        return variables[found[0]]
    count = "several variables" if found else "no variable"
    raise InputError(f"it has {count} named as total cloud cover; set variable{_listed(found or fields)}")


def _listed(names: list[str]) -> str:
    return f"; it has {some([shown(name) for name in names], 8)}" if names else ""


def _axis(own: dict[str, Variable], name: str, cover: Variable) -> Variable:
    for variable in own.values():
        if variable.ndim <= 1 and _words(variable) & set(_AXIS_WORDS[name]):
            return variable
    raise InputError(f"{cover.name} has no axis of {name}; ask for a regular grid of latitude and longitude")


def _times(own: dict[str, Variable], cover: Variable, others: tuple[str, ...]) -> tuple[Times, Times, tuple[str, ...]]:
    """Each slice's time and its issue time or None, and the dimensions that they run over."""
    own = {name: one for name, one in own.items() if set(one.dimensions) <= set(others)}
    clocks = [one for one in own.values() if " since " in _text(one, "units")]
    issue = next((one for one in clocks if _words(one) & _ISSUE_WORDS), None)
    plain = [one for one in clocks if one is not issue]
    valid = min(plain, key=lambda one: ("validtime" not in _words(one), -one.ndim), default=None)
    lead = next((one for one in own.values() if _words(one) & _LEAD_WORDS), None)
    if issue is None and lead is not None and valid is not None and "validtime" not in _words(valid):
        issue = valid  # beside a lead, a plain `time` is where the lead counts from
        valid = None
    if valid is None and issue is None:
        raise InputError(f'{cover.name} has no time, with units such as "hours since 2026-04-27"')
    used = [one for one in (issue, lead if valid is None else valid) if one is not None]
    dimensions = tuple(name for name in others if any(name in one.dimensions for one in used))

    def spread(variable: Variable, values: Times) -> Times:
        order = [variable.dimensions.index(name) for name in dimensions if name in variable.dimensions]
        shape = [cover.shape[cover.dimensions.index(name)] if name in variable.dimensions else 1 for name in dimensions]
        return np.broadcast_to(
            values.reshape(variable.shape).transpose(order).reshape(shape), _lengths(cover, dimensions)
        )

    issues = np.full(_lengths(cover, dimensions), None) if issue is None else spread(issue, _moments(issue))
    if valid is not None:
        return spread(valid, _moments(valid)), issues, dimensions
    times = issues if lead is None else np.asarray(issues + spread(lead, _leads(lead)))
    return times, issues, dimensions


def _moments(variable: Variable) -> Times:
    units = _text(variable, "units")
    numbers = _numbers(variable)
    if units.startswith("nanosecond"):
        units = "seconds" + units[units.index(" ") :]
        numbers = numbers / 1e9
    if not np.isfinite(numbers).all():
        raise InputError(f"{variable.name} has a missing time")
    calendar = _text(variable, "calendar") or "standard"
    found: Any = netCDF4.num2date(numbers, units, calendar)
    moments = [datetime.fromisoformat(one.isoformat()).replace(tzinfo=UTC) for one in np.ravel(found)]
    return np.array([(one + timedelta(seconds=0.5)).replace(microsecond=0) for one in moments], object)


def _leads(variable: Variable) -> Times:
    unit = _text(variable, "units").lower().removesuffix("s")
    if unit not in _UNIT_SECONDS:
        raise InputError(f"{variable.name} is in {shown(_text(variable, 'units'))}, not in hours, minutes or seconds")
    return np.array([timedelta(seconds=round(lead * _UNIT_SECONDS[unit])) for lead in _numbers(variable)], object)


def _chosen_levels(own: dict[str, Variable], cover: Variable, names: list[str], stated: str | None) -> dict[str, Any]:
    """Where to cut each dimension that is neither place nor time."""
    levels: dict[str, Any] = {}
    is_used = False
    for name, length in zip(names, _lengths(cover, tuple(names)), strict=True):
        entries = np.ravel(own[name][:]).tolist() if name in own else range(length)
        labels = [f"{entry:g}" if isinstance(entry, float) else str(entry) for entry in entries]
        if stated in labels:
            levels[name] = labels.index(stated)
            is_used = True
        elif length == 1:
            levels[name] = 0
        elif name == "expver" and length == 2:  # ERA5's final and early data, each missing where the other is not
            levels[name] = slice(None)
        else:
            raise InputError(f"{cover.name} has several of {name}; set level to one of {some(labels, 8)}")
    if stated is not None and not is_used:
        raise InputError(f"level is {shown(stated)}, but {cover.name} has no such level; leave it out")
    return levels


def _values(cover: Variable, place: dict[str, Any], axes: tuple[str, ...]) -> Floats:
    """[latitude, longitude] at one time and level."""
    cut = tuple(place.get(name, slice(None)) for name in cover.dimensions)
    kept = [name for name, part in zip(cover.dimensions, cut, strict=True) if isinstance(part, slice)]
    values = np.ma.filled(np.ma.asarray(cover[cut]).astype(float), np.nan)
    if "expver" in kept:
        values = np.fmax.reduce(values, axis=kept.index("expver"))
        kept.remove("expver")
    return np.atleast_2d(values.transpose([kept.index(name) for name in axes]))


def _lengths(cover: Variable, dimensions: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(cover.shape[cover.dimensions.index(name)] for name in dimensions)


def _numbers(variable: Variable) -> Floats:
    return np.ravel(np.ma.filled(np.ma.asarray(variable[...]).astype(float), np.nan))


def _words(variable: Variable) -> set[str]:
    """The ways in which a variable may say what it is."""
    return {fold(variable.name), fold(_text(variable, "standard_name")), fold(_text(variable, "units"))}


def _text(variable: Variable, attribute: str) -> str:
    return str(variable.getncattr(attribute)).strip() if attribute in variable.ncattrs() else ""
