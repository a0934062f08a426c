"""What an agent is shown of a round: a fixed number of features from 0 to 1, all taken from the solver's own view."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.indexing import run_edges, starts_run
from scheduler.model.opportunity import Floats, Ints, Table
from scheduler.model.problem import Problem
from scheduler.model.spec import MissionSpec
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.solvers.view import RoundView

Features = NDArray[np.float32]

# docs/policies.md says what each one means.
SATELLITE_FEATURES = ("images_left", "data_left", "store_left", "period_left", "offered", "planned", "mean_priority")
TASK_FEATURES = ("is_present", "priority", "chance", "first_wait", "last_wait", "opportunities", "is_planned")

_USUAL_OPEN_TASKS = 100
_USUAL_NEW_TASKS = 10
_USUAL_OPPORTUNITIES = 3


class MissionFeatures(NamedTuple):
    """The features of the mission as a whole."""

    elapsed: float
    time_of_day: float
    open_tasks: float
    new_tasks: float
    mean_priority: float


class _Offers(NamedTuple):
    """A problem's opportunities, in order of their tasks' serials."""

    table: Table
    priorities: Floats  # as shares of the top priority
    is_planned: Floats
    serials: Ints  # one for each task, however many visits or strips it has
    edges: Ints  # where each task's rows begin, and then where the last one's end


class Shown(NamedTuple):
    """One round, as the agent sees it."""

    features: Features
    serials: Ints  # of the tasks that are shown, in their order
    top_priority: float  # the highest on offer so far, of which priorities and prices are shares


def feature_layout(satellites: int, max_tasks: int) -> np.dtype[Any]:
    """The record type that names each number of the flat features."""

    def record(names: tuple[str, ...]) -> np.dtype[Any]:
        return np.dtype([(name, np.float32) for name in names])

    return np.dtype(
        [
            ("mission", record(MissionFeatures._fields)),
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
        self._start_of_day_s = spec.start.timestamp() % DAY_S
        self._top_priority = 0.0
        self._newest_serial = -1

    def show(self, view: RoundView, planned: Ints) -> Shown:
        """The features of a round, in which `planned` are the rows of the standing plan."""
        problem = view.problem
        self._top_priority = max(self._top_priority, float(problem.opportunities["priority"].max(initial=0)))
        offers = _offers(problem, planned, self._top_priority or 1)
        record = np.zeros(1, self._layout)
        record["mission"] = self._mission(view.now_s, offers)
        self._describe_satellites(record["satellites"][0], view, offers)
        soonest = self._describe_tasks(record["tasks"][0], view, offers)
        self._newest_serial = int(offers.serials.max(initial=self._newest_serial))
        return Shown(features=record.view(np.float32), serials=offers.serials[soonest], top_priority=self._top_priority)

    def show_end(self) -> Features:
        """The features when the mission is over, and nothing is on offer."""
        record = np.zeros(1, self._layout)
        record["mission"]["elapsed"] = 1
        return record.view(np.float32)

    def _mission(self, now_s: float, offers: _Offers) -> MissionFeatures:
        return MissionFeatures(
            elapsed=now_s / self._spec.end_s,
            time_of_day=(self._start_of_day_s + now_s) % DAY_S / DAY_S,
            open_tasks=_squashed(len(offers.serials), _USUAL_OPEN_TASKS),
            new_tasks=_squashed(np.count_nonzero(offers.serials > self._newest_serial), _USUAL_NEW_TASKS),
            mean_priority=offers.priorities.sum() / max(len(offers.priorities), 1),
        )

    def _describe_satellites(self, satellites: Table, view: RoundView, offers: _Offers) -> None:
        sats = offers.table["sat"].astype(np.intp)
        count = len(satellites)
        offered = np.bincount(sats, minlength=count)
        divisor = np.maximum(offered, 1)
        budgets = view.budgets
        satellites["images_left"] = _share_left(budgets["images"], self._max_images)
        satellites["data_left"] = _share_left(budgets["data_mb"], self._memory_mb)
        satellites["store_left"] = _lowest_stores(view.problem, count)
        satellites["period_left"] = (np.minimum(budgets["renews_s"], self._spec.end_s) - view.now_s) / self._period_s
        satellites["offered"] = _squashed(offered, _USUAL_OPEN_TASKS)
        satellites["planned"] = np.bincount(sats, offers.is_planned, count) / divisor
        satellites["mean_priority"] = np.bincount(sats, offers.priorities, count) / divisor

    def _describe_tasks(self, tasks: Table, view: RoundView, offers: _Offers) -> Ints:
        """Returns the places in `offers.serials` of the tasks that are shown."""
        if not len(tasks):
            return np.zeros(0, np.int64)
        firsts = offers.edges[:-1]
        waits = (offers.table["start"] - view.now_s) / (self._spec.replanning.horizon_h * HOUR_S)
        first_waits = np.minimum.reduceat(waits, firsts)
        soonest = first_waits.argsort(kind="stable")[: len(tasks)]

        def highest(values: NDArray[Any]) -> Any:
            return np.maximum.reduceat(values, firsts)[soonest]

        shown = tasks[: len(soonest)]
        shown["is_present"] = 1
        shown["priority"] = highest(offers.priorities)
        shown["chance"] = highest(offers.table["chance"])
        shown["first_wait"] = first_waits[soonest]
        shown["last_wait"] = highest(waits)
        shown["opportunities"] = _squashed(offers.edges[soonest + 1] - firsts[soonest], _USUAL_OPPORTUNITIES)
        shown["is_planned"] = highest(offers.is_planned)
        return soonest


def _offers(problem: Problem, planned: Ints, top_priority: float) -> _Offers:
    table = problem.opportunities.take(problem.task_rows)
    edges = run_edges(starts_run(table["serial"]))
    is_planned = np.zeros(len(table))
    is_planned[planned] = 1
    return _Offers(
        table=table,
        priorities=table["priority"] / top_priority,
        is_planned=is_planned[problem.task_rows],
        serials=table["serial"][edges[:-1]],
        edges=edges,
    )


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
