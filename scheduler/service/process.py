"""Runs a server as the whole of a process."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from scheduler.service.server import Server

_LAST_TURN_S = 1.0


def serve_until_signalled(server: Server, when_ready: Callable[[], None], follows_stdin: bool = False) -> NoReturn:
    """`when_ready` is called once a signal would stop it cleanly.

    With `follows_stdin` it also stops when standard input closes, as it does however the parent process ends.
    """
    for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        is_under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
        if number and not is_under_nohup:
            signal.signal(number, lambda number, frame: server.stop(signal.Signals(number).name))
    if follows_stdin:
        _stop_when_stdin_closes(server)
    when_ready()
    server.run()
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    os._exit(0)  # all is on disk, and a thread that is still compiling or solving must not be waited for


def _stop_when_stdin_closes(server: Server) -> None:
    def wait_and_stop() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        server.stop("its input closed")
        time.sleep(_LAST_TURN_S)
        os._exit(0)  # it is in a long round, which nobody is waiting for

    if sys.platform == "win32":
        import_module("scipy.linalg")  # loading BLAS there deadlocks while another thread reads standard input
    threading.Thread(target=wait_and_stop, daemon=True).start()
