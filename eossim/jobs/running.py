"""`eossim run`: finds or starts a scheduler, and flies a scenario against it.

It imports nothing heavy until its scheduler's process has been started, so that the two load side by side.
"""

import math
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eossim.jobs import common
from eossim.jobs.common import OnProgress, Result, ScenarioLike, quiet
from eossim.simulation.process import ANY_LOCAL_PORT, OwnScheduler, own_scheduler
from scheduler.errors import InputError
from scheduler.service.access import Keys
from scheduler.service.calls import Caller
from scheduler.service.client import Client, Unreachable

if TYPE_CHECKING:
    from scheduler.model.problem import Problem
    from scheduler.solvers.search import Search, Solution, Solver

_GOODBYE_S = 2.0


def run(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    algorithm: "str | Solver | None" = None,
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
    common.warn_of_unread_params(scenario)
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"speed is {speed:g}, but must be above 0")
    if callable(algorithm) and (speed or connect or bind != ANY_LOCAL_PORT):
        raise InputError("a function cannot be sent to another process; to use speed, connect or bind, give its name")

    def on_open(client: Any) -> None:
        if isinstance(client, Client):
            on_ready(client.endpoint, client.mission)

    progress = _Repeatable(on_progress)
    with ExitStack() as stack:
        reach: AbstractContextManager[Caller]
        if connect:
            reach = _connected(connect, mission, keys, timeout_s, is_paced=bool(speed))
        elif callable(algorithm):
            reach = _within(scenario.mission.replanning.algorithm, algorithm)
        else:
            own = stack.enter_context(own_scheduler(scenario, bind, is_paced=bool(speed)))
            reach = _own(own, mission, progress)
        from eossim.jobs.flying import fly

        return fly(scenario, reach, None if out is None else Path(out), speed, progress, on_open)


class _Repeatable:
    """Passes progress on, and can do so again, which lets the caller stop a run by raising in a long round."""

    def __init__(self, on_progress: OnProgress) -> None:
        self._on_progress = on_progress
        self._latest: tuple[str, float | None] | None = None

    def __call__(self, stage: str, done: float | None) -> None:
        self._latest = (stage, done)
        self._on_progress(stage, done)

    def repeat(self) -> None:
        if self._latest:
            self._on_progress(*self._latest)


@contextmanager
def _own(own: OwnScheduler, mission: str | None, progress: _Repeatable) -> Iterator[Client]:
    """A process of our own is watched directly, so it may take as long as it needs."""

    def while_waiting() -> None:
        own.check_alive()
        if own.is_lockstep:
            progress.repeat()

    with Client(own.endpoint, mission or "default", timeout_s=math.inf, while_waiting=while_waiting) as client:
        yield client
    own.stop()  # its memory is free for hindsight


@contextmanager
def _within(name: str, solver: "Solver") -> Iterator[Caller]:
    """A scheduler in this process, since a function cannot be sent to another."""
    from scheduler.service.local import LocalClient
    from scheduler.solvers.registry import guarded

    raised: list[Exception] = []  # the scheduler passes on only the words

    def remembering(problem: "Problem", search: "Search") -> "Solution":
        try:
            return solver(problem, search)
        except Exception as error:
            raised.append(error)
            raise

    with LocalClient({name: guarded(remembering, name)}) as client:
        try:
            yield client
        except InputError as error:
            raise error from (raised[0] if raised else None)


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
