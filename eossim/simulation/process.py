"""A scheduler process of the simulation's own."""

import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import IO, Any

from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.service.endpoints import ANNOUNCEMENT
from scheduler.service.wire import DEFAULT_ENDPOINT

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"
_STOP_S = 5.0


class SchedulerDied(ConnectionError):
    """The simulation's own scheduler process ended before the simulation did."""


class OwnScheduler:
    """A child that has been started. What a user's solver prints in it is passed on."""

    def __init__(self, child: "subprocess.Popen[bytes]", log: IO[bytes], is_lockstep: bool) -> None:
        self.is_lockstep = is_lockstep  # if so, it says nothing until a round is over
        self._child = child
        self._log = log
        self._endpoint: Future[str | None] = Future()
        self._listener = threading.Thread(target=self._pass_output_on, daemon=True)
        self._listener.start()

    @property
    def endpoint(self) -> str:
        """Where it listens. This waits until it does."""
        endpoint = self._endpoint.result()
        if endpoint is None:
            raise _cause_of_death(self._child.wait(), self._log)
        return endpoint

    def check_alive(self) -> None:
        """Raise if it has died."""
        if (status := self._child.poll()) is not None:
            raise _cause_of_death(status, self._log)

    def stop(self) -> None:
        """End it, and wait for the last of its output."""
        assert self._child.stdin
        self._child.stdin.close()
        try:
            self._child.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self._child.kill()
        self._listener.join(_STOP_S)

    def _pass_output_on(self) -> None:
        assert self._child.stdout
        for line in self._child.stdout:
            printed = line.decode(errors="replace")
            if not self._endpoint.done() and ANNOUNCEMENT in printed:
                printed, _, endpoint = printed.partition(ANNOUNCEMENT)
                self._endpoint.set_result(endpoint.strip())
            with suppress(OSError, ValueError):  # the scheduler would block if its pipe were left unread
                print(printed, end="", flush=True)
        if not self._endpoint.done():
            self._endpoint.set_result(None)


def default_endpoint_if_free() -> str:
    """Where feeds look first, or else any port."""
    host, _, port = DEFAULT_ENDPOINT.removeprefix("tcp://").partition(":")
    try:
        socket.create_server((host, int(port))).close()
    except OSError:
        return ANY_LOCAL_PORT
    return DEFAULT_ENDPOINT


@contextmanager
def own_scheduler(scenario: Scenario, bind: str = ANY_LOCAL_PORT, is_paced: bool = False) -> Iterator[OwnScheduler]:
    """It holds a pipe from this process and stops when that closes, so even `kill -9` here leaves no orphan."""
    command = [
        *(sys.executable, "-P", "-m", "scheduler"),
        f"--bind={bind}",
        f"--algorithm={scenario.mission.replanning.algorithm}",
        f"--solver-path={scenario.solver_path or ''}",
    ]
    is_lockstep = bind == ANY_LOCAL_PORT and not is_paced
    if is_lockstep:
        command.append("--lockstep")
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, **_apart()) as child,
    ):
        scheduler = OwnScheduler(child, log, is_lockstep)
        try:
            yield scheduler
        finally:
            scheduler.stop()


def _apart() -> dict[str, Any]:
    """Options that keep the terminal's Ctrl-C from a child, since it is for the simulator to handle."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _cause_of_death(status: int, log: IO[bytes]) -> Exception:
    log.seek(0)
    said = log.read().decode(errors="replace").strip()[-2000:]
    if status == 2:
        return InputError(said)
    how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return SchedulerDied(f"the scheduler process {how}: {said}" if said else f"the scheduler process {how}")
