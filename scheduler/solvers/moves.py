"""Changes to a schedule that the local searches share. `gains` holds what each row is worth to the search."""

import math

from scheduler.compiled import inline_kernel
from scheduler.model.opportunity import Floats
from scheduler.model.problem import NONE, TOLERANCE, Problem
from scheduler.model.schedule import Schedule, after, before, drop, fits, flip, in_time, stores_hold, try_add
from scheduler.solvers.chance import Generator, below

MOST_EVICTIONS = 32
EVERY_IMAGE = 2**30  # as `tries`: look at all of them


@inline_kernel
def clash_cost(problem: Problem, schedule: Schedule, gains: Floats, row: int) -> tuple[float, float, int]:
    """What adding a row would evict for want of slew time: the total gain, the largest, and how many.

    The total is infinite if the satellite cannot reach the row at all. The task's own old row is not counted.
    """
    table = problem.opportunities
    satellite, own = problem.satellites[table[row]["sat"]], schedule.row_of_task[table[row]["task"]]
    total, largest, count = 0.0, 0.0, 0
    for forward in (False, True):
        other = row
        while True:
            other = after(schedule, satellite, other) if forward else before(schedule, satellite, other)
            if other == own and own != NONE:
                continue
            if in_time(table, satellite, row if forward else other, other if forward else row):
                break
            if other == NONE:
                return math.inf, 0.0, 0
            total, largest, count = total + gains[other], max(largest, gains[other]), count + 1
    return total, largest, count


@inline_kernel
def push_in(problem: Problem, schedule: Schedule, row: int) -> bool:
    """Add a row, dropping the task's old row and whatever clashes in time. Budgets and stores may be left overdrawn."""
    table = problem.opportunities
    satellite, own = problem.satellites[table[row]["sat"]], schedule.row_of_task[table[row]["task"]]
    if own != NONE:
        if not drop(problem, schedule, own):
            return False
        if table[own]["sat"] != table[row]["sat"] and not stores_hold(
            problem, schedule, problem.satellites[table[own]["sat"]]
        ):
            return False
    for forward in (False, True):
        for evictions in range(MOST_EVICTIONS + 1):
            other = after(schedule, satellite, row) if forward else before(schedule, satellite, row)
            if in_time(table, satellite, row if forward else other, other if forward else row):
                break
            if other == NONE or evictions == MOST_EVICTIONS:
                return False
            flip(problem, schedule, other)
    flip(problem, schedule, row)
    return True


@inline_kernel
def _cheap_victim(
    problem: Problem,
    schedule: Schedule,
    gains: Floats,
    generator: Generator,
    row: int,
    first: int,
    last: int,
    tries: int,
) -> int:
    """The chosen row of least gain in first..last-1, other than `row`, among `tries` in a row from a random place."""
    satellite = problem.satellites[problem.opportunities[row]["sat"]]
    victim, other, wrapped = NONE, first + below(generator, last - first) - 1, False
    while tries:
        other = after(schedule, satellite, other)
        if other == NONE or other >= last:
            if wrapped:
                break
            other, wrapped = first - 1, True
        elif other != row:
            tries -= 1
            if victim == NONE or gains[other] < gains[victim]:
                victim = other
    return victim


@inline_kernel
def make_room(
    problem: Problem, schedule: Schedule, gains: Floats, generator: Generator, row: int, tries: int, most_loss: float
) -> bool:
    """After `push_in`, evict cheap images until the row's budget and its satellite's stores hold."""
    image = problem.opportunities[row]
    satellite, left = problem.satellites[image["sat"]], schedule.left[image["budget"]]
    for _ in range(MOST_EVICTIONS):
        if left["images"] < 0 or left["data_mb"] < -TOLERANCE:
            first, last = left["first"], left["last"]
        elif not stores_hold(problem, schedule, satellite):
            first, last = schedule.totals[0]["short_first"], schedule.totals[0]["short_last"]
        else:
            return True
        victim = _cheap_victim(problem, schedule, gains, generator, row, first, last, tries) if first < last else NONE
        if victim == NONE or gains[victim] > most_loss or not drop(problem, schedule, victim):
            return False
        most_loss -= gains[victim]
    return False


@inline_kernel
def rehouse(problem: Problem, schedule: Schedule, gains: Floats, generator: Generator, task: int) -> float:
    """Put an unplanned task on its best row that fits, and return the gain."""
    first, count = problem.task_first[task], problem.task_first[task + 1] - problem.task_first[task]
    best, best_gain, index = NONE, 0.0, below(generator, count)
    for _ in range(count):
        index = index + 1 if index + 1 < count else 0
        row = problem.task_rows[first + index]
        if gains[row] > best_gain and fits(problem, schedule, row):
            best, best_gain = row, gains[row]
    return best_gain if best != NONE and try_add(problem, schedule, best) else 0.0
