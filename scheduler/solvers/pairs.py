"""Of stereo pairs that are worth the same, the one centred on the closest approach gives both images one scale."""

from scheduler.compiled import kernel
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, begin, drop, fits, stores_hold, try_add, undo

_PASSES = 4  # a pair that moves can make room for its neighbour


def centre_pairs(problem: Problem, schedule: Schedule) -> None:
    """Move each chosen pair as near its closest approach as it can go at no cost in worth."""
    if problem.opportunities["is_pair"][schedule.plan].any():
        for _ in range(_PASSES):
            if not _centre_each(problem, schedule):
                break


@kernel
def _centre_each(problem: Problem, schedule: Schedule) -> bool:
    """Returns whether any pair moved."""
    table = problem.opportunities
    has_moved = False
    for task in range(len(schedule.row_of_task)):
        own = schedule.row_of_task[task]
        if own == NONE or table[own]["off_centre_s"] == 0:
            continue
        begin(schedule)
        best = own
        if drop(problem, schedule, own):
            for place in range(problem.task_first[task], problem.task_first[task + 1]):
                row = problem.task_rows[place]
                is_nearer = table[row]["off_centre_s"] < table[best]["off_centre_s"]
                if is_nearer and table[row]["worth"] >= table[own]["worth"] and fits(problem, schedule, row):
                    best = row
        satellite = problem.satellites[table[own]["sat"]]
        if best != own and try_add(problem, schedule, best) and stores_hold(problem, schedule, satellite):
            has_moved = True
        else:
            undo(problem, schedule, 0)
    return has_moved
