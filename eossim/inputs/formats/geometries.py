"""A cell that holds a geometry, as a point or an outline. One that cannot be read raises an InputError."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from eossim.inputs.formats.cells import Drawn
from eossim.inputs.formats.crs import ADVICE, Projection, is_lon_lat
from eossim.inputs.formats.features import kind_of, point_of
from eossim.inputs.formats.records import geometry_within
from eossim.inputs.formats.wkb import from_wkb
from scheduler.errors import InputError
from scheduler.model import outlines
from scheduler.model.opportunity import Floats
from scheduler.model.validation import shown

_WKT = re.compile(
    r"\s*(?:SRID=(?P<srid>\d{1,9});\s*)?"
    r"(?P<text>(?P<kind>(?:MULTI)?(?:POINT|POLYGON|LINESTRING)|GEOMETRYCOLLECTION)\s*(?P<axes>ZM|Z|M)?\s*(?:\(|EMPTY).*)",
    re.IGNORECASE | re.DOTALL,
)
_CURVED_WKT = re.compile(r"\s*(MULTISURFACE|MULTICURVE|CURVEPOLYGON|COMPOUNDCURVE|CIRCULARSTRING)[ ZM]*\(", re.I)
_HEX_WKB = re.compile(r"0[01](?:[0-9A-F]{2}){20,}", re.IGNORECASE)
_GEOJSON = re.compile(r"\s*\{.*coordinates", re.DOTALL)
_LARGEST_COORDINATE = 1e9
_ONLY = 'to leave such rows out, set where = { geometry = { one_of = ["Point", "Polygon", "MultiPolygon"] } }'


class Point(NamedTuple):
    """A place, on WGS 84."""

    lon: float
    lat: float
    alt_m: float | None


class Area(NamedTuple):
    """A canonical outline, and whether it had to be repaired."""

    outline: str
    was_repaired: bool


def looks_like_geometry(cell: str) -> bool:
    """Whether a cell holds GeoJSON, WKT or hexadecimal WKB."""
    head = cell[:200]
    is_well_known = any(form.match(head) for form in (_WKT, _CURVED_WKT, _HEX_WKB))
    return isinstance(cell, Drawn) or is_well_known or bool(_GEOJSON.match(cell))


def type_name(cell: str) -> str:
    """What `where` compares: the type of WKT, or else the cell itself."""
    written = _WKT.match(cell[:200])
    return written["kind"] if written else cell


@lru_cache(maxsize=16)
def projection_of(crs: str | None) -> Projection | None:
    """The conversion that a coordinate system needs, if any."""
    return None if crs is None or is_lon_lat(crs) else Projection(crs)


def read_geometry(cell: str, crs: str | None) -> Point | Area | None:
    """None for an empty geometry. A system that the cell names goes before `crs`."""
    geometry = cell.geometry if isinstance(cell, Drawn) else _parsed(cell)
    if geometry is None:
        return None
    projection = projection_of(f"EPSG:{geometry['srid']}" if geometry.get("srid") else crs)
    try:
        if (coordinates := point_of(geometry)) is not None:
            return _point(coordinates, projection)
        polygons = [[_ring(ring, projection) for ring in polygon] for polygon in _polygons(geometry)]
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, OverflowError):
        shape = "[lon, lat]" if kind_of(geometry) == "point" else "rings of [lon, lat]"
        raise InputError(f"geometry is a {shown(geometry['type'])} whose coordinates are not {shape}") from None
    return _area({"type": "MultiPolygon", "coordinates": polygons}) if any(polygons) else None


def _parsed(cell: str) -> Mapping[str, Any] | None:
    if written := _WKT.fullmatch(cell):
        geometry = _from_wkt(written)
        return geometry and geometry | {"srid": int(written["srid"] or 0)}
    if curved := _CURVED_WKT.match(cell):
        raise InputError(f"geometry is a {shown(curved[1])}, which may have arcs; export it with straight edges")
    if _HEX_WKB.fullmatch(cell):
        return from_wkb(bytes.fromhex(cell))
    try:
        found = geometry_within(json.loads(cell))
    except (ValueError, RecursionError):
        found = None
    if found is None:
        raise InputError(f"geometry is {shown(cell)}, not WKT such as POINT (10 60), nor GeoJSON")
    return found


def _from_wkt(written: re.Match[str]) -> dict[str, Any] | None:
    import shapely

    text = written["text"].upper()
    if text.count("GEOMETRYCOLLECTION") > 1:  # deep nesting would overflow the parser's stack
        raise InputError("geometry has collections inside a collection")
    try:
        with np.errstate(all="ignore"):
            shape = shapely.from_wkt(text)
    except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError) as error:
        raise InputError(f"geometry is not valid WKT: {shown(str(error).split(': ', 1)[-1].strip())}") from None
    if (written["axes"] or "").upper() == "M":  # older versions take the measure for a height
        shape = shapely.force_2d(shape)
    return None if shape.is_empty else from_wkb(shapely.to_wkb(shape))


def _point(coordinates: list[Any], projection: Projection | None) -> Point:
    x, y, *height = map(float, coordinates[:3])
    lon, lat = projection.lon_lat(np.array([[x, y]]))[0].tolist() if projection else (x, y)
    return Point(lon=lon, lat=lat, alt_m=next(iter(height), None))


def _polygons(geometry: Mapping[str, Any], may_nest: bool = True) -> list[Any]:
    kind = kind_of(geometry)
    if kind == "polygon":
        return [geometry["coordinates"]]
    if kind == "multipolygon":
        return list(geometry["coordinates"])
    if kind == "geometrycollection" and may_nest:
        return [polygon for member in geometry["geometries"] for polygon in _polygons(member, may_nest=False)]
    if kind == "point" and may_nest:
        raise ValueError
    mend = "split it into points" if kind == "multipoint" else "draw it as a polygon"
    relation = "is" if may_nest else "includes"
    raise InputError(f"geometry {relation} a {shown(geometry['type'])}, not one point or an area; {mend}, or {_ONLY}")


def _ring(positions: list[Any], projection: Projection | None) -> list[list[float]]:
    if not all(isinstance(position, list) for position in positions):
        raise ValueError
    corners: Floats = np.array([position[:2] for position in positions], dtype=float).reshape(len(positions), 2)
    if not (np.abs(corners) < _LARGEST_COORDINATE).all():
        raise ValueError
    if len(corners) < 3:
        raise InputError("geometry has a ring of fewer than three vertices")
    if projection:
        corners = projection.ring(corners)
        if not np.isfinite(corners).all():
            raise InputError(f"geometry has a vertex that is not on the Earth in {projection.name}")
    elif (np.abs(corners) > 360).any():
        raise InputError(f"geometry has the coordinate {np.abs(corners).max():,.0f}, which is not in degrees; {ADVICE}")
    ring: list[list[float]] = corners.tolist()
    return ring


def _area(geometry: Mapping[str, Any]) -> Area:
    try:
        try:
            return Area(outlines.checked_outline(geometry), was_repaired=False)
        except outlines.SelfCrossingError:
            return Area(outlines.repaired(geometry), was_repaired=True)
    except ValueError as error:
        raise InputError(str(error)) from None
