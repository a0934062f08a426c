"""`hybrid`: the ant colony, then prices, then annealing, in cycles of growing length.

Short cycles come first, so a good plan exists within milliseconds and the search can stop at any time.
"""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import Problem
from scheduler.model.schedule import Schedule, add_all, new_schedule, plan_of, reset
from scheduler.solvers.aco import Colony
from scheduler.solvers.anneal import Found, anneal, settle
from scheduler.solvers.bound import Pricing
from scheduler.solvers.chance import new_generator
from scheduler.solvers.search import Effort, Search, Solution

_FIRST_CYCLE_WORK = 64
_GROWTH = 3
_LONGEST_CYCLE_WORK = 6000  # past this, starting afresh finds more than cooling more slowly
_COLONY_SHARE = 0.02
_PRICING_SHARE = 0.5
_SETTLING_PASSES = 3
_HEATS = (0.05, 0.05, 0.15, 0.3)  # small problems gain from heat, but a large one needs its long last cycle cool


def default_work(rows: int) -> float:
    """About a second for thousands of opportunities, and no less than large tables need to converge.

    Millions of rows get fewer sweeps, since each is slower per row once the table is far beyond the processor's cache.
    """
    return min(max(2e7 / max(rows, 1), 400 if rows < 2e6 else 200), 20_000)


def solve_hybrid(problem: Problem, search: Search) -> Solution:
    effort = search.effort
    if min(effort.work, effort.seconds) == math.inf:
        effort = effort.part(most_work=default_work(len(problem.opportunities)))
    hybrid = _Hybrid(problem, search)
    work, cycle = float(_FIRST_CYCLE_WORK), 0
    with ThreadPoolExecutor(max(search.threads - 1, 1)) as pool:
        while True:
            is_last = _is_last(effort, work, len(problem.opportunities))
            heat = _HEATS[0 if is_last else cycle % len(_HEATS)]
            hybrid.run_cycle(cycle, heat, effort.part(most_work=math.inf if is_last else work), pool)
            effort.spent += work
            search.on_progress(hybrid.colony.best.worth)
            if is_last or effort.is_spent or hybrid.colony.best.worth >= hybrid.pricing.bound - 1e-9:
                return hybrid.solution()
            work, cycle = min(work * _GROWTH, _LONGEST_CYCLE_WORK), cycle + 1


def _is_last(effort: Effort, work: float, rows: int) -> bool:
    """Whether what is left is better spent on one long cycle."""
    sweep_s = effort.elapsed_s / effort.spent if effort.spent else rows * 1e-7
    return min(effort.work - effort.spent, (effort.seconds - effort.elapsed_s) / sweep_s) < work * _GROWTH**2


class _Hybrid:
    def __init__(self, problem: Problem, search: Search) -> None:
        self._problem, self._search, self._stages = problem, search, search.settings.hybrid
        self.colony = Colony(problem, search)
        self.pricing = Pricing(problem, search.memory)
        self._by_worth = np.argsort(-problem.opportunities["worth"], kind="stable")

    def run_cycle(self, cycle: int, heat: float, effort: Effort, pool: ThreadPoolExecutor) -> None:
        """This thread moves the prices and anneals from them, while any others anneal from the best plan so far."""
        if self._stages.colony:
            self.colony.run(ants := effort.part(_COLONY_SHARE if self._stages.prices or self._stages.annealing else 1))
            effort.spent += ants.spent
        charges, polish = self.pricing.charges(), partial(self._polish, heat, cycle)
        # Annealing costs more a sweep than pricing, so with half the work the threads end at about the same time.
        others = [
            pool.submit(polish, thread, self._from_best(), charges, effort.part(most_work=effort.work / 2))
            for thread in range(1, self._search.threads)
        ]
        schedule = self._from_best()
        if self._stages.prices:
            share = _PRICING_SHARE if self._stages.annealing else 1
            self.pricing.descend(steps := effort.part(max(share, 1 - share / self._search.threads)))
            effort.spent += steps.spent
            charges, rounded = self.pricing.charges(), self._rounded(self.pricing.favourites())
            if cycle or rounded.worth > schedule.worth:  # later cycles need a fresh start more than a good one
                schedule = rounded
        found = [polish(0, schedule, charges, effort.part()), *(other.result() for other in others)]
        for worth, row_of_task in found:
            self.colony.offer(worth, row_of_task)
        self.colony.end_iteration()

    def solution(self) -> Solution:
        memory = dataclasses.replace(
            self.colony.memory,
            limits=self.pricing.limits,
            priced_serials=self._problem.serials,
            task_prices=self.pricing.task_prices,
        )
        return Solution(plan_of(self.colony.best.row_of_task), self.pricing.bound, memory)

    def _from_best(self) -> Schedule:
        schedule = new_schedule(self._problem)
        reset(self._problem, schedule, self.colony.best.row_of_task)
        return schedule

    def _rounded(self, favourites: Ints) -> Schedule:
        schedule = new_schedule(self._problem)
        add_all(self._problem, schedule, favourites)
        add_all(self._problem, schedule, self._by_worth)
        return schedule

    def _polish(
        self, heat: float, cycle: int, thread: int, schedule: Schedule, charges: Floats, effort: Effort
    ) -> Found:
        problem, generator = self._problem, new_generator(*self._search.seed, cycle, thread)
        if self._stages.annealing:
            found = anneal(problem, schedule, charges, generator, effort, heat)
            reset(problem, schedule, found.row_of_task)
        for _ in range(_SETTLING_PASSES):
            if not settle(problem, schedule, problem.opportunities["worth"].copy(), generator):
                break
        add_all(problem, schedule, self._by_worth)
        return Found(schedule.worth, schedule.row_of_task)
