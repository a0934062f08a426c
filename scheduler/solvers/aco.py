"""The paper's adaptive ant colony (section IV), which assigns tasks to satellites."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.model.indexing import run_edges, starts_run
from scheduler.model.opportunity import Floats, Ints, Mask
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, clear, new_schedule, plan_of
from scheduler.solvers.chance import Generator, new_generator
from scheduler.solvers.ha import ANY_SATELLITE, fill, new_heuristic
from scheduler.solvers.search import Effort, Memory, Search, Solution, memory_keys, recalled
from scheduler.solvers.trails import Trails, assign, teach, update_trails

_SAT_BITS = 16

# Improves the single-satellite schedules that HA made for an assignment. Returns the scans it took.
Refiner = Callable[[Schedule, Ints, Generator], float]


class Elite(NamedTuple):
    """A solution in the best-solution queue."""

    worth: float
    sat_of_task: Ints
    row_of_task: Ints


class Colony:
    """The ants of one problem, their trails, and the best solutions so far."""

    def __init__(self, problem: Problem, search: Search, refine: Refiner | None = None) -> None:
        self._problem = problem
        self._settings = search.settings.aco
        self._refine = refine
        self._generator = new_generator(*search.seed)
        self._heuristic = new_heuristic(problem, self._settings.tie_break)
        self._schedule = new_schedule(problem, search.initial)
        self._sat_of_row = np.append(problem.opportunities["sat"], NONE)
        self._trails = _even_trails(problem, self._sat_of_row)
        self._keys = _trail_keys(problem, self._trails)
        self._recall(search.memory)
        self._ants_run = 0
        self._stalled = 0  # iterations since the best solution improved
        self._queue: list[Elite] = []
        if len(search.initial):  # the last round's plan has yet to meet the new tasks
            fill(problem, self._schedule, self._heuristic)
        self.offer(self._schedule.worth, self._schedule.row_of_task)

    @property
    def best(self) -> Elite:
        """The best solution so far."""
        return self._queue[0]

    @property
    def memory(self) -> Memory:
        """The trails, for the next round."""
        kept = np.flatnonzero(self._keys != NONE)
        kept = kept[np.argsort(self._keys[kept], kind="stable")]
        return Memory(trail_keys=self._keys[kept], trails=self._trails.level[kept])

    def offer(self, worth: float, row_of_task: Ints, assigned: Ints | int = NONE) -> None:
        """Put a solution in the best-solution queue if it belongs there."""
        least_gain = self._problem.least_gain
        if self._queue and worth > self.best.worth + least_gain:
            self._stalled = 0
        if len(self._queue) == self._settings.queue_length and worth <= self._queue[-1].worth:
            return
        if any(abs(elite.worth - worth) < least_gain for elite in self._queue):
            return
        sat_of_task = self._assignment(row_of_task, assigned)
        self._queue.append(Elite(worth=worth, sat_of_task=sat_of_task, row_of_task=row_of_task.copy()))
        self._queue.sort(key=lambda elite: -elite.worth)
        del self._queue[self._settings.queue_length :]

    def run(self, effort: Effort, on_iteration: Callable[[float], None] = lambda worth: None) -> None:
        """Send out ants, at least one, until the effort is spent."""
        while True:
            effort.spent += self._send_ant()
            self._ants_run += 1
            if self._ants_run % self._settings.ants == 0:
                self.end_iteration()
                on_iteration(self.best.worth)
            if effort.is_spent:
                return

    def end_iteration(self) -> None:
        """The global update from the best-solution queue, and smoothing after a long stall."""
        settings = self._settings
        rho = settings.rho_global_low if self._is_stuck else settings.rho_global_high
        chosen = np.array([elite.sat_of_task for elite in self._queue])
        update_trails(self._trails, chosen, rho, settings.deposit, settings.trail_floor, False)
        self._stalled += 1
        if settings.adaptive and self._stalled % settings.smooth_after == 0:
            self._trails.smooth(settings.smoothing)

    @property
    def _is_stuck(self) -> bool:
        return self._settings.adaptive and self._stalled > self._settings.adapt_after

    def _recall(self, memory: Memory) -> None:
        """Take up the kept trails, blended toward those that a new task starts with: even (eq. 6), or learnt."""
        kept = recalled(self._keys, memory.trail_keys, memory.trails)
        if self._settings.new_trails == "learnt":
            teach(self._trails, _best_worths(self._problem, self._sat_of_row), kept)
        fresh = self._trails.level
        fresh[:] = np.where(np.isnan(kept), fresh, kept + self._settings.forgetting * (fresh - kept))
        self._trails.normalise()

    def _send_ant(self) -> float:
        """Assign, schedule, refine and repair. Returns the scans that it took."""
        schedule = self._schedule
        settings = self._settings
        sat_of_task = self._heuristic.sat_of_task
        assign(self._trails, self._generator, settings.q0_low if self._is_stuck else settings.q0_high, sat_of_task)
        assigned = sat_of_task.copy()
        clear(self._problem, schedule)
        scans = 1 + fill(self._problem, schedule, self._heuristic)
        if self._refine:
            scans += self._refine(schedule, sat_of_task, self._generator)

        before_repair = schedule.worth
        sat_of_task.fill(ANY_SATELLITE)
        scans += fill(self._problem, schedule, self._heuristic)
        if schedule.worth > before_repair:
            repaired = self._assignment(schedule.row_of_task, assigned)
            update_trails(self._trails, repaired[None], settings.rho_local, 1.0, settings.trail_floor, True)
        self.offer(schedule.worth, schedule.row_of_task, assigned)
        return scans

    def _assignment(self, row_of_task: Ints, assigned: Ints | int) -> Ints:
        """Each task's satellite: that of its row, or else the one that it was assigned to."""
        return np.where(row_of_task == NONE, assigned, self._sat_of_row[row_of_task]).astype(np.int64, copy=False)


