"""New tasks: which are refused, and which cannot wait for the next round."""

import numpy as np

from scheduler.model.opportunity import Table, where
from scheduler.model.spec import Task
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.rounds import horizon_s, set_worth

_MOST_URGENT = 100  # placed in one go; so many new tasks bring on a round anyway


def conflict(old: TaskRecord | None, changing: bool) -> str | None:
    """Why the task that has an id stands in the way of a new one, or cannot be changed."""
    if old is None or old.state == "rejected":
        return "no task with this id has been accepted" if changing else None
    if not changing:
        return "another task has this id; to change it, use update"
    if old.state == "scheduled":
        return "its image is frozen, so it is too late to change"
    return None if old.state == "accepted" else f"it is already {old.state}"


def fault(task: Task, sky: Sky, now_s: float) -> str | None:
    """Why a task could never be served."""
    if now_s >= sky.spec.end_s:
        return "the mission has ended"
    if task.deadline and sky.epoch.seconds(task.deadline) <= now_s:
        return f"its deadline has passed; the mission's time is {sky.epoch.iso(now_s)}"
    if (task.sensor or task.max_gsd_m) and not any(bus.meets(task) for bus in sky.spec.satellites):
        return "no satellite meets its sensor and max_gsd_m"
    if unknown := next((w.satellite for w in task.windows or () if w.satellite not in sky.sat_index), None):
        return f"its windows name an unknown satellite, {unknown!r}"
    return None


def cannot_wait(
    builder: ProblemBuilder, book: Predictions, prices: Table, urgent_priority: float, now_s: float, next_round_s: float
) -> tuple[Predictions, Table]:
    """A book of new tasks, predicted as far as need be, and its opportunities that should be offered at once.

    Those are all that an urgent task has, and any other that is worth its price and would be frozen by the next round.
    """
    sky, until_s = builder.sky, horizon_s(builder.sky.spec, now_s)
    soon_s = min(until_s, next_round_s + sky.spec.replanning.lead_s + builder.longest_slew_s)
    highest = book.targets.take(np.argsort(-book.targets["priority"], kind="stable")[:_MOST_URGENT])
    if len(urgent := highest["serial"][highest["priority"] >= urgent_priority]):
        book = book.extended(sky, until_s, urgent)
    book = book.extended(sky, soon_s)
    if not len(table := where(book.table, book.table["start"] < until_s)):
        return book, table
    set_worth(table, prices, now_s)
    return book, where(table, np.isin(table["serial"], urgent) | ((table["start"] < soon_s) & (table["worth"] >= 0)))
