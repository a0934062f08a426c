"""An upper bound from the paper's decomposition, and the prices that go with it.

Put a price on each task (eq. 1) and each limit (eq. 3, 4 and the stores). What is left falls apart by satellite into
longest paths through opportunities in time order. For any prices, the paths and the prices add up to at least the best
plan's worth. Subgradient steps, smoothed with momentum, then bring that sum down.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.model.problem import NONE, Problem, follows, may_be_first
from scheduler.solvers.prices import Tariff, charge, charges, inherit_prices, limits_of, new_tariff, set_rates
from scheduler.solvers.search import Effort, Memory, recalled

_FRESHNESS = 0.15  # the share of each direction that comes from the latest subgradient
_LIMIT_STEP = 3.0  # a limit's step, relative to a task's
COLD_STEP, WARM_STEP, _LAST_STEP = 0.15, 0.04, 0.001  # as shares of a task's worth

_TASK = np.dtype([("price", "f8"), ("top_worth", "f8"), ("uses", "f8"), ("direction", "f8")])
_LIMIT = np.dtype([("excess", "f8"), ("direction", "f8")])
_LABEL = np.dtype([("row", "i8"), ("segment", "i8"), ("previous", "i8"), ("length", "f8"), ("longest_yet", "f8")])


class Dual(NamedTuple):
    tariff: Tariff
    tasks: Table
    limits: Table  # beside tariff.limits
    labels: Table  # one satellite's partial paths
    usage: Floats  # [segment, (images, megabytes, seconds)] of the current paths
    visits: Floats  # how much each row has been on a path, short steps counting most


class Pricing:
    """Prices for one problem, and the least bound that they have given."""

    def __init__(self, problem: Problem, memory: Memory | None = None) -> None:
        memory, limits = memory or Memory(), limits_of(problem)
        inherit_prices(limits, memory.limits)
        tariff, tasks = new_tariff(problem.opportunities, limits), np.zeros(problem.task_count, _TASK)
        top_worth = tasks["top_worth"] = np.maximum(problem.top_worth(), 0)
        kept = recalled(problem.serials, memory.priced_serials, memory.task_prices)
        # A task with many windows is nearly sure of one, so that its price is close to its worth.
        guess = 0.9 * top_worth * (1 - 1 / np.diff(problem.task_first))
        tasks["price"] = np.where(np.isnan(kept), guess, np.minimum(kept, top_worth))
        labels = np.zeros(np.max(problem.satellites["last"] - problem.satellites["first"]), _LABEL)
        visits = np.zeros(len(problem.opportunities))
        self._dual = Dual(tariff, tasks, np.zeros(len(limits), _LIMIT), labels, np.zeros_like(tariff.rates), visits)
        self._problem, self._grain = problem, _grain(problem.opportunities["worth"])
        self._bound = float(top_worth.sum())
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

    def descend(self, effort: Effort, first_step: float | None = None) -> None:
        """Spend an effort on steps whose length falls geometrically."""
        first_step, self._first_step = first_step or self._first_step, WARM_STEP
        typical_worth, steps = float(self._dual.tasks["top_worth"].mean()), 0
        self._dual.visits.fill(0)
        for progress, _ in effort.slices(len(self._problem.opportunities)):
            step, due = first_step * (_LAST_STEP / first_step) ** progress, math.ceil(effort.spent) - steps
            self._bound = min(self._bound, _take_steps(self._problem, self._dual, due, step, typical_worth))
            steps += due


def _grain(worths: Floats) -> float:
    """The largest multiple of 1/1024 that divides every worth, or 0."""
    scaled = worths * 1024
    return float(np.gcd.reduce(scaled.astype(np.int64))) / 1024 if (scaled == np.rint(scaled)).all() else 0.0


@inline_kernel
def _extend(problem: Problem, satellite: Row, labels: Table, count: int, row: int, profit: float) -> bool:
    """Label `row` with the longest path that ends on it. Returns whether any path does."""
    image, label = problem.opportunities[row], labels[count]
    length, previous = (0.0 if may_be_first(satellite, image) else -math.inf), NONE
    earlier = count - 1
    while earlier >= 0 and labels[earlier]["longest_yet"] > length:
        if labels[earlier]["length"] > length:
            other = problem.opportunities[labels[earlier]["row"]]
            if other["task"] != image["task"] and follows(satellite, other, image):
                length, previous = labels[earlier]["length"], earlier
        earlier -= 1
    label["row"], label["previous"], label["length"] = row, previous, length + profit
    label["longest_yet"] = max(length + profit, labels[count - 1]["longest_yet"] if count else -math.inf)
    return length > -math.inf


@subkernel
def _longest_path(problem: Problem, dual: Dual, satellite: Row, segment: int, visit: float) -> tuple[float, int]:
    """One satellite's best plan at the current prices. Returns its profit, and the segment reached."""
    labels, count, length, end = dual.labels, 0, 0.0, NONE
    # A row that makes no profit can matter only as a stepping stone.
    stones_until_s = satellite["free_s"] + satellite["reach_s"] * satellite["agile"] if satellite["skippable"] else math.inf
    for row in range(satellite["first"], satellite["last"]):
        while row >= dual.tariff.segment_first[segment + 1]:
            segment += 1
        image = problem.opportunities[row]
        profit = image["worth"] - dual.tasks[image["task"]]["price"] - charge(dual.tariff, segment, image)
        if (profit > 0 or image["start"] < stones_until_s) and _extend(problem, satellite, labels, count, row, profit):
            labels[count]["segment"] = segment
            if labels[count]["length"] > length:
                length, end = labels[count]["length"], count
            count += 1
    while end != NONE:
        row, on, end = labels[end]["row"], labels[end]["segment"], labels[end]["previous"]
        image = problem.opportunities[row]
        dual.tasks[image["task"]]["uses"] += 1
        dual.visits[row] += visit
        dual.usage[on, 0] += 1
        dual.usage[on, 1] += image["data_mb"]
        dual.usage[on, 2] += image["end"] - image["start"]
    return length, segment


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
    for index in range(len(dual.limits)):
        limit = dual.tariff.limits[index]
        excess = -limit["capacity"]
        for on in range(limit["first_segment"], limit["last_segment"]):
            excess += limit["per_image"] * dual.usage[on, 0] + limit["per_mb"] * dual.usage[on, 1]
            excess += limit["per_s"] * dual.usage[on, 2]
        dual.limits[index]["excess"] = excess
        total += limit["price"] * limit["capacity"]
    return total


