"""The one owner of value.

A task is made of parts that share its worth, and a part counts once. A point has one part. A repeating task has one
for each visit, each worth its priority. An area has cells, which share the priority of a visit equally. A stereo
pair earns its part only when both of its images are usable.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from scheduler.model.opportunity import Mask
from scheduler.model.tasks import Task
from scheduler.model.times import HOUR_S, Epoch

AREA_TOLERANCE = 0.005  # of an area: how far the share of its cells may be from the share of its ground


def visits_from_s(task: Task, epoch: Epoch, known_s: float = 0.0) -> float:
    """When a task's first period begins: at its `earliest`, or else its release, or else when it became known."""
    stated = task.earliest or task.release
    return known_s if stated is None else epoch.seconds(stated)


def visit_of(task: Task, from_s: float, start_s: float) -> int:
    """The visit to which an image belongs. `from_s` is from `visits_from_s`."""
    if task.repeat_h is None:
        return 0
    return math.floor((start_s - from_s) / (task.repeat_h * HOUR_S))


def visit_count(task: Task, from_s: float, deadline_s: float) -> int | None:
    """How many visits a task has in its mission, or None for no end. `deadline_s` is at most the mission's end."""
    if task.repeat_h is None:
        return 1
    if deadline_s == math.inf:
        return None
    begun = math.ceil((deadline_s - from_s) / (task.repeat_h * HOUR_S) - 1e-9)
    before_mission = max(0, visit_of(task, from_s, 0.0))
    return max(1, begun - before_mission)


def is_whole(visits: float, visits_done: float) -> bool:
    """Whether all of a task is done, as nearly as an area's cells can tell."""
    return visits - visits_done <= min(AREA_TOLERANCE * visits, 0.5)


class Earnings:
    """The parts that one task's usable images have earned."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.value = 0.0
        self.shares: dict[int, float] = {}  # by visit: how much of it is done, from 0 to 1
        self.covered: dict[int, Mask] = {}  # by visit: an area's cells
        self.past_visits = 0.0  # those done that `shares` no longer holds
        self._halves: set[Any] = set()

    def add(
        self,
        visit: int = 0,
        cells: Mask | None = None,
        pair: Any = None,
        priority: float | None = None,
        share: float = 1.0,
    ) -> float:
        """Count a usable image, and return the value that it adds.

        `cells` are those that a strip covers. A caller that measures outlines gives instead the `share` of the visit
        that is now covered. `pair` is anything that the two images of a stereo pair have in common.
        `priority` is the task's when the image was commanded, if it has been updated since.
        """
        if self.task.is_stereo and pair not in self._halves:
            self._halves.add(pair)
            return 0.0
        if cells is not None:
            covered = cells | self.covered[visit] if visit in self.covered else cells
            self.covered[visit] = covered
            share = int(np.count_nonzero(covered)) / len(covered)
        gain = (share - self.shares.get(visit, 0.0)) * (self.task.priority if priority is None else priority)
        self.shares[visit] = share
        self.value += gain
        return gain

    @property
    def visits_done(self) -> float:
        """The visits done, each counted by the share of it that is done."""
        return self.past_visits + math.fsum(self.shares.values())

    @property
    def latest_share(self) -> float:
        """How much is done of the latest visit that has earned anything."""
        return self.shares[max(self.shares)] if self.shares else 0.0

    def close_visits_before(self, visit: int) -> None:
        """Keep only the count of earlier visits, of which no further image can come."""
        for earlier in [earlier for earlier in self.shares if earlier < visit]:
            self.past_visits += self.shares.pop(earlier)
            self.covered.pop(earlier, None)


def total_value(earnings: Iterable[Earnings]) -> float:
    """What several tasks have earned together."""
    return math.fsum(one.value for one in earnings)
