"""A plan being worked on: quick to test, change and take back. These kernels are the rules of feasibility (eq. 1–4)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.model.problem import NONE, TOLERANCE, Problem, follows, may_be_first, slew_s
from scheduler.model.stores import drawn, refill
from scheduler.numba_internals import leading_zeros, trailing_zeros

# Rows short_first..short_last-1 are those that drained the store last found short.
# `walked` counts the images passed in walks through stores, which searches count as work.
_TOTALS = np.dtype([("worth", "f8"), ("changes", "i8"), ("short_first", "i8"), ("short_last", "i8"), ("walked", "i8")])
MOST_CHANGES = 4096  # that `undo` can take back


class Schedule(NamedTuple):
    chosen: NDArray[np.uint64]  # one bit a row, so neighbours in time are found a word at a time
    row_of_task: Ints
    left: Table  # the budgets, less what is chosen
    slack: Floats  # for each store, at most its lowest level above the floor
    totals: Table
    changes: Ints  # rows flipped since `begin`

    @property
    def plan(self) -> Ints:
        return plan_of(self.row_of_task)

    @property
    def worth(self) -> float:
        return float(self.totals["worth"][0])


def plan_of(row_of_task: Ints) -> Ints:
    return np.sort(row_of_task[row_of_task != NONE])


def new_schedule(problem: Problem, plan: Ints | None = None) -> Schedule:
    """A schedule with as much of `plan` as is feasible."""
    schedule = Schedule(
        np.zeros(len(problem.opportunities) // 64 + 1, np.uint64),
        np.full(problem.task_count, NONE),
        problem.budgets.copy(),
        np.full(len(problem.stores), -1.0),
        np.zeros(1, _TOTALS),
        np.zeros(MOST_CHANGES, np.int64),
    )
    if plan is not None and len(plan):
        plan = np.sort(np.asarray(plan, np.int64))
        if add_all(problem, schedule, plan) < len(plan):  # something has to go, so let it be what is worth least
            clear(problem, schedule)
            add_all(problem, schedule, plan[np.argsort(-problem.opportunities["worth"][plan], kind="stable")])
    return schedule


def is_feasible(problem: Problem, plan: Ints) -> bool:
    """Whether rows of the table, in any order, make a plan that can be flown."""
    plan = np.sort(np.asarray(plan, np.int64))
    if len(plan) and not 0 <= plan[0] <= plan[-1] < len(problem.opportunities):
        return False
    return add_all(problem, new_schedule(problem), plan) == len(plan)


@inline_kernel
def before(schedule: Schedule, satellite: Row, row: int) -> int:
    """The satellite's last chosen row below `row`."""
    word = row >> 6
    bits = schedule.chosen[word] & ((np.uint64(1) << np.uint64(row & 63)) - np.uint64(1))
    while not bits:
        if word << 6 <= satellite["first"]:
            return NONE
        word -= 1
        bits = schedule.chosen[word]
    found = (word << 6) + 63 - int(np.int64(leading_zeros(bits)))
    return found if found >= satellite["first"] else NONE


@inline_kernel
def after(schedule: Schedule, satellite: Row, row: int) -> int:
    """The satellite's first chosen row above `row`."""
    word = (row + 1) >> 6
    bits = schedule.chosen[word] & (~np.uint64(0) << np.uint64((row + 1) & 63))
    while not bits:
        word += 1
        if word << 6 >= satellite["last"]:
            return NONE
        bits = schedule.chosen[word]
    found = (word << 6) + int(np.int64(trailing_zeros(bits)))
    return found if found < satellite["last"] else NONE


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
    left = schedule.left[image["budget"]]
    return bool(left["images"] >= 1 and left["data_mb"] + TOLERANCE >= image["data_mb"])


@inline_kernel
def fits(problem: Problem, schedule: Schedule, row: int) -> bool:
    """Whether a row can be added as things stand, leaving stores aside."""
    image = problem.opportunities[row]
    if schedule.row_of_task[image["task"]] != NONE or not affordable(schedule, image):
        return False
    satellite = problem.satellites[image["sat"]]
    return in_time(problem.opportunities, satellite, before(schedule, satellite, row), row) and in_time(
        problem.opportunities, satellite, row, after(schedule, satellite, row)
    )


