"""`hybrid`: the ant colony, then prices, then annealing, in cycles of growing length.

Short cycles come first, so a good plan exists within milliseconds and the search can stop at any time.
"""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from scheduler.model.opportunity import Floats
from scheduler.model.problem import Problem
from scheduler.model.schedule import Schedule, add_all, by_falling_worth, new_schedule, open_rows, plan_of, reset
from scheduler.solvers.aco import Colony
from scheduler.solvers.anneal import Found, anneal, take_better_rows
from scheduler.solvers.bound import Pricing
from scheduler.solvers.chance import new_generator
from scheduler.solvers.greedy_strips import add_in_turn, add_strips, trim_strips
from scheduler.solvers.search import Effort, Search, Solution

_FIRST_CYCLE_WORK = 64
_GROWTH = 3
_LONGEST_CYCLE_WORK = 6000  # past this, starting afresh finds more than cooling more slowly
_COLONY_SHARE = 0.02
_PRICING_SHARE = 0.5
_TIDYING_PASSES = 3
_HEATS = (0.05, 0.05, 0.15, 0.3)  # small problems gain from heat, but a large one needs its long last cycle cool
_S_PER_ROW = 1e-7  # of a scan, until one has been timed


def default_work(rows: int) -> float:
    """About a second for thousands of opportunities, and no less than large tables need to converge.

    Millions of rows get fewer scans, since each is slower per row once the table is far beyond the processor's cache.
    """
    least = 400 if rows < 2e6 else 200
    return min(max(2e7 / max(rows, 1), least), 20_000)


def solve_hybrid(problem: Problem, search: Search) -> Solution:
    """Run cycles until the effort is spent or the plan meets its bound."""
    effort = search.effort
    if not effort.is_stated:
        effort = effort.part(most_work=default_work(problem.scan_size))
    hybrid = _Hybrid(problem, search)
    work = float(_FIRST_CYCLE_WORK)
    cycle = 0
    with ThreadPoolExecutor(max(search.threads - 1, 1)) as pool:
        while True:
            is_last = _is_last(effort, work, problem.scan_size)
            heat = _HEATS[0 if is_last else cycle % len(_HEATS)]
            hybrid.run_cycle(cycle, heat, effort.part(most_work=math.inf if is_last else work), pool)
            effort.spent += work
            search.on_progress(hybrid.colony.best.worth)
            if is_last or effort.is_spent or hybrid.meets_bound:
                return hybrid.solution()
            work = min(work * _GROWTH, _LONGEST_CYCLE_WORK)
            cycle += 1


def _is_last(effort: Effort, work: float, rows: int) -> bool:
    """Whether what is left is better spent on one long cycle."""
    scan_s = effort.elapsed_s / effort.spent if effort.spent else rows * _S_PER_ROW
    scans_left = min(effort.work - effort.spent, (effort.seconds - effort.elapsed_s) / scan_s)
    return scans_left < work * _GROWTH**2


class _Hybrid:
    def __init__(self, problem: Problem, search: Search) -> None:
        self._problem = problem
        self._search = search
        self._stages = search.settings.hybrid
        self._worths = problem.opportunities["worth"].copy()
        self.colony = Colony(problem, search)
        self.pricing = Pricing(problem, search.memory)

    @property
    def meets_bound(self) -> bool:
        return self.colony.best.worth >= self.pricing.bound - self._problem.least_gain

    def run_cycle(self, cycle: int, heat: float, effort: Effort, pool: ThreadPoolExecutor) -> None:
        """This thread moves the prices and anneals from them, while any others anneal from the best plan so far."""
        stages = self._stages
        if stages.colony:
            ants = effort.part(_COLONY_SHARE if stages.prices or stages.annealing else 1)
            self.colony.run(ants)
            effort.spent += ants.spent
        polish = partial(self._polish, heat, cycle)
        charges = self.pricing.charges()
        # Annealing costs more a scan than pricing, so with half the work the threads end at about the same time.
        others = [
            pool.submit(polish, thread, self._from_best(), charges, effort.part(most_work=effort.work / 2))
            for thread in range(1, self._search.threads)
        ]
        schedule = self._from_best()
        if stages.prices:
            share = _PRICING_SHARE if stages.annealing else 1
            steps = effort.part(max(share, 1 - share / self._search.threads))
            self.pricing.descend(steps)
            effort.spent += steps.spent
            charges = self.pricing.charges()
            rounded = self._rounded(charges)
            if cycle or rounded.worth > schedule.worth:  # later cycles need a fresh start more than a good one
                schedule = rounded
        own = polish(0, schedule, charges, effort.part())
        for found in [own, *(other.result() for other in others)]:
            self.colony.offer(found.worth, found.row_of_task)
        self.colony.end_iteration()

    def solution(self) -> Solution:
        keys, task_prices = self.pricing.remembered()
        memory = dataclasses.replace(
            self.colony.memory, limits=self.pricing.limits, priced_serials=keys, task_prices=task_prices
        )
        return Solution(plan=plan_of(self.colony.best.row_of_task), bound=self.pricing.bound, memory=memory)

    def _from_best(self) -> Schedule:
        schedule = new_schedule(self._problem)
        reset(self._problem, schedule, self.colony.best.row_of_task)
        return schedule

    def _rounded(self, charges: Floats) -> Schedule:
        """A plan made of the rows that the paths took most often."""
        schedule = new_schedule(self._problem)
        if self._problem.cover is None:
            add_all(self._problem, schedule, self.pricing.favourites())
        else:
            add_in_turn(self._problem, schedule, self._worths - charges / 2, self.pricing.favourites())
        self._top_up(schedule)
        return schedule

    def _top_up(self, schedule: Schedule) -> None:
        problem = self._problem
        add_all(problem, schedule, by_falling_worth(problem, open_rows(problem, schedule)))
        if problem.cover is not None:
            add_strips(problem, schedule, self._worths, np.full(len(problem.cover.blocks), math.inf), 0.0)

    def _polish(
        self, heat: float, cycle: int, thread: int, schedule: Schedule, charges: Floats, effort: Effort
    ) -> Found:
        problem = self._problem
        generator = new_generator(*self._search.seed, cycle, thread)
        if self._stages.annealing:
            found = anneal(problem, schedule, charges, generator, effort, heat)
            reset(problem, schedule, found.row_of_task)
        if problem.cover is not None:
            trim_strips(problem, schedule, self._worths)
        for _ in range(_TIDYING_PASSES):
            if not take_better_rows(problem, schedule, self._worths, generator):
                break
        self._top_up(schedule)
        return Found(worth=schedule.worth, row_of_task=schedule.row_of_task)
