"""The longest path through one satellite's opportunities: its best plan when budgets and tasks only have prices.

The search for a row's best predecessor has no branches, so the compiler turns it into vector instructions. For that it
states the slew rule backward, as the widest turn that a gap allows. It may allow a hair more than `follows` does, and
never less, so that a bound built on it stays valid.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel
from scheduler.model.opportunity import Floats, Ints, Row
from scheduler.model.problem import NONE, TOLERANCE, Problem, may_be_first

# Lengths are whole numbers, whose maximum can be taken several at a time. A path of no profit has length EMPTY.
EMPTY = 2**61
# In place of a row's angle and lines of sight: no turn to or from it is ever found too wide.
ANY_POINTING = math.nan
_USUAL_PREDECESSORS = 250
_SLACK_DEG = 1e-4  # lines of sight are stored in single precision


class Paths(NamedTuple):
    """One entry for each row taken into account so far, in time order."""

    row: Ints
    length: Ints  # of the longest path that ends on the row
    before: Ints  # the same, without the row's own profit
    start: Floats
    ready: Floats  # the end, plus settling
    task: Floats
    x: Floats  # where the image leaves the satellite pointing, in degrees; only x is used by a roll-only one
    y: Floats
    z: Floats


def new_paths(problem: Problem) -> Paths:
    """Room for the satellite that has most rows."""
    size = np.max(problem.satellites["last"] - problem.satellites["first"])
    return Paths(
        row=np.zeros(size, np.int64),
        length=np.zeros(size, np.int64),
        before=np.zeros(size, np.int64),
        start=np.zeros(size),
        ready=np.zeros(size),
        task=np.zeros(size),
        x=np.zeros(size),
        y=np.zeros(size),
        z=np.zeros(size),
    )


def crowding(problem: Problem) -> float:
    """How many times as long as a usual scan the paths take. It passes 1 where slow slews span very many rows."""
    starts_s = problem.opportunities["start"]
    pairs = 0
    for first, last, reach_s in problem.satellites[["first", "last", "reach_s"]].tolist():
        if last - first > 2 * _USUAL_PREDECESSORS:
            own_s = np.ascontiguousarray(starts_s[first:last])
            within_reach = np.arange(len(own_s)) - np.searchsorted(own_s, own_s - reach_s)
            pairs += int(within_reach.sum())
    return max(1.0, pairs / max(len(starts_s), 1) / _USUAL_PREDECESSORS)


@inline_kernel
def _widest_turn_deg(gap_s: float, rate_deg_s: float, accel_deg_s2: float, ramp_s: float) -> float:
    """The slew rule backward. `ramp_s` is the time taken to reach the full rate."""
    widest_deg = accel_deg_s2 * gap_s * gap_s / 4 if gap_s < 2 * ramp_s else rate_deg_s * (gap_s - ramp_s)
    return widest_deg + _SLACK_DEG


@inline_kernel
def _arc_squared(chord_squared: float) -> float:
    """A little under the square of the arc over a chord, both in degrees: its series, cut short."""
    bend = chord_squared * (math.pi / 180) ** 2
    return chord_squared * (1 + bend * (1 / 12 + bend / 90))


@inline_kernel
def _best_predecessor(paths: Paths, satellite: Row, image: Row, first: int, last: int) -> int:
    """The greatest length among entries first..last-1 that `image` can follow, or 0."""
    rate_deg_s = satellite["rate_deg_s"]
    accel_deg_s2 = min(satellite["accel_deg_s2"], 1e30)  # infinity times a gap of 0 would not be a number
    ramp_s = rate_deg_s / satellite["accel_deg_s2"]
    start_s = image["start"] + TOLERANCE
    entries = range(np.uint64(first), np.uint64(last))
    best = 0
    # `length & -is_allowed` is the length or 0, without a branch.
    if satellite["agile"]:
        task = float(image["task"])
        x = math.degrees(image["look_in"][0])
        y = math.degrees(image["look_in"][1])
        z = math.degrees(image["look_in"][2])
        for entry in entries:
            gap_s = start_s - paths.ready[entry]
            widest_deg = _widest_turn_deg(gap_s, rate_deg_s, accel_deg_s2, ramp_s)
            chord_squared = (x - paths.x[entry]) ** 2 + (y - paths.y[entry]) ** 2 + (z - paths.z[entry]) ** 2
            is_too_wide = _arc_squared(chord_squared) > widest_deg * widest_deg
            is_allowed = (gap_s >= 0) & (not is_too_wide) & (paths.task[entry] != task)
            best = max(best, paths.length[entry] & -np.int64(is_allowed))
    else:
        roll_deg = image["angle_deg"]
        for entry in entries:
            gap_s = start_s - paths.ready[entry]
            is_too_wide = abs(roll_deg - paths.x[entry]) > _widest_turn_deg(gap_s, rate_deg_s, accel_deg_s2, ramp_s)
            is_allowed = (gap_s >= 0) & (not is_too_wide)
            best = max(best, paths.length[entry] & -np.int64(is_allowed))
    return best


@inline_kernel
def _is_far(paths: Paths, satellite: Row, entry: int, image: Row) -> bool:
    """Whether an entry is so early that `image` can follow it wherever they point."""
    return bool(paths.start[entry] + satellite["longest_image_s"] + satellite["reach_s"] <= image["start"])


@inline_kernel
def extend(
    paths: Paths, satellite: Row, image: Row, row: int, profit: int, count: int, near: int, far: int
) -> tuple[int, int]:
    """Make entry `count` for a row.

    Entries below `near` are so early that any row can follow them, and `far` is their greatest length. Both are
    returned, moved on.
    """
    while near < count and _is_far(paths, satellite, near, image):
        far = max(far, paths.length[near])
        near += 1
    before = max(far, _best_predecessor(paths, satellite, image, near, count))
    if before < EMPTY and may_be_first(satellite, image):
        before = EMPTY
    paths.row[count] = row
    paths.before[count] = before
    paths.length[count] = before + profit
    paths.start[count] = image["start"]
    paths.ready[count] = image["end"] + satellite["settle_s"]
    if satellite["agile"]:
        paths.task[count] = image["task"]
        paths.x[count] = math.degrees(image["look_out"][0])
        paths.y[count] = math.degrees(image["look_out"][1])
        paths.z[count] = math.degrees(image["look_out"][2])
    else:
        paths.x[count] = image["angle_deg"]
    return near, far


@inline_kernel
def predecessor(problem: Problem, paths: Paths, satellite: Row, entry: int) -> int:
    """The entry before this one on its longest path, or NONE."""
    wanted = paths.before[entry]
    if wanted == EMPTY:
        return NONE
    image = problem.opportunities[paths.row[entry]]
    for earlier in range(entry - 1, -1, -1):
        if paths.length[earlier] != wanted:
            continue
        if _is_far(paths, satellite, earlier, image):
            return earlier
        if _best_predecessor(paths, satellite, image, earlier, earlier + 1) == wanted:
            return earlier
    return NONE
