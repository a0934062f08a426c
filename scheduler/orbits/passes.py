"""Kernels that turn targets into opportunities."""

import math

import numpy as np

from scheduler.compiled import kernel, subkernel
from scheduler.model.opportunity import OPPORTUNITY, Row, Table
from scheduler.orbits.earth import LOWEST_GROUND_KM
from scheduler.orbits.targets import ANY_SENSOR
from scheduler.orbits.tracks import (
    STEP_S,
    Tracks,
    Vector,
    cosine,
    cross,
    dot,
    inertial_direction,
    minus,
    next_approach_s,
    state_at,
    sun_at,
    vector,
)

_SLOWEST_KM_S = 3.0
_HORIZON_EXTRA_KM = 1200.0  # how much further a target at the greatest altitude can be seen


@subkernel
def greatest_range_km(highest_km: float, off_nadir_rad: float) -> float:
    miss_km = highest_km * math.sin(off_nadir_rad)
    if miss_km >= LOWEST_GROUND_KM:
        return math.sqrt(highest_km**2 - LOWEST_GROUND_KM**2) + _HORIZON_EXTRA_KM
    return highest_km * math.cos(off_nadir_rad) - math.sqrt(LOWEST_GROUND_KM**2 - miss_km**2)


@subkernel
def _off_nadir_rad(position: Vector, target: Row) -> float:
    """π for a target below the horizon, which on the far side of the Earth would otherwise look close to nadir.

    Tools differ on whether the horizon is geodetic or geocentric, so the satellite must be above both.
    """
    upward = minus(position, vector(target["site"]))
    if not (dot(upward, vector(target["zenith"])) > 0 and dot(upward, vector(target["site"])) > 0):
        return math.pi
    sideways = cross(position, upward)
    return math.atan2(math.sqrt(dot(sideways, sideways)), dot(position, upward))


@subkernel
def _is_lit(tracks: Tracks, camera: Row, target: Row, at_s: float) -> bool:
    return bool(cosine(sun_at(tracks, at_s), vector(target["zenith"])) >= camera["min_sun_sine"])


@subkernel
def _describe(row: Row, camera: Row, target: Row, start_s: float, angle_rad: float) -> None:
    row["serial"], row["sat"] = target["serial"], camera["sat"]
    row["start"], row["end"] = start_s, np.rint((start_s + target["duration_s"]) * 1000) / 1000
    row["angle_deg"] = math.degrees(angle_rad)
    row["priority"] = row["worth"] = target["priority"]
    row["chance"] = 1.0
    row["visit"] = math.floor((start_s - target["visits_from_s"]) / target["repeat_s"])
    row["data_mb"] = target["duration_s"] * camera["data_rate_mb_s"]


@subkernel
def _may_start(target: Row, start_s: float, until_s: float) -> bool:
    return bool(target["first_s"] <= start_s < until_s and start_s + target["duration_s"] <= target["last_s"] + 1e-9)


@subkernel
def _roll_image(tracks: Tracks, camera: Row, target: Row, closest_s: float, until_s: float, row: Row) -> bool:
    """Fill `row` with the image centred on a closest approach, if there is one."""
    start_s = np.rint((closest_s - target["duration_s"] / 2) * 1000) / 1000
    position, velocity = state_at(tracks, camera["sat"], closest_s)
    roll_rad = _off_nadir_rad(position, target)
    if roll_rad > camera["max_off_nadir_rad"] or not _may_start(target, start_s, until_s):
        return False
    if not _is_lit(tracks, camera, target, closest_s):
        return False
    rightward = dot(cross(velocity, position), minus(vector(target["site"]), position))
    _describe(row, camera, target, start_s, math.copysign(roll_rad, rightward))
    return True