def _even_trails(problem: Problem, sat_of_row: Ints) -> Trails:
    """A trail from each task to each satellite on which it has a row."""
    sats = sat_of_row[problem.task_rows]
    starts_task, starts_trail = _starts(problem, sats)
    first = run_edges(starts_task[starts_trail])
    counts = np.diff(first)
    return Trails(first=first, sat=sats[starts_trail].astype(np.int64), level=np.repeat(1 / counts, counts))


def _starts(problem: Problem, sats: Ints) -> tuple[Mask, Mask]:
    """Which of the problem's `task_rows` are the first of a task, and which the first of a trail."""
    starts_task = np.zeros(len(sats), bool)
    starts_task[problem.task_first[:-1]] = True
    return starts_task, starts_task | starts_run(sats)


def _best_worths(problem: Problem, sat_of_row: Ints) -> Floats:
    """The worth of the best row along each trail, which is net of its satellite's price."""
    _, starts_trail = _starts(problem, sat_of_row[problem.task_rows])
    return np.maximum.reduceat(problem.opportunities["worth"][problem.task_rows], np.flatnonzero(starts_trail))


def _trail_keys(problem: Problem, trails: Trails) -> Ints:
    """What stands for each trail from round to round. Strips have no choice of satellite, so theirs is NONE."""
    counts = np.diff(trails.first)
    keys = (np.repeat(memory_keys(problem), counts) << _SAT_BITS) + trails.sat
    return np.where(np.repeat(problem.task_is_strips, counts), NONE, keys)


def solve_aco(problem: Problem, search: Search, refine: Refiner | None = None) -> Solution:
    """`aco-ha`. Without a stated effort, it runs the paper's ants × iterations."""
    colony = Colony(problem, search, refine)
    if search.effort.is_stated:
        colony.run(search.effort, search.on_progress)
    else:
        for _ in range(search.settings.aco.ants * search.settings.aco.iterations):
            colony.run(Effort(work=1), search.on_progress)
            if search.effort.is_spent:
                break
    return Solution(plan=plan_of(colony.best.row_of_task), memory=colony.memory)
