"""A scheduler process of the simulation's own."""

import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.service.wire import DEFAULT_ENDPOINT

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"
_STOP_S = 5.0


class SchedulerDied(ConnectionError):
    """The simulation's own scheduler process ended before the simulation did."""


class OwnScheduler(NamedTuple):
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
    command = [sys.executable, "-P", "-m", "scheduler", f"--bind={bind}"]
    command += [f"--algorithm={scenario.mission.replanning.algorithm}", f"--solver-path={scenario.solver_path or ''}"]
    pipe = subprocess.PIPE
    # In a session of its own it does not get the terminal's Ctrl-C, which is for the simulator to handle.
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, start_new_session=True) as child,
    ):
        assert child.stdin and child.stdout

        def check_alive() -> None:
            if (status := child.poll()) is not None:
                log.seek(0)
                said = log.read().decode(errors="replace").strip()[-2000:]
                if status == 2:
                    raise InputError(said)
                how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
                raise SchedulerDied(f"the scheduler process {how}{': ' if said else ''}{said}")

        try:
            if not (endpoint := child.stdout.readline().decode().strip()):
                child.wait()
                check_alive()
            yield OwnScheduler(endpoint, check_alive)
        finally:
            child.stdin.close()
            try:
                child.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                child.kill()
