"""The paper's heuristic algorithm (section V.A): by priority, then conflict degree, then roll or start time."""

from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.model.problem import NONE, Problem, follows
from scheduler.model.schedule import Schedule, fits, try_add

ANY_SATELLITE = -2
_NEIGHBOURS = 48  # on each side; conflicts are counted no further, so that crowded places cost no more per row

_RANKED = np.dtype([("row", "i8"), ("task", "i4"), ("sat", "i4"), ("last_of_priority", "i4")])


class Heuristic(NamedTuple):
    ranked: Table  # every row, in the order of steps 1 and 3
    sat_of_task: Ints  # the satellite that each task may use
    heap: Ints  # of places in `ranked`
    degrees: Floats  # beside `heap`
    counted_for: Ints  # the last visit in which each task was counted; one extra slot numbers the visits


def new_heuristic(problem: Problem, tie_break: str = "start") -> Heuristic:
    table = problem.opportunities
    rows = np.lexsort((table["start"] if tie_break == "start" else np.abs(table["angle_deg"]), -table["priority"]))
    priorities = table["priority"][rows]
    ranked = np.zeros(len(rows), _RANKED)
    ranked["row"], ranked["task"], ranked["sat"] = rows, table["task"][rows], table["sat"][rows]
    ranked["last_of_priority"] = priorities != np.append(priorities[1:], np.nan)
    return Heuristic(
        ranked,
        np.full(problem.task_count, ANY_SATELLITE),
        np.zeros(len(rows), np.int64),
        np.zeros(len(rows)),
        np.zeros(problem.task_count + 1, np.int64),
    )


@inline_kernel
def _allowed(heuristic: Heuristic, schedule: Schedule, image: Row) -> bool:
    sat = heuristic.sat_of_task[image["task"]]
    return bool((sat == image["sat"] or sat == ANY_SATELLITE) and schedule.row_of_task[image["task"]] == NONE)


@inline_kernel
def _conflict_degree(problem: Problem, schedule: Schedule, heuristic: Heuristic, row: int) -> float:
    """Eq. 12: the priority of the tasks still to be tried that this row would shut out of a window."""
    image = problem.opportunities[row]
    satellite, counted_for = problem.satellites[image["sat"]], heuristic.counted_for
    counted_for[-1] += 1
    counted_for[image["task"]] = counted_for[-1]
    degree = 0.0
    for direction in (-1, 1):
        for distance in range(1, _NEIGHBOURS + 1):
            if not satellite["first"] <= row + direction * distance < satellite["last"]:
                break
            other = problem.opportunities[row + direction * distance]
            if abs(other["start"] - image["start"]) > satellite["reach_s"] + satellite["longest_image_s"]:
                break
            if _allowed(heuristic, schedule, other) and other["priority"] <= image["priority"]:
                first, second = (other, image) if direction < 0 else (image, other)
                if counted_for[other["task"]] != counted_for[-1] and not follows(satellite, first, second):
                    counted_for[other["task"]] = counted_for[-1]
                    degree += other["priority"]
    return degree


@subkernel
def _sift_down(heap: Ints, degrees: Floats, size: int, at: int) -> None:
    """Keep the least (degree, place in the ranking) on top."""
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and (degrees[child + 1], heap[child + 1]) < (degrees[child], heap[child]):
            child += 1
        if (degrees[at], heap[at]) < (degrees[child], heap[child]):
            return
        heap[at], heap[child] = heap[child], heap[at]
        degrees[at], degrees[child] = degrees[child], degrees[at]
        at = child


@kernel
def fill(problem: Problem, schedule: Schedule, heuristic: Heuristic) -> None:
    """Add what fits to a schedule, each task on the satellite that `sat_of_task` gives it."""
    heap, degrees, size = heuristic.heap, heuristic.degrees, 0
    for place in range(len(heuristic.ranked)):
        entry = heuristic.ranked[place]
        row = entry["row"]
        if _allowed(heuristic, schedule, entry) and fits(problem, schedule, row):
            heap[size], degrees[size] = place, _conflict_degree(problem, schedule, heuristic, row)
            size += 1
        if entry["last_of_priority"]:
            for at in range(size // 2 - 1, -1, -1):
                _sift_down(heap, degrees, size, at)
            while size:
                try_add(problem, schedule, heuristic.ranked[heap[0]]["row"])
                size -= 1
                heap[0], degrees[0] = heap[size], degrees[size]
                _sift_down(heap, degrees, size, 0)
