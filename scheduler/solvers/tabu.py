"""Tabu search, the paper's baseline. Each step makes the best insert, swap or change of window that is not tabu.

Among strips it weighs the best roll for each start and length.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.coverage import Coverage, overlap_of, pick_by_coverage, recount
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, affordable, begin, copy_into, new_schedule, plan_of, undo
from scheduler.solvers.chance import Generator, below, new_generator, uniform
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.moves import EVERY_IMAGE, clash_cost, make_room, push_in
from scheduler.solvers.search import Search, Solution

DEFAULT_STEPS = 2400  # as many as the paper has ants
_SHORTEST_TENURE = 10
_NOISE = 1e-6  # in the problem's unit of worth; it breaks ties at random


class Tabu(NamedTuple):
    """The state of a search."""

    worths: Floats
    gains: Floats  # the worths, less what a strip shares with those of other crossings
    candidates: Ints  # the rows that are not strips, and then one strip of each shape
    barred_until: Ints  # the step from which each row may be added again
    cheapest: Floats  # the least gain chosen in each budget
    best: Ints
    noise: float


@inline_kernel
def _weigh_strips(coverage: Coverage | None, schedule: Schedule, tabu: Tabu) -> None:
    """Bring the candidates among the strips, and their gains and those of the chosen strips, up to date."""
    if coverage is None:
        return
    cover = coverage.cover
    for index in range(len(cover.blocks)):
        block = cover.blocks[index]
        # Strips of one crossing that overlap also clash, so the chosen ones that a move would overlap it evicts.
        lifted = 0
        for place in range(coverage.tally[0]["strips"] - 1, -1, -1):
            strip = cover.strips[coverage.chosen[place]]
            crossing = cover.blocks[cover.shapes[strip["shape"]]["block"]]["crossing"]
            if crossing == block["crossing"] and lifted < len(schedule.changes):
                recount(coverage, strip["row"], False)
                schedule.changes[lifted] = strip["row"]
                lifted += 1
        pick_by_coverage(coverage, block, tabu.worths)
        for place in range(lifted):
            recount(coverage, schedule.changes[place], True)
        for shape in range(block["first"], block["last"]):
            pick = coverage.scratch.picks[shape]
            tabu.candidates[len(cover.plain_rows) + shape] = pick["row"]
            tabu.gains[pick["row"]] = pick["gain"]
    for place in range(coverage.tally[0]["strips"]):
        row = cover.strips[coverage.chosen[place]]["row"]
        tabu.gains[row] = tabu.worths[row] - overlap_of(coverage, row, True)


@inline_kernel
def _find_cheapest(problem: Problem, schedule: Schedule, tabu: Tabu) -> None:
    for budget in range(len(tabu.cheapest)):
        tabu.cheapest[budget] = math.inf
    for task in range(len(schedule.row_of_task)):
        row = schedule.row_of_task[task]
        if row != NONE:
            budget = problem.opportunities[row]["budget"]
            tabu.cheapest[budget] = min(tabu.cheapest[budget], tabu.gains[row])


@subkernel
def _best_move(problem: Problem, schedule: Schedule, tabu: Tabu, generator: Generator, step: int, record: float) -> int:
    """The row to add. A tabu row is allowed if it promises to gain more than `record` (aspiration)."""
    _weigh_strips(schedule.coverage, schedule, tabu)
    _find_cheapest(problem, schedule, tabu)
    least_record = record + schedule.totals[0]["least_gain"]
    best = NONE
    best_change = -math.inf
    for index in range(len(tabu.candidates)):
        row = tabu.candidates[index]
        image = problem.opportunities[row]
        own = schedule.row_of_task[image["task"]]
        change = tabu.gains[row] - (tabu.gains[own] if own != NONE else 0.0)
        if own == row or change + tabu.noise < best_change:
            continue
        lost, _, clashes = clash_cost(problem, schedule, tabu.gains, row)
        frees_room = clashes > 0 or (own != NONE and problem.opportunities[own]["budget"] == image["budget"])
        if not (frees_room or affordable(schedule, image)):
            lost += tabu.cheapest[image["budget"]]
        change -= lost
        aspires = change > least_record and tabu.barred_until[row] < step + _SHORTEST_TENURE
        if tabu.barred_until[row] <= step or aspires:
            change += tabu.noise * uniform(generator)
            if change > best_change:
                best = row
                best_change = change
    return best


@kernel
def take_steps(
    problem: Problem, schedule: Schedule, tabu: Tabu, generator: Generator, first: int, last: int, best_worth: float
) -> float:
    """Make steps first..last-1. `tabu.best` gets each task's row whenever the worth passes `best_worth`."""
    totals = schedule.totals[0]
    tenures = 1 + len(tabu.candidates) // 4
    for step in range(first, last):
        row = _best_move(problem, schedule, tabu, generator, step, best_worth - totals["worth"])
        if row == NONE:
            continue
        begin(schedule)
        is_feasible = push_in(problem, schedule, row)
        is_feasible = is_feasible and make_room(problem, schedule, tabu.worths, generator, row, EVERY_IMAGE, math.inf)
        tabu.barred_until[row] = step + _SHORTEST_TENURE + below(generator, tenures)
        if not is_feasible:
            undo(problem, schedule, 0)
        for index in range(totals["changes"]):
            tabu.barred_until[schedule.changes[index]] = step + _SHORTEST_TENURE + below(generator, tenures)
        if totals["worth"] > best_worth + totals["least_gain"]:
            best_worth = totals["worth"]
            copy_into(tabu.best, schedule.row_of_task)
    return best_worth


def solve_tabu(problem: Problem, search: Search) -> Solution:
    """`tabu`, which starts from HA's plan."""
    schedule = new_schedule(problem, search.initial)
    fill(problem, schedule, new_heuristic(problem, search.settings.aco.tie_break))
    shapes = 0 if problem.cover is None else len(problem.cover.shapes)
    tabu = Tabu(
        worths=problem.opportunities["worth"].copy(),
        gains=problem.opportunities["worth"].copy(),
        candidates=np.append(problem.plain_rows, np.zeros(shapes, np.int64)),
        barred_until=np.zeros(len(problem.opportunities), np.int64),
        cheapest=np.zeros(len(problem.budgets)),
        best=schedule.row_of_task.copy(),
        noise=_NOISE * problem.worth_unit,
    )
    generator = new_generator(*search.seed)
    effort = search.effort if search.effort.is_stated else search.effort.part(most_work=DEFAULT_STEPS)
    best_worth = schedule.worth
    step = 0
    for _ in effort.slices(problem.scan_size):
        due = math.ceil(effort.spent)
        best_worth = take_steps(problem, schedule, tabu, generator, step, due, best_worth)
        step = due
        search.on_progress(best_worth)
    return Solution(plan=plan_of(tabu.best))
