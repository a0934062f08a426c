"""The paper's very fast simulated annealing (section V.B), for one satellite's share of an assignment.

A task that is assigned to the satellite but not scheduled is on the paper's virtual satellite, where it earns nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Ints, Row
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, after, before, begin, drop, in_time, reset, stores_hold, try_add, undo
from scheduler.solvers.aco import solve_aco
from scheduler.solvers.chance import Generator, below, uniform
from scheduler.solvers.search import Search, Solution


class Cooling(NamedTuple):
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
def _partner(
    problem: Problem, schedule: Schedule, satellite: Row, generator: Generator, row: int, rows: Ints, count: int
) -> int:
    """The scheduled row to trade for `row` in a 1-1 interchange: one that clashes with it, or else any."""
    table = problem.opportunities
    earlier, later = before(schedule, satellite, row), after(schedule, satellite, row)
    if not in_time(table, satellite, earlier, row):
        return earlier
    if not in_time(table, satellite, row, later):
        return later
    return int(schedule.row_of_task[table[rows[below(generator, count)]]["task"]])


@inline_kernel
def _perturb(
    problem: Problem, schedule: Schedule, satellite: Row, generator: Generator, rows: Ints, count: int
) -> bool:
    """Make one move, and say whether the result is feasible."""
    row = rows[below(generator, count)]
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
        leaving = _partner(problem, schedule, satellite, generator, row, rows, count)
        if leaving == NONE:
            return False
    return False


@kernel
def refine(
    problem: Problem,
    schedule: Schedule,
    sat_of_task: Ints,
    cooling: Cooling,
    generator: Generator,
    rows: Ints,
    best: Ints,
) -> int:
    """Anneal each satellite in turn, leave the best schedules found, and return the number of moves."""
    moves, totals = 0, schedule.totals[0]
    for task in range(len(best)):
        best[task] = schedule.row_of_task[task]
    for sat in range(len(problem.satellites)):
        satellite, count = problem.satellites[sat], 0
        for row in range(satellite["first"], satellite["last"]):
            if sat_of_task[problem.opportunities[row]["task"]] == sat:
                rows[count] = row
                count += 1
        best_worth, step, improved_at = totals["worth"], 0, 0
        while temperature_at(cooling, step) >= cooling.end and step - improved_at < cooling.stall_steps:
            temperature = temperature_at(cooling, step)
            for _ in range(count):
                worth = totals["worth"]
                begin(schedule)
                feasible = _perturb(problem, schedule, satellite, generator, rows, count)
                if not feasible or uniform(generator) >= acceptance(worth - totals["worth"], temperature, cooling.q):
                    undo(problem, schedule, 0)
                elif totals["worth"] > best_worth + 1e-9:
                    best_worth, improved_at = totals["worth"], step
                    for index in range(count):
                        task = problem.opportunities[rows[index]]["task"]
                        best[task] = schedule.row_of_task[task]
            step, moves = step + 1, moves + count
    return moves


def solve_aco_vfsa(problem: Problem, search: Search) -> Solution:
    settings, scale = search.settings.vfsa, max(float(problem.top_worth().mean()), 1e-12)
    start, end = settings.start_temperature * scale, settings.end_temperature * scale
    cooling = Cooling(start, end, float(settings.alpha), float(settings.n), float(settings.q), settings.stall_steps)
    rows, best = np.zeros(len(problem.opportunities), np.int64), np.zeros(problem.task_count, np.int64)

    def refiner(schedule: Schedule, sat_of_task: Ints, generator: Generator) -> float:
        moves = refine(problem, schedule, sat_of_task, cooling, generator, rows, best)
        reset(problem, schedule, best)
        return moves / len(rows)

    return solve_aco(problem, search, refiner)
