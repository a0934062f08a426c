"""`eossim run`: a simulation, then its evaluation against hindsight."""

import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from eossim.jobs import common
from eossim.jobs.common import OnProgress, Result, ScenarioLike, quiet
from eossim.jobs.concluding import conclude, result_so_far, yardstick_beside
from eossim.results.folder import Log, event_log, prepare, write_folder
from eossim.results.history import History
from eossim.results.metrics import summarise
from eossim.results.tables import sheets
from eossim.scenario import Scenario
from eossim.simulation.process import ANY_LOCAL_PORT, own_scheduler
from eossim.simulation.simulator import Simulator
from scheduler.errors import InputError
from scheduler.orbits.size import check_size
from scheduler.orbits.sky import Sky
from scheduler.service.access import Keys
from scheduler.service.calls import Caller
from scheduler.service.client import Client, Unreachable
from scheduler.solvers.registry import guarded, refuse_unsupported
from scheduler.solvers.search import Solver

_LAST_CALL_S = 2.0  # for feeds to collect a paced run's last events
_GOODBYE_S = 2.0
_CHECKPOINT_S = 2.0
_CHECKPOINT_COST = 0.03  # the share of the run's time that saving as it goes may take


def run(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    algorithm: str | Solver | None = None,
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

    `algorithm` replaces the scenario's. It is a name, or a function of `(problem, search)`, whose scheduler then runs
    in this process. `speed` paces the run at so many simulated seconds a second, so that feeds can join; `on_ready` is
    told where. However it ends, `out` holds the results so far.
    """
    scenario = common.with_algorithm(common.bounded(scenario), algorithm)
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"speed is {speed:g}, but must be above 0")
    if callable(algorithm) and (speed or connect or bind != ANY_LOCAL_PORT):
        raise InputError("a function cannot be sent to another process; to use speed, connect or bind, give its name")
    refuse_unsupported(scenario.mission, scenario.tasks)
    sky = Sky(scenario.mission)
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        if connect:
            client: Caller = stack.enter_context(_connected(connect, mission, keys, timeout_s, bool(speed)))
        elif callable(algorithm):
            client = stack.enter_context(_within(scenario, algorithm, mission))
        else:
            client = stack.enter_context(_own(scenario, bind, mission))
        common.compile_kernels(scenario.mission.replanning.algorithm, on_progress, scenario.tasks)
        check_size(sky, scenario.tasks)
        if folder:
            prepare(folder)
        with event_log(folder) as log, yardstick_beside(scenario) as prepared:
            simulator = Simulator(scenario, sky, log)
            with _keeping_results(simulator.history, folder, log) as keeper:
                simulator.open(client, speed)
                on_ready(getattr(client, "endpoint", ""), client.mission)
                for now_s in simulator.steps():
                    on_progress("Simulating", now_s / scenario.mission.end_s)
                    keeper.save_if_due()
                time.sleep(_LAST_CALL_S if speed else 0)
                stack.close()
                keeper.save_if_due()
                return conclude(simulator.history, folder, on_progress, prepared)


@contextmanager
def _keeping_results(history: History, folder: Path | None, log: Log) -> Iterator["_Keeper"]:
    """However the block ends, the folder holds the results so far."""
    keeper = _Keeper(history, folder)
    try:
        keeper.save_if_due()
        yield keeper
    except BaseException as error:
        log("stopped", {"error": repr(error)})
        if folder:
            result_so_far(history, folder, "interrupted" if isinstance(error, KeyboardInterrupt) else "failed")
        raise


@contextmanager
def _own(scenario: Scenario, bind: str, mission: str | None) -> Iterator[Client]:
    """A process of our own is watched directly, so it may take as long as it needs."""
    with (
        own_scheduler(scenario, bind) as own,
        Client(own.endpoint, mission or "default", timeout_s=math.inf, while_waiting=own.check_alive) as client,
    ):
        yield client


def _within(scenario: Scenario, solver: Solver, mission: str | None) -> Caller:
    """A scheduler in this process, since a function cannot be sent to another."""
    from scheduler.service.local import LocalClient

    name = scenario.mission.replanning.algorithm
    return LocalClient({name: guarded(solver, name)}, mission or "default")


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
                client.timeout_s = _GOODBYE_S
                with suppress(Unreachable, InputError):
                    client.request("delete")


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
