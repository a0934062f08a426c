"""Places a few new tasks in a standing plan at once: by HA where they fit, and else in place of cheaper work."""

import numpy as np

from scheduler.compiled import kernel, subkernel
from scheduler.model.coverage import pick_by_coverage, total_overlap
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, begin, new_schedule, undo
from scheduler.solvers.chance import Generator, new_generator
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.moves import EVERY_IMAGE, make_room, push_in
from scheduler.solvers.pairs import centre_pairs


def place(problem: Problem, standing: Ints) -> Ints:
    """The new plan. Rows that are not in `standing` are on offer, and only they may displace others."""
    schedule = new_schedule(problem, standing)
    heuristic = new_heuristic(problem)
    fill(problem, schedule, heuristic)
    is_offered = np.ones(len(problem.opportunities), bool)
    is_offered[standing] = False
    generator = new_generator(0)

    is_waiting = np.zeros(problem.task_count, bool)
    is_waiting[problem.opportunities["task"][is_offered]] = True
    is_waiting &= schedule.row_of_task == NONE
    if is_waiting.any():
        tasks = np.flatnonzero(is_waiting & ~problem.task_is_strips)
        tasks = tasks[np.argsort(-problem.top_worth()[tasks], kind="stable")]
        _displace_for_tasks(problem, schedule, heuristic.priorities, generator, tasks)
    if (cover := problem.cover) is not None:
        block_of_strip = cover.shapes["block"][cover.strips["shape"]]
        blocks = np.unique(block_of_strip[is_offered[cover.strips["row"]]])
        candidates = np.zeros(len(cover.shapes), np.int64)
        _displace_for_blocks(problem, schedule, heuristic.priorities, generator, blocks, candidates)
    centre_pairs(problem, schedule)
    return schedule.plan


@subkernel
def _displace(problem: Problem, schedule: Schedule, priorities: Floats, generator: Generator, rows: Ints) -> None:
    """Add the one of some rows that gains most priority, if any gains some. The loop's last pass makes the move."""
    totals = schedule.totals[0]
    best = NONE
    best_gain = 0.0
    for index in range(len(rows) + 1):
        is_trial = index < len(rows)
        row = rows[index] if is_trial else best
        if row == NONE or schedule.row_of_task[problem.opportunities[row]["task"]] == row:
            continue
        begin(schedule)
        overlap_before = total_overlap(schedule.coverage)
        has_fitted = push_in(problem, schedule, row)
        has_fitted = has_fitted and make_room(
            problem, schedule, priorities, generator, row, EVERY_IMAGE, priorities[row]
        )
        gain = 2 * priorities[row] - (total_overlap(schedule.coverage) - overlap_before)
        for change in range(totals["changes"]):  # the row itself is one of them
            gain -= priorities[schedule.changes[change]]
        if has_fitted and gain > best_gain + totals["least_gain"]:
            best = row
            best_gain = gain
        if is_trial or not has_fitted or gain <= 0:
            undo(problem, schedule, 0)


@kernel
def _displace_for_tasks(
    problem: Problem, schedule: Schedule, priorities: Floats, generator: Generator, tasks: Ints
) -> None:
    for index in range(len(tasks)):
        rows = problem.task_rows[problem.task_first[tasks[index]] : problem.task_first[tasks[index] + 1]]
        _displace(problem, schedule, priorities, generator, rows)


@kernel
def _displace_for_blocks(
    problem: Problem, schedule: Schedule, priorities: Floats, generator: Generator, blocks: Ints, candidates: Ints
) -> None:
    """Each block may displace others for one strip. `candidates` is room for one of each shape."""
    coverage = schedule.coverage
    assert coverage is not None
    for index in range(len(blocks)):
        block = coverage.cover.blocks[blocks[index]]
        pick_by_coverage(coverage, block, priorities)
        count = 0
        for shape in range(block["first"], block["last"]):
            pick = coverage.scratch.picks[shape]
            if pick["gain"] > schedule.totals[0]["least_gain"]:
                candidates[count] = pick["row"]
                count += 1
        _displace(problem, schedule, priorities, generator, candidates[:count])
