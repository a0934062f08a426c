"""Annealing's moves for strips: nudge one's roll, start or end, or lay the best strip of a block in its place."""

import math

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.coverage import (
    STEPS_PER_ROW,
    Cover,
    Coverage,
    cells_covered,
    pick_by_coverage,
    shape_key,
    total_overlap,
)
from scheduler.model.opportunity import Floats, Ints, Row
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, begin, copy_into, drop, stores_hold, undo
from scheduler.solvers.chance import Generator, below, uniform
from scheduler.solvers.moves import clash_cost, insert

_STEPS_PER_MOVE = 200  # besides the cells that it visits
_STEPS_PER_WALKED = 30
_NUDGE_SHARE = 0.9
_REPLACING_SHARE = 0.85  # of the other moves; the rest only add a strip
# Where a replacement is looked for: the same block, the same budget, or else the same area.
_SAME_BLOCK_SHARE = 0.15
_SAME_BUDGET_SHARE = 0.55
_WIDEST_NUDGE = 3  # in bands


@kernel
def move_strips(
    problem: Problem,
    schedule: Schedule,
    gains: Floats,
    generator: Generator,
    work: float,
    temperature: float,
    best: Ints,
    best_worth: float,
) -> float:
    """Move strips for as long as scanning `work` rows takes. `best` gets the plan whenever it passes `best_worth`."""
    coverage = schedule.coverage
    assert coverage is not None
    totals = schedule.totals[0]
    tally = coverage.tally[0]
    totals["walked"] = 0
    tally["steps"] = 0
    while tally["steps"] + _STEPS_PER_WALKED * totals["walked"] < work * STEPS_PER_ROW:
        tally["steps"] += _STEPS_PER_MOVE
        least = temperature * math.log(1 - uniform(generator))
        begin(schedule)
        if not _move(problem, schedule, coverage, gains, generator, least):
            undo(problem, schedule, 0)
        elif totals["worth"] > best_worth + totals["least_gain"]:
            best_worth = totals["worth"]
            copy_into(best, schedule.row_of_task)
    return best_worth


@inline_kernel
def _move(
    problem: Problem, schedule: Schedule, coverage: Coverage, gains: Floats, generator: Generator, least: float
) -> bool:
    """Make one move, and say whether it changed the gain by at least `least`."""
    cover = coverage.cover
    chosen = coverage.tally[0]["strips"]
    is_nudge = uniform(generator) < _NUDGE_SHARE
    leaving = NONE
    if chosen and (is_nudge or uniform(generator) < _REPLACING_SHARE):
        leaving = coverage.chosen[below(generator, chosen)]

    row = NONE
    if leaving != NONE and is_nudge:
        nudged = _nudged(cover, leaving, generator)
        if nudged == NONE or _gain_of_nudge(coverage, gains, leaving, nudged) < least:
            return False
        row = cover.strips[nudged]["row"]

    sat = NONE
    if leaving != NONE:
        leaving_row = cover.strips[leaving]["row"]
        sat = problem.opportunities[leaving_row]["sat"]
        overlap_before = total_overlap(coverage)
        if not drop(problem, schedule, leaving_row):
            return False
        least += gains[leaving_row] - (overlap_before - total_overlap(coverage))

    if row == NONE:
        block = cover.blocks[_block_to_try(problem, cover, leaving, generator)]
        row = _best_of_block(problem, schedule, coverage, block, gains)
    is_kept = least <= 0 if row == NONE else insert(problem, schedule, gains, generator, row, least)
    return is_kept and (sat == NONE or stores_hold(problem, schedule, problem.satellites[sat]))


@inline_kernel
def _nudged(cover: Cover, strip: int, generator: Generator) -> int:
    """A strip with a slightly different roll, start or end, or NONE if the one drawn is not on offer."""
    band = cover.strips[strip]["band"]
    index = cover.strips[strip]["shape"]
    step = 2 * below(generator, 2) - 1
    kind = below(generator, 6)
    if kind < 3:
        band += step * (1 + below(generator, 1 + below(generator, _WIDEST_NUDGE)))
    else:
        shape = cover.shapes[index]
        first_slot = shape["first_slot"] + (step if kind != 3 else 0)
        last_slot = shape["last_slot"] + (step if kind != 4 else 0)
        index = _find_shape(cover, shape_key(cover.blocks[shape["block"]]["crossing"], first_slot, last_slot))
        if index == NONE:
            return NONE
    return _find_strip(cover, cover.shapes[index], band)


