"""What passes between a solver and its caller."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from scheduler.model.opportunity import Floats, Ints, Table
from scheduler.model.problem import Problem
from scheduler.model.settings import Replanning
from scheduler.solvers.prices import LIMIT

_VISITS_PER_SLICE = 400_000  # some 20 ms: how long a kernel may keep Ctrl-C and the clock waiting


class Effort:
    """How long to search: `work` sweeps over the opportunity table, or `seconds`, whichever ends first.

    An ant, a tabu step and a pricing step each count as one sweep, and cost about the same.
    """

    def __init__(self, work: float = math.inf, seconds: float = math.inf, stop: threading.Event | None = None) -> None:
        self.work, self.seconds, self.stop = work, seconds, stop or threading.Event()
        self.spent = 0.0
        self._began = time.perf_counter()

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self._began

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        if self.stop.is_set() or self.spent >= self.work or self.seconds <= 0:
            return 1.0
        return min(1.0, max(self.spent / self.work, self.elapsed_s / self.seconds))

    @property
    def is_spent(self) -> bool:
        return self.progress >= 1

    def part(self, share: float = 1.0, most_work: float = math.inf) -> "Effort":
        """A share of what is left, starting now. What it spends is not taken from this effort."""
        work, seconds = (self.work - self.spent) * share, (self.seconds - self.elapsed_s) * share
        return Effort(min(work, most_work), seconds, self.stop)

    def slices(self, rows: int, at_least: int = 12) -> Iterator[tuple[float, float]]:
        """Pairs of (progress, sweeps) that spend this effort in short slices."""
        sweeps = min(
            _VISITS_PER_SLICE / max(rows, 1), self.work / at_least, self.seconds * 1e7 / max(rows, 1) / at_least
        )
        while (progress := self.progress) < 1:
            self.spent += sweeps
            yield progress, sweeps


def _no_ints() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Memory:
    """What one round leaves to the next. It is keyed by task serial and satellite, since rows change every round."""

    trail_keys: Ints = field(default_factory=_no_ints)
    trails: Floats = field(default_factory=lambda: np.zeros(0))
    priced_serials: Ints = field(default_factory=_no_ints)
    task_prices: Floats = field(default_factory=lambda: np.zeros(0))
    limits: Table = field(default_factory=lambda: np.zeros(0, LIMIT))


def recalled(keys: Ints, known_keys: Ints, known_values: Floats) -> Floats:
    """The value kept for each key, or NaN. `known_keys` is sorted."""
    if not len(known_keys):
        return np.full(len(keys), np.nan)
    places = np.minimum(np.searchsorted(known_keys, keys), len(known_keys) - 1)
    return np.where(known_keys[places] == keys, known_values[places], np.nan)


@dataclass(frozen=True)
class Search:
    settings: Replanning = field(default_factory=Replanning)
    effort: Effort = field(default_factory=Effort)
    seed: tuple[int, ...] = (0,)
    initial: Ints = field(default_factory=_no_ints)  # a feasible plan to start from
    memory: Memory = field(default_factory=Memory)
    threads: int = 1
    on_progress: Callable[[float], None] = lambda worth: None  # told the best worth so far, now and then


@dataclass(frozen=True)
class Solution:
    plan: Ints  # rows of the problem's opportunities
    bound: float = math.inf  # no plan is worth more
    memory: Memory = field(default_factory=Memory)


class Solver(Protocol):
    def __call__(self, problem: Problem, search: Search, /) -> Solution: ...
