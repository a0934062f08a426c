"""An upper bound from the paper's decomposition, and the prices that go with it.

Put a price on each task (eq. 1) and each limit (eq. 3, 4 and the stores). What is left falls apart by satellite into
longest paths through opportunities in time order. For any prices, the paths and the prices add up to at least the best
plan's worth. Subgradient steps, smoothed with momentum, then bring that sum down.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.model.problem import NONE, Problem, fits_budget
from scheduler.solvers.paths import EMPTY, Paths, crowding, extend, new_paths, predecessor
from scheduler.solvers.prices import (
    PricedLimits,
    charge,
    charges,
    inherit_prices,
    limits_of,
    most_images,
    priced_limits,
    set_rates,
)
from scheduler.solvers.search import Effort, Memory, recalled

_LIMIT_STEP = 3.0  # a limit's step, relative to a task's
COLD_STEP, WARM_STEP, _LAST_STEP = 0.2, 0.08, 0.001  # as shares of a task's worth
_UNITS = 2.0**32  # in the greatest worth

_TASK = np.dtype([("price", "f8"), ("top_worth", "f8"), ("uses", "f8"), ("direction", "f8")])
_LIMIT = np.dtype([("excess", "f8"), ("direction", "f8")])


class Dual(NamedTuple):
    tariff: PricedLimits
    tasks: Table
    limits: Table  # beside tariff.limits
    paths: Paths
    unit: float  # of path length; profits are rounded up to it
    usage: Floats  # [segment, (images, megabytes, seconds)] of the current paths
    visits: Floats  # how much each row has been on a path, short steps counting most


class Pricing:
    """Prices for one problem, and the least bound that they have given."""

    def __init__(self, problem: Problem, memory: Memory | None = None) -> None:
        memory, limits = memory or Memory(), limits_of(problem)
        tasks = np.zeros(problem.task_count, _TASK)
        top_worth = tasks["top_worth"] = np.maximum(problem.top_worth(), 0)
        kept = recalled(problem.serials, memory.priced_serials, memory.task_prices)
        if len(memory.limits):
            inherit_prices(limits, memory.limits)
        else:
            _guess_prices(limits, top_worth)
        tariff = priced_limits(problem.opportunities, limits)
        # A task with many windows is nearly sure of one, so its price is close to its profit.
        profits = (problem.opportunities["worth"] - charges(problem.opportunities, tariff))[problem.task_rows]
        guess = np.maximum.reduceat(np.maximum(profits, 0), problem.task_first[:-1])
        guess *= 0.9 * (1 - 1 / np.diff(problem.task_first))
        tasks["price"] = np.where(np.isnan(kept), guess, np.minimum(kept, top_worth))
        unit = max(float(top_worth.max()), 1e-200) / _UNITS
        visits = np.zeros(len(problem.opportunities))
        self._dual = Dual(
            tariff, tasks, np.zeros(len(limits), _LIMIT), new_paths(problem), unit, np.zeros_like(tariff.rates), visits
        )
        self._problem, self._grain = problem, _grain(problem.opportunities["worth"])
        self._bound = _counting_bound(problem, top_worth)
        self._all_visits = 0.0
        self._sweeps_per_step = crowding(problem)
        self._first_step = WARM_STEP if np.isnan(kept).mean() < 0.5 else COLD_STEP

    @property
    def bound(self) -> float:
        """Where every worth is a multiple of some grain, so is the best plan's."""
        if not self._grain:
            return self._bound * (1 + 1e-12)
        return math.floor(self._bound / self._grain + 1e-6) * self._grain

    @property
    def limits(self) -> Table:
        return self._dual.tariff.limits

    @property
    def task_prices(self) -> Floats:
        return self._dual.tasks["price"].copy()

    def charges(self) -> Floats:
        return charges(self._problem.opportunities, self._dual.tariff)

    def favourites(self) -> Ints:
        """The rows that the paths took, most often first. Adding them in turn gives a plan close to the bound."""
        rows = np.flatnonzero(self._dual.visits)
        return rows[np.argsort(-self._dual.visits[rows], kind="stable")]

    def shares(self) -> Floats:
        """For how much of the last descent each row was on a path: a fractional plan."""
        return self._dual.visits / (self._all_visits or 1.0)

    def descend(self, effort: Effort, first_step: float | None = None) -> None:
        """Spend an effort on steps whose length falls geometrically."""
        first_step, self._first_step = first_step or self._first_step, WARM_STEP
        typical_worth, steps = float(self._dual.tasks["top_worth"].mean()), 0
        self._dual.visits.fill(0)
        self._all_visits = 0.0
        for progress, _ in effort.slices(len(self._problem.opportunities)):
            step = first_step * (_LAST_STEP / first_step) ** progress
            due = math.ceil(effort.spent / self._sweeps_per_step) - steps
            freshness = (steps + 4) ** -0.5  # the latest subgradient's share of each direction
            self._bound = min(self._bound, _take_steps(self._problem, self._dual, due, step, freshness, typical_worth))
            steps, self._all_visits = steps + due, self._all_visits + due / step


def upper_bound(problem: Problem, steps: int = 500) -> float:
    if not len(problem.opportunities):
        return 0.0
    pricing = Pricing(problem)
    pricing.descend(Effort(steps))
    return pricing.bound


def _counting_bound(problem: Problem, top_worth: Floats) -> float:
    """The best tasks that the budgets have room for. Where demand dwarfs them, prices take long to do better."""
    possible = problem.opportunities["task"][fits_budget(problem.opportunities, problem.budgets)]
    worths = np.sort(top_worth[np.bincount(possible, minlength=len(top_worth)) > 0])[::-1]
    return float(worths[: math.ceil(most_images(problem).sum())].sum())


