"""An upper bound from the paper's decomposition, and the prices that go with it.

Put a price on each task (eq. 1), each cell of an area and each limit (eq. 3, 4 and the stores). What is left falls
apart by satellite into longest paths through opportunities in time order. For any prices, the paths and the prices add
up to at least the best plan's worth. Subgradient steps, smoothed with momentum, then bring that sum down.
"""

import math

import numpy as np

from scheduler.model.opportunity import Floats, Ints, Mask, Table
from scheduler.model.problem import Problem, fits_budget
from scheduler.solvers.cell_prices import CellPrices
from scheduler.solvers.dual import DUAL_LIMIT, DUAL_TASK, UNITS, Dual, take_steps
from scheduler.solvers.paths import crowding, new_paths
from scheduler.solvers.prices import (
    PricedLimits,
    charges,
    demand_on_budgets,
    first_of_each,
    inherit_prices,
    limits_of,
    priced_limits,
)
from scheduler.solvers.search import Effort, Memory, memory_keys, recalled

# Steps, as shares of a task's worth.
COLD_STEP = 0.2
WARM_STEP = 0.08
_LAST_STEP = 0.001
_GRAINS_PER_UNIT = 1024


class Pricing:
    """Prices for one problem, and the least bound that they have given."""

    def __init__(self, problem: Problem, memory: Memory | None = None) -> None:
        memory = memory or Memory()
        self._problem = problem
        self._cells = None if problem.cover is None else CellPrices(problem, problem.cover)
        self._relaxed = problem if self._cells is None else self._cells.relaxed
        self._is_priced = ~problem.task_is_strips  # strips pay for their cells in place of their tasks

        top_worth = np.maximum(problem.top_worth(), 0)
        demand = demand_on_budgets(self._relaxed)
        limits = limits_of(self._relaxed, demand)
        if len(memory.limits):
            inherit_prices(limits, memory.limits)
        else:
            _guess_limit_prices(limits, top_worth if self._cells is None else np.maximum(self._relaxed.top_worth(), 0))
        priced = priced_limits(self._relaxed.opportunities, limits)

        kept = recalled(memory_keys(problem), memory.priced_serials, memory.task_prices)
        tasks = np.zeros(problem.task_count, DUAL_TASK)
        tasks["top_worth"] = top_worth * self._is_priced
        tasks["price"] = np.where(np.isnan(kept), _guess_task_prices(self._relaxed, priced), kept)
        tasks["price"] = np.minimum(tasks["price"], tasks["top_worth"])
        self._dual = Dual(
            priced=priced,
            tasks=tasks,
            limits=np.zeros(len(limits), DUAL_LIMIT),
            paths=new_paths(self._relaxed),
            unit=max(float(top_worth.max()), 1e-200) / UNITS,
            usage=np.zeros_like(priced.rates),
            taken=np.zeros(len(self._relaxed.opportunities)),
        )
        self._total_weight = 0.0
        self._typical_worth = float(top_worth.mean()) if self._cells is None else max(problem.typical_worth(), 0.0)
        self._scans_per_step = crowding(self._relaxed)
        is_mostly_known = 2 * np.count_nonzero(np.isnan(kept[self._is_priced])) < np.count_nonzero(self._is_priced)
        self._first_step = WARM_STEP if is_mostly_known else COLD_STEP

        self._grain = grain_of(problem)
        room = math.ceil(demand["most_images"].sum())
        possible_worth = top_worth * _is_possible(self._relaxed)
        # The best tasks that the budgets have room for. Where demand dwarfs them, prices take long to do better.
        self._bound = _sum_of_best(possible_worth, room)
        if self._cells is not None:
            plain_bound = _sum_of_best(possible_worth[self._is_priced], room)
            self._bound = min(self._bound, plain_bound + self._cells.most_worth())

    @property
    def bound(self) -> float:
        """No plan is worth more."""
        return rounded_bound(self._bound, self._grain)

    @property
    def limits(self) -> Table:
        """The limits, with their prices."""
        return self._dual.priced.limits

    def remembered(self) -> tuple[Ints, Floats]:
        """The keys under which a Memory keeps the tasks' prices, in rising order, and those prices."""
        keys = memory_keys(self._problem)[self._is_priced]
        order = np.argsort(keys, kind="stable")
        return keys[order], self._dual.tasks["price"][self._is_priced][order]

    def charges(self) -> Floats:
        """What each row of the problem pays for the limits it uses."""
        paid = charges(self._relaxed.opportunities, self._dual.priced)
        return paid if self._cells is None else paid[self._cells.stand_in_of_row]

    def favourites(self) -> Ints:
        """The rows that the paths took, most often first. Adding them in turn gives a plan close to the bound."""
        taken = self._dual.taken
        rows = np.flatnonzero(taken)
        rows = rows[np.argsort(-taken[rows], kind="stable")]
        return rows if self._cells is None else self._cells.rows[rows]

    def shares(self) -> Floats:
        """For how much of the last descent each row was on a path: a fractional plan."""
        shares = self._dual.taken / (self._total_weight or 1.0)
        if self._cells is None:
            return shares
        return np.bincount(self._cells.rows, shares, len(self._problem.opportunities)).astype(np.float64)

    def descend(self, effort: Effort, first_step: float | None = None) -> None:
        """Spend an effort on steps whose length falls geometrically."""
        first_step = first_step or self._first_step
        self._first_step = WARM_STEP
        self._dual.taken.fill(0)
        self._total_weight = 0.0
        steps = 0
        for progress, _ in effort.slices(self._problem.scan_size):
            step = first_step * (_LAST_STEP / first_step) ** progress
            due = math.ceil(effort.spent / self._scans_per_step) - steps
            self._take_steps(due, step, freshness=(steps + 4) ** -0.5)
            steps += due
            self._total_weight += due / step

    def _take_steps(self, steps: int, step: float, freshness: float) -> None:
        if self._cells is None:
            least = take_steps(self._problem, self._dual, steps, step, freshness, self._typical_worth)
            self._bound = min(self._bound, least)
            return
        for _ in range(steps):
            taken_before = self._dual.taken.copy()
            without_cells = take_steps(self._relaxed, self._dual, 1, step, freshness, self._typical_worth)
            self._bound = min(self._bound, without_cells + self._cells.paid_back)
            self._cells.move(np.flatnonzero(self._dual.taken != taken_before), step, freshness)


