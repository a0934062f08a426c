"""Changes to a schedule that the local searches share.

`gains` holds what each row is worth to the search if it overlaps no other.
"""

import math

from scheduler.compiled import inline_kernel
from scheduler.model.chosen import after, before
from scheduler.model.coverage import is_strip, overlap_of, total_overlap
from scheduler.model.opportunity import Floats, Row
from scheduler.model.problem import NONE, TOLERANCE, Problem
from scheduler.model.schedule import Schedule, drop, fits, flip, in_time, stores_hold, try_add
from scheduler.solvers.chance import Generator, below, uniform

MOST_EVICTIONS = 32
EVERY_IMAGE = 2**30  # as `tries`: look at all of them
_HOPE = 0.15  # how often a move is tried that pays only if an evicted task finds another window
_VICTIM_TRIES = 2


@inline_kernel
def _neighbour(schedule: Schedule, satellite: Row, row: int, forward: bool) -> int:
    return after(schedule.chosen, satellite, row) if forward else before(schedule.chosen, satellite, row)


@inline_kernel
def _leaves_time(problem: Problem, satellite: Row, row: int, neighbour: int, forward: bool) -> bool:
    first = row if forward else neighbour
    second = neighbour if forward else row
    return in_time(problem.opportunities, satellite, first, second)


@inline_kernel
def clash_cost(problem: Problem, schedule: Schedule, gains: Floats, row: int) -> tuple[float, float, int]:
    """What adding a row would evict for want of slew time: the total gain, the largest, and how many.

    The total is infinite if the satellite cannot reach the row at all. The task's own old row is not counted.
    """
    image = problem.opportunities[row]
    satellite = problem.satellites[image["sat"]]
    own = schedule.row_of_task[image["task"]]
    total = 0.0
    largest = 0.0
    count = 0
    for forward in (False, True):
        other = row
        while True:
            other = _neighbour(schedule, satellite, other, forward)
            if other == own and own != NONE:
                continue
            if _leaves_time(problem, satellite, row, other, forward):
                break
            if other == NONE:
                return math.inf, 0.0, 0
            total += gains[other]
            largest = max(largest, gains[other])
            count += 1
    return total, largest, count


@inline_kernel
def push_in(problem: Problem, schedule: Schedule, row: int) -> bool:
    """Add a row, dropping the task's old row and whatever clashes in time. Budgets and stores may be left overdrawn."""
    image = problem.opportunities[row]
    satellite = problem.satellites[image["sat"]]
    own = schedule.row_of_task[image["task"]]
    if own != NONE:
        if not drop(problem, schedule, own):
            return False
        own_sat = problem.opportunities[own]["sat"]
        if own_sat != image["sat"] and not stores_hold(problem, schedule, problem.satellites[own_sat]):
            return False
    for forward in (False, True):
        for evictions in range(MOST_EVICTIONS + 1):
            other = _neighbour(schedule, satellite, row, forward)
            if _leaves_time(problem, satellite, row, other, forward):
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
    among: tuple[int, int],
    tries: int,
) -> tuple[int, float]:
    """Of `tries` chosen rows from a random place `among` some rows, the one of least gain but `row`, and that gain."""
    first, last = among
    satellite = problem.satellites[problem.opportunities[row]["sat"]]
    victim = NONE
    least_gain = math.inf
    other = first + below(generator, last - first) - 1
    has_wrapped = False
    while tries:
        other = after(schedule.chosen, satellite, other)
        if other == NONE or other >= last:
            if has_wrapped:
                break
            other = first - 1
            has_wrapped = True
        elif other != row:
            tries -= 1
            gain = gains[other] - overlap_of(schedule.coverage, other, True)
            if gain < least_gain:
                victim = other
                least_gain = gain
    return victim, least_gain


@inline_kernel
def make_room(
    problem: Problem, schedule: Schedule, gains: Floats, generator: Generator, row: int, tries: int, most_loss: float
) -> bool:
    """After `push_in`, evict cheap images until the row's budget and its satellite's stores hold."""
    image = problem.opportunities[row]
    satellite = problem.satellites[image["sat"]]
    left = schedule.left[image["budget"]]
    totals = schedule.totals[0]
    for _ in range(MOST_EVICTIONS):
        if left["images"] < 0 or left["data_mb"] < -TOLERANCE:
            among = (left["first"], left["last"])
        elif not stores_hold(problem, schedule, satellite):
            among = (totals["short_first"], totals["short_last"])
        else:
            return True
        if among[0] >= among[1]:
            return False
        victim, loss = _cheap_victim(problem, schedule, gains, generator, row, among, tries)
        if victim == NONE or loss > most_loss or not drop(problem, schedule, victim):
            return False
        most_loss -= loss
    return False


@inline_kernel
def rehouse(problem: Problem, schedule: Schedule, gains: Floats, generator: Generator, task: int) -> float:
    """Put an unplanned task, which is not of strips, on its best row that fits, and return the gain."""
    first = problem.task_first[task]
    count = problem.task_first[task + 1] - first
    best = NONE
    best_gain = 0.0
    index = below(generator, count)  # a random start breaks ties at random
    for _ in range(count):
        index = index + 1 if index + 1 < count else 0
        row = problem.task_rows[first + index]
        if gains[row] > best_gain and fits(problem, schedule, row):
            best = row
            best_gain = gains[row]
    if best == NONE or not try_add(problem, schedule, best):
        return 0.0
    return best_gain


@inline_kernel
def insert(problem: Problem, schedule: Schedule, gains: Floats, generator: Generator, row: int, least: float) -> bool:
    """Add an unchosen row, evict what is in its way, and find the evicted another window.

    Returns whether that changed the gain by at least `least`. If not, the schedule must be undone.
    """
    task = problem.opportunities[row]["task"]
    own = schedule.row_of_task[task]
    lost, largest, _ = clash_cost(problem, schedule, gains, row)
    change = gains[row] - overlap_of(schedule.coverage, row, False) - lost - (gains[own] if own != NONE else 0.0)
    is_hopeful = uniform(generator) < _HOPE
    if change + largest * is_hopeful < least:
        return False

    first_change = schedule.totals[0]["changes"]
    overlap_before = total_overlap(schedule.coverage)
    if not push_in(problem, schedule, row):
        return False
    most_loss = math.inf if is_hopeful else change - least
    if not make_room(problem, schedule, gains, generator, row, _VICTIM_TRIES, most_loss):
        return False

    change = gains[row] - (total_overlap(schedule.coverage) - overlap_before)
    for index in range(first_change, schedule.totals[0]["changes"]):
        evicted = schedule.changes[index]
        if evicted != row:
            change -= gains[evicted]
        evicted_task = problem.opportunities[evicted]["task"]
        if evicted_task != task and not is_strip(schedule.coverage, evicted):
            change += rehouse(problem, schedule, gains, generator, evicted_task)
    return bool(change >= least)
