"""Runs a server as the whole of a process."""

import logging
import os
import signal
import sys
import threading
from typing import NoReturn

import structlog

from scheduler.service.server import Server


def configure_log(level: int = logging.INFO) -> None:
    """One JSON object a line, on standard error."""
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )


def serve_until_signalled(server: Server, follows_stdin: bool = False) -> NoReturn:
    """With `follows_stdin` it also stops when standard input closes, as it does however the parent process ends."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, frame: server.stop())

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        server.stop()

    if follows_stdin:
        threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()
    sys.stderr.flush()
    os._exit(0)  # all is on disk, and a thread that is still compiling or solving must not be waited for
