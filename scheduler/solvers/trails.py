"""The ant colony's pheromone: how ants follow it, and how they lay it."""

from typing import NamedTuple

import numpy as np

from scheduler.compiled import kernel
from scheduler.model.opportunity import Floats, Ints
from scheduler.solvers.chance import Generator, below, uniform

_PRICE_POWER = 8  # a satellite on which a task is worth a twelfth less gets half the trail
_BANDS = 3
_DOUBT = 10  # kept trails; with this many, what similar tasks have taught counts for half
_TINY = 1e-300


class Trails(NamedTuple):
    """Task t may go to satellites sat[first[t]:first[t + 1]]. Its trails add up to 1."""

    first: Ints
    sat: Ints
    level: Floats

    def of_task(self, values: Floats | Ints) -> Floats:
        """A value of each task, repeated for each of its trails."""
        return np.repeat(values, np.diff(self.first)).astype(np.float64, copy=False)

    def normalise(self) -> None:
        """Scale each task's trails to add up to 1."""
        self.level[:] /= self.of_task(np.add.reduceat(self.level, self.first[:-1]))

    def smooth(self, weight: float) -> None:
        """Move each trail toward its task's strongest."""
        strongest = self.of_task(np.maximum.reduceat(self.level, self.first[:-1]))
        self.level[:] += weight * (strongest - self.level)
        self.normalise()


def teach(trails: Trails, worths: Floats, kept: Floats) -> None:
    """Lean even trails toward the satellites that are cheapest for each task, and that have served similar tasks.

    `worths` has the best worth along each trail, and `kept` its level in the last round, or NaN. Tasks are similar if
    their best worths fall in the same band.
    """
    task_worths = trails.of_task(np.maximum.reduceat(worths, trails.first[:-1]))
    by_price = (np.maximum(worths, _TINY) / np.maximum(task_worths, _TINY)) ** _PRICE_POWER
    bands = np.searchsorted(np.quantile(task_worths, np.arange(1, _BANDS) / _BANDS), task_worths)
    kinds = trails.sat * _BANDS + bands
    is_kept = ~np.isnan(kept)
    strengths = np.where(is_kept, kept / trails.level, 0.0)  # 1 for a trail that has stayed even
    by_similar = (np.bincount(kinds, strengths) + _DOUBT) / (np.bincount(kinds, is_kept) + _DOUBT)
    trails.level[:] = by_price * by_similar[kinds]
    trails.normalise()


@kernel
def assign(trails: Trails, generator: Generator, q0: float, sat_of_task: Ints) -> None:
    """Eq. 7 and 8. Ties are broken at random, or every ant would send every task to the first satellite."""
    level = trails.level
    for task in range(len(sat_of_task)):
        first = trails.first[task]
        last = trails.first[task + 1]
        pick = first
        if last - first > 1 and uniform(generator) <= q0:
            ties = 1
            for trail in range(first + 1, last):
                if level[trail] > level[pick]:
                    pick = trail
                    ties = 1
                elif level[trail] == level[pick]:
                    ties += 1
                    pick = trail if below(generator, ties) == 0 else pick
        elif last - first > 1:
            left = uniform(generator) - level[pick]
            while left > 0 and pick + 1 < last:
                pick += 1
                left -= level[pick]
        sat_of_task[task] = trails.sat[pick]


@kernel
def update_trails(trails: Trails, chosen: Ints, rho: float, deposit: float, floor: float, is_local: bool) -> None:
    """Eq. 9, or eq. 10 and 11, for the assignments in the rows of `chosen`.

    Each task's trails are then held above a floor and scaled to add up to 1; otherwise they underflow within a run.
    """
    level = trails.level
    for task in range(len(trails.first) - 1):
        first = trails.first[task]
        last = trails.first[task + 1]
        even = 1 / (last - first)
        strongest = 1e-300
        for trail in range(first, last):
            is_chosen = False
            for solution in range(len(chosen)):
                is_chosen |= chosen[solution, task] == trails.sat[trail]
            if is_chosen or not is_local:
                level[trail] += rho * (is_chosen * deposit * even - level[trail])
            strongest = max(strongest, level[trail])
        total = 0.0
        for trail in range(first, last):
            level[trail] = max(level[trail], floor * strongest)
            total += level[trail]
        for trail in range(first, last):
            level[trail] /= total
