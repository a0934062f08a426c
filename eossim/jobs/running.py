"""`eossim run`: a simulation, then its evaluation against hindsight."""

import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from eossim.evaluation.hindsight import Hindsight, hindsight
from eossim.jobs.common import OnProgress, Result, ScenarioLike, bounded, compile_kernels, quiet, result_of, summary_of
from eossim.report import write_report
from eossim.results.folder import event_log, prepare, write_folder
from eossim.results.history import History
from eossim.scenario import Scenario
from eossim.simulation.process import ANY_LOCAL_PORT, own_scheduler
from eossim.simulation.simulator import Simulator
from scheduler.errors import InputError
from scheduler.orbits.sky import Sky
from scheduler.service.access import Keys
from scheduler.service.client import Client, Unreachable
from scheduler.solvers.registry import refuse_unsupported

_LAST_CALL_S = 2.0  # for feeds to collect a paced run's last events
_CHECKPOINT_S = 2.0
_CHECKPOINT_COST = 0.03  # the share of the run's time that saving as it goes may take


def run(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    speed: float | None = None,
    connect: str | None = None,
    bind: str = ANY_LOCAL_PORT,
    mission: str | None = None,
    keys: Keys | None = None,
    timeout_s: float = 60.0,
    on_progress: OnProgress = quiet,
    on_ready: Callable[[str, str], None] = lambda endpoint, mission: None,
) -> Result:
    """Simulate a scenario, against a scheduler process of its own at `bind`, or the one at `connect`.

    `speed` paces it at so many simulated seconds a second, so that feeds can join; `on_ready` is told where.
    However it ends, `out` holds the results so far.
    """
    scenario, folder = bounded(scenario), None if out is None else Path(out)
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"speed is {speed:g}, but must be above 0")
    refuse_unsupported(scenario.mission)
    if folder:
        prepare(folder)
    compile_kernels(scenario.mission.replanning.algorithm, on_progress)
    sky = Sky(scenario.mission)
    with event_log(folder) as log:
        simulator = Simulator(scenario, sky, log)
        keeper = _Keeper(scenario, sky, simulator.history, folder)

        def on_round() -> None:
            on_progress("Simulating", simulator.history.reached_s / sky.spec.end_s)
            keeper.save_if_due()

        try:
            keeper.save("running")
            with (
                _connected(connect, mission, keys, timeout_s, bool(speed)) if connect else _own(scenario, bind, mission)
            ) as client:
                simulator.run(client, speed, lambda: on_ready(client.endpoint, client.mission), on_round)
                time.sleep(_LAST_CALL_S if speed else 0)
            keeper.save_if_due()
            on_progress("Solving with hindsight", None)
            summary = keeper.save("complete", hindsight(scenario, sky, simulator.history))
        except BaseException as error:
            log.info("stopped", error=repr(error))
            keeper.save("interrupted" if isinstance(error, KeyboardInterrupt) else "failed")
            if folder:
                write_report(folder)
            raise
    if folder:
        on_progress("Writing the report", None)
        write_report(folder)
    return result_of(scenario, simulator.history, summary, folder)


@contextmanager
def _own(scenario: Scenario, bind: str, mission: str | None) -> Iterator[Client]:
    """A process of our own is watched directly, so it may take as long as it needs."""
    with (
        own_scheduler(scenario, bind) as (endpoint, check_alive),
        Client(endpoint, mission or "default", timeout_s=math.inf, while_waiting=check_alive) as client,
    ):
        yield client


@contextmanager
def _connected(
    endpoint: str, mission: str | None, keys: Keys | None, timeout_s: float, is_paced: bool
) -> Iterator[Client]:
    """An unnamed mission is deleted afterwards. Feeds look for `default`, so a paced run takes that if it is free."""
    with Client(endpoint, mission or f"run-{uuid.uuid4().hex[:8]}", timeout_s=timeout_s, keys=keys) as client:
        if is_paced and not mission and "default" not in client.health()["missions"]:
            client.mission = "default"
        try:
            yield client
        finally:
            if not mission:
                client.timeout_s = 2.0
                with suppress(Unreachable, InputError):
                    client.request("delete")


class _Keeper:
    """Saves the folder as the run goes, so that even a killed simulator leaves its results."""

    def __init__(self, scenario: Scenario, sky: Sky, history: History, folder: Path | None) -> None:
        self._scenario, self._sky, self._history, self._folder = scenario, sky, history, folder
        self._due_at = 0.0

    def save_if_due(self) -> None:
        if self._folder and time.monotonic() >= self._due_at:
            self.save("running")

    def save(self, status: str, best: Hindsight | None = None) -> dict[str, Any]:
        began, history = time.monotonic(), self._history
        solve_s = math.fsum(event["solve_s"] for event in history.rounds)
        summary = summary_of("run", status, self._scenario, history, upper_bound=None, hindsight=None, solve_s=solve_s)
        if best:
            value = max(best.value, summary["value"])
            summary["upper_bound"] = max(best.upper_bound, value)
            summary["hindsight"] = {"value": value, "share": summary["value"] / value if value else 1.0}
        if self._folder:
            write_folder(self._folder, self._sky, history, summary, best.images if best else None)
        self._due_at = time.monotonic() + max(_CHECKPOINT_S, (time.monotonic() - began) / _CHECKPOINT_COST)
        return summary
