"""Kernels for the swath line: where an attitude looks, and when and at what roll each cell of an area crosses it.

Nadir points at the Earth's centre, ahead is the Earth-fixed velocity made square to it, and right completes them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.orbits.earth import EQUATOR_KM, POLE_KM
from scheduler.orbits.tracks import Tracks, Vector, cross, dot, minus, plus_scaled, state_at, unit, vector

FRAME_S = 2.0  # between frames, which puts a cell within a few metres of its true place in a swath
_STRETCH = EQUATOR_KM / POLE_KM  # along the axis, it makes the Earth a sphere

FRAME = np.dtype([("position", "f8", 3), ("nadir", "f8", 3), ("ahead", "f8", 3), ("right", "f8", 3)])
# A cell as it crosses the swath line.
SWEPT = np.dtype([("cell", "i8"), ("at_s", "f8"), ("roll_deg", "f8")])


class Patches(NamedTuple):
    """An area's cells, gathered into patches a few hundred kilometres across."""

    places: Floats  # Earth-fixed, patch by patch
    cells: Ints  # the number in the area of each of those
    edges: Ints  # patch p is places[edges[p]:edges[p + 1]]
    centres: Floats
    extents_km: Floats


@subkernel
def axes_at(tracks: Tracks, sat: int, at_s: float) -> tuple[Vector, Vector, Vector, Vector]:
    """A satellite's position, and the unit vectors nadir, ahead and right."""
    position, velocity = state_at(tracks, sat, at_s)
    nadir = unit((-position[0], -position[1], -position[2]))
    right = unit(cross(nadir, velocity))
    return position, nadir, cross(right, nadir), right


@subkernel
def boresight_at(tracks: Tracks, sat: int, at_s: float, tan_roll: float, tan_pitch: float) -> tuple[Vector, Vector]:
    """A satellite's position, and the direction in which it looks."""
    position, nadir, ahead, right = axes_at(tracks, sat, at_s)
    return position, plus_scaled(plus_scaled(nadir, tan_pitch, ahead), tan_roll, right)


@subkernel
def zenith_where_it_lands(position: Vector, look: Vector) -> Vector:
    """The vertical at the ground that a line of sight meets. It is NaN if the line misses the Earth."""
    origin = _stretched(position)
    direction = unit(_stretched(look))
    to_nearest_km = -dot(origin, direction)
    half_chord_km = np.sqrt(EQUATOR_KM**2 + to_nearest_km**2 - dot(origin, origin))
    return _stretched(plus_scaled(origin, to_nearest_km - half_chord_km, direction))


@inline_kernel
def _stretched(a: Vector) -> Vector:
    return a[0], a[1], a[2] * _STRETCH


@kernel
def fill_frames(tracks: Tracks, sat: int, first_s: float, frames: Table) -> None:
    """A satellite's axes every FRAME_S from a time."""
    for index in range(len(frames)):
        position, nadir, ahead, right = axes_at(tracks, sat, first_s + index * FRAME_S)
        for axis in range(3):
            frames[index]["position"][axis] = position[axis]
            frames[index]["nadir"][axis] = nadir[axis]
            frames[index]["ahead"][axis] = ahead[axis]
            frames[index]["right"][axis] = right[axis]


@kernel
def find_swept(
    frames: Table, first_s: float, tan_pitch: float, patches: Patches, approaches: Table, swept: Table
) -> int:
    """Write the cells that cross the swath line in view during some frames. Returns how many there are.

    `approaches` are to the patches to look in, and each `site` is a patch.
    """
    count = 0
    for approach in approaches:
        frame = min(max(int((approach["closest_s"] - first_s) / FRAME_S), 0), len(frames) - 2)
        for place in range(patches.edges[approach["site"]], patches.edges[approach["site"] + 1]):
            ground = (patches.places[place, 0], patches.places[place, 1], patches.places[place, 2])
            frame, fraction = _crossing_frame(frames, frame, tan_pitch, ground)
            upward = minus(vector(frames[frame]["position"]), ground)
            if 0 <= fraction < 1 and dot(upward, _stretched(_stretched(ground))) > 0:
                tan_roll = _tan_roll(frames[frame], ground)
                tan_roll += fraction * (_tan_roll(frames[frame + 1], ground) - tan_roll)
                swept[count]["cell"] = patches.cells[place]
                swept[count]["at_s"] = first_s + (frame + fraction) * FRAME_S
                swept[count]["roll_deg"] = math.degrees(math.atan(tan_roll))
                count += 1
    return count


@inline_kernel
def _crossing_frame(frames: Table, frame: int, tan_pitch: float, ground: Vector) -> tuple[int, float]:
    """From a guess, the frame after which a place crosses the swath line, and how far that is toward the next.

    The fraction is outside 0..1 if it does not cross during the frames.
    """
    for _ in range(8):  # the distance is nearly linear in time, so the second try is nearly always right
        before_km = _ahead_of_line_km(frames[frame], tan_pitch, ground)
        after_km = _ahead_of_line_km(frames[frame + 1], tan_pitch, ground)
        if not before_km > after_km:
            break
        fraction = before_km / (before_km - after_km)
        better = int(min(max(frame + fraction, 0), len(frames) - 2))
        if better == frame:
            return frame, fraction
        frame = better
    return frame, -1.0


@inline_kernel
def _ahead_of_line_km(frame: Row, tan_pitch: float, ground: Vector) -> float:
    look = minus(ground, vector(frame["position"]))
    return dot(look, vector(frame["ahead"])) - tan_pitch * dot(look, vector(frame["nadir"]))


@inline_kernel
def _tan_roll(frame: Row, ground: Vector) -> float:
    look = minus(ground, vector(frame["position"]))
    return dot(look, vector(frame["right"])) / dot(look, vector(frame["nadir"]))


@kernel
def file_in_tiles(tiles: Ints, cells: Ints, tile_first: NDArray[np.int32], filed: NDArray[np.int32]) -> None:
    """Sort cells by their tiles into `filed`. `tile_first` comes in as zeros, and is left as a Crossing has it."""
    for tile in tiles:
        tile_first[tile] += 1
    for tile in range(1, len(tile_first)):
        tile_first[tile] += tile_first[tile - 1]
    for index in range(len(tiles) - 1, -1, -1):
        tile_first[tiles[index]] -= 1
        filed[tile_first[tiles[index]]] = cells[index]
