"""The ground that a strip covers, drawn from SGP4 and the attitude alone, and not from the scheduler's tiles."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

from eossim.flight.vectors import ground_points, lines_of_sight, unit
from scheduler.model.opportunity import Floats
from scheduler.model.outlines import shape_of
from scheduler.orbits import earth
from scheduler.orbits.orbit import Orbit

Shape = Any  # a shapely geometry

# Samples this close put an outline within a metre of the true edge.
_STEP_S = 1.0
_STEP_DEG = 0.1
_LONGEST_PIECE_S = 300.0  # a piece must fit well within one hemisphere
_WIDEST_EDGE_DEG = 0.25  # of longitude; near a pole, a longer edge is not straight on a map
_MOST_HALVINGS = 16
_DRAWING_ERROR_DEG = 1e-4
_SLIVER = 1e-10  # of an area; clipping leaves less than this where two edges meet
_ROUNDING = 1e-5  # of an area; the sizes of its pieces add up to its own within this
_MAP = shapely.box(-180, -90, 180, 90)


class Footprint:
    """The ground between the edges of one strip. It is empty if the orbit has decayed."""

    def __init__(
        self, orbit: Orbit, start_s: float, end_s: float, roll_deg: float, pitch_deg: float, fov_deg: float
    ) -> None:
        rolls_deg = _samples(roll_deg - fov_deg / 2, roll_deg + fov_deg / 2, _STEP_DEG)
        self._rings: list[Floats] = []  # each piece's boundary, as Earth-fixed points
        for from_s, to_s in pairwise(_samples(start_s, end_s, _LONGEST_PIECE_S)):
            states = orbit.states(_samples(from_s, to_s, _STEP_S))
            if np.isfinite(states).all():
                self._rings.append(_boundary(states, np.clip(rolls_deg, -89.99, 89.99), pitch_deg))

    def covers(self, lat: Floats, lon: Floats) -> NDArray[np.bool_]:
        """Which of some places lie in it."""
        sites, _ = earth.site_and_zenith(lat, lon, 0.0)
        is_covered = np.zeros(len(sites), bool)
        for ring in self._rings:
            is_covered |= _inside(ring, sites)
        return is_covered

    def outline(self) -> Shape:
        """A Polygon or MultiPolygon in longitude and latitude, split at the date line and wound as GeoJSON asks."""
        parts = [part for ring in self._rings for part in _on_the_map(ring)]
        whole = shapely.union_all(parts).simplify(_DRAWING_ERROR_DEG)
        polygons = [shapely.geometry.polygon.orient(polygon) for polygon in _polygons_in(whole)]
        return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


class Coverage:
    """How much of an area some ground covers, by clipping polygons rather than counting cells."""

    def __init__(self, outline: str) -> None:
        self._area, self._size = _measured(outline)
        self._covered: Shape = shapely.Polygon()
        self.share = 0.0

    def add(self, ground: Shape) -> float:
        """Cover some more ground, and return the share that is now covered."""
        gain = _true_size(self._area.intersection(ground.difference(self._covered))) / self._size
        self._covered = self._covered.union(ground)
        if gain > _SLIVER:
            self.share += gain
        if abs(self.share - 1) < _ROUNDING:
            self.share = 1.0
        return self.share


@lru_cache(maxsize=64)
def _measured(outline: str) -> tuple[Shape, float]:
    area = shape_of(outline)
    return area, _true_size(area)


def _true_size(shape: Shape) -> float:
    """Its area in a cylindrical equal-area projection."""

    def projected(lon_lat: Floats) -> Floats:
        return np.column_stack([lon_lat[:, 0], np.sin(np.radians(lon_lat[:, 1]))])

    return float(shapely.transform(shapely.segmentize(shape, 0.05), projected).area)


def _samples(first: float, last: float, step: float) -> Floats:
    """Evenly spaced values that include both ends, at most `step` apart."""
    return np.linspace(first, last, max(1, math.ceil((last - first) / step)) + 1)


def _boundary(states: Floats, rolls_deg: Floats, pitch_deg: float) -> Floats:
    """Up the left edge, across the end, down the right edge and back across the start."""
    inner_rolls_deg = rolls_deg[1:-1]
    sides = [
        (states, np.full(len(states), rolls_deg[0])),
        (np.tile(states[-1], (len(inner_rolls_deg), 1)), inner_rolls_deg),
        (states[::-1], np.full(len(states), rolls_deg[-1])),
        (np.tile(states[0], (len(inner_rolls_deg), 1)), inner_rolls_deg[::-1]),
    ]
    all_states = np.vstack([side_states for side_states, _ in sides])
    all_rolls_deg = np.concatenate([side_rolls_deg for _, side_rolls_deg in sides])
    points, _ = ground_points(all_states[:, :3], lines_of_sight(all_states, all_rolls_deg, pitch_deg))
    return points


def _inside(ring: Floats, sites: Floats) -> NDArray[np.bool_]:
    """Which sites a ring encloses. The test is on the plane that touches its middle, which has no pole and no seam."""
    up = unit(ring.mean(axis=0))
    across = unit(ring[0] - (ring[0] @ up) * up)
    axes = np.column_stack([across, np.cross(up, across)])
    polygon = shapely.Polygon(ring @ axes / (ring @ up)[:, None])
    near = np.flatnonzero(unit(sites) @ up >= (unit(ring) @ up).min())
    flat = sites[near] @ axes / (sites[near] @ up)[:, None]
    is_inside = np.zeros(len(sites), bool)
    is_inside[near] = shapely.contains_xy(polygon, flat[:, 0], flat[:, 1])
    return is_inside


def _on_the_map(ring: Floats) -> list[Shape]:
    """The polygons, within ±180° of longitude, that a ring encloses."""
    lat, lon = earth.lat_lon_deg(_closed_with_short_edges(ring))
    lon = np.unwrap(lon, period=360)
    corners = np.column_stack([lon, lat])
    if abs(lon[-1] - lon[0]) > 180:  # it goes round a pole, which on the map is a whole edge
        pole_lat = math.copysign(90, lat.mean())
        corners = np.vstack([corners, (lon[-1], pole_lat), (lon[0], pole_lat)])
    parts = []
    for polygon in _polygons_in(shapely.make_valid(shapely.Polygon(corners))):
        for turn_deg in (-720, -360, 0, 360, 720):
            parts += _polygons_in(translate(polygon, turn_deg).intersection(_MAP))
    return parts


def _closed_with_short_edges(ring: Floats) -> Floats:
    """The ring with its first point repeated, and more points wherever an edge spans much longitude."""
    points = np.vstack([ring, ring[:1]])
    for _ in range(_MOST_HALVINGS):
        _, lon = earth.lat_lon_deg(points)
        wide = np.flatnonzero(np.abs(np.diff(np.unwrap(lon, period=360))) > _WIDEST_EDGE_DEG)
        if not len(wide):
            break
        points = np.insert(points, wide + 1, (points[wide] + points[wide + 1]) / 2, axis=0)
    return points


def _polygons_in(shape: Shape) -> list[Shape]:
    """Its polygons, without the lines and points that clipping can leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold a MultiPolygon
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]