@subkernel
def _agile_image(tracks: Tracks, camera: Row, target: Row, start_s: float, until_s: float, row: Row) -> bool:
    """Fill `row` with the image that starts at `start_s`, if there is one.

    Off-nadir falls and then rises during a pass, so a target in view at both ends is in view throughout.
    """
    if not _may_start(target, start_s, until_s):
        return False
    end_s, site = start_s + target["duration_s"], vector(target["site"])
    entering, leaving = state_at(tracks, camera["sat"], start_s)[0], state_at(tracks, camera["sat"], end_s)[0]
    off_nadir_rad = _off_nadir_rad(entering, target)
    if max(off_nadir_rad, _off_nadir_rad(leaving, target)) > camera["max_off_nadir_rad"]:
        return False
    if not _is_lit(tracks, camera, target, (start_s + end_s) / 2):
        return False
    _describe(row, camera, target, start_s, off_nadir_rad)
    look_in, look_out = (
        inertial_direction(minus(site, entering), start_s),
        inertial_direction(minus(site, leaving), end_s),
    )
    for axis in range(3):
        row["look_in"][axis], row["look_out"][axis] = look_in[axis], look_out[axis]
    return True


@subkernel
def _images(tracks: Tracks, camera: Row, target: Row, until_s: float, found: Table, count: int) -> int:
    """Add one satellite's images of one target to `found`. Returns the new count, or -1 if there was no room."""
    sat, site, step_s = camera["sat"], vector(target["site"]), camera["start_step_s"]
    range_km = greatest_range_km(tracks.highest_km[sat], camera["max_off_nadir_rad"])
    half_pass_s = range_km / _SLOWEST_KM_S if step_s else 0.0
    from_s = target["first_s"] - half_pass_s
    to_s = min(until_s + target["duration_s"], target["last_s"]) + half_pass_s
    to_s = min(to_s, tracks.first_s + (len(tracks.sun) - 2) * STEP_S)
    step = 0
    while from_s <= to_s:
        closest_s = next_approach_s(tracks, sat, site, range_km, from_s, to_s)
        if closest_s == math.inf:
            break
        from_s = (closest_s // STEP_S + 1) * STEP_S
        if count + 2 + (2 * half_pass_s / step_s if step_s else 0) > len(found):
            return -1
        if not step_s:
            count += _roll_image(tracks, camera, target, closest_s, until_s, found[count])
            continue
        offset = minus(state_at(tracks, sat, closest_s)[0], site)
        reach_s = math.sqrt(max(range_km**2 - dot(offset, offset), 0.0)) / _SLOWEST_KM_S
        step = max(step, math.ceil((closest_s - reach_s) / step_s))
        while step * step_s + target["duration_s"] <= closest_s + reach_s:
            start_s = np.rint(step * step_s * 1000) / 1000
            count += _agile_image(tracks, camera, target, start_s, until_s, found[count])
            step += 1
    return count


@kernel
def _fill(tracks: Tracks, cameras: Table, targets: Table, until_s: float, found: Table, pair: int) -> tuple[int, int]:
    """Work through (camera, target) pairs from `pair` until `found` is full. Returns the next pair and the count."""
    count = 0
    while pair < len(cameras) * len(targets):
        camera, target = cameras[pair // len(targets)], targets[pair % len(targets)]
        suits = target["sensor"] == ANY_SENSOR or target["sensor"] == camera["sensor"]
        if (
            suits
            and not (target["is_area"] or target["stereo_min_rad"])
            and camera["gsd_m"] <= target["max_gsd_m"]
            and tracks.highest_km[camera["sat"]] > 0
        ):
            more = _images(tracks, camera, target, until_s, found, count)
            if more < 0:
                break
            count = more
        pair += 1
    return pair, count


def find_opportunities(tracks: Tracks, cameras: Table, targets: Table, until_s: float) -> list[Table]:
    """Every image that starts from a target's `first_s` up to, but not at, `until_s`. In pieces, and unsorted."""
    pieces, pair, pairs = [], 0, len(cameras) * len(targets)
    room = min(pairs + 64, 50_000)  # a small buffer also keeps each call short enough for Ctrl-C
    while pair < pairs:
        found = np.zeros(room, OPPORTUNITY)
        pair, count = _fill(tracks, cameras, targets, until_s, found, pair)
        pieces.append(found[:count])
        room = min(4 * room, 50_000) if count else 4 * room
    return pieces
