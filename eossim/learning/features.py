"""What an agent is shown of a round: a fixed number of features from 0 to 1, all taken from the solver's own view."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.opportunity import Floats, Ints, Table
from scheduler.model.problem import Problem
from scheduler.model.spec import MissionSpec
from scheduler.model.times import HOUR_S
from scheduler.solvers.view import RoundView

Features = NDArray[np.float32]

# docs/policies.md says what each one means.
MISSION_FEATURES = ("elapsed", "time_of_day", "open_tasks", "new_tasks", "mean_priority")
SATELLITE_FEATURES = ("images_left", "data_left", "store_left", "period_left", "offered", "planned", "mean_priority")
TASK_FEATURES = ("is_present", "priority", "chance", "first_wait", "last_wait", "opportunities", "is_planned")

_DAY_S = 24 * HOUR_S
_USUAL_OPEN_TASKS = 100
_USUAL_NEW_TASKS = 10
_USUAL_OPPORTUNITIES = 3


class Shown(NamedTuple):
    """One round, as the agent sees it."""

    features: Features
    slot_of_row: Ints  # the place of each opportunity's task among the tasks, soonest first; later ones are not shown
    top_priority: float  # the highest on offer so far, of which priorities and prices are shares


def feature_layout(satellites: int, max_tasks: int) -> np.dtype[Any]:
    """The record type that names each number of the flat features."""

    def record(names: tuple[str, ...]) -> np.dtype[Any]:
        return np.dtype([(name, np.float32) for name in names])

    return np.dtype(
        [
            ("mission", record(MISSION_FEATURES)),
            ("satellites", record(SATELLITE_FEATURES), (satellites,)),
            ("tasks", record(TASK_FEATURES), (max_tasks,)),
        ]
    )


class Observer:
    """Describes the rounds of one episode in turn. It holds no task, so it cannot show one before its release."""

    def __init__(self, spec: MissionSpec, layout: np.dtype[Any]) -> None:
        self._spec = spec
        self._layout = layout
        self._max_images = np.array([bus.max_images or np.inf for bus in spec.satellites])
        self._memory_mb = np.array([bus.memory_mb or np.inf for bus in spec.satellites])
        self._period_s = np.array([bus.budget_period_s for bus in spec.satellites])
        self._start_of_day_s = spec.start.timestamp() % _DAY_S
        self._top_priority = 0.0
        self._newest_serial = -1

    def show(self, view: RoundView, planned: Ints) -> Shown:
        """The features of a round, in which `planned` are the rows of the standing plan."""
        table = view.problem.opportunities
        self._top_priority = max(self._top_priority, float(table["priority"].max(initial=0)))
        priorities = table["priority"] / (self._top_priority or 1)
        serials, slot_of_row = _soonest_first(table)
        record = np.zeros(1, self._layout)
        self._describe_mission(record["mission"], view.now_s, serials, priorities)
        self._describe_satellites(record["satellites"][0], view, planned, priorities)
        self._describe_tasks(record["tasks"][0], view, planned, priorities, slot_of_row)
        self._newest_serial = int(serials.max(initial=self._newest_serial))
        return Shown(features=record.view(np.float32), slot_of_row=slot_of_row, top_priority=self._top_priority)

    def show_end(self) -> Features:
        """The features when the mission is over, and nothing is on offer."""
        record = np.zeros(1, self._layout)
        record["mission"]["elapsed"] = 1
        return record.view(np.float32)

    def _describe_mission(self, mission: Table, now_s: float, serials: Ints, priorities: Floats) -> None:
        mission["elapsed"] = now_s / self._spec.end_s
        mission["time_of_day"] = (self._start_of_day_s + now_s) % _DAY_S / _DAY_S
        mission["open_tasks"] = _squashed(len(serials), _USUAL_OPEN_TASKS)
        mission["new_tasks"] = _squashed(np.count_nonzero(serials > self._newest_serial), _USUAL_NEW_TASKS)
        mission["mean_priority"] = priorities.sum() / max(len(priorities), 1)

    def _describe_satellites(self, satellites: Table, view: RoundView, planned: Ints, priorities: Floats) -> None:
        sats = view.problem.opportunities["sat"]
        count = len(satellites)
        offered = np.bincount(sats, minlength=count)
        budgets = view.budgets
        satellites["images_left"] = _share_left(budgets["images"], self._max_images)
        satellites["data_left"] = _share_left(budgets["data_mb"], self._memory_mb)
        satellites["store_left"] = _lowest_stores(view.problem, count)
        satellites["period_left"] = (np.minimum(budgets["renews_s"], self._spec.end_s) - view.now_s) / self._period_s
        satellites["offered"] = _squashed(offered, _USUAL_OPEN_TASKS)
        satellites["planned"] = np.bincount(sats[planned], minlength=count) / np.maximum(offered, 1)
        satellites["mean_priority"] = np.bincount(sats, priorities, count) / np.maximum(offered, 1)

    def _describe_tasks(self, tasks: Table, view: RoundView, planned: Ints, priorities: Floats, slots: Ints) -> None:
        count = len(tasks)
        if not count:
            return
        table = view.problem.opportunities
        rows = np.flatnonzero(slots < count)
        own = slots[rows]
        horizon_s = self._spec.replanning.horizon_h * HOUR_S
        waits = (table["start"][rows] - view.now_s) / horizon_s
        tasks["is_present"][own] = 1
        tasks["priority"] = _highest(priorities[rows], own, count)
        tasks["chance"] = _highest(table["chance"][rows], own, count)
        tasks["first_wait"] = tasks["is_present"] - _highest(1 - waits, own, count)
        tasks["last_wait"] = _highest(waits, own, count)
        tasks["opportunities"] = _squashed(np.bincount(own, minlength=count), _USUAL_OPPORTUNITIES)
        planned_slots = slots[planned]
        tasks["is_planned"][planned_slots[planned_slots < count]] = 1


def _soonest_first(table: Table) -> tuple[Ints, Ints]:
    """The distinct serials, and for each row how many tasks have their first opportunity before its own task."""
    by_start = np.argsort(table["start"], kind="stable")
    serials, first_places = np.unique(table["serial"][by_start], return_index=True)
    ranks = np.empty(len(serials), np.int64)
    ranks[np.argsort(first_places)] = np.arange(len(serials))
    return serials, ranks[np.searchsorted(serials, table["serial"])]


def _highest(values: NDArray[Any], groups: Ints, count: int) -> Floats:
    """The highest value in each of `count` groups, or 0."""
    highest = np.zeros(count, values.dtype)
    np.maximum.at(highest, groups, values)
    return highest


def _squashed(count: Any, usual: float) -> Any:
    """A count of any size as a number below 1, which is a half at the usual size."""
    return count / (count + usual)


def _share_left(left: Floats, limits: Floats) -> Floats:
    """1 where there is no limit."""
    shares: Floats = np.divide(left, limits, out=np.ones(len(left)), where=left < limits)
    return shares


def _lowest_stores(problem: Problem, satellites: int) -> Floats:
    """How full each satellite's emptiest store is, after its frozen images. 1 where the problem has none."""
    lowest = np.ones(satellites)
    stores = problem.stores
    if len(stores):
        np.minimum.at(lowest, stores["sat"], _share_left(np.maximum(stores["level"], 0), stores["capacity"]))
    return lowest
