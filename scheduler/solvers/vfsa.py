"""The paper's very fast simulated annealing (section V.B), for one satellite's share of an assignment.

A task that is assigned to the satellite but not scheduled is on the paper's virtual satellite, where it earns nothing.
A block of strips counts as one window, from which each move draws a strip.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.chosen import after, before
from scheduler.model.coverage import Coverage, has_strips
from scheduler.model.opportunity import Ints, Row
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, begin, copy_into, drop, in_time, reset, stores_hold, try_add, undo
from scheduler.solvers.aco import solve_aco
from scheduler.solvers.chance import Generator, below, uniform
from scheduler.solvers.search import Search, Solution

_ROWS_PER_STRIP_MOVE = 50  # a move that may count the cells of strips takes as long as scanning so many rows


class Cooling(NamedTuple):
    """The temperatures, the paper's α, N and q, and how many temperatures may pass without improvement."""

    start: float
    end: float
    alpha: float
    n: float
    q: float
    stall_steps: int


@subkernel
def acceptance(lost: float, temperature: float, q: float) -> float:
    """Eq. 13, or its limit eq. 14 at q = 1. A negative bracket means 0."""
    if lost <= 0:
        return 1.0
    if q == 1:
        return math.exp(-lost / temperature)
    bracket = 1 - (1 - q) * lost / temperature
    return float(bracket ** (1 / (1 - q))) if bracket > 0 else 0.0


@subkernel
def temperature_at(cooling: Cooling, step: int) -> float:
    """Eq. 15."""
    return float(cooling.start * cooling.alpha ** (step ** (1 / cooling.n)))


@inline_kernel
def _row_of_window(coverage: Coverage | None, generator: Generator, window: int) -> int:
    """The window's own row, or for a block any of its strips."""
    if coverage is None:
        return window
    cover = coverage.cover
    if cover.strip_of_row[window] == NONE:
        return window
    block = cover.blocks[cover.shapes[cover.strips[cover.strip_of_row[window]]["shape"]]["block"]]
    first = cover.shapes[block["first"]]["first"]
    last = cover.shapes[block["last"] - 1]["last"]
    return int(cover.strips[first + below(generator, last - first)]["row"])


@inline_kernel
def _partner(
    problem: Problem, schedule: Schedule, satellite: Row, generator: Generator, row: int, windows: Ints
) -> int:
    """The scheduled row to trade for `row` in a 1-1 interchange: one that clashes with it, or else any."""
    table = problem.opportunities
    earlier = before(schedule.chosen, satellite, row)
    later = after(schedule.chosen, satellite, row)
    if not in_time(table, satellite, earlier, row):
        return earlier
    if not in_time(table, satellite, row, later):
        return later
    window = windows[below(generator, len(windows))]
    if has_strips(schedule.coverage):  # few of an area's tasks are scheduled, so take the next row that is
        return after(schedule.chosen, satellite, window - 1)
    return int(schedule.row_of_task[table[window]["task"]])


@inline_kernel
def _perturb(problem: Problem, schedule: Schedule, satellite: Row, generator: Generator, windows: Ints) -> bool:
    """Make one move, and say whether the result is feasible."""
    row = _row_of_window(schedule.coverage, generator, windows[below(generator, len(windows))])
    leaving = schedule.row_of_task[problem.opportunities[row]["task"]]
    if leaving == row:  # 1-0 interchange, to the virtual satellite
        return drop(problem, schedule, row) and stores_hold(problem, schedule, satellite)
    for _ in range(2):
        if leaving != NONE and not drop(problem, schedule, leaving):  # window exchange, or the 1-1 interchange
            return False
        if try_add(problem, schedule, row):  # with nothing leaving, the 1-0 interchange from the virtual satellite
            return True
        if leaving != NONE:
            return False
        leaving = _partner(problem, schedule, satellite, generator, row, windows)
        if leaving == NONE:
            return False
    return False


@kernel
def _anneal_satellite(
    problem: Problem, schedule: Schedule, sat: int, windows: Ints, cooling: Cooling, generator: Generator, best: Ints
) -> int:
    """Leave the satellite's best schedule in `best`, and return the number of moves."""
    satellite = problem.satellites[sat]
    totals = schedule.totals[0]
    best_worth = totals["worth"]
    step = 0
    improved_at = 0
    while temperature_at(cooling, step) >= cooling.end and step - improved_at < cooling.stall_steps:
        temperature = temperature_at(cooling, step)
        for _ in range(len(windows)):
            worth = totals["worth"]
            begin(schedule)
            is_feasible = _perturb(problem, schedule, satellite, generator, windows)
            if not is_feasible or uniform(generator) >= acceptance(worth - totals["worth"], temperature, cooling.q):
                undo(problem, schedule, 0)
            elif totals["worth"] > best_worth + totals["least_gain"]:
                best_worth = totals["worth"]
                improved_at = step
                _keep(problem, schedule, windows, best)
        step += 1
    return step * len(windows)


@inline_kernel
def _keep(problem: Problem, schedule: Schedule, windows: Ints, best: Ints) -> None:
    """Copy the rows of the tasks that can have changed into `best`."""
    if has_strips(schedule.coverage):
        copy_into(best, schedule.row_of_task)
        return
    for index in range(len(windows)):
        task = problem.opportunities[windows[index]]["task"]
        best[task] = schedule.row_of_task[task]


class _Refiner:
    """Anneals each satellite's schedule in turn."""

    def __init__(self, problem: Problem, search: Search) -> None:
        settings = search.settings.vfsa
        typical_worth = max(problem.typical_worth(), 1e-12 * problem.worth_unit)
        self._problem = problem
        self._cooling = Cooling(
            start=settings.start_temperature * typical_worth,
            end=settings.end_temperature * typical_worth,
            alpha=float(settings.alpha),
            n=float(settings.n),
            q=float(settings.q),
            stall_steps=settings.stall_steps,
        )
        self._windows = problem.plain_rows
        if (cover := problem.cover) is not None:
            one_of_each_block = cover.strips["row"][cover.shapes["first"][cover.blocks["first"]]]
            self._windows = np.sort(np.concatenate([self._windows, one_of_each_block]))
        self._tasks = problem.opportunities["task"][self._windows]
        self._sats = problem.opportunities["sat"][self._windows]

    def __call__(self, schedule: Schedule, sat_of_task: Ints, generator: Generator) -> float:
        problem = self._problem
        assigned = self._windows[sat_of_task[self._tasks] == self._sats]
        ends = np.searchsorted(assigned, problem.satellites["last"]).tolist()
        best = schedule.row_of_task.copy()
        moves = 0
        first = 0
        for sat, last in enumerate(ends):
            if first < last:
                moves += _anneal_satellite(problem, schedule, sat, assigned[first:last], self._cooling, generator, best)
                if problem.cover is not None:  # what the next satellite's strips add depends on this one's
                    reset(problem, schedule, best)
            first = last
        reset(problem, schedule, best)
        return moves * (1 if problem.cover is None else _ROWS_PER_STRIP_MOVE) / problem.scan_size


def solve_aco_vfsa(problem: Problem, search: Search) -> Solution:
    """`aco-vfsa`: the ant colony, with each ant's schedules annealed."""
    return solve_aco(problem, search, _Refiner(problem, search))
