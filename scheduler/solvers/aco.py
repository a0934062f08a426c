"""The paper's adaptive ant colony (section IV), which assigns tasks to satellites."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.compiled import kernel
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import Schedule, clear, new_schedule, plan_of
from scheduler.solvers.chance import Generator, below, new_generator, uniform
from scheduler.solvers.ha import ANY_SATELLITE, fill, new_heuristic
from scheduler.solvers.search import Effort, Memory, Search, Solution, recalled

_SAT_BITS = 16

# Improves the single-satellite schedules that HA made for an assignment. Returns the sweeps it took.
Refiner = Callable[[Schedule, Ints, Generator], float]


class Trails(NamedTuple):
    """Task t may go to satellites sat[first[t]:first[t + 1]]. Its trails add up to 1."""

    first: Ints
    sat: Ints
    level: Floats


class Elite(NamedTuple):
    worth: float
    sat_of_task: Ints
    row_of_task: Ints


@kernel
def assign(trails: Trails, generator: Generator, q0: float, sat_of_task: Ints) -> None:
    """Eq. 7 and 8. Ties are broken at random, or every ant would send every task to the first satellite."""
    for task in range(len(sat_of_task)):
        first, last = trails.first[task], trails.first[task + 1]
        pick = first
        if last - first > 1 and uniform(generator) <= q0:
            ties = 1
            for pair in range(first + 1, last):
                if trails.level[pair] > trails.level[pick]:
                    pick, ties = pair, 1
                elif trails.level[pair] == trails.level[pick]:
                    ties += 1
                    pick = pair if below(generator, ties) == 0 else pick
        elif last - first > 1:
            left = uniform(generator) - trails.level[pick]
            while left > 0 and pick + 1 < last:
                pick += 1
                left -= trails.level[pick]
        sat_of_task[task] = trails.sat[pick]


@kernel
def update_trails(trails: Trails, chosen: Ints, rho: float, deposit: float, floor: float, is_local: bool) -> None:
    """Eq. 9, or eq. 10 and 11, for the assignments in the rows of `chosen`.

    Each task's trails are then held above a floor and scaled to add up to 1; otherwise they underflow within a run.
    """
    for task in range(len(trails.first) - 1):
        first, last = trails.first[task], trails.first[task + 1]
        even, strongest, total = 1 / (last - first), 1e-300, 0.0
        for pair in range(first, last):
            is_chosen = False
            for solution in range(len(chosen)):
                is_chosen |= chosen[solution, task] == trails.sat[pair]
            if is_chosen or not is_local:
                trails.level[pair] += rho * (is_chosen * deposit * even - trails.level[pair])
            strongest = max(strongest, trails.level[pair])
        for pair in range(first, last):
            trails.level[pair] = max(trails.level[pair], floor * strongest)
            total += trails.level[pair]
        for pair in range(first, last):
            trails.level[pair] /= total


class Colony:
    def __init__(self, problem: Problem, search: Search, refine: Refiner | None = None) -> None:
        self._problem, self._settings, self._refine = problem, search.settings.aco, refine
        self._generator = new_generator(*search.seed)
        self._heuristic = new_heuristic(problem, self._settings.tie_break)
        self._schedule = new_schedule(problem, search.initial)
        self._sat_of_row = np.append(problem.opportunities["sat"], NONE)
        self._keys, self._trails = _warm_trails(problem, search.memory, self._settings.forgetting)
        self._ants_run = self._stalled = 0
        self._queue: list[Elite] = []
        if len(search.initial):  # the last round's plan has yet to meet the new tasks
            fill(problem, self._schedule, self._heuristic)
        self.offer(self._schedule.worth, self._schedule.row_of_task)

    @property
    def best(self) -> Elite:
        return self._queue[0]

    @property
    def memory(self) -> Memory:
        return Memory(self._keys, self._trails.level)

    def offer(self, worth: float, row_of_task: Ints, assigned: Ints | int = NONE) -> None:
        """Put a solution in the best-solution queue if it belongs there."""
        if self._queue and worth > self.best.worth + 1e-9:
            self._stalled = 0
        is_full = len(self._queue) == self._settings.queue_length
        if (is_full and worth <= self._queue[-1].worth) or any(abs(e.worth - worth) < 1e-9 for e in self._queue):
            return
        self._queue.append(Elite(worth, self._assignment(row_of_task, assigned), row_of_task.copy()))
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
            first, _, level = self._trails
            level += settings.smoothing * (np.repeat(np.maximum.reduceat(level, first[:-1]), np.diff(first)) - level)
            _normalise(self._trails)

    @property
    def _is_stuck(self) -> bool:
        return self._settings.adaptive and self._stalled > self._settings.adapt_after

    def _send_ant(self) -> float:
        problem, schedule, heuristic, settings = self._problem, self._schedule, self._heuristic, self._settings
        assign(
            self._trails,
            self._generator,
            settings.q0_low if self._is_stuck else settings.q0_high,
            heuristic.sat_of_task,
        )
        clear(problem, schedule)
        fill(problem, schedule, heuristic)
        sweeps = 1 + (self._refine(schedule, heuristic.sat_of_task, self._generator) if self._refine else 0)
        assigned, before_repair = heuristic.sat_of_task.copy(), schedule.worth
        heuristic.sat_of_task.fill(ANY_SATELLITE)
        fill(problem, schedule, heuristic)
        if schedule.worth > before_repair:
            repaired = self._assignment(schedule.row_of_task, assigned)[None]
            update_trails(self._trails, repaired, settings.rho_local, 1.0, settings.trail_floor, True)
        self.offer(schedule.worth, schedule.row_of_task, assigned)
        return sweeps

    def _assignment(self, row_of_task: Ints, assigned: Ints | int) -> Ints:
        return np.where(row_of_task == NONE, assigned, self._sat_of_row[row_of_task]).astype(np.int64, copy=False)


def _warm_trails(problem: Problem, memory: Memory, forgetting: float) -> tuple[Ints, Trails]:
    """Kept trails, blended toward uniform. New tasks start uniform (eq. 6), and so do a task's new satellites."""
    table = problem.opportunities
    keys = (table["serial"][problem.task_rows] << _SAT_BITS) + table["sat"][problem.task_rows]
    keys = keys[np.diff(keys, prepend=-1) > 0]
    first = np.append(np.searchsorted(keys, problem.serials << _SAT_BITS), len(keys))
    even = np.repeat(1 / np.diff(first), np.diff(first))
    kept = recalled(keys, memory.trail_keys, memory.trails)
    trails = Trails(first, keys % 2**_SAT_BITS, np.where(np.isnan(kept), even, kept + forgetting * (even - kept)))
    _normalise(trails)
    return keys, trails


def _normalise(trails: Trails) -> None:
    first, _, level = trails
    level /= np.repeat(np.add.reduceat(level, first[:-1]), np.diff(first))


def solve_aco(problem: Problem, search: Search, refine: Refiner | None = None) -> Solution:
    """Without a stated effort, run the paper's ants × iterations."""
    colony, settings = Colony(problem, search, refine), search.settings.aco
    if min(search.effort.work, search.effort.seconds) < math.inf:
        colony.run(search.effort, search.on_progress)
    else:
        for _ in range(settings.ants * settings.iterations):
            colony.run(Effort(work=1), search.on_progress)
            if search.effort.is_spent:
                break
    return Solution(plan_of(colony.best.row_of_task), memory=colony.memory)
