"""Where each row is, from its coordinates or its geometry, on WGS 84."""

import math
import re

import numpy as np

from eossim.inputs.faults import counted
from eossim.inputs.formats.cells import Drawn
from eossim.inputs.formats.columns import Columns, Values
from eossim.inputs.formats.crs import ADVICE, Projection
from eossim.inputs.formats.features import point_of
from eossim.inputs.formats.geometries import Area, Point, read_geometry
from eossim.inputs.formats.numerals import parse_degrees
from scheduler.errors import InputError
from scheduler.model.validation import shown

_LEAVE_OUT = 'or leave it out with where = { geometry = { none_of = [""] } }'


def read_places(columns: Columns, values: Values) -> None:
    """Give each point its `lat` and `lon`, and each area its `geometry` as a canonical outline."""
    row_count = len(columns.table.rows)
    for name in ("lat", "lon"):
        values.setdefault(name, [None] * row_count)
    for name in ("lat_lon", "lon_lat"):
        _split_pairs(columns, values, name)
    if columns.projection:
        _convert_coordinates(columns, values, columns.projection)
        columns.remarks["geometry" if "geometry" in values else "lon"] = f"from {columns.projection.name}"
    elif columns.crs == "" and row_count:
        columns.warn(f"it declares no coordinate system, and was read as longitude and latitude; if not, {ADVICE}")
    if "geometry" in values:
        _read_geometries(columns, values)
    for name in ("lat", "lon"):
        _require_coordinate(columns, values, name)


def _split_pairs(columns: Columns, values: Values, name: str) -> None:
    """Fill the coordinates from cells such as `48.85, 2.35`."""
    for row, cell in enumerate(values.pop(name, ())):
        if cell is None or values["lat"][row] is not None:
            continue
        try:
            for axis, half in zip(name.split("_"), _halves(cell), strict=True):
                values[axis][row] = parse_degrees(half, "ns" if axis == "lat" else "ew")
        except InputError as error:
            columns.fault(row, f"{name} is {shown(cell)}, {error}")


def _halves(cell: str) -> list[str]:
    for separator in (";", "/", ", ", ",", r"(?<=[NSEW])\s+(?=\d)", r"\s+"):
        halves = re.split(separator, cell.strip("()[] "))
        if len(halves) == 2:
            return halves
    raise InputError("not two coordinates")


def _convert_coordinates(columns: Columns, values: Values, projection: Projection) -> None:
    pairs = enumerate(zip(values["lon"], values["lat"], strict=True))
    points = {row: pair for row, pair in pairs if None not in pair}
    converted = projection.lon_lat(np.array(list(points.values())).reshape(-1, 2))
    for row, (lon, lat) in zip(points, converted.tolist(), strict=True):
        if not math.isfinite(lon + lat):
            columns.fault(row, f"{points[row]} is not on the Earth in {projection.name}")
        values["lon"][row] = lon
        values["lat"][row] = lat


def _read_geometries(columns: Columns, values: Values) -> None:
    cells = values["geometry"]
    values["geometry"] = [None] * len(cells)
    repaired = []
    for row, cell in enumerate(cells):
        has_coordinates = values["lat"][row] is not None
        if cell is None or (has_coordinates and isinstance(cell, Drawn) and point_of(cell.geometry)):
            continue
        try:
            place = read_geometry(cell, columns.crs) if columns.is_sound(row) else None
        except InputError as error:
            columns.fault(row, f"{_called(values, row)}{error}")
            if ADVICE in str(error):
                columns.check()
            continue
        if isinstance(place, Area):
            values["geometry"][row] = place.outline
            repaired += [row] if place.was_repaired else []
        elif isinstance(place, Point) and not has_coordinates:
            _put_point(values, row, place)
    if repaired:
        columns.warn(
            f"repaired {counted(len(repaired), 'outline')} with crossing edges or a misplaced hole "
            f"({_called(values, repaired[0])}{columns.table.places(repaired)}); all the ground enclosed is imaged"
        )


def _put_point(values: Values, row: int, point: Point) -> None:
    values["lat"][row] = point.lat
    values["lon"][row] = point.lon
    if point.alt_m is not None:
        heights_m = values.setdefault("alt_m", [None] * len(values["lat"]))
        if heights_m[row] is None:
            heights_m[row] = point.alt_m


def _require_coordinate(columns: Columns, values: Values, name: str) -> None:
    if None not in values[name]:
        return
    if "geometry" not in values and name in columns.found:
        columns.require(name, values[name])
        return
    outlines = values.get("geometry", [None] * len(values[name]))
    for row, (coordinate, outline) in enumerate(zip(values[name], outlines, strict=True)):
        if coordinate is None and outline is None and columns.is_sound(row):
            mend = f"give it a geometry or a lat and lon, {_LEAVE_OUT}" if "geometry" in values else "give it one"
            columns.fault(row, f"{_called(values, row).rstrip(': ') or 'it'} has no position; {mend}")


def _called(values: Values, row: int) -> str:
    """A row's id or name, to go before a message."""
    names = [values[key][row] for key in ("id", "name") if key in values and values[key][row]]
    return f"{shown(names[0])}: " if names else ""
