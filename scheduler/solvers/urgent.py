"""Places a few new tasks in a standing plan at once: by HA where they fit, and else in place of cheaper work."""

import numpy as np

from scheduler.compiled import kernel
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, begin, new_schedule, undo
from scheduler.solvers.chance import Generator, new_generator
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.moves import EVERY_IMAGE, make_room, push_in


def place(problem: Problem, standing: Ints) -> Ints:
    """The new plan. Every task of the problem that has no row in `standing` is a new one."""
    schedule = new_schedule(problem, standing)
    is_new = np.ones(problem.task_count, bool)
    is_new[problem.opportunities["task"][standing]] = False
    fill(problem, schedule, new_heuristic(problem))
    if len(unplaced := np.flatnonzero(is_new & (schedule.row_of_task == NONE))):
        unplaced = unplaced[np.argsort(-problem.top_worth()[unplaced], kind="stable")]
        _displace(problem, schedule, problem.opportunities["priority"].copy(), new_generator(0), unplaced)
    return schedule.plan


@kernel
def _displace(problem: Problem, schedule: Schedule, priorities: Floats, generator: Generator, tasks: Ints) -> None:
    """Give each task the row that gains most priority, if any gains some. The last pass of the loop makes the move."""
    for index in range(len(tasks)):
        first, last = problem.task_first[tasks[index]], problem.task_first[tasks[index] + 1]
        best, best_gain = NONE, 0.0
        for place in range(first, last + 1):
            row = problem.task_rows[place] if place < last else best
            if row == NONE:
                break
            begin(schedule)
            fitted = push_in(problem, schedule, row) and make_room(
                problem, schedule, priorities, generator, row, EVERY_IMAGE, priorities[row]
            )
            gain = 2 * priorities[row]
            for change in range(schedule.totals[0]["changes"]):
                gain -= priorities[schedule.changes[change]]
            if fitted and gain > best_gain + 1e-9:
                best, best_gain = row, gain
            if place < last or not fitted:
                undo(problem, schedule, 0)
