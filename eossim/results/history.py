"""What happened in a run, or would under a plan. Times are seconds since the scenario's start."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from eossim.flight.onboard import Onboard
from eossim.flight.weather import Weather
from eossim.inputs.faults import python_warning
from eossim.results.attempts import Attempt, Credit
from eossim.scenario import Scenario
from scheduler.model.tasks import Task
from scheduler.model.value import is_whole, visit_count, visits_from_s
from scheduler.orbits.sky import Sky

WITHDRAWN_STATES = ("rejected", "user_cancelled")


class Explanation(NamedTuple):
    """What stands beside a missed task's reason. Its fields are columns of tasks.csv."""

    cause: str | None = None
    detail: str | None = None
    pass_satellite: str | None = None
    pass_start: str | None = None
    displaced_by: str | None = None
    winning_priority: float | None = None


@dataclass(slots=True, kw_only=True)
class TaskOutcome:
    """How a task stands."""

    task: Task
    release_s: float
    state: str
    reason: str | None = None
    source: Literal["scenario", "feed"] = "scenario"
    explanation: Explanation = Explanation()  # noqa: RUF009 - it is immutable


class Progress(NamedTuple):
    """How much of a task is done."""

    value: float
    visits_done: float  # each counted by the share of it that is done
    visits: int

    @property
    def share(self) -> float:
        """From 0 to 1."""
        return self.visits_done / self.visits

    @property
    def is_whole(self) -> bool:
        """Whether all of it is done, as nearly as an area's cells can tell."""
        return is_whole(self.visits, self.visits_done)


class History:
    """The tasks, images, rounds and satellites of one run or plan."""

    def __init__(self, scenario: Scenario, sky: Sky | None = None) -> None:
        sky = sky or Sky(scenario.mission)
        self.scenario = scenario
        self.sky = sky
        self.weather = Weather(scenario)
        self.outcomes = {task.id: _unreleased(task, sky) for task in scenario.tasks}
        self.fleet = [Onboard(sky, sat) for sat in range(len(sky.spec.satellites))]
        self.attempts: list[Attempt] = []
        self.credit = Credit(sky.epoch)
        self.rounds: list[dict[str, Any]] = []  # the scheduler's events
        self.placements: list[dict[str, Any]] = []
        self.warnings = list(scenario.warnings)
        self.reached_s = 0.0

    @property
    def observations(self) -> list[Attempt]:
        """The images that earned, in order of start."""
        return in_order(attempt for attempt in self.attempts if attempt.is_observation)

    def add(self, attempt: Attempt) -> None:
        """Record an image that has been flown."""
        self.attempts.append(attempt)
        self.credit.add(attempt)

    def warn(self, message: str) -> None:
        """Warn the user now, and keep the warning for the summary."""
        if message not in self.warnings:
            python_warning(message)
            self.warnings.append(message)

    def end(self) -> None:
        """Let the satellites run on to the end of the scenario."""
        self.reached_s = self.sky.spec.end_s
        for onboard in self.fleet:
            onboard.run(self.reached_s)

    def delivered_s(self, attempt: Attempt) -> float | None:
        """When the last of an image reached the ground, if it has."""
        return self.fleet[attempt.image.sat].memory.delivered_s.get(attempt.image.start)

    def progress(self, task: Task) -> Progress:
        """How much of a task is done."""
        earnings = self.credit.earnings.get(task.id)
        if earnings is None:
            return Progress(value=0.0, visits_done=0.0, visits=self.visits(task))
        return Progress(value=earnings.value, visits_done=earnings.visits_done, visits=self.visits(task))

    def visits(self, task: Task) -> int:
        """How many times a task can earn its priority within the scenario."""
        if task.repeat_h is None:
            return 1
        epoch = self.sky.epoch
        deadline_s = min(self.sky.spec.end_s, epoch.seconds(task.deadline) if task.deadline else math.inf)
        return visit_count(task, visits_from_s(task, epoch), deadline_s) or 1


def in_order(attempts: Iterable[Attempt]) -> list[Attempt]:
    """By start, and then by satellite."""
    return sorted(attempts, key=lambda attempt: (attempt.image.start, attempt.image.sat))


def _unreleased(task: Task, sky: Sky) -> TaskOutcome:
    release_s = max(0.0, sky.epoch.seconds(task.release)) if task.release else 0.0
    reason = "released_after_end" if release_s >= sky.spec.end_s else "run_stopped"
    return TaskOutcome(task=task, release_s=release_s, state="unreleased", reason=reason)
