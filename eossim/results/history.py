"""What happened in a run, or would under a plan. Times are seconds since the scenario's start."""

from dataclasses import dataclass, field
from typing import Any, Literal

from eossim.flight.ledgers import Battery, Recorder
from eossim.scenario import Scenario
from scheduler.model.spec import Task
from scheduler.orbits.sky import Sky


@dataclass(slots=True)
class Attempt:
    """An image that was commanded."""

    task: str
    sat: int
    start_s: float
    end_s: float
    angle_deg: float
    planned_mb: float
    data_mb: float  # 0 if it was not taken
    outcome: Literal["completed", "failed", "skipped"] = "completed"
    reason: str | None = None


@dataclass(slots=True)
class TaskOutcome:
    task: Task
    release_s: float
    state: str
    reason: str | None = None
    source: Literal["scenario", "feed"] = "scenario"


def unreleased_outcomes(scenario: Scenario, sky: Sky) -> dict[str, TaskOutcome]:
    outcomes = {}
    for task in scenario.tasks:
        release_s = max(0.0, sky.epoch.seconds(task.release)) if task.release else 0.0
        reason = "released_after_end" if release_s >= sky.spec.end_s else "run_stopped"
        outcomes[task.id] = TaskOutcome(task, release_s, "unreleased", reason)
    return outcomes


@dataclass
class History:
    outcomes: dict[str, TaskOutcome]
    attempts: list[Attempt] = field(default_factory=list)
    rounds: list[dict[str, Any]] = field(default_factory=list)  # the scheduler's events
    placements: list[dict[str, Any]] = field(default_factory=list)
    memories: list[Recorder] = field(default_factory=list)  # one for each satellite
    batteries: list[Battery] = field(default_factory=list)
    reached_s: float = 0.0

    @property
    def observations(self) -> list[Attempt]:
        done = (attempt for attempt in self.attempts if attempt.outcome == "completed")
        return sorted(done, key=lambda attempt: (attempt.start_s, attempt.sat))

    def delivered_s(self, attempt: Attempt) -> float | None:
        return self.memories[attempt.sat].delivered_s.get(attempt.task)
