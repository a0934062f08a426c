"""A service process, and a client of it that uses nothing from eossim."""

import subprocess
import sys
import time
from contextlib import contextmanager

import msgpack
import zmq

_PATIENCE_S = 240  # on a new machine the service first compiles its kernels


@contextmanager
def served(endpoint, state, *arguments):
    """Gives a function that sends a request and returns the reply. The process is killed outright at the end."""
    command = [sys.executable, "-m", "eossim", "serve", *arguments, "--bind", endpoint, "--state", state]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process,
        zmq.Context() as context,
        context.socket(zmq.REQ) as socket,
    ):

        def ask(request):
            socket.send(msgpack.packb(request))
            return msgpack.unpackb(socket.recv())

        try:
            assert b"Listening" in process.stdout.readline(), "the service did not start"
            socket.linger = 0
            socket.rcvtimeo = _PATIENCE_S * 1000
            socket.connect(endpoint)
            while ask({"v": 1, "op": "health"})["status"] == "compiling":
                time.sleep(0.05)
            yield ask
        finally:
            process.kill()


def drive(ask, request, until):
    """Move a driven clock on to a time, running each round that falls due. `request` has the mission and token."""
    clock = request | {"op": "clock", "after": 10**9}
    wake = ask(clock)["wake"]
    while wake is not None and wake < until:
        wake = ask(clock | {"time": wake})["wake"]
    assert ask(clock | {"time": until})["ok"]
