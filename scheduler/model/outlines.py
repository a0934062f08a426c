"""The outline of an area: WKT or GeoJSON in, one canonical WKT out.

Edges are straight in longitude and latitude. A canonical outline is valid, flat, wound one way and within -180..180,
so one that crosses the date line is split there. shapely is imported on first use: points do without it.
"""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from scheduler.model import limits

Shape: TypeAlias = Any  # a shapely geometry
Ring: TypeAlias = NDArray[np.float64]  # rows of (lon, lat), the last the same as the first

MOST_VERTICES = limits.OUTLINE_VERTICES
MOST_CROSSINGS = 1_000  # of one line of latitude, which bounds the work of laying cells
_MOST_CHARS = 80 * MOST_VERTICES
_MOST_BRACKETS = 3 * MOST_VERTICES
_LONGEST_CACHED_CHARS = 20_000
_LONGEST_JUMP_DEG = 90  # an edge that is this short across the date line is taken to go that way
_POLAR_LAT_DEG = 60
_POLYGON_TYPES = ("Polygon", "MultiPolygon")
_SIMPLIFY = "simplify it or split it into several tasks"


class SelfCrossingError(ValueError):
    """An outline that crosses itself, which `repaired` can mend."""


def checked_outline(value: str | Mapping[str, Any]) -> str:
    """The canonical WKT of a polygon given as WKT, GeoJSON or GeoJSON text. Raises ValueError with the cause."""
    if isinstance(value, str) and len(value) <= _LONGEST_CACHED_CHARS:
        return _checked_short_text(value)
    return _canonical(value, _refuse_if_invalid)


def repaired(value: str | Mapping[str, Any]) -> str:
    """As `checked_outline`, but an outline that crosses itself becomes the ground that it encloses."""
    return _canonical(value, _made_valid)


def shape_of(outline: str) -> Shape:
    """A canonical outline as a shapely geometry."""
    import shapely

    return shapely.from_wkt(outline)


def inner_point(outline: str) -> tuple[float, float]:
    """The latitude and longitude of a place inside a canonical outline, near the middle of its largest part."""
    largest = max(_polygons_in(shape_of(outline)), key=lambda polygon: polygon.area)
    point = largest.centroid if largest.contains(largest.centroid) else largest.representative_point()
    return float(point.y), float(point.x)


def edges_of(shape: Shape) -> tuple[Ring, Ring]:
    """The southern and the northern end of every edge that is not level, as rows of (lon, lat)."""
    import shapely

    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    is_edge = (ring[:-1] == ring[1:]) & (corners[:-1, 1] != corners[1:, 1])
    tails = corners[:-1][is_edge]
    heads = corners[1:][is_edge]
    goes_north = tails[:, 1:] < heads[:, 1:]
    return np.where(goes_north, tails, heads), np.where(goes_north, heads, tails)


@lru_cache(maxsize=512)
def _checked_short_text(text: str) -> str:
    return _canonical(text, _refuse_if_invalid)


def _canonical(value: str | Mapping[str, Any], vet: Callable[[Shape], Shape]) -> str:
    """`vet` returns a valid form of a polygon, or raises."""
    import shapely

    shape = shapely.MultiPolygon(_polygons_in(shapely.force_2d(_parsed(value))))
    _check_corners(shape)
    _check_intricacy(shape)
    if not (_is_plain(shape) and shape.is_valid):
        shape = shapely.union_all([_ground_within(polygon, vet) for polygon in shape.geoms])
    if not _is_plain(shape):  # shorter edges cannot be mistaken for jumps when the text is read again
        shape = shapely.segmentize(shape, _LONGEST_JUMP_DEG)
    polygons = _polygons_in(shapely.remove_repeated_points(shape))
    if not polygons or not shape.area > 0:
        raise ValueError("geometry encloses no ground")
    shape = shapely.normalize(polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons))
    _check_corners(shape)
    _check_intricacy(shape)
    return _wkt(shape)


def _parsed(value: str | Mapping[str, Any]) -> Shape:
    import shapely

    if isinstance(value, str):
        if len(value) > _MOST_CHARS or value.count("(") + value.count("[") > _MOST_BRACKETS:
            raise ValueError(f"geometry is too long for {MOST_VERTICES:,} vertices; {_SIMPLIFY}")
        value = value.strip()
    try:
        with np.errstate(all="ignore"):
            is_wkt = isinstance(value, str) and not value.startswith("{")
            shape = _from_wkt(str(value)) if is_wkt else _from_geojson(value)
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError, OverflowError, RecursionError) as error:
        raise ValueError(f"geometry cannot be read as WKT or GeoJSON: {str(error).strip()[:120]}") from None
    except (TypeError, LookupError, AttributeError):
        raise ValueError("geometry is not GeoJSON with a `type` and rings of [lon, lat] as its `coordinates`") from None
    members = shape.geoms if shape.geom_type == "GeometryCollection" else [shape]
    for member in members:
        if member.geom_type not in _POLYGON_TYPES:
            raise ValueError(f"geometry is a {member.geom_type}, not a Polygon or MultiPolygon")
    if shape.is_empty:
        raise ValueError("geometry is empty")
    return shape


def _from_wkt(text: str) -> Shape:
    import shapely

    text = text.upper().removeprefix("SRID=4326;")
    if text.count("GEOMETRYCOLLECTION") > 1:  # deep nesting would overflow the parser's stack
        raise ValueError("it has collections inside a collection")
    return shapely.from_wkt(text)


def _from_geojson(value: str | Mapping[str, Any]) -> Shape:
    import shapely.geometry

    return shapely.geometry.shape(json.loads(value) if isinstance(value, str) else dict(value))


