"""Every opportunity of a whole mission, and why some tasks have none."""

import threading

import numpy as np

from eossim.results.history import WITHDRAWN_STATES, History
from scheduler.model.tasks import Task
from scheduler.orbits.misses import NoPass, why_no_passes
from scheduler.orbits.predictions import predict_all


class Survey:
    """The opportunities that the tasks' releases, lead time and deadlines allow. Serials are places in `outcomes`."""

    def __init__(self, history: History, stop: threading.Event | None = None) -> None:
        self._history = history
        self.outcomes = [outcome for outcome in history.outcomes.values() if outcome.state not in WITHDRAWN_STATES]
        self.tasks = [outcome.task for outcome in self.outcomes]
        self.serials = {task.id: serial for serial, task in enumerate(self.tasks)}
        self._known_s = np.array([outcome.release_s for outcome in self.outcomes])
        self.predictions = predict_all(history.sky, self.tasks, self._known_s)
        self.is_thinned = False
        self.no_passes = self._no_passes()

    def holds(self, task: Task) -> bool:
        """Whether this very version of a task was surveyed."""
        return task.id in self.serials and self.tasks[self.serials[task.id]] is task

    def bound(self, table_bound: float) -> float:
        """A bound on any plan, given one on the plans that can be made from the table."""
        return table_bound

    def _no_passes(self) -> dict[int, NoPass]:
        """By serial, why a task has no opportunity."""
        sky = self._history.sky
        has_pass = np.bincount(self.predictions.table["serial"], minlength=len(self.tasks)) > 0
        serials = np.flatnonzero(~has_pass & (self._known_s < sky.spec.end_s)).tolist()
        answers = why_no_passes(sky, [self.tasks[serial] for serial in serials], self._known_s[serials])
        return {serial: answer for serial, answer in zip(serials, answers, strict=True) if answer}
