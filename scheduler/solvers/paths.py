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
    size = np.max(problem.satellites["last"] - problem.satellites["first"])
    return Paths(*np.zeros((3, size), np.int64), *np.zeros((6, size)))


def crowding(problem: Problem) -> float:
    """How many times as long as a usual sweep the paths take. It passes 1 where slow slews span very many rows."""
    pairs, starts_s = 0, problem.opportunities["start"]
    for first, last, reach_s in problem.satellites[["first", "last", "reach_s"]].tolist():
        if last - first > 2 * _USUAL_PREDECESSORS:
            own_s = np.ascontiguousarray(starts_s[first:last])
            pairs += int((np.arange(len(own_s)) - np.searchsorted(own_s, own_s - reach_s)).sum())
    return max(1.0, pairs / max(len(starts_s), 1) / _USUAL_PREDECESSORS)


@inline_kernel
def _best_predecessor(paths: Paths, satellite: Row, image: Row, first: int, last: int) -> int:
    """The greatest length among entries first..last-1 that `image` can follow, or 0."""
    rate, start_s, task = satellite["rate_deg_s"], image["start"] + TOLERANCE, float(image["task"])
    ramp_s, accel = rate / satellite["accel_deg_s2"], min(satellite["accel_deg_s2"], 1e30)
    best = 0
    if satellite["agile"]:
        x, y, z = (
            math.degrees(image["look_in"][0]),
            math.degrees(image["look_in"][1]),
            math.degrees(image["look_in"][2]),
        )
        for entry in range(np.uint64(first), np.uint64(last)):
            gap_s = start_s - paths.ready[entry]
            widest = (accel * gap_s * gap_s / 4 if gap_s < 2 * ramp_s else rate * (gap_s - ramp_s)) + _SLACK_DEG
            chord_squared = (x - paths.x[entry]) ** 2 + (y - paths.y[entry]) ** 2 + (z - paths.z[entry]) ** 2
            bend = chord_squared * (math.pi / 180) ** 2
            turn_squared = chord_squared * (1 + bend * (1 / 12 + bend / 90))  # the series for the arc, cut short
            allowed = (gap_s >= 0) & (turn_squared <= widest * widest) & (paths.task[entry] != task)
            best = max(best, paths.length[entry] & -np.int64(allowed))
    else:
        x = image["angle_deg"]
        for entry in range(np.uint64(first), np.uint64(last)):
            gap_s = start_s - paths.ready[entry]
            widest = (accel * gap_s * gap_s / 4 if gap_s < 2 * ramp_s else rate * (gap_s - ramp_s)) + _SLACK_DEG
            best = max(best, paths.length[entry] & -np.int64((gap_s >= 0) & (abs(x - paths.x[entry]) <= widest)))
    return best


@inline_kernel
def extend(
    paths: Paths, satellite: Row, image: Row, row: int, profit: int, count: int, near: int, far: int
) -> tuple[int, int]:
    """Make entry `count` for a row.

    Entries below `near` are so early that any row can follow them, and `far` is their greatest length. Both are
    returned, moved on.
    """
    while near < count and paths.start[near] + satellite["longest_image_s"] + satellite["reach_s"] <= image["start"]:
        near, far = near + 1, max(far, paths.length[near])
    before = max(far, _best_predecessor(paths, satellite, image, near, count))
    if before < EMPTY and may_be_first(satellite, image):
        before = EMPTY
    paths.row[count], paths.before[count], paths.length[count] = row, before, before + profit
    paths.start[count], paths.ready[count] = image["start"], image["end"] + satellite["settle_s"]
    if satellite["agile"]:
        paths.task[count], paths.x[count] = image["task"], math.degrees(image["look_out"][0])
        paths.y[count], paths.z[count] = math.degrees(image["look_out"][1]), math.degrees(image["look_out"][2])
    else:
        paths.x[count] = image["angle_deg"]
    return near, far


@inline_kernel
def predecessor(problem: Problem, paths: Paths, satellite: Row, entry: int) -> int:
    """The entry before this one on its longest path, or NONE."""
    image = problem.opportunities[paths.row[entry]]
    for earlier in range(entry - 1 if paths.before[entry] != EMPTY else NONE, NONE, -1):
        if paths.length[earlier] == paths.before[entry]:
            is_far = paths.start[earlier] + satellite["longest_image_s"] + satellite["reach_s"] <= image["start"]
            if is_far or _best_predecessor(paths, satellite, image, earlier, earlier + 1) == paths.before[entry]:
                return earlier
    return NONE
