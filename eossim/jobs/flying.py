"""Flies a scenario against a scheduler, and keeps the results however that ends."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from eossim.evaluation.survey import refuse_if_too_large
from eossim.jobs.common import OnProgress, Result, compile_kernels
from eossim.jobs.concluding import conclude, result_so_far, yardstick_beside
from eossim.results.folder import event_log, prepare, write_folder
from eossim.results.history import History
from eossim.results.metrics import summarise
from eossim.results.summary import Status
from eossim.results.tables import sheets
from eossim.scenario import Scenario
from eossim.simulation.link import Scheduler
from eossim.simulation.simulator import Simulator
from scheduler.orbits.sky import Sky
from scheduler.solvers.registry import refuse_unsupported

_LAST_CALL_S = 2.0  # for feeds to collect a paced run's last events
_CHECKPOINT_S = 2.0
_CHECKPOINT_COST = 0.03  # the share of the run's time that saving as it goes may take


def fly(
    scenario: Scenario,
    reach: AbstractContextManager[Scheduler],
    folder: Path | None,
    speed: float | None,
    on_progress: OnProgress,
    on_open: Callable[[Scheduler], None],
) -> Result:
    """`reach` is entered once this process is ready for the scheduler, and left before hindsight."""
    sky = Sky(scenario.mission)
    refuse_unsupported(scenario.mission, scenario.tasks)
    refuse_if_too_large(sky, scenario.tasks)
    if folder:
        prepare(folder)
    with event_log(folder) as log:
        simulator = Simulator(scenario, sky, log)
        keeper = _Keeper(simulator.history, folder)
        try:
            compile_kernels(scenario.mission.replanning.algorithm, on_progress, scenario.tasks)
            keeper.save_if_due()
            with yardstick_beside(scenario, has_report=folder is not None) as prepared:
                with reach as scheduler:
                    simulator.open(scheduler, speed)
                    on_open(scheduler)
                    for now_s in simulator.steps():
                        on_progress("Simulating", now_s / sky.spec.end_s)
                        keeper.save_if_due()
                    time.sleep(_LAST_CALL_S if speed else 0)
                keeper.save_if_due()
                return conclude(simulator.history, folder, on_progress, prepared)
        except BaseException as error:
            log("stopped", {"error": repr(error)})
            if folder:
                result_so_far(simulator.history, folder, _status_after(error))
            raise


def _status_after(error: BaseException) -> Status:
    return "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"


class _Keeper:
    """Saves the folder as the run goes, so that even a killed simulator leaves its results."""

    def __init__(self, history: History, folder: Path | None) -> None:
        self._history = history
        self._folder = folder
        self._due_at = 0.0

    def save_if_due(self) -> None:
        began = time.monotonic()
        if self._folder is None or began < self._due_at:
            return
        history = self._history
        write_folder(self._folder, history, summarise(history, "run", "running"), sheets(history, is_run=True))
        ended = time.monotonic()
        self._due_at = ended + max(_CHECKPOINT_S, (ended - began) / _CHECKPOINT_COST)