def _guess_prices(limits: Table, top_worth: Floats) -> None:
    """Price each satellite's tightest whole-span limit at the worth of the last task that the fleet has room for."""
    order = np.lexsort((limits["capacity"], limits["from_s"] - limits["to_s"], limits["sat"]))
    tightest = order[np.diff(limits["sat"][order], prepend=-1) > 0]
    if 0 < (room := int(limits["capacity"][tightest].sum())) < len(top_worth):
        limits["price"][tightest] = 0.8 * np.sort(top_worth)[-room]


def _grain(worths: Floats) -> float:
    """The largest multiple of 1/1024 that divides every worth, or 0."""
    scaled = worths * 1024
    return float(np.gcd.reduce(scaled.astype(np.int64))) / 1024 if (scaled == np.rint(scaled)).all() else 0.0


@subkernel
def _longest_path(problem: Problem, dual: Dual, satellite: Row, segment: int, visit: float) -> tuple[float, int]:
    """One satellite's best plan at the current prices. Returns its profit, and the segment reached."""
    paths, count, near, far, length, end = dual.paths, 0, 0, 0, EMPTY, NONE
    # A row that makes no profit can matter only as a stepping stone.
    stones_until_s = (
        satellite["free_s"] + satellite["reach_s"] * satellite["agile"] if satellite["skippable"] else math.inf
    )
    for row in range(satellite["first"], satellite["last"]):
        while row >= dual.tariff.segment_first[segment + 1]:
            segment += 1
        image = problem.opportunities[row]
        profit = image["worth"] - dual.tasks[image["task"]]["price"] - charge(dual.tariff, segment, image)
        if profit > 0 or image["start"] < stones_until_s:
            near, far = extend(
                paths, satellite, image, row, math.ceil(max(profit / dual.unit, -_UNITS * 2**10)), count, near, far
            )
            if paths.length[count] > length:
                length, end = paths.length[count], count
            count += 1
    on = segment
    while end != NONE:
        row, end = paths.row[end], predecessor(problem, paths, satellite, end)
        while row < dual.tariff.segment_first[on]:
            on -= 1
        image = problem.opportunities[row]
        dual.tasks[image["task"]]["uses"] += 1
        dual.visits[row] += visit
        dual.usage[on, 0] += 1
        dual.usage[on, 1] += image["data_mb"]
        dual.usage[on, 2] += image["end"] - image["start"]
    return (length - EMPTY) * dual.unit, segment


@subkernel
def _evaluate(problem: Problem, dual: Dual, visit: float) -> float:
    """The bound at the current prices. Leaves each task's uses and each limit's excess."""
    set_rates(dual.tariff)
    total, segment = 0.0, 0
    for task in range(len(dual.tasks)):
        total += dual.tasks[task]["price"]
        dual.tasks[task]["uses"] = 0
    for on in range(len(dual.usage)):
        dual.usage[on, 0] = dual.usage[on, 1] = dual.usage[on, 2] = 0.0
    for sat in range(len(problem.satellites)):
        profit, segment = _longest_path(problem, dual, problem.satellites[sat], segment, visit)
        total += profit
    usage = dual.usage
    for on in range(len(usage) - 2, -1, -1):  # now the usage from each segment onward
        for kind in range(3):
            usage[on, kind] += usage[on + 1, kind]
    for index in range(len(dual.limits)):
        limit = dual.tariff.limits[index]
        first, last = limit["first_segment"], limit["last_segment"]
        used = limit["per_image"] * (usage[first, 0] - usage[last, 0]) + limit["per_mb"] * (
            usage[first, 1] - usage[last, 1]
        )
        dual.limits[index]["excess"] = used + limit["per_s"] * (usage[first, 2] - usage[last, 2]) - limit["capacity"]
        total += limit["price"] * limit["capacity"]
    return total


@subkernel
def _move_prices(dual: Dual, step: float, freshness: float, typical_worth: float) -> None:
    for index in range(len(dual.tasks)):
        task = dual.tasks[index]
        task["direction"] += freshness * (task["uses"] - 1 - task["direction"])
        moved = task["price"] + step * task["top_worth"] * task["direction"]
        task["price"] = min(max(moved, 0.0), task["top_worth"])
    # Limits over the same rows all push the same way, so they share the step.
    for on in range(len(dual.usage)):
        dual.usage[on, 0] = 0.0
    for index in range(len(dual.limits)):
        limit, own = dual.tariff.limits[index], dual.limits[index]
        own["direction"] += freshness * (
            own["excess"] / math.sqrt(limit["capacity"] + abs(own["excess"]) + 1) - own["direction"]
        )
        if limit["price"] > 0 or own["direction"] > 0:
            for on in range(limit["first_segment"], limit["last_segment"]):
                dual.usage[on, 0] += 1
    for index in range(len(dual.limits)):
        limit, sharing = dual.tariff.limits[index], 1.0
        if limit["price"] == 0 and dual.limits[index]["direction"] <= 0:
            continue
        for on in range(limit["first_segment"], limit["last_segment"]):
            sharing = max(sharing, dual.usage[on, 0])
        moved = limit["price"] + _LIMIT_STEP * step * typical_worth * dual.limits[index]["direction"] / sharing
        limit["price"] = max(moved, 0.0)


@kernel
def _take_steps(problem: Problem, dual: Dual, steps: int, step: float, freshness: float, typical_worth: float) -> float:
    """Returns the least bound met on the way."""
    least = math.inf
    for _ in range(steps):
        least = min(least, _evaluate(problem, dual, 1 / step))
        _move_prices(dual, step, freshness, typical_worth)
    return least