@inline_kernel
def _find_shape(cover: Cover, key: int) -> int:
    low = 0
    high = len(cover.shapes) - 1
    while low < high:
        middle = (low + high) // 2
        if cover.shapes[middle]["key"] < key:
            low = middle + 1
        else:
            high = middle
    return low if cover.shapes[low]["key"] == key else NONE


@inline_kernel
def _find_strip(cover: Cover, shape: Row, band: int) -> int:
    low = shape["first"]
    high = shape["last"] - 1
    while low < high:
        middle = (low + high) // 2
        if cover.strips[middle]["band"] < band:
            low = middle + 1
        else:
            high = middle
    return int(low) if cover.strips[low]["band"] == band else NONE


@inline_kernel
def _gain_of_nudge(coverage: Coverage, gains: Floats, old: int, new: int) -> float:
    """The gain from trading a chosen strip for another of its crossing. Only the cells that differ are visited."""
    cover = coverage.cover
    block = cover.blocks[cover.shapes[cover.strips[old]["shape"]]["block"]]
    overlaps_made = _covered_outside(coverage, block, cover.strips[new], cover.strips[old], 0)
    overlaps_ended = _covered_outside(coverage, block, cover.strips[old], cover.strips[new], 1)
    change = gains[cover.strips[new]["row"]] - gains[cover.strips[old]["row"]]
    return float(change - block["cell_worth"] * (overlaps_made - overlaps_ended))


@inline_kernel
def _covered_outside(coverage: Coverage, block: Row, strip: Row, other: Row, beyond: int) -> int:
    """How many cells of a strip that are not in the `other` are covered more than `beyond` times."""
    shape = coverage.cover.shapes[strip["shape"]]
    other_shape = coverage.cover.shapes[other["shape"]]
    width = block["strip_bands"]
    found = 0
    for slot in range(shape["first_slot"], shape["last_slot"]):
        first_band = strip["band"]
        last_band = strip["band"] + width
        if other_shape["first_slot"] <= slot < other_shape["last_slot"]:
            if other["band"] >= strip["band"]:
                last_band = min(last_band, other["band"])
            else:
                first_band = max(first_band, other["band"] + width)
        found += cells_covered(coverage, block, slot, first_band, last_band, beyond)
    return found


@inline_kernel
def _block_to_try(problem: Problem, cover: Cover, leaving: int, generator: Generator) -> int:
    """A block that could use the time, the budget or the ground that the `leaving` strip has freed."""
    if leaving == NONE:
        return below(generator, len(cover.blocks))
    own = cover.shapes[cover.strips[leaving]["shape"]]["block"]
    luck = uniform(generator)
    if luck < _SAME_BLOCK_SHARE:
        return int(own)
    if luck < _SAME_BLOCK_SHARE + _SAME_BUDGET_SHARE:
        budget = problem.budgets[problem.opportunities[cover.strips[leaving]["row"]]["budget"]]
        strip = cover.strip_of_row[budget["first"] + below(generator, budget["last"] - budget["first"])]
        if strip != NONE:
            return int(cover.shapes[cover.strips[strip]["shape"]]["block"])
    area = cover.areas[cover.blocks[own]["area"]]
    return int(area["first"] + below(generator, area["last"] - area["first"]))


@subkernel
def _best_of_block(problem: Problem, schedule: Schedule, coverage: Coverage, block: Row, gains: Floats) -> int:
    """The row that gains most, less what it would evict for want of time, or NONE if none gains anything."""
    pick_by_coverage(coverage, block, gains)
    best = NONE
    best_gain = schedule.totals[0]["least_gain"]
    for index in range(block["first"], block["last"]):
        pick = coverage.scratch.picks[index]
        if pick["gain"] <= best_gain:
            continue
        own = schedule.row_of_task[problem.opportunities[pick["row"]]["task"]]
        if own == pick["row"]:
            continue
        lost, _, _ = clash_cost(problem, schedule, gains, pick["row"])
        gain = pick["gain"] - lost - (gains[own] if own != NONE else 0.0)
        if gain > best_gain:
            best = pick["row"]
            best_gain = gain
    return best
