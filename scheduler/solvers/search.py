"""What passes between a solver and its caller."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from scheduler.model.opportunity import Floats, Ints, Table
from scheduler.model.problem import Problem
from scheduler.model.settings import Replanning
from scheduler.solvers.prices import LIMIT

if TYPE_CHECKING:
    from scheduler.solvers.view import RoundView

_ROWS_PER_SLICE = 400_000  # some 20 ms: how long a kernel may keep Ctrl-C and the clock waiting
_ROWS_PER_S = 1e7  # roughly
_SERIAL_BITS = 32
_VISITS_TOLD_APART = 2**14


class Effort:
    """How long to search: `work` scans of the opportunity table, or `seconds`, whichever ends first.

    An ant, a tabu step and a pricing step each count as one scan, and cost about the same. Setting `stop` ends it.
    """

    def __init__(self, work: float = math.inf, seconds: float = math.inf, stop: threading.Event | None = None) -> None:
        self.work = work
        self.seconds = seconds
        self.stop = stop or threading.Event()
        self.spent = 0.0  # of `work`; the search adds to it
        self._began = time.perf_counter()

    @property
    def is_stated(self) -> bool:
        """Whether there is a limit on the work or the time. Without one, a solver uses its own default."""
        return min(self.work, self.seconds) < math.inf

    @property
    def elapsed_s(self) -> float:
        """The wall time since this effort was made."""
        return time.perf_counter() - self._began

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        if self.stop.is_set() or self.spent >= self.work or self.seconds <= 0:
            return 1.0
        return min(1.0, max(self.spent / self.work, self.elapsed_s / self.seconds))

    @property
    def is_spent(self) -> bool:
        """Whether the search should now return."""
        return self.progress >= 1

    def part(self, share: float = 1.0, most_work: float = math.inf) -> "Effort":
        """A share of what is left, starting now. What it spends is not taken from this effort."""
        work = (self.work - self.spent) * share
        seconds = (self.seconds - self.elapsed_s) * share
        return Effort(min(work, most_work), seconds, self.stop)

    def slices(self, rows: int, at_least: int = 12) -> Iterator[tuple[float, float]]:
        """Pairs of (progress, scans) that spend this effort in short slices."""
        rows = max(rows, 1)
        scans = min(_ROWS_PER_SLICE / rows, self.work / at_least, self.seconds * _ROWS_PER_S / rows / at_least)
        while (progress := self.progress) < 1:
            self.spent += scans
            yield progress, scans


def _no_ints() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Memory:
    """What one round leaves to the next. It is keyed by `memory_keys` and satellite, since rows change every round."""

    trail_keys: Ints = field(default_factory=_no_ints)
    trails: Floats = field(default_factory=lambda: np.zeros(0))
    priced_serials: Ints = field(default_factory=_no_ints)
    task_prices: Floats = field(default_factory=lambda: np.zeros(0))
    limits: Table = field(default_factory=lambda: np.zeros(0, LIMIT))


def memory_keys(problem: Problem) -> Ints:
    """What stands for each task from round to round: its serial, with its visit in the bits above."""
    visits = problem.opportunities["visit"][problem.first_rows].astype(np.int64)
    return np.asarray(problem.serials + ((visits % _VISITS_TOLD_APART) << _SERIAL_BITS))


def recalled(keys: Ints, known_keys: Ints, known_values: Floats) -> Floats:
    """The value kept for each key, or NaN. `known_keys` is sorted."""
    if not len(known_keys):
        return np.full(len(keys), np.nan)
    places = np.minimum(np.searchsorted(known_keys, keys), len(known_keys) - 1)
    return np.where(known_keys[places] == keys, known_values[places], np.nan)


@dataclass(frozen=True)
class Search:
    """What a solver is given beside the problem: how to search, for how long, and from where."""

    settings: Replanning = field(default_factory=Replanning)
    effort: Effort = field(default_factory=Effort)
    seed: tuple[int, ...] = (0,)
    initial: Ints = field(default_factory=_no_ints)  # a feasible plan to start from
    memory: Memory = field(default_factory=Memory)
    threads: int = 1
    on_progress: Callable[[float], None] = lambda worth: None  # told the best worth so far, now and then
    view: "RoundView | None" = None  # the time, the tasks and the budgets; every plan and round has one

    @property
    def params(self) -> Mapping[str, Any]:
        """The scenario's `[replanning.params]`."""
        return self.settings.params


@dataclass(frozen=True)
class Solution:
    """What a solver returns."""

    plan: Ints  # rows of the problem's opportunities
    bound: float = math.inf  # no plan is worth more
    memory: Memory = field(default_factory=Memory)


class Solver(Protocol):
    """Any function of a problem and a search that returns a solution."""

    def __call__(self, problem: Problem, search: Search, /) -> Solution:
        """Choose the rows to fly."""
        ...
