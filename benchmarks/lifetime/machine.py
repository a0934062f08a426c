"""A scheduler on a pretended machine, whose clocks can be set and whose disk can fail or lose power."""

import math
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Literal

from msgspec.structs import replace
from sgp4.api import WGS72, Satrec

from scheduler.model.spec import Elements, MissionSpec
from scheduler.model.times import DAY_S
from scheduler.service.clocks import Clocks
from scheduler.service.core import Core
from scheduler.service.journal import Journal
from scheduler.service.local import LocalClient
from scheduler.service.log import SILENT, Log
from scheduler.service.missions import Preset
from scheduler.service.solving import StartRound, solve_at_once
from scheduler.service.wire import Message, unpack_trusted

Mishap = Literal["disk full", "crash before commit", "crash after commit"]
_LONGEST_SLEEP_S = 50.0  # between turns; a real server takes one at least twice a second


class Crash(BaseException):
    """The process has ended on the spot."""


class FallibleJournal(Journal):
    """Each transaction meets the `mishap`, for as long as one is set."""

    mishap: Mishap | None = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """As a real one, up to the moment of the mishap."""
        with super().transaction():
            yield
            if self.mishap == "disk full":
                raise sqlite3.OperationalError("database or disk is full")
            if self.mishap == "crash before commit":
                raise Crash
        if self.mishap == "crash after commit":
            raise Crash


class Machine:
    """Serves one mission in real time, as `eossim serve SCENARIO` does."""

    def __init__(
        self,
        folder: Path,
        spec: MissionSpec,
        start_round: StartRound = solve_at_once,
        keep_s: float | None = None,
        log: Log = SILENT,
    ) -> None:
        self.folder = folder
        self.true_s = 0.0  # since the mission's start
        self.clock_error_s = 0.0
        self.after_turn: Callable[[], None] = lambda: None
        self._steady_s = 0.0
        self._start_s = spec.start.timestamp()
        self._start_round = start_round
        self._keep_s = keep_s
        self._log = log
        self.boot(Preset(spec))

    @property
    def wall_s(self) -> float:
        """What the wall clock shows, in seconds since the mission's start."""
        return self.true_s + self.clock_error_s

    def boot(self, preset: Preset | None = None) -> None:
        """Start the scheduler on whatever its folder holds."""
        self.journal = FallibleJournal(self.folder)
        clocks = Clocks(wall_s=lambda: self._start_s + self.wall_s, steady_s=lambda: self._steady_s)
        try:
            self.core = Core(
                self.journal, preset, start_round=self._start_round, clocks=clocks, keep_s=self._keep_s, log=self._log
            )
        except BaseException:
            self.journal.close()
            raise
        self.client = LocalClient(core=self.core)

    def halt(self) -> None:
        """Lose all that is not on disk."""
        self.journal.close()

    def turn(self) -> None:
        """Let the scheduler do what is due."""
        self.core.turn()
        self.after_turn()

    def events(self, after: int) -> list[Message]:
        """The stored events after a number."""
        bodies = self.journal.events("default", after, most=10**6, most_bytes=10**9)
        return [unpack_trusted(body) for body in bodies]

    def run(self, seconds: float) -> None:
        """Let time pass, waking the scheduler whenever it asks."""
        until_s = self.true_s + seconds
        self.turn()
        while self.true_s < until_s:
            self.pause(min(max(self.core.seconds_to_wake(), 0.001), _LONGEST_SLEEP_S, until_s - self.true_s + 1e-6))
            self.turn()

    def pause(self, seconds: float) -> None:
        """Let time pass with the process stopped."""
        self.true_s += seconds
        self._steady_s += seconds

    def sleep(self, seconds: float) -> None:
        """Let time pass with the machine asleep, and so with its steady clock stopped."""
        self.true_s += seconds


def renewed(elements: Elements, epoch: datetime) -> Elements:
    """The same orbit as a later element set would give it, but for drag."""
    model = Satrec()
    inclination = math.radians(elements.inclination_deg)
    mean_motion = elements.mean_motion_rev_day * 2 * math.pi / 1440
    model.sgp4init(WGS72, "i", 0, 0.0, 0.0, 0.0, 0.0, elements.eccentricity, 0.0, inclination, 0.0, mean_motion, 0.0)
    minutes = (epoch - elements.epoch).total_seconds() / DAY_S * 1440
    return replace(
        elements,
        epoch=epoch,
        raan_deg=(elements.raan_deg + math.degrees(model.nodedot * minutes)) % 360,
        arg_perigee_deg=(elements.arg_perigee_deg + math.degrees(model.argpdot * minutes)) % 360,
        mean_anomaly_deg=(elements.mean_anomaly_deg + math.degrees(model.mdot * minutes)) % 360,
    )