def upper_bound(problem: Problem, steps: int = 500) -> float:
    """No plan of a problem is worth more. More steps bring it closer."""
    if not len(problem.opportunities):
        return 0.0
    pricing = Pricing(problem)
    pricing.descend(Effort(steps))
    return pricing.bound


def grain_of(problem: Problem) -> float:
    """The largest multiple of 1/1024 that divides the worth of every plan, or 0 if none is known."""
    if problem.cover is not None:
        return 0.0
    scaled = problem.opportunities["worth"] * _GRAINS_PER_UNIT
    if not (scaled == np.rint(scaled)).all() or np.abs(scaled).max(initial=0) > 2**62:
        return 0.0
    return float(np.gcd.reduce(scaled.astype(np.int64))) / _GRAINS_PER_UNIT


def rounded_bound(bound: float, grain: float) -> float:
    """A bound with room for rounding errors. Where every worth is a multiple of a grain, so is the best plan's."""
    bound *= 1 + 1e-12
    return math.floor(bound / grain + 1e-6) * grain if grain else bound


def _is_possible(problem: Problem) -> Mask:
    """For each task, whether any of its rows fits in its budget."""
    fits = fits_budget(problem.opportunities, problem.budgets)
    return np.logical_or.reduceat(fits[problem.task_rows], problem.task_first[:-1])


def _sum_of_best(worths: Floats, count: int) -> float:
    return float(np.sort(worths)[::-1][:count].sum())


def _guess_limit_prices(limits: Table, top_worth: Floats) -> None:
    """Price each satellite's tightest whole-span limit at the worth of the last task that the fleet has room for."""
    longest_first = np.lexsort((limits["capacity"], limits["from_s"] - limits["to_s"], limits["sat"]))
    tightest = first_of_each(limits["sat"], longest_first)
    room = int(limits["capacity"][tightest].sum())
    if 0 < room < len(top_worth):
        limits["price"][tightest] = 0.8 * np.sort(top_worth)[-room]


def _guess_task_prices(problem: Problem, priced: PricedLimits) -> Floats:
    """A task with many windows is nearly sure of one, so its price is close to its profit."""
    profits = problem.opportunities["worth"] - charges(problem.opportunities, priced)
    top_profit = np.maximum(problem.top_of_each_task(profits), 0)
    windows = np.diff(problem.task_first)
    return np.asarray(top_profit * (0.9 * (1 - 1 / windows)))
