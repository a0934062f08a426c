"""What a policy sees of a round, beside the problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from scheduler.model.opportunity import Table
from scheduler.model.problem import Problem
from scheduler.model.times import Epoch

if TYPE_CHECKING:
    from scheduler.model.spec import MissionSpec
    from scheduler.model.tasks import Task

_TASK_VIEW = np.dtype(
    [
        ("id", "O"),
        ("lat", "f8"),
        ("lon", "f8"),
        ("priority", "f8"),
        ("release_s", "f8"),
        ("deadline_s", "f8"),
    ]
)
_BUDGET_VIEW = np.dtype([("satellite", "O"), ("images", "f8"), ("data_mb", "f8"), ("renews_s", "f8")])

Spent = Mapping[int, tuple[int, float]]  # images and megabytes, by budget period


@dataclass(frozen=True, kw_only=True)
class RoundView:
    """A solver gets one as `search.view`. Times in seconds count from the mission's start, as the problem's do.

    In a round it holds nothing that has not been released. Its tables are made only if they are asked for.
    """

    spec: "MissionSpec"  # the fleet, stations and settings
    problem: Problem
    look_up: "Callable[[int], tuple[Task, float]]"  # from a serial, the task and when it became known
    spent: Mapping[int, Spent] = field(default_factory=dict)  # by satellite
    round: int = 0  # 0 in `eossim plan`
    now_s: float = 0.0
    state: dict[str, Any] = field(default_factory=dict)  # the solver's own, the same in every round until a restart

    @property
    def time(self) -> datetime:
        """The mission's time, in UTC."""
        return Epoch(self.spec.start).moment(self.now_s)

    @cached_property
    def requests(self) -> "list[Task]":
        """The task behind each number in the problem's `task` column. A visit or a pass of an area has its own."""
        return [self.look_up(serial)[0] for serial in self._serials]

    @cached_property
    def tasks(self) -> Table:
        """The same tasks as a table of `id`, `lat`, `lon`, `priority`, `release_s` and `deadline_s`."""
        seconds = Epoch(self.spec.start).seconds
        rows = []
        for serial in self._serials:
            task, known_s = self.look_up(serial)
            release_s = max(known_s, seconds(task.release)) if task.release else known_s
            deadline_s = min(self.spec.end_s, seconds(task.deadline)) if task.deadline else self.spec.end_s
            rows.append((task.id, task.lat, task.lon, task.priority, release_s, deadline_s))
        return np.array(rows, _TASK_VIEW)

    @cached_property
    def budgets(self) -> Table:
        """For each `satellite`, the `images` and `data_mb` left until `renews_s`. Unlimited is infinity.

        With ground stations memory drains in place of renewing, and is one of `problem.stores`.
        """
        rows = []
        for sat, bus in enumerate(self.spec.satellites):
            period = int(self.now_s // bus.budget_period_s)
            used_images, used_mb = self.spent.get(sat, {}).get(period, (0, 0.0))
            images = np.inf if bus.max_images is None else bus.max_images
            data_mb = np.inf if bus.memory_mb is None or self.spec.stations else bus.memory_mb
            renews_s = (period + 1) * bus.budget_period_s
            rows.append((bus.name, max(images - used_images, 0), max(data_mb - used_mb, 0.0), renews_s))
        return np.array(rows, _BUDGET_VIEW)

    @property
    def _serials(self) -> list[int]:
        problem = self.problem
        first_rows = problem.task_rows[problem.task_first[:-1]]
        serials: list[int] = problem.opportunities["serial"][first_rows].tolist()
        return serials