@inline_kernel
def _toggle(problem: Problem, schedule: Schedule, row: int) -> None:
    image = problem.opportunities[row]
    sign = -1.0 if schedule.row_of_task[image["task"]] == row else 1.0
    schedule.chosen[row >> 6] ^= np.uint64(1) << np.uint64(row & 63)
    schedule.row_of_task[image["task"]] = row if sign > 0 else NONE
    schedule.left[image["budget"]]["images"] -= sign
    schedule.left[image["budget"]]["data_mb"] -= sign * image["data_mb"]
    schedule.totals[0]["worth"] += sign * image["worth"]
    satellite = problem.satellites[image["sat"]]
    for index in range(satellite["first_store"], satellite["last_store"]):
        store = problem.stores[index]
        schedule.slack[index] -= store["side_effect"]
        if sign > 0:
            schedule.slack[index] -= drawn(store, image["end"] - image["start"], 0.0, image["data_mb"])


@inline_kernel
def flip(problem: Problem, schedule: Schedule, row: int) -> None:
    """Add a row or drop it, unchecked. A task's old row must be dropped before its new one is added."""
    _toggle(problem, schedule, row)
    totals = schedule.totals[0]
    schedule.changes[totals["changes"] % MOST_CHANGES] = row
    totals["changes"] += 1


@inline_kernel
def begin(schedule: Schedule) -> None:
    schedule.totals[0]["changes"] = 0


@inline_kernel
def undo(problem: Problem, schedule: Schedule, keep: int) -> None:
    """Take back all but the first `keep` changes since `begin`."""
    totals = schedule.totals[0]
    while totals["changes"] > keep:
        totals["changes"] -= 1
        _toggle(problem, schedule, schedule.changes[totals["changes"] % MOST_CHANGES])


@subkernel
def _store_slack(problem: Problem, schedule: Schedule, store: Row) -> float:
    """How far above its floor a store stays under the chosen images. It stops at the first shortfall."""
    satellite, capacity, totals = problem.satellites[store["sat"]], store["capacity"], schedule.totals[0]
    level, at_s, flow, lowest = store["level"], store["from_s"], store["first_flow"], math.inf
    last, row = NONE, after(schedule, satellite, satellite["first"] - 1)
    totals["short_first"], totals["short_last"] = satellite["first"], satellite["last"]
    while row != NONE:
        image, slewing_s = problem.opportunities[row], 0.0
        if store["per_slew_s"]:
            slewing_s = image["entry_slew_s"] if last == NONE else slew_s(satellite, problem.opportunities[last], image)
        draw, from_s = (
            drawn(store, image["end"] - image["start"], slewing_s, image["data_mb"]),
            image["start"] - slewing_s,
        )
        level, waiting, flow = refill(problem.flows, flow, capacity, level, at_s, from_s)
        if level >= capacity and last != NONE and waiting >= store["floor"]:
            totals["short_first"] = last + 1
        level, imaging, flow = refill(problem.flows, flow, capacity, level, max(at_s, from_s), image["end"])
        lowest, level, at_s = min(lowest, waiting, imaging - draw), level - draw, image["end"]
        if lowest < store["floor"] - TOLERANCE:
            totals["short_last"] = row + 1
            return float(lowest - store["floor"])
        last, row = row, after(schedule, satellite, row)
        totals["walked"] += 1
    return float(min(lowest, refill(problem.flows, flow, capacity, level, at_s, store["until_s"])[1]) - store["floor"])


@inline_kernel
def stores_hold(problem: Problem, schedule: Schedule, satellite: Row) -> bool:
    """A store is walked through only when the changes since its last walk could have used up its slack."""
    for index in range(satellite["first_store"], satellite["last_store"]):
        if schedule.slack[index] < -TOLERANCE:
            schedule.slack[index] = _store_slack(problem, schedule, problem.stores[index])
            if schedule.slack[index] < -TOLERANCE:
                return False
    return True


@inline_kernel
def try_add(problem: Problem, schedule: Schedule, row: int) -> bool:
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
    return not satellite["agile"] or in_time(
        problem.opportunities, satellite, before(schedule, satellite, row), after(schedule, satellite, row)
    )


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
    for task in range(len(schedule.row_of_task)):
        schedule.row_of_task[task] = NONE
    for word in range(len(schedule.chosen)):
        schedule.chosen[word] = 0
    for index in range(len(schedule.left)):
        schedule.left[index]["images"] = problem.budgets[index]["images"]
        schedule.left[index]["data_mb"] = problem.budgets[index]["data_mb"]
    for index in range(len(schedule.slack)):
        schedule.slack[index] = -1.0
    schedule.totals[0]["worth"] = 0.0


@subkernel
def copy_into(target: Ints, source: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]
