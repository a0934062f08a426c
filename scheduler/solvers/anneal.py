"""Annealing over opportunities: add one, evict what clashes, and find the evicted another window."""

import math
from typing import NamedTuple

from scheduler.compiled import inline_kernel, kernel
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, begin, copy_into, drop, stores_hold, undo
from scheduler.solvers.chance import Generator, below, uniform
from scheduler.solvers.moves import clash_cost, make_room, push_in, rehouse
from scheduler.solvers.search import Effort

_MOVES_PER_ROW = 0.15  # in one sweep
_LAST_TEMPERATURE = 0.008  # as a share of the typical worth
_FIRST_CHARGE_SHARE = 0.8
_HOPE = 0.15  # how often a move is tried that pays only if an evicted task finds another window
_VICTIM_TRIES = 2
_COPIED_PER_MOVE = 200  # large plans are copied less often, so that copying stays the smaller cost
_WALKED_PER_MOVE = 6  # passing this many images in a store takes about as long as a move


class Found(NamedTuple):
    worth: float
    row_of_task: Ints


def anneal(
    problem: Problem, schedule: Schedule, charges: Floats, generator: Generator, effort: Effort, heat: float
) -> Found:
    """The best plan met. `heat` is the first temperature, as a share of the typical worth.

    While it is hot the search pays most of the `charges`, so it keeps some budget free and spends it on what earns
    most per unit. The charges fade as it cools, and the budgets fill.
    """
    worths, typical_worth = problem.opportunities["worth"], float(problem.top_worth().mean())
    best, best_worth = schedule.row_of_task.copy(), schedule.worth
    for progress, sweeps in effort.slices(len(worths)):
        gains = worths - _FIRST_CHARGE_SHARE * (1 - progress**2) * charges
        temperature = typical_worth * heat * (_LAST_TEMPERATURE / heat) ** progress
        moves = math.ceil(sweeps * _MOVES_PER_ROW * len(worths))
        best_worth = _make_moves(problem, schedule, gains, generator, moves, temperature, best, best_worth)
    return Found(best_worth, best)


@inline_kernel
def _insert(problem: Problem, schedule: Schedule, gains: Floats, generator: Generator, row: int, least: float) -> bool:
    """Make the move for an unchosen row, and say whether it changed the gain by at least `least`."""
    task = problem.opportunities[row]["task"]
    own = schedule.row_of_task[task]
    lost, largest, _ = clash_cost(problem, schedule, gains, row)
    change = gains[row] - lost - (gains[own] if own != NONE else 0.0)
    is_hopeful = uniform(generator) < _HOPE
    if change + largest * is_hopeful < least or not push_in(problem, schedule, row):
        return False
    if not make_room(
        problem, schedule, gains, generator, row, _VICTIM_TRIES, math.inf if is_hopeful else change - least
    ):
        return False
    change = gains[row]
    for index in range(schedule.totals[0]["changes"]):
        evicted = schedule.changes[index]
        if evicted != row:
            change -= gains[evicted]
        if problem.opportunities[evicted]["task"] != task:
            change += rehouse(problem, schedule, gains, generator, problem.opportunities[evicted]["task"])
    return bool(change >= least)


@kernel
def _make_moves(
    problem: Problem,
    schedule: Schedule,
    gains: Floats,
    generator: Generator,
    moves: int,
    temperature: float,
    best: Ints,
    best_worth: float,
) -> float:
    """`best` gets each task's row whenever the worth passes `best_worth`."""
    schedule.totals[0]["walked"], next_copy = 0, moves
    while moves * _WALKED_PER_MOVE > schedule.totals[0]["walked"]:
        moves -= 1
        row = below(generator, len(gains))
        image, least = problem.opportunities[row], temperature * math.log(1 - uniform(generator))
        begin(schedule)
        if schedule.row_of_task[image["task"]] != row:
            kept = _insert(problem, schedule, gains, generator, row, least)
        else:
            kept = -gains[row] >= least and drop(problem, schedule, row)
            kept = kept and stores_hold(problem, schedule, problem.satellites[image["sat"]])
        if not kept:
            undo(problem, schedule, 0)
        if schedule.totals[0]["worth"] > best_worth + 1e-9 and (moves <= next_copy or moves == 0):
            best_worth, next_copy = schedule.totals[0]["worth"], moves - len(best) // _COPIED_PER_MOVE
            copy_into(best, schedule.row_of_task)
    return best_worth


@kernel
def settle(problem: Problem, schedule: Schedule, worths: Floats, generator: Generator) -> bool:
    """Move each task to its best free row, and say whether any moved.

    Annealing is blind to the small differences that make a round prefer earlier images and fewer changes.
    """
    has_moved = False
    for task in range(len(schedule.row_of_task)):
        row, top_worth = schedule.row_of_task[task], -math.inf
        for place in range(problem.task_first[task], problem.task_first[task + 1]):
            top_worth = max(top_worth, worths[problem.task_rows[place]])
        if row != NONE and top_worth > worths[row]:
            begin(schedule)
            is_better = (
                drop(problem, schedule, row) and rehouse(problem, schedule, worths, generator, task) > worths[row]
            )
            if is_better and stores_hold(problem, schedule, problem.satellites[problem.opportunities[row]["sat"]]):
                has_moved = True
            else:
                undo(problem, schedule, 0)
    return has_moved