@subkernel
def _move_prices(dual: Dual, step: float, typical_worth: float) -> None:
    for index in range(len(dual.tasks)):
        task = dual.tasks[index]
        task["direction"] += _FRESHNESS * (task["uses"] - 1 - task["direction"])
        moved = task["price"] + step * task["top_worth"] * task["direction"]
        task["price"] = min(max(moved, 0.0), task["top_worth"])
    # Limits over the same rows all push the same way, so they share the step.
    for on in range(len(dual.usage)):
        dual.usage[on, 0] = 0.0
    for index in range(len(dual.limits)):
        limit, own = dual.tariff.limits[index], dual.limits[index]
        own["direction"] += _FRESHNESS * (own["excess"] / math.sqrt(limit["capacity"] + abs(own["excess"]) + 1) - own["direction"])
        if limit["price"] > 0 or own["direction"] > 0:
            for on in range(limit["first_segment"], limit["last_segment"]):
                dual.usage[on, 0] += 1
    for index in range(len(dual.limits)):
        limit, sharing = dual.tariff.limits[index], 1.0
        for on in range(limit["first_segment"], limit["last_segment"]):
            sharing = max(sharing, dual.usage[on, 0])
        moved = limit["price"] + _LIMIT_STEP * step * typical_worth * dual.limits[index]["direction"] / sharing
        limit["price"] = max(moved, 0.0)


@kernel
def _take_steps(problem: Problem, dual: Dual, steps: int, step: float, typical_worth: float) -> float:
    """Returns the least bound met on the way."""
    least = math.inf
    for _ in range(steps):
        least = min(least, _evaluate(problem, dual, 1 / step))
        _move_prices(dual, step, typical_worth)
    return least
