"""What the jobs share: their inputs, their progress and their result. Importing it loads no kernel."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
from msgspec.structs import replace

from eossim.inputs import load_scenario
from eossim.inputs.faults import python_warning
from eossim.results import frames
from eossim.results.files import csv_text
from eossim.results.summary import Summary
from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.model.settings import ALGORITHMS, Replanning
from scheduler.model.tasks import Task
from scheduler.model.validation import convert

if TYPE_CHECKING:
    import pandas

    from eossim.results.attempts import Attempt
    from eossim.results.history import History
    from eossim.results.tables import Sheet
    from scheduler.solvers.search import Solver

ScenarioLike = Scenario | str | Path
OnProgress = Callable[[str, float | None], None]  # told the stage, and the share of it that is done if that is known

_LONGEST_NAME = 200


def quiet(stage: str, done: float | None) -> None:
    """Shows no progress."""


class Observation(NamedTuple):
    """An image that earned. `Result.frame` has all its columns."""

    task: str
    satellite: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Result:
    """What a run or a plan came to."""

    summary: dict[str, Any]  # as in summary.json
    observations: Sequence[Observation]  # in order of start
    folder: Path | None  # where it was written, if anywhere
    _sheets: Mapping[str, "Sheet"] = field(default_factory=dict, repr=False, compare=False)

    @property
    def value(self) -> float:
        """What the observations earn."""
        return float(self.summary["value"])

    @property
    def upper_bound(self) -> float:
        """No plan can earn more. For areas, that holds over the rolls and cells that eossim chooses."""
        return float(self.summary["upper_bound"])

    def frame(self, name: str = "observations") -> "pandas.DataFrame":
        """A table such as `tasks` or `attempts`, with all its columns, whether or not it was written. Needs pandas."""
        return frames.data_frame(csv_text(*frames.chosen(self._sheets, name)), self.summary["labels"])


def bounded(source: ScenarioLike) -> Scenario:
    """The scenario, which must have an end."""
    scenario = source if isinstance(source, Scenario) else load_scenario(source)
    if scenario.mission.hours is None:
        raise InputError(f"{scenario.name}: [scenario] hours is missing; only `serve` can run without end")
    return scenario


def with_replanning(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """The scenario with some keys of `[replanning]` changed."""
    if not changes:
        return scenario
    settings = scenario.mission.replanning
    table = msgspec.to_builtins(settings) | dict(changes)
    mission = replace(scenario.mission, replanning=convert(table, Replanning))
    return replace(scenario, mission=mission, settings=scenario.settings | {"replanning": table})


def with_algorithm(scenario: Scenario, algorithm: "str | Solver | None") -> Scenario:
    """The scenario with another algorithm. A callable goes by the name `module:object`."""
    if callable(algorithm):
        function = getattr(algorithm, "func", algorithm)  # of a functools.partial
        named: Any = function if hasattr(function, "__qualname__") else type(function)
        algorithm = f"{named.__module__}:{named.__qualname__}"[:_LONGEST_NAME]
    return with_replanning(scenario, {"algorithm": algorithm} if algorithm else {})


def warn_of_unread_params(scenario: Scenario) -> None:
    """No built-in algorithm reads `[replanning.params]`."""
    settings = scenario.mission.replanning
    if settings.params and settings.algorithm in ALGORITHMS:
        python_warning(f"[replanning.params] is for a solver of your own, so {settings.algorithm!r} does not read it")


def compile_kernels(
    algorithm: str, on_progress: OnProgress, tasks: Sequence[Task] = (), *, is_one_plan: bool = False
) -> None:
    """Compile or load the kernels that an algorithm needs for some tasks, in a whole run or in one plan."""
    from scheduler.warmup import STAGES, WarmUpError, warm_up

    def on_stage(stage: str) -> None:
        on_progress("Loading kernels (the first run compiles them)", STAGES.index(stage) / len(STAGES))

    has_areas = any(task.is_area for task in tasks)
    has_pairs = any(task.is_stereo for task in tasks)
    try:
        warm_up(algorithm, on_stage, strips=has_areas, pairs=has_pairs, only_algorithm=is_one_plan)
    except WarmUpError as error:
        raise OSError(str(error)) from error  # a fault of the machine, which the command reports in one line


def finished(
    history: "History", summary: Summary, folder: Path | None, best: Sequence["Attempt"] | None = None
) -> Result:
    """The result, with its folder and report written if it has one. `best` are hindsight's observations."""
    from eossim.results.tables import sheets

    tables = sheets(history, summary.is_run, best)
    if folder:
        from eossim.report import publish
        from eossim.results.folder import write_folder

        write_folder(folder, history, summary, tables)
        publish(folder)
    observations = [_observation(history, attempt) for attempt in history.observations]
    return Result(summary=summary.as_dict(), observations=observations, folder=folder, _sheets=tables)


def _observation(history: "History", attempt: "Attempt") -> Observation:
    sky = history.sky
    return Observation(
        task=attempt.task.id,
        satellite=sky.spec.satellites[attempt.image.sat].name,
        start=sky.epoch.moment(attempt.image.start),
        end=sky.epoch.moment(attempt.image.end),
    )
