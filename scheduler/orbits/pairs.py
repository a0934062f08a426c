"""Kernels that turn approaches into stereo pairs.

Each start of a first image is offered with the soonest second image that will do, since a later one only keeps the
satellite longer. The pair that is best centred on the closest approach is offered as well.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import OPPORTUNITY, Row, Table
from scheduler.model.problem import NONE, slew_s
from scheduler.orbits.pieces import in_pieces
from scheduler.orbits.points import agile_image, ends_in_time, steps_in_reach, whole_ms
from scheduler.orbits.tracks import Tracks, angle_rad, minus, state_at, vector

LONGEST_PAIR_S = 900.0  # between the starts of its images


class _Pass(NamedTuple):
    """One satellite going by one target."""

    camera: Row
    target: Row
    closest_s: float
    images: Table  # every single image that it allows, in order of start


def stereo_pairs(tracks: Tracks, cameras: Table, targets: Table, approaches: Table, until_s: float) -> Iterator[Table]:
    """The pairs that start from a target's `first_s` up to, but not at, `until_s`. Each site is a target."""
    most_steps = 2 * approaches["reach_s"] / cameras["start_step_s"][approaches["camera"]]
    scratch = np.zeros(int(most_steps.max(initial=0)) + 2, OPPORTUNITY)
    fill = partial(_fill, tracks, cameras, targets, approaches, until_s, scratch)
    return in_pieces(fill, len(approaches), OPPORTUNITY, room=len(scratch) * len(approaches))


@kernel
def _fill(
    tracks: Tracks,
    cameras: Table,
    targets: Table,
    approaches: Table,
    until_s: float,
    scratch: Table,
    found: Table,
    first: int,
) -> tuple[int, int]:
    count = 0
    for index in range(first, len(approaches)):
        camera = cameras[approaches[index]["camera"]]
        target = targets[approaches[index]["site"]]
        closest_s = approaches[index]["closest_s"]
        first_step, last_step = steps_in_reach(approaches, index, camera, target)
        images = 0
        for step in range(first_step, last_step):
            start_s = whole_ms(step * camera["start_step_s"])
            if ends_in_time(target, start_s + target["duration_s"]):
                images += agile_image(tracks, camera, target, closest_s, start_s, scratch[images])
        if count + images > len(found):
            return index, count
        going_by = _Pass(camera=camera, target=target, closest_s=closest_s, images=scratch[:images])
        count = _add_pairs(tracks, going_by, until_s, found, count)
    return len(approaches), count


@subkernel
def _add_pairs(tracks: Tracks, going_by: _Pass, until_s: float, found: Table, count: int) -> int:
    """Add a pass's pairs, which are no more than its images. Returns the new count."""
    least_off_centre_s = math.inf
    centred = (NONE, NONE)  # stays so if the best centred is also a soonest pair
    for first in range(len(going_by.images)):
        soonest = _soonest_second(tracks, going_by, first)
        if soonest == NONE:
            continue
        count += _pair(going_by, first, soonest, until_s, found, count)
        for second in range(soonest, len(going_by.images)):
            off_centre_s = _off_centre_s(going_by, first, second)
            is_better = off_centre_s < least_off_centre_s or (off_centre_s == least_off_centre_s and second == soonest)
            if is_better and _go_together(tracks, going_by, first, second):
                least_off_centre_s = off_centre_s
                centred = (NONE, NONE) if second == soonest else (first, second)
    if centred[0] != NONE:
        count += _pair(going_by, centred[0], centred[1], until_s, found, count)
    return count


@inline_kernel
def _soonest_second(tracks: Tracks, going_by: _Pass, first: int) -> int:
    for second in range(first + 1, len(going_by.images)):
        if _go_together(tracks, going_by, first, second):
            return second
    return NONE


@subkernel
def _go_together(tracks: Tracks, going_by: _Pass, first: int, second: int) -> bool:
    """Whether two images make a pair: in one visit and one budget period, a slew apart, and at the right angle."""
    camera = going_by.camera
    target = going_by.target
    earlier = going_by.images[first]
    later = going_by.images[second]
    if earlier["visit"] != later["visit"] or later["start"] - earlier["start"] > LONGEST_PAIR_S:
        return False
    if earlier["start"] // camera["budget_period_s"] != later["start"] // camera["budget_period_s"]:
        return False
    if later["start"] - earlier["end"] < slew_s(camera, earlier, later):
        return False
    site = vector(target["site"])
    one_view = minus(state_at(tracks, camera["sat"], (earlier["start"] + earlier["end"]) / 2)[0], site)
    other_view = minus(state_at(tracks, camera["sat"], (later["start"] + later["end"]) / 2)[0], site)
    return bool(target["stereo_min_rad"] <= angle_rad(one_view, other_view) <= target["stereo_max_rad"])


@inline_kernel
def _off_centre_s(going_by: _Pass, first: int, second: int) -> float:
    middle_s = (going_by.images[first]["start"] + going_by.images[second]["end"]) / 2
    return whole_ms(abs(middle_s - going_by.closest_s))


@subkernel
def _pair(going_by: _Pass, first: int, second: int, until_s: float, found: Table, place: int) -> bool:
    """Write a pair at a place in `found`, if it is among those being predicted."""
    earlier = going_by.images[first]
    later = going_by.images[second]
    if not going_by.target["first_s"] <= earlier["start"] < until_s:
        return False
    found[place] = earlier
    row = found[place]
    row["is_pair"] = 1
    row["end"] = later["end"]
    row["data_mb"] += later["data_mb"]
    row["gap_s"] = later["start"] - earlier["end"]
    row["inner_slew_s"] = slew_s(going_by.camera, earlier, later)
    row["second_angle_deg"] = later["angle_deg"]
    row["off_centre_s"] = _off_centre_s(going_by, first, second)
    for axis in range(3):
        row["look_out"][axis] = later["look_out"][axis]
    return True
