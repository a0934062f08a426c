"""Every opportunity of a whole mission, and why some tasks have none."""

import math
from collections.abc import Sequence

import numpy as np

from eossim.results.history import WITHDRAWN_STATES, History
from scheduler.model.indexing import visit_keys
from scheduler.model.opportunity import Floats, Table
from scheduler.model.tasks import Task
from scheduler.orbits.misses import NoPass, why_no_passes
from scheduler.orbits.predictions import predict_all
from scheduler.orbits.sampling import GROUP_SIZE
from scheduler.orbits.size import check_size, estimated_rows
from scheduler.orbits.sky import Sky

MOST_ROWS_IN_FULL = 4_000_000  # a large fleet's table is thinned beyond this


class Survey:
    """The opportunities that the tasks' releases, lead time and deadlines allow. Serials are places in `outcomes`.

    If it `is_thinned`, each task has those of only some satellites, but has one if it has any.
    """

    def __init__(self, history: History) -> None:
        self._history = history
        self.outcomes = [outcome for outcome in history.outcomes.values() if outcome.state not in WITHDRAWN_STATES]
        self.tasks = [outcome.task for outcome in self.outcomes]
        self.serials = {task.id: serial for serial, task in enumerate(self.tasks)}
        self._known_s = np.array([outcome.release_s for outcome in self.outcomes])
        enough_sats = _enough_sats(history.sky, self.tasks)
        self.is_thinned = enough_sats is not None
        self.predictions = predict_all(history.sky, self.tasks, self._known_s, enough_sats=enough_sats)
        self.no_passes = self._no_passes()
        self._budget_bound = self._most_that_budgets_hold() if self.is_thinned else math.inf

    def holds(self, task: Task) -> bool:
        """Whether this very version of a task was surveyed."""
        return task.id in self.serials and self.tasks[self.serials[task.id]] is task

    def bound(self, table_bound: float) -> float:
        """A bound on any plan, given one on the plans that can be made from the table."""
        return self._budget_bound if self.is_thinned else table_bound

    def _no_passes(self) -> dict[int, NoPass]:
        """By serial, why a task has no opportunity."""
        sky = self._history.sky
        has_pass = np.bincount(self.predictions.table["serial"], minlength=len(self.tasks)) > 0
        serials = np.flatnonzero(~has_pass & (self._known_s < sky.spec.end_s)).tolist()
        answers = why_no_passes(sky, [self.tasks[serial] for serial in serials], self._known_s[serials])
        return {serial: answer for serial, answer in zip(serials, answers, strict=True) if answer}

    def _most_that_budgets_hold(self) -> float:
        """The best visits with a pass that the fleet's images, or its memory, have room for if they are pooled."""
        spec = self._history.sky.spec
        tasks = [self.tasks[serial] for serial in _serials_of_visits(self.predictions.table)]
        priorities = np.array([task.priority for task in tasks])
        images = np.array([2.0 if task.is_stereo else 1.0 for task in tasks])
        imaging_s = images * [0.0 if task.is_area else task.duration_s for task in tasks]
        least_volume = 1 - self._history.scenario.disturbances.data_volume_spread
        fleet_images = 0.0
        fleet_imaging_s = 0.0
        for bus in spec.satellites:
            periods = math.ceil(spec.end_s / bus.budget_period_s)
            least_rate = 0.0 if spec.stations else bus.data_rate_mb_s * least_volume
            fleet_images += math.inf if bus.max_images is None else periods * bus.max_images
            fleet_imaging_s += periods * bus.memory_mb / least_rate if least_rate and bus.memory_mb else math.inf
        return min(_knapsack(priorities, images, fleet_images), _knapsack(priorities, imaging_s, fleet_imaging_s))


def refuse_if_too_large(sky: Sky, tasks: Sequence[Task]) -> None:
    """Raise InputError, with the setting to change, if a survey of some tasks would not fit in memory."""
    is_large_fleet = len(sky.spec.satellites) >= 2 * GROUP_SIZE
    check_size(sky, tasks, enough_sats=sky.spec.replanning.satellites_per_task if is_large_fleet else None)


def _enough_sats(sky: Sky, tasks: Sequence[Task]) -> int | None:
    """How many satellites' opportunities a task is given, or None for all."""
    wanted = sky.spec.replanning.satellites_per_task
    if len(sky.spec.satellites) < max(2 * GROUP_SIZE, wanted + 1):
        return None
    targets = sky.targets(tasks, range(len(tasks)))
    lives_s = np.maximum(targets["last_s"] - targets["first_s"], 0) * [task.windows is None for task in tasks]
    return wanted if estimated_rows(sky, tasks, targets, lives_s).sum() > MOST_ROWS_IN_FULL else None


def _serials_of_visits(table: Table) -> list[int]:
    """A task's serial for each of its visits that has an opportunity."""
    _, first_rows = np.unique(visit_keys(table["serial"], table["visit"]), return_index=True)
    serials: list[int] = table["serial"][first_rows].tolist()
    return serials


def _knapsack(worths: Floats, sizes: Floats, room: float) -> float:
    """The most worth that fits in some room, if things may be taken in part."""
    is_free = sizes == 0
    order = np.flatnonzero(~is_free)[np.argsort(-worths[~is_free] / sizes[~is_free])]
    sizes_so_far = np.append(0.0, np.cumsum(sizes[order]))
    worths_so_far = np.append(0.0, np.cumsum(worths[order]))
    return float(worths[is_free].sum() + np.interp(min(room, sizes_so_far[-1]), sizes_so_far, worths_so_far))
