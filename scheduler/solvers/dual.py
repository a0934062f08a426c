"""The bound at given prices on tasks and limits, and the subgradient steps that move those prices."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Row, Table
from scheduler.model.problem import NONE, Problem, image_count, imaging_time_s
from scheduler.solvers.paths import EMPTY, Paths, extend, predecessor
from scheduler.solvers.prices import IMAGES, MEGABYTES, SECONDS, PricedLimits, charge, set_rates

UNITS = 2.0**32  # of path length, in the greatest worth
_GREATEST_LOSS = UNITS * 2**10  # a greater one counts as this, so that lengths cannot overflow
_LIMIT_STEP = 3.0  # a limit's step, relative to a task's

DUAL_TASK = np.dtype([("price", "f8"), ("top_worth", "f8"), ("uses", "f8"), ("direction", "f8")])
DUAL_LIMIT = np.dtype([("excess", "f8"), ("direction", "f8")])


class Dual(NamedTuple):
    """The prices, and what the latest paths made of them."""

    priced: PricedLimits
    tasks: Table
    limits: Table  # beside priced.limits
    paths: Paths
    unit: float  # of path length; profits are rounded up to it
    usage: Floats  # the IMAGES, MEGABYTES and SECONDS of the paths in each segment
    taken: Floats  # how much each row has been on a path, short steps counting most


@inline_kernel
def _stones_until_s(satellite: Row) -> float:
    """A row that makes no profit can matter only as a stepping stone, and only if it starts before this."""
    if not satellite["skippable"]:
        return math.inf
    return float(satellite["free_s"] + satellite["reach_s"] * satellite["agile"])


@subkernel
def _longest_path(problem: Problem, dual: Dual, satellite: Row, segment: int, weight: float) -> tuple[float, int]:
    """Find and take one satellite's best plan at the current prices. Returns its profit, and the segment reached."""
    paths = dual.paths
    stones_until_s = _stones_until_s(satellite)
    entries = 0
    near = 0
    far = 0
    best_length = EMPTY
    best_end = NONE
    for row in range(satellite["first"], satellite["last"]):
        while row >= dual.priced.segment_first[segment + 1]:
            segment += 1
        image = problem.opportunities[row]
        profit = image["worth"] - dual.tasks[image["task"]]["price"] - charge(dual.priced, segment, image)
        if profit <= 0 and image["start"] >= stones_until_s:
            continue
        units = math.ceil(max(profit / dual.unit, -_GREATEST_LOSS))
        near, far = extend(paths, satellite, image, row, units, entries, near, far)
        if paths.length[entries] > best_length:
            best_length = paths.length[entries]
            best_end = entries
        entries += 1
    _take_path(problem, dual, satellite, best_end, segment, weight)
    return (best_length - EMPTY) * dual.unit, segment


@inline_kernel
def _take_path(problem: Problem, dual: Dual, satellite: Row, entry: int, segment: int, weight: float) -> None:
    """Walk back from a path's last entry, and count what it uses."""
    while entry != NONE:
        row = dual.paths.row[entry]
        while row < dual.priced.segment_first[segment]:
            segment -= 1
        image = problem.opportunities[row]
        dual.tasks[image["task"]]["uses"] += 1
        dual.taken[row] += weight
        dual.usage[segment, IMAGES] += image_count(image)
        dual.usage[segment, MEGABYTES] += image["data_mb"]
        dual.usage[segment, SECONDS] += imaging_time_s(image)
        entry = predecessor(problem, dual.paths, satellite, entry)


@subkernel
def _evaluate(problem: Problem, dual: Dual, weight: float) -> float:
    """The bound at the current prices. Leaves each task's uses and each limit's excess."""
    set_rates(dual.priced)
    usage = dual.usage
    for segment in range(len(usage)):
        for kind in (IMAGES, MEGABYTES, SECONDS):
            usage[segment, kind] = 0.0
    total = 0.0
    for task in range(len(dual.tasks)):
        total += dual.tasks[task]["price"]
        dual.tasks[task]["uses"] = 0

    reached = 0
    for sat in range(len(problem.satellites)):
        profit, reached = _longest_path(problem, dual, problem.satellites[sat], reached, weight)
        total += profit

    for segment in range(len(usage) - 2, -1, -1):  # now the usage from each segment onward
        for kind in (IMAGES, MEGABYTES, SECONDS):
            usage[segment, kind] += usage[segment + 1, kind]
    for index in range(len(dual.limits)):
        limit = dual.priced.limits[index]
        first = limit["first_segment"]
        last = limit["last_segment"]
        used = limit["per_image"] * (usage[first, IMAGES] - usage[last, IMAGES])
        used += limit["per_mb"] * (usage[first, MEGABYTES] - usage[last, MEGABYTES])
        used += limit["per_s"] * (usage[first, SECONDS] - usage[last, SECONDS])
        dual.limits[index]["excess"] = used - limit["capacity"]
        total += limit["price"] * limit["capacity"]
    return total


@subkernel
def _move_prices(dual: Dual, step: float, freshness: float, typical_worth: float) -> None:
    for index in range(len(dual.tasks)):
        task = dual.tasks[index]
        task["direction"] += freshness * (task["uses"] - 1 - task["direction"])
        moved = task["price"] + step * task["top_worth"] * task["direction"]
        task["price"] = min(max(moved, 0.0), task["top_worth"])

    # Limits over the same rows all push the same way, so they share the step. `usage` is free to count them in.
    pushing = dual.usage
    for segment in range(len(pushing)):
        pushing[segment, 0] = 0.0
    for index in range(len(dual.limits)):
        limit = dual.priced.limits[index]
        own = dual.limits[index]
        tempered_excess = own["excess"] / math.sqrt(limit["capacity"] + abs(own["excess"]) + 1)
        own["direction"] += freshness * (tempered_excess - own["direction"])
        if limit["price"] > 0 or own["direction"] > 0:
            for segment in range(limit["first_segment"], limit["last_segment"]):
                pushing[segment, 0] += 1
    for index in range(len(dual.limits)):
        limit = dual.priced.limits[index]
        direction = dual.limits[index]["direction"]
        if limit["price"] == 0 and direction <= 0:
            continue
        sharing = 1.0
        for segment in range(limit["first_segment"], limit["last_segment"]):
            sharing = max(sharing, pushing[segment, 0])
        limit["price"] = max(limit["price"] + _LIMIT_STEP * step * typical_worth * direction / sharing, 0.0)


@kernel
def take_steps(problem: Problem, dual: Dual, steps: int, step: float, freshness: float, typical_worth: float) -> float:
    """Returns the least bound met on the way. `freshness` is the latest subgradient's share of each direction."""
    least = math.inf
    for _ in range(steps):
        least = min(least, _evaluate(problem, dual, 1 / step))
        _move_prices(dual, step, freshness, typical_worth)
    return least
