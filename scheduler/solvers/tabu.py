"""Tabu search, the paper's baseline. Each step makes the best insert, swap or change of window that is not tabu."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import kernel, subkernel
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, affordable, begin, copy_into, new_schedule, plan_of, undo
from scheduler.solvers.chance import Generator, below, new_generator, uniform
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.moves import EVERY_IMAGE, clash_cost, make_room, push_in
from scheduler.solvers.search import Search, Solution

DEFAULT_STEPS = 2400  # as many as the paper has ants
_SHORTEST_TENURE = 10


class Tabu(NamedTuple):
    gains: Floats
    barred_until: Ints  # the step from which each row may be added again
    cheapest: Floats  # the least gain chosen in each budget
    best: Ints


@subkernel
def _best_move(problem: Problem, schedule: Schedule, tabu: Tabu, generator: Generator, step: int, record: float) -> int:
    """A tabu row is allowed if it promises to gain more than `record` (aspiration)."""
    for index in range(len(tabu.cheapest)):
        tabu.cheapest[index] = math.inf
    for task in range(len(schedule.row_of_task)):
        if schedule.row_of_task[task] != NONE:
            budget = problem.opportunities[schedule.row_of_task[task]]["budget"]
            tabu.cheapest[budget] = min(tabu.cheapest[budget], tabu.gains[schedule.row_of_task[task]])
    best, best_change = NONE, -math.inf
    for row in range(len(tabu.gains)):
        image = problem.opportunities[row]
        own = schedule.row_of_task[image["task"]]
        change = tabu.gains[row] - (tabu.gains[own] if own != NONE else 0.0)
        if own == row or change + 1e-6 < best_change:
            continue
        lost, _, clashes = clash_cost(problem, schedule, tabu.gains, row)
        frees_room = clashes > 0 or (own != NONE and problem.opportunities[own]["budget"] == image["budget"])
        change -= lost if frees_room or affordable(schedule, image) else lost + tabu.cheapest[image["budget"]]
        if tabu.barred_until[row] <= step or (
            change > record + 1e-9 and tabu.barred_until[row] < step + _SHORTEST_TENURE
        ):
            change += 1e-6 * uniform(generator)
            if change > best_change:
                best, best_change = row, change
    return best


@kernel
def take_steps(
    problem: Problem, schedule: Schedule, tabu: Tabu, generator: Generator, first: int, last: int, best_worth: float
) -> float:
    totals, spread = schedule.totals[0], 1 + len(tabu.gains) // 4
    for step in range(first, last):
        row = _best_move(problem, schedule, tabu, generator, step, best_worth - totals["worth"])
        if row == NONE:
            continue
        begin(schedule)
        feasible = push_in(problem, schedule, row) and make_room(
            problem, schedule, tabu.gains, generator, row, EVERY_IMAGE, math.inf
        )
        tabu.barred_until[row] = step + _SHORTEST_TENURE + below(generator, spread)
        if not feasible:
            undo(problem, schedule, 0)
        for index in range(totals["changes"]):
            tabu.barred_until[schedule.changes[index]] = step + _SHORTEST_TENURE + below(generator, spread)
        if totals["worth"] > best_worth + 1e-9:
            best_worth = totals["worth"]
            copy_into(tabu.best, schedule.row_of_task)
    return best_worth


def solve_tabu(problem: Problem, search: Search) -> Solution:
    """Starts from HA's plan."""
    schedule, rows = new_schedule(problem, search.initial), len(problem.opportunities)
    fill(problem, schedule, new_heuristic(problem, search.settings.aco.tie_break))
    gains = problem.opportunities["worth"].copy()
    tabu = Tabu(gains, np.zeros(rows, np.int64), np.zeros(len(problem.budgets)), schedule.row_of_task.copy())
    generator, step, best_worth = new_generator(*search.seed), 0, schedule.worth
    stated = min(search.effort.work, search.effort.seconds) < math.inf
    effort = search.effort if stated else search.effort.part(most_work=DEFAULT_STEPS)
    for _ in effort.slices(rows):
        best_worth = take_steps(problem, schedule, tabu, generator, step, math.ceil(effort.spent), best_worth)
        step = math.ceil(effort.spent)
        search.on_progress(best_worth)
    return Solution(plan_of(tabu.best))
