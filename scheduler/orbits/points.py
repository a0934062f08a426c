"""Kernels that turn approaches into images of points."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import OPPORTUNITY, Row, Table, where
from scheduler.orbits.pieces import in_pieces
from scheduler.orbits.tracks import (
    Tracks,
    Vector,
    angle_rad,
    cosine,
    cross,
    dot,
    inertial_direction,
    minus,
    state_at,
    sun_at,
    vector,
)

_USUAL_STARTS = 64  # of an agile satellite in one pass


def point_images(tracks: Tracks, cameras: Table, targets: Table, approaches: Table, until_s: float) -> Iterator[Table]:
    """The images that start from a target's `first_s` up to, but not at, `until_s`. Each site is a target."""
    is_agile = cameras["agile"][approaches["camera"]] > 0
    if not is_agile.all():
        found = np.zeros(len(approaches), OPPORTUNITY)
        yield found[: _fill_roll_only(tracks, cameras, targets, approaches, until_s, found)]
    if is_agile.any():
        fill = partial(_fill_agile, tracks, cameras, targets, where(approaches, is_agile), until_s)
        yield from in_pieces(fill, int(is_agile.sum()), OPPORTUNITY, room=_USUAL_STARTS * len(approaches))


@kernel
def _fill_roll_only(
    tracks: Tracks, cameras: Table, targets: Table, approaches: Table, until_s: float, found: Table
) -> int:
    count = 0
    for index in range(len(approaches)):
        camera = cameras[approaches[index]["camera"]]
        target = targets[approaches[index]["site"]]
        if not camera["agile"]:
            count += _roll_image(tracks, camera, target, approaches[index]["closest_s"], until_s, found[count])
    return count


@kernel
def _fill_agile(
    tracks: Tracks, cameras: Table, targets: Table, approaches: Table, until_s: float, found: Table, first: int
) -> tuple[int, int]:
    count = 0
    for index in range(first, len(approaches)):
        camera = cameras[approaches[index]["camera"]]
        target = targets[approaches[index]["site"]]
        first_step, last_step = steps_in_reach(approaches, index, camera, target)
        if count + last_step - first_step > len(found):
            return index, count
        for step in range(first_step, last_step):
            start_s = whole_ms(step * camera["start_step_s"])
            if may_start(target, start_s, until_s):
                count += agile_image(tracks, camera, target, approaches[index]["closest_s"], start_s, found[count])
    return len(approaches), count


@inline_kernel
def whole_ms(seconds: float) -> float:
    """Rounded to a millisecond, as every time in a plan is."""
    return float(np.rint(seconds * 1000) / 1000)


@subkernel
def steps_in_reach(approaches: Table, index: int, camera: Row, target: Row) -> tuple[int, int]:
    """The first start of an agile satellite's grid that an approach may allow, and the one after the last."""
    approach = approaches[index]
    from_s = approach["closest_s"] - approach["reach_s"]
    to_s = approach["closest_s"] + approach["reach_s"] - target["duration_s"]
    first_step = max(0, math.ceil(from_s / camera["start_step_s"]))
    before = approaches[max(index - 1, 0)]
    if index and before["camera"] == approach["camera"] and before["site"] == approach["site"]:
        taken_s = before["closest_s"] + before["reach_s"] - target["duration_s"]  # an eccentric orbit can linger
        first_step = max(first_step, math.floor(taken_s / camera["start_step_s"]) + 1)
    return first_step, math.floor(to_s / camera["start_step_s"]) + 1


@inline_kernel
def may_start(target: Row, start_s: float, until_s: float) -> bool:
    """Whether an image is among those being predicted, and ends in time."""
    return bool(target["first_s"] <= start_s < until_s and ends_in_time(target, start_s + target["duration_s"]))


@inline_kernel
def ends_in_time(target: Row, end_s: float) -> bool:
    """Whether an image ends by its target's deadline."""
    return bool(end_s <= target["last_s"] + 1e-9)


@subkernel
def _roll_image(tracks: Tracks, camera: Row, target: Row, closest_s: float, until_s: float, row: Row) -> bool:
    """Fill `row` with the image centred on a closest approach, if there is one."""
    start_s = whole_ms(closest_s - target["duration_s"] / 2)
    if not may_start(target, start_s, until_s):
        return False
    position, velocity = state_at(tracks, camera["sat"], closest_s)
    roll_rad = off_nadir_rad(position, target)
    if not camera["min_off_nadir_rad"] <= roll_rad <= widest_rad(camera, target):
        return False
    if not _is_good_at_middle(tracks, camera, target, closest_s):
        return False
    rightward = dot(cross(velocity, position), minus(vector(target["site"]), position))
    describe(row, camera, target, start_s, target["duration_s"])
    row["angle_deg"] = math.degrees(math.copysign(roll_rad, rightward))
    return True


