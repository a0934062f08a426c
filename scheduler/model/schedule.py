"""A plan being worked on: quick to test, change and take back. These kernels are the rules of feasibility (eq. 1–4)."""

from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.chosen import Chosen, after, before, none_chosen, toggle_bit
from scheduler.model.coverage import Coverage, new_coverage, recount, uncover
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.model.problem import (
    NONE,
    TOLERANCE,
    Problem,
    fits_budget,
    follows,
    has_room,
    image_count,
    imaging_time_s,
    may_be_first,
)
from scheduler.model.stores import drawn, store_slack

_TOTALS = np.dtype(
    [
        ("worth", "f8"),
        ("least_gain", "f8"),  # a smaller change in worth is only rounding
        ("changes", "i8"),
        ("short_first", "i8"),  # rows short_first..short_last-1 drained the store that was last found short
        ("short_last", "i8"),
        ("walked", "i8"),  # images passed in walks through stores, which searches count as work
    ]
)
MOST_CHANGES = 4096  # that `undo` can take back
_UNKNOWN_SLACK = -1.0  # so that the store is walked through when next asked about


class Schedule(NamedTuple):
    """The chosen rows, and what they leave of the budgets, stores and cells."""

    chosen: Chosen
    row_of_task: Ints
    left: Table  # the budgets, less what is chosen
    slack: Floats  # for each store, at most its lowest level above the floor
    totals: Table
    changes: Ints  # rows flipped since `begin`
    coverage: Coverage | None  # None where the problem has no strips

    @property
    def plan(self) -> Ints:
        """The chosen rows, in flight order."""
        return plan_of(self.row_of_task)

    @property
    def worth(self) -> float:
        """The plan's worth, with overlaps counted once."""
        return float(self.totals["worth"][0])


def plan_of(row_of_task: Ints) -> Ints:
    """The tasks' rows, in flight order."""
    return np.sort(row_of_task[row_of_task != NONE])


def new_schedule(problem: Problem, plan: Ints | None = None) -> Schedule:
    """A schedule with as much of `plan` as is feasible."""
    schedule = Schedule(
        chosen=none_chosen(len(problem.opportunities)),
        row_of_task=np.full(problem.task_count, NONE),
        left=problem.budgets.copy(),
        slack=np.full(len(problem.stores), _UNKNOWN_SLACK),
        totals=np.zeros(1, _TOTALS),
        changes=np.zeros(MOST_CHANGES, np.int64),
        coverage=None if problem.cover is None else new_coverage(problem.cover),
    )
    schedule.totals["least_gain"] = problem.least_gain
    if plan is None or not len(plan):
        return schedule
    plan = np.sort(np.asarray(plan, np.int64))
    if add_all(problem, schedule, plan) < len(plan):  # something has to go, so let it be what is worth least
        clear(problem, schedule)
        add_all(problem, schedule, by_falling_worth(problem, plan))
    return schedule


def by_falling_worth(problem: Problem, rows: Ints) -> Ints:
    """Some rows, those of most worth first."""
    return rows[np.argsort(-problem.opportunities["worth"][rows], kind="stable")]


def open_rows(problem: Problem, schedule: Schedule) -> Ints:
    """The rows, other than strips, whose tasks are not in a plan and whose budgets still have room for them."""
    rows = np.flatnonzero(fits_budget(problem.opportunities, schedule.left))
    rows = rows[schedule.row_of_task[problem.opportunities["task"][rows]] == NONE]
    return np.asarray(rows if problem.cover is None else rows[problem.cover.strip_of_row[rows] == NONE])


def is_feasible(problem: Problem, plan: Ints) -> bool:
    """Whether rows of the table, in any order, make a plan that can be flown."""
    plan = np.sort(np.asarray(plan, np.int64))
    if len(plan) and not 0 <= plan[0] <= plan[-1] < len(problem.opportunities):
        return False
    return add_all(problem, new_schedule(problem), plan) == len(plan)


@inline_kernel
def in_time(opportunities: Table, satellite: Row, first: int, second: int) -> bool:
    """Eq. 2 for two rows in a row, either of which may be NONE."""
    if second == NONE:
        return True
    if first == NONE:
        return may_be_first(satellite, opportunities[second])
    return follows(satellite, opportunities[first], opportunities[second])


@inline_kernel
def affordable(schedule: Schedule, image: Row) -> bool:
    """Eq. 3 and 4."""
    return has_room(schedule.left[image["budget"]], image)


@inline_kernel
def fits(problem: Problem, schedule: Schedule, row: int) -> bool:
    """Whether a row can be added as things stand, leaving stores aside."""
    table = problem.opportunities
    image = table[row]
    if schedule.row_of_task[image["task"]] != NONE or not affordable(schedule, image):
        return False
    satellite = problem.satellites[image["sat"]]
    if not in_time(table, satellite, before(schedule.chosen, satellite, row), row):
        return False
    return in_time(table, satellite, row, after(schedule.chosen, satellite, row))


