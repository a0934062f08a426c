"""The server's log: one JSON object a line. It can be lost, but it can never hold the scheduler up."""

import logging
import os
import queue
import threading
import time
from collections.abc import Iterable, Mapping
from typing import Any

import structlog
from structlog.typing import FilteringBoundLogger

Log = FilteringBoundLogger
SILENT: Log = structlog.wrap_logger(
    structlog.ReturnLogger(),
    processors=[],
    wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL),
).bind()

_MOST_WAITING_LINES = 10_000
_LAST_WORDS_S = 1.0
_WARNINGS = frozenset({"round_failed", "rewound"})
_NEWS = frozenset(
    {"round", "completed", "image_failed", "outage", "outage_ended", "elements", "fleet", "forecast", "ended"}
)


def log_events(log: Log, mission: str, events: Iterable[Mapping[str, Any]]) -> None:
    """Log those of a mission's events that matter to an operator."""
    for event in events:
        kind = event["type"]
        if kind in _WARNINGS:
            log.warning(kind, mission=mission, **event)
        elif kind in _NEWS:
            log.info(kind, mission=mission, **event)


class LogWriter:
    """Writes lines from a thread of its own, and counts those that its reader is too slow for, or gone."""

    def __init__(self, descriptor: int) -> None:
        self.lines_dropped = 0
        self.failure: str | None = None  # why the last line was lost
        self._descriptor = descriptor
        self._lines: queue.Queue[str] = queue.Queue(_MOST_WAITING_LINES)
        threading.Thread(target=self._write_lines, daemon=True).start()

    def log(self, level: int = logging.INFO) -> Log:
        """A logger that writes here."""
        log: Log = structlog.wrap_logger(
            self,
            processors=[
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="iso"),
                structlog.processors.format_exc_info,
                structlog.processors.JSONRenderer(),
            ],
            wrapper_class=structlog.make_filtering_bound_logger(level),
        ).bind()
        return log

    def write(self, line: str) -> None:
        """Queue a line, or drop it."""
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self._note_loss("nothing is reading it")

    debug = info = warning = error = critical = write  # what structlog calls

    def flush(self) -> None:
        """Give the waiting lines a moment to be written, before the process ends."""
        give_up_at = time.monotonic() + _LAST_WORDS_S
        while self._lines.unfinished_tasks and time.monotonic() < give_up_at:
            time.sleep(0.002)

    def _write_lines(self) -> None:
        while True:
            rest = f"{self._lines.get()}\n".encode()
            try:
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
                self.failure = None
            except OSError as error:
                self._note_loss(error.strerror or repr(error))
            self._lines.task_done()

    def _note_loss(self, cause: str) -> None:
        self.lines_dropped += 1
        self.failure = cause