@subkernel
def agile_image(tracks: Tracks, camera: Row, target: Row, closest_s: float, start_s: float, row: Row) -> bool:
    """Fill `row` with the image that starts at `start_s`, if the geometry allows it.

    Off-nadir falls and then rises during a pass, so a target in view at both ends is in view throughout.
    """
    end_s = start_s + target["duration_s"]
    entering = state_at(tracks, camera["sat"], start_s)[0]
    start_rad = off_nadir_rad(entering, target)
    if start_rad > widest_rad(camera, target):
        return False
    leaving = state_at(tracks, camera["sat"], end_s)[0]
    if off_nadir_rad(leaving, target) > widest_rad(camera, target):
        return False
    if camera["min_off_nadir_rad"] and _comes_too_near_nadir(tracks, camera, target, closest_s, start_s):
        return False
    if not _is_good_at_middle(tracks, camera, target, (start_s + end_s) / 2):
        return False
    describe(row, camera, target, start_s, target["duration_s"])
    row["angle_deg"] = math.degrees(start_rad)
    site = vector(target["site"])
    set_looks(row, inertial_direction(minus(site, entering), start_s), inertial_direction(minus(site, leaving), end_s))
    return True


@inline_kernel
def widest_rad(camera: Row, target: Row) -> float:
    """The greatest off-nadir angle that both allow."""
    return float(min(camera["max_off_nadir_rad"], target["max_off_nadir_rad"]))


@subkernel
def off_nadir_rad(position: Vector, target: Row) -> float:
    """π for a target below the horizon, which on the far side of the Earth would otherwise look close to nadir.

    Tools differ on whether the horizon is geodetic or geocentric, so the satellite must be above both.
    """
    upward = minus(position, vector(target["site"]))
    if not (dot(upward, vector(target["zenith"])) > 0 and dot(upward, vector(target["site"])) > 0):
        return math.pi
    return angle_rad(position, upward)


@subkernel
def _comes_too_near_nadir(tracks: Tracks, camera: Row, target: Row, closest_s: float, start_s: float) -> bool:
    """Off-nadir is least near the closest approach, at the foot of a parabola through its squares there."""
    earlier = _off_nadir_at(tracks, camera, target, closest_s - 1) ** 2
    middle = _off_nadir_at(tracks, camera, target, closest_s) ** 2
    later = _off_nadir_at(tracks, camera, target, closest_s + 1) ** 2
    bend = earlier - 2 * middle + later
    least_s = closest_s + (earlier - later) / (2 * bend) if bend > 0 else closest_s
    least_s = min(max(least_s, start_s), start_s + target["duration_s"])
    return bool(_off_nadir_at(tracks, camera, target, least_s) < camera["min_off_nadir_rad"])


@subkernel
def _off_nadir_at(tracks: Tracks, camera: Row, target: Row, at_s: float) -> float:
    return off_nadir_rad(state_at(tracks, camera["sat"], at_s)[0], target)


@subkernel
def _is_good_at_middle(tracks: Tracks, camera: Row, target: Row, middle_s: float) -> bool:
    """Whether the Sun is high enough, and the swath wide enough for the target's radius."""
    if target["radius_km"]:
        look = minus(vector(target["site"]), state_at(tracks, camera["sat"], middle_s)[0])
        if math.sqrt(dot(look, look)) * math.tan(camera["half_fov_rad"]) < target["radius_km"]:
            return False
    return is_lit(tracks, camera, target, vector(target["zenith"]), middle_s)


@inline_kernel
def is_lit(tracks: Tracks, camera: Row, target: Row, zenith: Vector, at_s: float) -> bool:
    """Whether the Sun is as high over a place as both the satellite and the target need."""
    return bool(cosine(sun_at(tracks, at_s), zenith) >= max(camera["min_sun_sine"], target["min_sun_sine"]))


@subkernel
def describe(row: Row, camera: Row, target: Row, start_s: float, duration_s: float) -> None:
    """Fill in what every kind of image has."""
    row["serial"] = target["serial"]
    row["sat"] = camera["sat"]
    row["start"] = start_s
    row["end"] = whole_ms(start_s + duration_s)
    row["visit"] = math.floor((start_s - target["visits_from_s"]) / target["repeat_s"])
    row["priority"] = target["priority"]
    row["worth"] = target["priority"]
    row["chance"] = 1.0
    row["data_mb"] = duration_s * camera["data_rate_mb_s"]


@inline_kernel
def set_looks(row: Row, look_in: Vector, look_out: Vector) -> None:
    """Fill in an agile satellite's lines of sight at an image's two ends."""
    for axis in range(3):
        row["look_in"][axis] = look_in[axis]
        row["look_out"][axis] = look_out[axis]
