"""Annealing over opportunities: add one, evict what clashes, and find the evicted another window."""

import math
from typing import NamedTuple

from scheduler.compiled import inline_kernel, kernel
from scheduler.model.coverage import Coverage, is_strip
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, begin, copy_into, drop, stores_hold, undo
from scheduler.solvers.chance import Generator, below, uniform
from scheduler.solvers.moves import insert, rehouse
from scheduler.solvers.search import Effort
from scheduler.solvers.strip_moves import move_strips

_MOVES_PER_ROW = 0.15  # in one scan
_LAST_TEMPERATURE = 0.008  # as a share of the typical worth
_LAST_STRIP_TEMPERATURE = 0.001  # the last gaps between strips are worth little beside a whole strip
_FIRST_CHARGE_SHARE = 0.8
_COPIED_PER_MOVE = 200  # large plans are copied less often, so that copying stays the smaller cost
_WALKED_PER_MOVE = 6  # passing this many images in a store takes about as long as a move


class Found(NamedTuple):
    """A plan and its worth."""

    worth: float
    row_of_task: Ints


def anneal(
    problem: Problem, schedule: Schedule, charges: Floats, generator: Generator, effort: Effort, heat: float
) -> Found:
    """The best plan met. `heat` is the first temperature, as a share of the typical worth.

    While it is hot the search pays most of the `charges`, so it keeps some budget free and spends it on what earns
    most per unit. The charges fade as it cools, and the budgets fill.
    """
    worths = problem.opportunities["worth"].copy()
    plain_rows = len(problem.plain_rows)
    typical_worth = problem.typical_worth()
    best = schedule.row_of_task.copy()
    best_worth = schedule.worth
    for progress, scans in effort.slices(problem.scan_size):
        gains = worths - _FIRST_CHARGE_SHARE * (1 - progress**2) * charges
        if plain_rows:
            temperature = typical_worth * heat * (_LAST_TEMPERATURE / heat) ** progress
            moves = math.ceil(scans * _MOVES_PER_ROW * plain_rows)
            best_worth = _make_moves(problem, schedule, gains, generator, moves, temperature, best, best_worth)
        if problem.cover is not None:
            temperature = typical_worth * heat * (_LAST_STRIP_TEMPERATURE / heat) ** progress
            work = scans * (problem.scan_size - plain_rows)
            best_worth = move_strips(problem, schedule, gains, generator, work, temperature, best, best_worth)
    return Found(worth=best_worth, row_of_task=best)


@inline_kernel
def _any_plain_row(coverage: Coverage | None, rows: int, generator: Generator) -> int:
    if coverage is None:
        return below(generator, rows)
    plain_rows = coverage.cover.plain_rows
    return int(plain_rows[below(generator, len(plain_rows))])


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
    """Add and drop rows that are not strips. `best` gets each task's row whenever the worth passes `best_worth`."""
    totals = schedule.totals[0]
    totals["walked"] = 0
    next_copy = moves
    while moves * _WALKED_PER_MOVE > totals["walked"]:
        moves -= 1
        row = _any_plain_row(schedule.coverage, len(gains), generator)
        image = problem.opportunities[row]
        least = temperature * math.log(1 - uniform(generator))  # the Metropolis rule, drawn before the move
        begin(schedule)
        if schedule.row_of_task[image["task"]] != row:
            is_kept = insert(problem, schedule, gains, generator, row, least)
        elif -gains[row] >= least and drop(problem, schedule, row):
            is_kept = stores_hold(problem, schedule, problem.satellites[image["sat"]])
        else:
            is_kept = False
        if not is_kept:
            undo(problem, schedule, 0)
        if totals["worth"] > best_worth + totals["least_gain"] and (moves <= next_copy or moves == 0):
            best_worth = totals["worth"]
            next_copy = moves - len(best) // _COPIED_PER_MOVE
            copy_into(best, schedule.row_of_task)
    return best_worth


@kernel
def take_better_rows(problem: Problem, schedule: Schedule, worths: Floats, generator: Generator) -> bool:
    """Move each task that is not of strips to its best free row, and say whether any moved.

    Annealing is blind to the small differences that make a round prefer earlier images and fewer changes.
    """
    has_moved = False
    for task in range(len(schedule.row_of_task)):
        row = schedule.row_of_task[task]
        if row == NONE or is_strip(schedule.coverage, row):
            continue
        top_worth = -math.inf
        for place in range(problem.task_first[task], problem.task_first[task + 1]):
            top_worth = max(top_worth, worths[problem.task_rows[place]])
        if top_worth <= worths[row]:
            continue
        satellite = problem.satellites[problem.opportunities[row]["sat"]]
        begin(schedule)
        is_better = drop(problem, schedule, row) and rehouse(problem, schedule, worths, generator, task) > worths[row]
        if is_better and stores_hold(problem, schedule, satellite):
            has_moved = True
        else:
            undo(problem, schedule, 0)
    return has_moved
