"""The paper's heuristic algorithm (section V.A): by priority, then conflict degree, then roll or start time.

Under clouds a row's priority counts for its chance of being usable. A strip's priority is that of the ground it adds.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.coverage import STEPS_PER_ROW
from scheduler.model.indexing import ranks, stable_order, starts_run
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.model.problem import NONE, Problem, follows
from scheduler.model.schedule import Schedule, fits, try_add
from scheduler.solvers.greedy_strips import add_strips

ANY_SATELLITE = -2
_NEIGHBOURS = 48  # on each side; conflicts are counted no further, so that crowded places cost no more per row
_TIES_PER_UNIT = 1000  # starts are told apart to the millisecond, and rolls to a thousandth of a degree
_STRIP_TURNS = 64  # at most, in one fill: strips take their turn between so many levels of priority

_RANKED = np.dtype([("row", "i8"), ("task", "i4"), ("sat", "i4"), ("last_of_priority", "i4")])


class Heuristic(NamedTuple):
    """HA's order for one problem, and its working space."""

    ranked: Table  # the rows that are not strips, in the order of steps 1 and 3
    priorities: Floats  # of each row of the problem
    worths: Floats
    sat_of_task: Ints  # the satellite that each task may use
    heap: Ints  # of places in `ranked`
    degrees: Floats  # beside `heap`
    counted_in: Ints  # the last count of conflicts that included each task; one extra slot numbers the counts


def expected_priorities(table: Table) -> Floats:
    """Each row's priority, times its chance of being usable."""
    return np.asarray(table["priority"] * table["chance"])


def new_heuristic(problem: Problem, tie_break: str = "start") -> Heuristic:
    """Rank a problem's rows. `tie_break` is HA's third step: "start" or "roll"."""
    table = problem.opportunities
    priorities = expected_priorities(table)
    rows = problem.plain_rows
    ties = table["start"][rows] if tie_break == "start" else np.abs(table["angle_deg"][rows])
    levels = ranks(-priorities[rows])
    order = stable_order(levels, np.rint(ties * _TIES_PER_UNIT).astype(np.int64))
    rows = rows[order]
    ranked = np.empty(len(rows), _RANKED)
    ranked["row"] = rows
    ranked["task"] = np.ascontiguousarray(table["task"])[rows]
    ranked["sat"] = np.ascontiguousarray(table["sat"])[rows]
    ranked["last_of_priority"] = starts_run(levels[order][::-1])[::-1]
    return Heuristic(
        ranked=ranked,
        priorities=priorities,
        worths=table["worth"].copy(),
        sat_of_task=np.full(problem.task_count, ANY_SATELLITE),
        heap=np.zeros(len(rows), np.int64),
        degrees=np.zeros(len(rows)),
        counted_in=np.zeros(problem.task_count + 1, np.int64),
    )


def fill(problem: Problem, schedule: Schedule, heuristic: Heuristic) -> float:
    """Add what fits to a schedule, each task on the satellite that `sat_of_task` gives it.

    Returns the scans spent on strips, which are weighed again as their ground is taken.
    """
    ranked = heuristic.ranked
    if schedule.coverage is None:
        _fill_places(problem, schedule, heuristic, 0, len(ranked))
        return 0.0
    schedule.coverage.tally["steps"] = 0
    promises = np.full(len(schedule.coverage.cover.blocks), math.inf)
    level_ends = np.flatnonzero(ranked["last_of_priority"]) + 1
    levels_per_turn = len(level_ends) // _STRIP_TURNS + 1
    first = 0
    for last in reversed(level_ends[::-levels_per_turn].tolist()):
        add_strips(problem, schedule, heuristic.worths, promises, float(heuristic.priorities[ranked["row"][first]]))
        _fill_places(problem, schedule, heuristic, first, last)
        first = last
    add_strips(problem, schedule, heuristic.worths, promises, 0.0)
    return float(schedule.coverage.tally["steps"][0]) / STEPS_PER_ROW / problem.scan_size


@inline_kernel
def _allowed(heuristic: Heuristic, schedule: Schedule, image: Row) -> bool:
    sat = heuristic.sat_of_task[image["task"]]
    return bool((sat == image["sat"] or sat == ANY_SATELLITE) and schedule.row_of_task[image["task"]] == NONE)


@inline_kernel
def _conflict_degree(problem: Problem, schedule: Schedule, heuristic: Heuristic, row: int) -> float:
    """Eq. 12: the priority of the tasks still to be tried that this row would shut out of a window."""
    image = problem.opportunities[row]
    satellite = problem.satellites[image["sat"]]
    counted_in = heuristic.counted_in
    counted_in[-1] += 1
    count = counted_in[-1]
    counted_in[image["task"]] = count
    degree = 0.0
    for direction in (-1, 1):
        for distance in range(1, _NEIGHBOURS + 1):
            other_row = row + direction * distance
            if not satellite["first"] <= other_row < satellite["last"]:
                break
            other = problem.opportunities[other_row]
            if abs(other["start"] - image["start"]) > satellite["reach_s"] + satellite["longest_image_s"]:
                break
            if not _allowed(heuristic, schedule, other) or heuristic.priorities[other_row] > heuristic.priorities[row]:
                continue
            first = other if direction < 0 else image
            second = image if direction < 0 else other
            if counted_in[other["task"]] != count and not follows(satellite, first, second):
                counted_in[other["task"]] = count
                degree += heuristic.priorities[other_row]
    return degree


@subkernel
def _sift_down(heap: Ints, degrees: Floats, size: int, at: int) -> None:
    """Keep the least (degree, place in the ranking) on top."""
    place = heap[at]
    degree = degrees[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and (degrees[child + 1], heap[child + 1]) < (degrees[child], heap[child]):
            child += 1
        if (degree, place) < (degrees[child], heap[child]):
            break
        heap[at] = heap[child]
        degrees[at] = degrees[child]
        at = child
    heap[at] = place
    degrees[at] = degree


@kernel
def _fill_places(problem: Problem, schedule: Schedule, heuristic: Heuristic, first: int, last: int) -> None:
    """Try places first..last-1 of the ranking: within each level of priority, the least conflict degree first."""
    heap = heuristic.heap
    degrees = heuristic.degrees
    size = 0
    for place in range(first, last):
        entry = heuristic.ranked[place]
        if _allowed(heuristic, schedule, entry) and fits(problem, schedule, entry["row"]):
            heap[size] = place
            degrees[size] = _conflict_degree(problem, schedule, heuristic, entry["row"])
            size += 1
        if not entry["last_of_priority"]:
            continue
        for at in range(size // 2 - 1, -1, -1):
            _sift_down(heap, degrees, size, at)
        while size:
            try_add(problem, schedule, heuristic.ranked[heap[0]]["row"])
            size -= 1
            heap[0] = heap[size]
            degrees[0] = degrees[size]
            _sift_down(heap, degrees, size, 0)
