"""A scheduler process of the simulation's own."""

import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, NamedTuple

from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.service.endpoints import ANNOUNCEMENT
from scheduler.service.wire import DEFAULT_ENDPOINT

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"
_STOP_S = 5.0


class SchedulerDied(ConnectionError):
    """The simulation's own scheduler process ended before the simulation did."""


class OwnScheduler(NamedTuple):
    """Where it listens, and a check that raises once it has died."""

    endpoint: str
    check_alive: Callable[[], None]


def default_endpoint_if_free() -> str:
    """Where feeds look first, or else any port."""
    host, _, port = DEFAULT_ENDPOINT.removeprefix("tcp://").partition(":")
    try:
        socket.create_server((host, int(port))).close()
    except OSError:
        return ANY_LOCAL_PORT
    return DEFAULT_ENDPOINT


@contextmanager
def own_scheduler(scenario: Scenario, bind: str = ANY_LOCAL_PORT) -> Iterator[OwnScheduler]:
    """It holds a pipe from this process and stops when that closes, so even `kill -9` here leaves no orphan."""
    command = [
        *(sys.executable, "-P", "-m", "scheduler"),
        f"--bind={bind}",
        f"--algorithm={scenario.mission.replanning.algorithm}",
        f"--solver-path={scenario.solver_path or ''}",
    ]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, **_apart()) as child,
    ):
        assert child.stdin and child.stdout
        showing = threading.Thread(target=_show_until_endpoint, args=(child.stdout,), daemon=True)

        def check_alive() -> None:
            if (status := child.poll()) is not None:
                raise _cause_of_death(status, log)

        try:
            endpoint = _show_until_endpoint(child.stdout)
            if endpoint is None:
                raise _cause_of_death(child.wait(), log)
            showing.start()
            yield OwnScheduler(endpoint=endpoint, check_alive=check_alive)
        finally:
            child.stdin.close()
            try:
                child.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                child.kill()
            if showing.is_alive():
                showing.join(_STOP_S)


def _apart() -> dict[str, Any]:
    """Options that keep the terminal's Ctrl-C from a child, since it is for the simulator to handle."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _show_until_endpoint(output: IO[bytes]) -> str | None:
    """Pass on what a user's solver prints, until the scheduler gives its endpoint or its output ends."""
    for line in output:
        printed, is_announced, endpoint = line.decode(errors="replace").partition(ANNOUNCEMENT)
        with suppress(OSError, ValueError):  # the scheduler would block if its pipe were left unread
            print(printed, end="", flush=True)
        if is_announced:
            return endpoint.strip()
    return None


def _cause_of_death(status: int, log: IO[bytes]) -> Exception:
    log.seek(0)
    said = log.read().decode(errors="replace").strip()[-2000:]
    if status == 2:
        return InputError(said)
    how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return SchedulerDied(f"the scheduler process {how}: {said}" if said else f"the scheduler process {how}")
