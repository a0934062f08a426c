"""Choosing strips one at a time, each for the ground that it adds."""

import math

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.coverage import Coverage, overlap_of, pick_by_coverage
from scheduler.model.opportunity import Floats, Ints, Row
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, affordable, begin, drop, fits, stores_hold, try_add, undo


@subkernel
def _best_fitting_shape(problem: Problem, schedule: Schedule, coverage: Coverage, block: Row) -> int:
    """The shape whose pick gains most and fits, or NONE. Of equal ones it is the shortest, which costs least."""
    shapes = coverage.cover.shapes
    least_gain = schedule.totals[0]["least_gain"]
    best = NONE
    best_gain = 0.0
    best_slots = 0
    for index in range(block["first"], block["last"]):
        pick = coverage.scratch.picks[index]
        slots = shapes[index]["last_slot"] - shapes[index]["first_slot"]
        margin = -least_gain if slots < best_slots else least_gain
        if pick["gain"] > max(best_gain + margin, least_gain) and fits(problem, schedule, pick["row"]):
            best = index
            best_gain = pick["gain"]
            best_slots = slots
    return best


@subkernel
def _add_best_pick(problem: Problem, schedule: Schedule, coverage: Coverage, block: Row) -> float:
    """Add the best of a block's picks that the stores allow, and return its gain, or 0 if there is none."""
    while True:
        shape = _best_fitting_shape(problem, schedule, coverage, block)
        if shape == NONE:
            return 0.0
        pick = coverage.scratch.picks[shape]
        if try_add(problem, schedule, pick["row"]):
            return float(pick["gain"])
        pick["gain"] = 0.0


@inline_kernel
def _can_afford_any(problem: Problem, schedule: Schedule, coverage: Coverage, block: Row) -> bool:
    cover = coverage.cover
    for index in range(block["first"], block["last"]):
        if affordable(schedule, problem.opportunities[cover.strips[cover.shapes[index]["first"]]["row"]]):
            return True
    return False


@inline_kernel
def _most_promising(promises: Floats) -> int:
    best = 0
    for index in range(len(promises)):
        if promises[index] > promises[best]:
            best = index
    return best


@kernel
def add_strips(problem: Problem, schedule: Schedule, gains: Floats, promises: Floats, above: float) -> None:
    """Add the strip that gains most, again and again, for as long as one gains more than `above`, which is 0 or more.

    `promises` holds the most that each block can gain, and starts as infinity. A gain only falls as the plan grows, so
    a block is weighed again only when its promise is the greatest.
    """
    coverage = schedule.coverage
    assert coverage is not None
    while True:
        index = _most_promising(promises)
        if promises[index] <= above:
            return
        block = coverage.cover.blocks[index]
        promises[index] = 0.0
        if not _can_afford_any(problem, schedule, coverage, block):
            continue
        pick_by_coverage(coverage, block, gains)
        shape = _best_fitting_shape(problem, schedule, coverage, block)
        if shape == NONE:
            continue
        gain = coverage.scratch.picks[shape]["gain"]
        if gain > above and gain >= promises[_most_promising(promises)]:
            gain = _add_best_pick(problem, schedule, coverage, block)
        promises[index] = gain


@kernel
def add_in_turn(problem: Problem, schedule: Schedule, gains: Floats, rows: Ints) -> None:
    """Add each row that fits, in the order given. A strip takes whichever roll then gains most, if any gains."""
    coverage = schedule.coverage
    assert coverage is not None
    cover = coverage.cover
    for index in range(len(rows)):
        row = rows[index]
        if not fits(problem, schedule, row):
            continue
        if cover.strip_of_row[row] != NONE:
            shape = cover.strips[cover.strip_of_row[row]]["shape"]
            pick_by_coverage(coverage, cover.blocks[cover.shapes[shape]["block"]], gains)
            if coverage.scratch.picks[shape]["gain"] <= schedule.totals[0]["least_gain"]:
                continue
            row = coverage.scratch.picks[shape]["row"]
        try_add(problem, schedule, row)


@kernel
def trim_strips(problem: Problem, schedule: Schedule, worths: Floats) -> None:
    """Trade each chosen strip for the best of its block, or for none if it adds nothing.

    Annealing keeps moves that change nothing, and so leaves strips that are longer than they need be.
    """
    coverage = schedule.coverage
    assert coverage is not None
    cover = coverage.cover
    for task in range(len(schedule.row_of_task)):
        row = schedule.row_of_task[task]
        if row == NONE or cover.strip_of_row[row] == NONE:
            continue
        block = cover.blocks[cover.shapes[cover.strips[cover.strip_of_row[row]]["shape"]]["block"]]
        old_gain = worths[row] - overlap_of(coverage, row, True)
        new_gain = -math.inf
        begin(schedule)
        if drop(problem, schedule, row):
            pick_by_coverage(coverage, block, worths)
            new_gain = _add_best_pick(problem, schedule, coverage, block)
        is_as_good = new_gain >= old_gain - schedule.totals[0]["least_gain"]
        if not (is_as_good and stores_hold(problem, schedule, problem.satellites[block["sat"]])):
            undo(problem, schedule, 0)
