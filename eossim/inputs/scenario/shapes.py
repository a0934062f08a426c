"""Generated places and outlines, on a spherical Earth."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from scheduler.model import outlines
from scheduler.model.opportunity import Floats

_EARTH_KM = 6371.0
_KM_A_DEGREE = math.radians(_EARTH_KM)
_DECIMALS = 4
_BLOB_VERTICES = 24
_BLOB_LOBES = np.arange(2, 6)
_BLOB_ROUGHNESS = 0.3
_MOST_RIVER_STEPS = 2000
_MEANDER_WIDTHS = (1.3, 2.9, 6.1)  # the wavelengths of a river's bends, and of changes in its width


def in_discs(discs: Floats, draws: Floats) -> Floats:
    """Places uniform by area in discs given as rows of latitude, longitude and radius in km."""
    arcs = 2 * np.arcsin(np.sqrt(draws[:, 0]) * np.sin(discs[:, 2] / _EARTH_KM / 2))
    return _travelled(discs[:, 0], discs[:, 1], arcs, 2 * math.pi * draws[:, 1])


def blob(lat: float, lon: float, area_km2: float, random: Generator) -> str:
    """An irregular outline of some area around a place."""
    bearings = np.linspace(0, 2 * math.pi, _BLOB_VERTICES, endpoint=False)
    heights = _BLOB_ROUGHNESS * random.normal(size=len(_BLOB_LOBES)) / (_BLOB_LOBES - 1)
    phases = random.uniform(0, 2 * math.pi, len(_BLOB_LOBES))
    radii = np.exp(np.cos(np.outer(bearings, _BLOB_LOBES) + phases) @ heights.clip(-0.5, 0.5))
    triangle_areas = radii * np.roll(radii, 1) * math.sin(bearings[1]) / 2
    radii_km = radii * math.sqrt(area_km2 / triangle_areas.sum())
    corners = _travelled(np.array([lat]), np.array([lon]), radii_km / _EARTH_KM, bearings)
    ring = np.column_stack([wrapped(corners[:, 1]), corners[:, 0]]).round(_DECIMALS + 1)
    return outlines.repaired({"type": "Polygon", "coordinates": [ring.tolist()]})


def reaches(path: Sequence[Sequence[float]], widths_km: Sequence[float], count: int, random: Generator) -> list[str]:
    """The outlines of a flood along a path of (lat, lon), as stretches of equal length that do not overlap."""
    import shapely

    lats, lons = np.array(path).T
    km_a_degree = np.array([_KM_A_DEGREE * math.cos(math.radians(lats.mean())), _KM_A_DEGREE])
    course = np.column_stack([np.unwrap(lons, period=360), lats]) * km_a_degree
    centres, radii_km = _meandering(course, widths_km, count, random)
    discs = shapely.buffer(shapely.points(centres), radii_km, quad_segs=4)
    links = shapely.convex_hull(shapely.union(discs[:-1], discs[1:]))
    upstream: Any = shapely.Polygon()
    found = []
    for own in np.array_split(links, count):
        stretch = shapely.union_all(own).simplify(widths_km[0] / 100)
        in_degrees = shapely.transform(stretch.difference(upstream), lambda km: (km / km_a_degree).round(_DECIMALS))
        found.append(outlines.repaired(in_degrees.__geo_interface__))
        upstream = upstream.union(stretch)
    return found


def wrapped(lons: Floats) -> Floats:
    """Longitudes within -180..180."""
    return (lons + 180) % 360 - 180


def _meandering(course: Floats, widths_km: Sequence[float], count: int, random: Generator) -> tuple[Floats, Floats]:
    """Points along a course in km that swing from side to side, and the flood's half width at each."""
    narrowest_km = widths_km[0]
    widest_km = widths_km[-1]
    corners_km = np.concatenate([[0], np.linalg.norm(np.diff(course, axis=0), axis=1).cumsum()])
    steps = max(min(math.ceil(6 * corners_km[-1] / narrowest_km), _MOST_RIVER_STEPS), count)
    along_km = np.linspace(0, corners_km[-1], steps + 1)
    centres = np.column_stack([np.interp(along_km, corners_km, axis) for axis in course.T])
    along_widths = along_km / widest_km
    swings_km = np.column_stack([_waves(along_widths, random), _waves(along_widths, random)]) * widest_km / 3
    shares = (1 + _waves(along_widths, random)) / 2
    return centres + swings_km, (narrowest_km + shares * (widest_km - narrowest_km)) / 2


def _waves(along_widths: Floats, random: Generator) -> Floats:
    """Smooth noise within -1..1."""
    phases = random.uniform(0, 2 * math.pi, len(_MEANDER_WIDTHS))
    return np.asarray(np.sin(2 * math.pi * along_widths[:, None] / _MEANDER_WIDTHS + phases).mean(axis=1))


def _travelled(lats: Floats, lons: Floats, arcs: Floats, bearings: Floats) -> Floats:
    """Rows of latitude and longitude, reached by going along great circles."""
    lats_rad = np.radians(lats)
    north = np.sin(arcs) * np.cos(bearings)
    east = np.sin(arcs) * np.sin(bearings)
    up = np.cos(arcs)
    outward = up * np.cos(lats_rad) - north * np.sin(lats_rad)
    polar = up * np.sin(lats_rad) + north * np.cos(lats_rad)
    reached_lats = np.degrees(np.arctan2(polar, np.hypot(outward, east)))
    return np.column_stack([reached_lats, lons + np.degrees(np.arctan2(east, outward))])
