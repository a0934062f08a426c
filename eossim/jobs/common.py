"""What the jobs share: their inputs, their progress and their result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from eossim.inputs import load_scenario
from eossim.results.folder import FORMAT
from eossim.results.history import History
from eossim.results.metrics import measure
from eossim.scenario import Scenario
from scheduler import __version__
from scheduler.errors import InputError
from scheduler.model.times import Epoch
from scheduler.warmup import STAGES, warm_up

ScenarioLike = Scenario | str | Path
OnProgress = Callable[[str, float | None], None]  # told the stage, and the share of it that is done if that is known


def quiet(stage: str, done: float | None) -> None:
    """Shows no progress."""


class Observation(NamedTuple):
    task: str
    satellite: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]  # as in summary.json
    observations: Sequence[Observation]
    folder: Path | None

    @property
    def value(self) -> float:
        return float(self.summary["value"])

    @property
    def upper_bound(self) -> float:
        return float(self.summary["upper_bound"])


def bounded(source: ScenarioLike) -> Scenario:
    """The scenario, which must have an end."""
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    if scenario.mission.hours is None:
        raise InputError(f"{scenario.name}: [scenario] hours is missing; only `serve` can run without end")
    return scenario


def compile_kernels(algorithm: str, on_progress: OnProgress) -> None:
    warm_up(
        algorithm,
        lambda stage: on_progress("Loading kernels (the first run compiles them)", STAGES.index(stage) / len(STAGES)),
    )


def summary_of(kind: str, status: str, scenario: Scenario, history: History, **figures: Any) -> dict[str, Any]:
    spec, metrics = scenario.mission, measure(scenario.mission, history)
    return {
        "format": FORMAT,
        "kind": kind,
        "status": status,
        "scenario": scenario.name,
        "algorithm": spec.replanning.algorithm,
        "value": metrics["value"],
        **figures,
        **metrics,
        "reached": Epoch(spec.start).iso(history.reached_s),
        "warnings": list(scenario.warnings),
        "settings": scenario.settings,
        "seed": spec.seed,
        "version": __version__,
    }


def result_of(scenario: Scenario, history: History, summary: dict[str, Any], folder: Path | None) -> Result:
    moment, fleet = Epoch(scenario.mission.start).moment, scenario.mission.satellites
    observations = [
        Observation(a.task, fleet[a.sat].name, moment(a.start_s), moment(a.end_s)) for a in history.observations
    ]
    return Result(summary, observations, folder)
