"""From a cloud field as a file holds it to a `CloudGrid`: units, axes, missing values and times."""

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from eossim.inputs.faults import some
from scheduler.errors import InputError
from scheduler.forecasts.grids import MOST_ACROSS, MOST_NODES, MOST_TIMES, CloudGrid, Lattice, packed
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.quantities import Name, Spec, normalise_times
from scheduler.model.times import iso
from scheduler.model.validation import convert

MOST_VALUES = 2_000_000_000  # nodes times layers, of one file

_PERCENT_UNITS = ("%", "percent", "percentage", "pct")
_FRACTION_UNITS = ("1", "(0-1)", "0-1", "[0-1]", "0..1", "0to1", "fraction", "proportion")
_LONE_STEP_DEG = 0.25  # of a grid of one node
_OVERSHOOT = 0.05  # of the full range; packing and interpolation leave values a little outside it


class GridOptions(Spec, frozen=True, kw_only=True):
    """The settings that say how to read an ambiguous file."""

    variable: Name | None = None
    level: Name | None = None
    units: Literal["percent", "fraction"] | None = None
    issued: datetime | None = None

    def __post_init__(self) -> None:
        normalise_times(self, "issued")


class Request(NamedTuple):
    """What is wanted of a file."""

    options: GridOptions
    is_forecast: bool
    span: tuple[datetime, datetime] | None = None  # of the times that matter


class Slice(NamedTuple):
    """A field at one time. Its values are read only if they are needed."""

    time: datetime
    issued: datetime | None
    values: Callable[[], Floats]  # [latitude, longitude], with NaN where missing


class Field(NamedTuple):
    """One variable of a file, with the axes and units that it has there."""

    variable: str
    units: str
    lats: Floats
    lons: Floats
    slices: Sequence[Slice]


class Cover(NamedTuple):
    """What was read from a file."""

    grid: CloudGrid
    issued: datetime | None
    variable: str
    units: str


def check_size(rows: int, columns: int, times: int = 1) -> None:
    """Refuse a field that is past the limits, before any of it is read."""
    if rows * columns > MOST_NODES or max(rows, columns) > MOST_ACROSS:
        raise InputError(
            f"the grid has {rows:,} by {columns:,} nodes; the limit is {MOST_ACROSS:,} a side and {MOST_NODES:,}"
            " in all, so crop it or make it coarser"
        )
    if times > MOST_TIMES or rows * columns * times > MOST_VALUES:
        raise InputError(
            f"it has {times:,} times of {rows * columns:,} nodes; the limit is {MOST_TIMES:,} times and"
            f" {MOST_VALUES:,} values, so keep only the times that you need"
        )


def cover_of(field: Field, request: Request) -> Cover:
    """A field in whole percent, from south to north and west to east."""
    lattice, rows, columns = _lattice(field.lats, field.lons)
    slices = _of_one_issue(field.slices, request.options.issued) if request.is_forecast else field.slices
    slices = _within(_in_order(slices), request.span)
    check_size(lattice.rows, lattice.columns, len(slices))
    units = request.options.units or _units(field, slices)
    layers = []
    has_values = False
    for one in slices:
        cover_pct = _as_percent(_without_fill(one.values()), units, field.variable)[np.ix_(rows, columns)]
        has_values = has_values or not np.isnan(cover_pct).all()
        layers.append(packed(cover_pct))
    if not has_values:
        raise InputError(f"every value of {field.variable} is missing")
    grid = convert({"lattice": lattice, "times": [one.time for one in slices], "layers": layers}, CloudGrid)
    return Cover(grid=grid, issued=request.options.issued or slices[0].issued, variable=field.variable, units=units)


def _of_one_issue(slices: Sequence[Slice], stated: datetime | None) -> Sequence[Slice]:
    """`issued` picks one of a file's issues. If it names none of them, it says when the whole file is known."""
    if chosen := [one for one in slices if stated and one.issued == stated]:
        return chosen
    issues = sorted({one.issued for one in slices if one.issued})
    is_one_series = len({one.time for one in slices}) == len(slices)
    if len(issues) > 1 and not (stated and is_one_series):
        raise InputError(f"it holds several issues, {some([*map(iso, issues)])}; set issued to one of them")
    return slices