def _check_corners(shape: Shape) -> None:
    import shapely

    corners = shapely.get_coordinates(shape)
    if len(corners) > MOST_VERTICES:
        raise ValueError(f"geometry has {len(corners):,} vertices, more than {MOST_VERTICES:,}; {_SIMPLIFY}")
    is_outside = ~(np.abs(corners) <= (360, 90)).all(axis=1)
    if is_outside.any():
        lon, lat = corners[is_outside][0]
        raise ValueError(
            f"geometry has a vertex at lon {lon:g}, lat {lat:g}, outside -360..360 and -90..90; "
            "it must be in degrees, with longitude first"
        )


def _check_intricacy(shape: Shape) -> None:
    south, north = edges_of(shape)
    edges_begun = np.arange(1, len(south) + 1)
    edges_ended = np.searchsorted(np.sort(north[:, 1]), np.sort(south[:, 1]), "right")
    crossings = int(np.max(edges_begun - edges_ended, initial=0))
    if crossings > MOST_CROSSINGS:
        raise ValueError(
            f"geometry crosses one line of latitude {crossings:,} times, more than {MOST_CROSSINGS:,}; {_SIMPLIFY}"
        )


def _is_plain(shape: Shape) -> bool:
    """Whether a shape keeps within -180..180 and has no edge that might be a jump across the date line."""
    import shapely

    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    steps_deg = np.diff(corners[:, 0])[ring[:-1] == ring[1:]]
    return bool((np.abs(corners[:, 0]) <= 180).all() and (np.abs(steps_deg) <= 180).all())


def _ground_within(polygon: Shape, vet: Callable[[Shape], Shape]) -> Shape:
    """A polygon as a valid shape within -180..180."""
    import shapely

    if _is_plain(polygon):
        return vet(polygon)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    shell, *holes = [_folded(vet(shapely.Polygon(_unwrapped(ring)))) for ring in rings]
    return shell.difference(shapely.union_all(holes)) if holes else shell


def _unwrapped(ring: Ring) -> Ring:
    """A ring that runs on past 180 where it jumped the date line, and is closed over a pole that it circles."""
    steps_deg = np.diff(ring[:, 0])
    is_jump = (np.abs(steps_deg) > 180) & (np.abs(steps_deg) != 360)  # from -180 to 180 is all the way round
    turns = np.concatenate([[0], np.cumsum(-np.sign(steps_deg) * is_jump)])
    unwrapped = np.column_stack([ring[:, 0] + 360 * turns, ring[:, 1]])
    if turns[-1] == 0:
        are_jumps_short = (360 - np.abs(steps_deg[is_jump]) <= _LONGEST_JUMP_DEG).all()
        return unwrapped if are_jumps_short else ring
    pole_lat = np.copysign(90.0, ring[0, 1])
    if not (ring[:, 1] * np.sign(pole_lat) >= _POLAR_LAT_DEG).all():
        return ring
    return _closed_over_pole(unwrapped, pole_lat)


def _closed_over_pole(path: Ring, pole_lat: float) -> Ring:
    """The cap inside a path round a pole. It is cut open at the vertex nearest the pole: nothing is in the way."""
    nearest = int(np.argmax(np.abs(path[:, 1])))
    lap_deg = np.array([path[-1, 0] - path[0, 0], 0.0])
    path = np.vstack([path[nearest:], path[1 : nearest + 1] + lap_deg])
    return np.vstack([path, [path[-1, 0], pole_lat], [path[0, 0], pole_lat], path[0]])


def _folded(shape: Shape) -> Shape:
    """A valid shape cut at the date line, with every piece moved to within -180..180."""
    import shapely
    from shapely.affinity import translate

    world = shapely.box(-180, -90, 180, 90)
    pieces = [translate(shape, shift_deg).intersection(world) for shift_deg in (-720, -360, 0, 360, 720)]
    return shapely.union_all([polygon for piece in pieces for polygon in _polygons_in(piece)])


def _refuse_if_invalid(polygon: Shape) -> Shape:
    import shapely

    if polygon.is_valid:
        return polygon
    if not polygon.convex_hull.area > 0:
        raise ValueError("geometry encloses no ground")
    raise SelfCrossingError(
        f"geometry crosses itself or has a misplaced hole ({shapely.is_valid_reason(polygon)}); "
        "put its vertices in order round the edge"
    )


def _made_valid(polygon: Shape) -> Shape:
    import shapely

    shell, *holes = [
        shapely.union_all(_polygons_in(shapely.make_valid(shapely.Polygon(ring))))
        for ring in shapely.get_rings(polygon)
    ]
    return shell.difference(shapely.union_all(holes)) if holes else shell


def _polygons_in(shape: Shape) -> list[Shape]:
    """The polygons of any shape, without the lines and points that clipping can leave."""
    if shape.geom_type == "Polygon":
        return [] if shape.is_empty else [shape]
    return [polygon for member in getattr(shape, "geoms", ()) for polygon in _polygons_in(member)]


def _wkt(shape: Shape) -> str:
    """WKT that reads back to the very same numbers, which shapely's own does not always."""
    import shapely

    def bracketed(items: list[str]) -> str:
        return f"({', '.join(items)})"

    def ring_text(ring: Shape) -> str:
        corners = (shapely.get_coordinates(ring) + 0.0).tolist()  # adding zero turns -0 into 0
        return bracketed([" ".join(repr(value).removesuffix(".0") for value in corner) for corner in corners])

    texts = [bracketed([ring_text(ring) for ring in shapely.get_rings(polygon)]) for polygon in _polygons_in(shape)]
    return f"POLYGON {texts[0]}" if len(texts) == 1 else f"MULTIPOLYGON {bracketed(texts)}"
