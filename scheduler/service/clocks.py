"""The wall clock, and whether it can be believed.

A wall clock that jumps may have been put wrong, or put right, and at first nothing tells which. So a jump is doubted
for a while, in which real-time missions stand still: they take requests, but announce and close nothing.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from scheduler.model.times import DAY_S, HOUR_S
from scheduler.service.log import Log

JUMP_S = 2.0  # a smaller step is simply followed
_LEAST_DOUBT_S = 5.0
_DOUBT_PER_JUMP = 1 / HOUR_S  # a second more for each hour jumped
_LONGEST_DOUBT_S = HOUR_S


class Clocks(NamedTuple):
    """The two clocks that a scheduler reads. Tests and simulations bring their own."""

    wall_s: Callable[[], float]  # Unix time
    steady_s: Callable[[], float]  # never jumps, though it may stop while the machine sleeps


SYSTEM_CLOCKS = Clocks(wall_s=lambda: time.time(), steady_s=lambda: time.monotonic())


@dataclass
class Jump:
    """A step of the wall clock, and what became of it."""

    size_s: float  # negative if it went back
    seen_s: float  # on the steady clock
    ending: str | None = None  # None while it is doubted

    @property
    def believed_s(self) -> float:
        """When it will be believed if it holds, on the steady clock."""
        return self.seen_s + min(_LEAST_DOUBT_S + abs(self.size_s) * _DOUBT_PER_JUMP, _LONGEST_DOUBT_S)

    def describe(self) -> str:
        """The jump in words."""
        direction = "ahead" if self.size_s > 0 else "back"
        return f"the wall clock jumped {duration(abs(self.size_s))} {direction}"


class Timekeeper:
    """Tells the time, except while it doubts the wall clock."""

    def __init__(self, clocks: Clocks, log: Log) -> None:
        self.clocks = clocks
        self.last_jump: Jump | None = None
        self._log = log
        wall_s, steady_s = self._read()
        self._offset_s = wall_s - steady_s

    @property
    def doubt(self) -> Jump | None:
        """The jump that is not yet believed."""
        return self.last_jump if self.last_jump and self.last_jump.ending is None else None

    def now(self) -> float | None:
        """Unix time, or None while the wall clock is in doubt."""
        wall_s, steady_s = self._read()
        step_s = wall_s - steady_s - self._offset_s
        doubt = self.doubt
        if abs(step_s) <= JUMP_S:
            self._end_doubt("came back")
        elif doubt is None or abs(step_s - doubt.size_s) > JUMP_S:
            self.last_jump = Jump(size_s=step_s, seen_s=steady_s)
            self._log.warning("clock_jumped", jump_s=round(step_s, 3))
            return None
        elif steady_s < doubt.believed_s:
            return None
        else:
            self._end_doubt("stayed there")
        self._offset_s += step_s
        return wall_s

    def believe(self) -> float:
        """Take an operator's word that the wall clock is right. Returns Unix time."""
        wall_s, steady_s = self._read()
        self._offset_s = wall_s - steady_s
        self._end_doubt("was accepted")
        self.last_jump = None
        return wall_s

    def _end_doubt(self, ending: str) -> None:
        if doubt := self.doubt:
            doubt.ending = ending
            self._log.warning("clock_settled", jump_s=round(doubt.size_s, 3), ending=ending)

    def _read(self) -> tuple[float, float]:
        """Both clocks at one moment. A process that is stopped between the two would see a jump that never was."""
        while True:
            steady_s = self.clocks.steady_s()
            wall_s = self.clocks.wall_s()
            if self.clocks.steady_s() - steady_s < JUMP_S / 4:
                return wall_s, steady_s


def duration(seconds: float) -> str:
    """A span in the unit that suits it, such as `8.0 h`."""
    for unit, unit_s in (("days", DAY_S), ("h", HOUR_S), ("min", 60.0)):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.1f} {unit}"
    return f"{seconds:.0f} s"
