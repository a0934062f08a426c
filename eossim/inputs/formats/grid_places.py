"""Cloud cover from Open-Meteo's JSON, for one place or a list of them.

The places are laid on a fine grid on which each holds for the ground around it, and the rest is missing.
"""

import json
import math
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, Struct

from eossim.inputs.faults import some
from eossim.inputs.formats.grids import Field, GridOptions, Slice, check_size
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.quantities import Latitude, Longitude
from scheduler.model.validation import convert, shown

_TOTAL_NAMES = ("cloud_cover", "cloudcover")
_LAYER_SUFFIXES = ("_low", "_mid", "_high", "hPa")
_STEP_DEG = 0.125
_REACH_STEPS = 2


class _Place(Struct):
    latitude: Latitude
    longitude: Longitude
    hourly: dict[str, list[Any]]
    hourly_units: dict[str, str] = {}
    utc_offset_seconds: Annotated[float, Meta(ge=-86_400, le=86_400)] = 0


def read_field(text: str, options: GridOptions) -> Field:
    """The hourly total cloud cover."""
    if options.level is not None:
        raise InputError("level has no meaning for Open-Meteo's JSON; set variable to choose another series")
    places = _places(text)
    variable = _variable(places[0], options.variable)
    series = [_series(place, variable) for place in places]
    times = sorted({time for one in series for time in one})
    lats, lons, owners = _laid_out(places)
    check_size(len(lats), len(lons), len(times))
    slices = [Slice(time=time, issued=None, values=partial(_values, series, time, owners)) for time in times]
    return Field(
        variable=variable, units=places[0].hourly_units.get(variable, "%"), lats=lats, lons=lons, slices=slices
    )


def _places(text: str) -> list[_Place]:
    try:
        reply = json.loads(text)  # which takes the NaN that Python writes for a missing value
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    if isinstance(reply, dict) and reply.get("error") is True:
        raise InputError(f"it holds an error from Open-Meteo, not a forecast: {shown(reply.get('reason'))}")
    entries = reply if isinstance(reply, list) and reply else [reply]
    return [convert(entry, _Place, "it is not an hourly forecast from Open-Meteo") for entry in entries]


def _variable(place: _Place, stated: str | None) -> str:
    if stated is not None:
        return stated
    found = [name for name in place.hourly if name in _TOTAL_NAMES]
    by_model = [name for name in place.hourly if name.startswith(_TOTAL_NAMES)]
    found = found or [name for name in by_model if not any(suffix in name for suffix in _LAYER_SUFFIXES)]
    if len(found) > 1:
        raise InputError(
            f"it has several series of cloud cover; set variable to one of {some([*map(shown, found)], 8)}"
        )
    if not found:
        raise InputError("it has no total cloud cover; ask Open-Meteo for hourly=cloud_cover, or set variable")
    return found[0]


def _series(place: _Place, variable: str) -> dict[datetime, float]:
    for name in ("time", variable):
        if name not in place.hourly:
            raise InputError(f"it has no hourly {shown(name)}; it has {some([*map(shown, place.hourly)], 8)}")
    stamps = convert(place.hourly["time"], list[str | int], "hourly.time")
    covers = convert(place.hourly[variable], list[float | None], f"hourly.{variable}")
    if len(stamps) != len(covers):
        raise InputError(f"it has {len(stamps):,} times but {len(covers):,} values of {variable}")
    times = [_moment(stamp, place.utc_offset_seconds) for stamp in stamps]
    return {time: math.nan if cover is None else cover for time, cover in zip(times, covers, strict=True)}


def _moment(stamp: str | int, utc_offset_s: float) -> datetime:
    """Written times are local, and Unix times are not."""
    try:
        if isinstance(stamp, int):
            return datetime.fromtimestamp(stamp, UTC)
        moment = datetime.fromisoformat(stamp)
        if moment.tzinfo:
            return moment.astimezone(UTC)
        return moment.replace(tzinfo=UTC) - timedelta(seconds=utc_offset_s)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"hourly.time has {shown(stamp)}, which is not a time") from None


def _laid_out(places: list[_Place]) -> tuple[Floats, Floats, Ints]:
    """The grid's axes, and for each node the nearest place within reach, or -1."""
    rows = np.array([round(place.latitude / _STEP_DEG) for place in places])
    columns = np.array([round(((place.longitude + 180) % 360 - 180) / _STEP_DEG) for place in places])
    row_axis = _axis(rows, 90)
    column_axis = _axis(columns, 180)
    owners = np.full((len(row_axis), len(column_axis)), -1)
    reach = range(-_REACH_STEPS, _REACH_STEPS + 1)
    offsets = [(north, east) for north in reach for east in reach]
    for north, east in sorted(offsets, key=lambda offset: -math.hypot(*offset)):  # the nearest is written last
        near_rows = np.clip(rows + north - row_axis[0], 0, len(row_axis) - 1)
        near_columns = np.clip(columns + east - column_axis[0], 0, len(column_axis) - 1)
        owners[near_rows, near_columns] = np.arange(len(places))
    return row_axis.astype(float) * _STEP_DEG, column_axis.astype(float) * _STEP_DEG, owners


def _axis(steps: Ints, limit_deg: float) -> Ints:
    limit = round(limit_deg / _STEP_DEG)
    return np.arange(max(steps.min() - _REACH_STEPS, -limit), min(steps.max() + _REACH_STEPS, limit) + 1)


def _values(series: list[dict[datetime, float]], time: datetime, owners: Ints) -> Floats:
    covers = np.array([*(one.get(time, math.nan) for one in series), math.nan])  # the last is for an owner of -1
    return covers[owners]