@inline_kernel
def _toggle(problem: Problem, schedule: Schedule, row: int) -> None:
    image = problem.opportunities[row]
    is_added = schedule.row_of_task[image["task"]] != row
    sign = 1.0 if is_added else -1.0
    toggle_bit(schedule.chosen, row)
    schedule.row_of_task[image["task"]] = row if is_added else NONE
    left = schedule.left[image["budget"]]
    left["images"] -= sign * image_count(image)
    left["data_mb"] -= sign * image["data_mb"]
    schedule.totals[0]["worth"] += sign * image["worth"] - recount(schedule.coverage, row, is_added)
    satellite = problem.satellites[image["sat"]]
    for index in range(satellite["first_store"], satellite["last_store"]):
        store = problem.stores[index]
        schedule.slack[index] -= store["side_effect"]
        if is_added:
            schedule.slack[index] -= drawn(store, imaging_time_s(image), image["inner_slew_s"], image["data_mb"])


@inline_kernel
def flip(problem: Problem, schedule: Schedule, row: int) -> None:
    """Add a row or drop it, unchecked. A task's old row must be dropped before its new one is added."""
    _toggle(problem, schedule, row)
    totals = schedule.totals[0]
    schedule.changes[totals["changes"] % MOST_CHANGES] = row
    totals["changes"] += 1


@inline_kernel
def begin(schedule: Schedule) -> None:
    """Mark the plan that `undo` returns to."""
    schedule.totals[0]["changes"] = 0


@inline_kernel
def undo(problem: Problem, schedule: Schedule, keep: int) -> None:
    """Take back all but the first `keep` changes since `begin`."""
    totals = schedule.totals[0]
    while totals["changes"] > keep:
        totals["changes"] -= 1
        _toggle(problem, schedule, schedule.changes[totals["changes"] % MOST_CHANGES])


@inline_kernel
def stores_hold(problem: Problem, schedule: Schedule, satellite: Row) -> bool:
    """Whether a satellite's stores last. One is walked through only when changes could have used up its slack."""
    for index in range(satellite["first_store"], satellite["last_store"]):
        if schedule.slack[index] < -TOLERANCE:
            schedule.slack[index] = store_slack(problem, schedule.chosen, problem.stores[index], schedule.totals[0])
            if schedule.slack[index] < -TOLERANCE:
                return False
    return True


@inline_kernel
def try_add(problem: Problem, schedule: Schedule, row: int) -> bool:
    """Add a row if the plan stays feasible, and say whether it was added."""
    if not fits(problem, schedule, row):
        return False
    flip(problem, schedule, row)
    if stores_hold(problem, schedule, problem.satellites[problem.opportunities[row]["sat"]]):
        return True
    undo(problem, schedule, schedule.totals[0]["changes"] - 1)
    return False


@inline_kernel
def drop(problem: Problem, schedule: Schedule, row: int) -> bool:
    """Drop a row, and say whether there is time to slew across the gap. An agile image can be a stepping stone."""
    flip(problem, schedule, row)
    satellite = problem.satellites[problem.opportunities[row]["sat"]]
    if not satellite["agile"]:
        return True
    earlier = before(schedule.chosen, satellite, row)
    later = after(schedule.chosen, satellite, row)
    return in_time(problem.opportunities, satellite, earlier, later)


@kernel
def add_all(problem: Problem, schedule: Schedule, rows: Ints) -> int:
    """Add each row that fits, in the order given, and count them."""
    added = 0
    for index in range(len(rows)):
        added += try_add(problem, schedule, rows[index])
    return added


@kernel
def reset(problem: Problem, schedule: Schedule, row_of_task: Ints) -> None:
    """Become a plan that is known to be feasible."""
    for task in range(len(row_of_task)):
        if schedule.row_of_task[task] != row_of_task[task]:
            if schedule.row_of_task[task] != NONE:
                _toggle(problem, schedule, schedule.row_of_task[task])
            if row_of_task[task] != NONE:
                _toggle(problem, schedule, row_of_task[task])


@kernel
def clear(problem: Problem, schedule: Schedule) -> None:
    """Become the empty plan."""
    for task in range(len(schedule.row_of_task)):
        schedule.row_of_task[task] = NONE
    for word in range(len(schedule.chosen)):
        schedule.chosen[word] = 0
    for index in range(len(schedule.left)):
        schedule.left[index]["images"] = problem.budgets[index]["images"]
        schedule.left[index]["data_mb"] = problem.budgets[index]["data_mb"]
    for index in range(len(schedule.slack)):
        schedule.slack[index] = _UNKNOWN_SLACK
    uncover(schedule.coverage)
    schedule.totals[0]["worth"] = 0.0


@subkernel
def copy_into(target: Ints, source: Ints) -> None:
    """`target[:] = source`, which numba would need to allocate for."""
    for index in range(len(source)):
        target[index] = source[index]