def _in_order(slices: Sequence[Slice]) -> list[Slice]:
    ordered = sorted(slices, key=lambda one: one.time)
    if not ordered:
        raise InputError("it holds no time")
    for earlier, later in pairwise(ordered):
        if earlier.time == later.time:
            raise InputError(f"it has several fields for {iso(later.time)}; keep one issue or ensemble member")
    return ordered


def _within(slices: list[Slice], span: tuple[datetime, datetime] | None) -> list[Slice]:
    """The slices in a span, and the one on each side of it."""
    if span is None:
        return slices
    first = sum(one.time <= span[0] for one in slices)
    last = sum(one.time < span[1] for one in slices)
    return slices[max(first - 1, 0) : last + 1]


def _units(field: Field, slices: Sequence[Slice]) -> str:
    stated = field.units.lower().replace(" ", "")
    if stated in _PERCENT_UNITS:
        return "percent"
    if stated in _FRACTION_UNITS:
        return "fraction"
    remedy = 'set units to "percent" or "fraction"'
    if stated not in ("", "~", "unknown"):
        raise InputError(f"{field.variable} is in {field.units[:40]!r}, which is no unit of cloud cover; {remedy}")
    if any((_without_fill(one.values()) > 1 + _OVERSHOOT).any() for one in slices):
        return "percent"
    raise InputError(f"{field.variable} has no units, and no value above 1 to tell them by; {remedy}")


def _without_fill(values: Floats) -> Floats:
    """The usual stand-ins for a missing value count as missing, even where the file does not declare them."""
    return np.where((values >= 255) | (values <= -9), np.nan, values)


def _as_percent(values: Floats, units: str, variable: str) -> Floats:
    full = 100.0 if units == "percent" else 1.0
    outside = values[np.abs(values / full - 0.5) > 0.5 + _OVERSHOOT]
    if len(outside):
        remedy = 'if it is in percent, set units to "percent"' if full == 1 else "is it cloud cover?"
        raise InputError(f"{variable} has the value {outside[0]:g}, outside 0..{full:g}; {remedy}")
    return np.clip(values * (100 / full), 0, 100)


def _lattice(lats: Floats, lons: Floats) -> tuple[Lattice, Ints, Ints]:
    """The lattice of two axes, and which of their entries make its rows and its columns."""
    check_size(len(lats), len(lons))
    if not (len(lats) and len(lons) and (np.abs(lats) <= 90.001).all() and (np.abs(lons) <= 720).all()):
        raise InputError("its axes are not degrees of latitude and longitude")
    lats, rows = np.unique(np.clip(lats, -90, 90), return_index=True)
    lons, columns = _eastward(lons)
    lat_step_deg = _step_deg(lats, "latitudes")
    lon_step_deg = _step_deg(lons, "longitudes")
    fields = {
        "south_deg": float(lats[0]),
        "west_deg": float(lons[0]),
        "lat_step_deg": lat_step_deg or lon_step_deg or _LONE_STEP_DEG,
        "lon_step_deg": lon_step_deg or lat_step_deg or _LONE_STEP_DEG,
        "rows": len(rows),
        "columns": len(columns),
    }
    return convert(fields, Lattice), rows, columns


def _eastward(lons: Floats) -> tuple[Floats, Ints]:
    """Distinct longitudes from the grid's western edge on, which may be across the date line, and their places."""
    lons, columns = np.unique(np.round(lons + 180, 5) % 360 - 180, return_index=True)
    gaps_deg = np.diff(lons, prepend=lons[-1] - 360)
    west = int(np.argmax(gaps_deg)) if gaps_deg.max() > 1.5 * gaps_deg[0] else 0
    return np.concatenate([lons[west:], lons[:west] + 360]), np.roll(columns, -west)


def _step_deg(axis: Floats, name: str) -> float:
    """The spacing of an axis, or 0 if it has one entry. A Gaussian grid is near enough to even."""
    if len(axis) == 1:
        return 0.0
    step_deg = float(axis[-1] - axis[0]) / (len(axis) - 1)
    if np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() > 0.1 * step_deg:
        raise InputError(f"its {name} are not evenly spaced; ask for a regular grid of latitude and longitude")
    return step_deg
