"""An area's cells: the points, each standing for an equal share of it, by which its coverage is counted.

Journals store masks over the cells, so the cells of an outline must never change.

A golden-ratio lattice on the unit square is carried onto the area by a map that keeps areas: one coordinate is the
share of the area that lies to the south, the other the share of that latitude's chords that lies to the west. So a
sliver, or parts an ocean apart, get as many cells and as evenly as a square does.
"""

import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model import limits
from scheduler.model.opportunity import Floats, Ints, ranges
from scheduler.model.outlines import Shape, edges_of, shape_of

CELL_KM = 2.5
FEWEST_CELLS = 4_000
MOST_CELLS = limits.AREA_CELLS
_MEAN_RADIUS_KM = 6371.0
_GOLDEN_STEP = (math.sqrt(5) - 1) / 2
_SLICES = 2_048  # of equal area, in which the area's width is measured
_LATITUDES_AT_ONCE = 2_048
_CACHE_BYTES = 64 * 2**20


class Cells(NamedTuple):
    """Cell centres in degrees, from south to north. The arrays are shared, and so cannot be written to."""

    lat: Floats
    lon: Floats  # within -180..180
    area_km2: float  # of the whole outline


class _Chords(NamedTuple):
    """The stretches of some latitudes that are inside an outline, by latitude and then from west to east."""

    line: Ints  # which of the latitudes
    west_deg: Floats
    length_deg: Floats


_cache: dict[str, Cells] = {}  # the least recently used first
_recent: set[str] = set()  # the outlines asked for since `forget_unused_cells`
_cache_lock = threading.Lock()


def cells_of(outline: str) -> Cells:
    """The cells of a canonical outline: one for each CELL_KM squared, from FEWEST_CELLS to `MOST_CELLS`."""
    with _cache_lock:
        _recent.add(outline)
        if outline in _cache:
            _cache[outline] = _cache.pop(outline)
        else:
            _make_room()
            _cache[outline] = _lay_cells(shape_of(outline))
        return _cache[outline]


def forget_unused_cells() -> None:
    """Drop the cells that have not been asked for since the last call. They are laid again if they are needed."""
    with _cache_lock:
        for outline in _cache.keys() - _recent:
            del _cache[outline]
        _recent.clear()


def cells_within(cells: Cells, ground: Shape | str) -> NDArray[np.bool_]:
    """Which cells lie in a shapely geometry or WKT. Its longitudes may run past the date line on either side."""
    import shapely

    shape = shape_of(ground) if isinstance(ground, str) else ground
    is_within = np.zeros(len(cells.lat), bool)
    if shape.is_empty:
        return is_within
    west, south, east, north = shape.bounds
    near = slice(np.searchsorted(cells.lat, south), np.searchsorted(cells.lat, north, "right"))
    shapely.prepare(shape)
    for turns in range(math.ceil((west - 180) / 360), math.floor((east + 180) / 360) + 1):
        is_within[near] |= shapely.contains_xy(shape, cells.lon[near] + 360 * turns, cells.lat[near])
    return is_within


def _make_room() -> None:
    def size_bytes(outline: str) -> int:
        return len(outline) + 2 * _cache[outline].lat.nbytes

    held_bytes = sum(map(size_bytes, _cache))
    while held_bytes > _CACHE_BYTES:
        oldest = next(iter(_cache))
        held_bytes -= size_bytes(oldest)
        del _cache[oldest]
        _recent.discard(oldest)


def _lay_cells(shape: Shape) -> Cells:
    south, north = edges_of(shape)
    levels_deg, areas_km2 = _area_profile(south, north)
    area_km2 = float(areas_km2[-1])
    count = min(max(round(area_km2 / CELL_KM**2), FEWEST_CELLS), MOST_CELLS)
    share_south = (np.arange(count) + 0.5) / count
    # The square bends the lattice's rows, so that no strip's edge can run between two of them for long.
    share_west = ((np.arange(count) + 0.5) * _GOLDEN_STEP + share_south**2 / 2) % 1
    lat = np.interp(share_south * area_km2, areas_km2, levels_deg)
    lat = np.minimum(lat, np.nextafter(levels_deg[np.searchsorted(areas_km2, share_south * area_km2)], -np.inf))
    lon = np.empty(count)
    for lines, chords in _chords(south, north, lat):
        lon[lines] = _along_chords(chords, share_west[lines])
    lat.flags.writeable = False
    lon.flags.writeable = False
    return Cells(lat=lat, lon=lon, area_km2=area_km2)


def _area_profile(south: Floats, north: Floats) -> tuple[Floats, Floats]:
    """Some latitudes, and the area to the south of each. Each pass adds latitudes where the last found most area."""
    corners_deg = np.union1d(south[:, 1], north[:, 1])
    levels_deg = corners_deg
    for _ in range(2):
        areas_km2 = _areas_south_km2(south, north, levels_deg)
        slices_km2 = (np.arange(_SLICES) + 0.5) / _SLICES * areas_km2[-1]
        levels_deg = np.union1d(corners_deg, np.interp(slices_km2, areas_km2, levels_deg))
    return levels_deg, _areas_south_km2(south, north, levels_deg)


def _areas_south_km2(south: Floats, north: Floats, levels_deg: Floats) -> Floats:
    middles_deg = (levels_deg[:-1] + levels_deg[1:]) / 2
    widths_deg = np.empty(len(middles_deg))
    for lines, chords in _chords(south, north, middles_deg):
        widths_deg[lines] = np.bincount(chords.line, chords.length_deg, len(middles_deg[lines]))
    heights_km = np.radians(np.diff(levels_deg)) * _MEAN_RADIUS_KM
    widths_km = np.radians(widths_deg) * _MEAN_RADIUS_KM * np.cos(np.radians(middles_deg))
    return np.concatenate([[0.0], np.cumsum(widths_km * heights_km)])


def _chords(south: Floats, north: Floats, lats_deg: Floats) -> Iterator[tuple[slice, _Chords]]:
    """The chords at some rising latitudes, a slice of the latitudes at a time. Edges run from `south` to `north`."""
    for first in range(0, len(lats_deg), _LATITUDES_AT_ONCE):
        lines = slice(first, first + _LATITUDES_AT_ONCE)
        first_line = np.searchsorted(lats_deg[lines], south[:, 1])
        line_counts = np.searchsorted(lats_deg[lines], north[:, 1]) - first_line
        line = ranges(first_line, line_counts)
        tail = np.repeat(south, line_counts, axis=0)
        run = np.repeat(north - south, line_counts, axis=0)
        lon = tail[:, 0] + run[:, 0] * ((lats_deg[lines][line] - tail[:, 1]) / run[:, 1])
        order = np.lexsort((lon, line))
        entering = order[0::2]
        leaving = order[1::2]
        yield lines, _Chords(line=line[entering], west_deg=lon[entering], length_deg=lon[leaving] - lon[entering])


def _along_chords(chords: _Chords, shares: Floats) -> Floats:
    """For each latitude, the longitude that has a given share of its chords' length to the west."""
    laid_deg = np.concatenate([[0.0], np.cumsum(chords.length_deg)])  # all the chords, end to end
    first_chord = np.searchsorted(chords.line, np.arange(len(shares) + 1))
    wanted_deg = laid_deg[first_chord[:-1]] + shares * np.diff(laid_deg[first_chord])
    chord = np.clip(np.searchsorted(laid_deg, wanted_deg) - 1, first_chord[:-1], first_chord[1:] - 1)
    lon: Floats = chords.west_deg[chord] + (wanted_deg - laid_deg[chord])
    return lon
