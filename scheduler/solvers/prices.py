"""Budgets and stores as linear limits, so that each can carry a price."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel
from scheduler.model.opportunity import Floats, Ints, Row, Table, copied, flight_keys, joined, ranges, where
from scheduler.model.problem import TOLERANCE, Problem, image_count, imaging_time_s
from scheduler.model.stores import income
from scheduler.model.times import DAY_S

_CUTS_PER_DAY = 16
_MOST_CUTS = 48  # of a store's time line; every span between two cuts becomes a limit

# Rows on `sat` that start in from_s..to_s use per_image × images + per_mb × data + per_s × imaging, `capacity` in all.
# Each limit is scaled so that a typical image uses 1, which makes prices comparable with priorities.
LIMIT = np.dtype(
    [
        ("sat", "i8"),
        ("from_s", "f8"),
        ("to_s", "f8"),
        ("per_image", "f8"),
        ("per_mb", "f8"),
        ("per_s", "f8"),
        ("capacity", "f8"),
        ("price", "f8"),
        ("first_segment", "i8"),
        ("last_segment", "i8"),
    ]
)
# What all of a budget's rows would use, and how many images it has room for were they all as small as its smallest.
DEMAND = np.dtype([("images", "f8"), ("data_mb", "f8"), ("most_images", "f8")])
# The columns of rates and of usage.
IMAGES = 0
MEGABYTES = 1
SECONDS = 2


class PricedLimits(NamedTuple):
    """Limits laid over one opportunity table. Rows under the same limits form a segment."""

    limits: Table
    segment_first: Ints  # segment s is rows segment_first[s]..segment_first[s + 1]-1
    rates: Floats  # the price of one of each of IMAGES, MEGABYTES and SECONDS in each segment, from `set_rates`


def demand_on_budgets(problem: Problem) -> Table:
    """A DEMAND record for each budget."""
    demand = np.zeros(len(problem.budgets), DEMAND)
    _add_up_demand(problem.opportunities, problem.budgets, demand)
    return demand


@kernel
def _add_up_demand(opportunities: Table, budgets: Table, demand: Table) -> None:
    for index in range(len(budgets)):
        budget = budgets[index]
        own = demand[index]
        least_mb = math.inf
        for row in range(budget["first"], budget["last"]):
            image = opportunities[row]
            own["images"] += image_count(image)
            own["data_mb"] += image["data_mb"]
            least_mb = min(least_mb, image["data_mb"] / image_count(image))
        if own["images"]:
            by_memory = np.floor((budget["data_mb"] + TOLERANCE) / max(least_mb, TOLERANCE))
            own["most_images"] = min(budget["images"], by_memory, own["images"])


def limits_of(problem: Problem, demand: Table) -> Table:
    """The limits that every feasible plan keeps, less those that no plan could reach."""
    store_limits = [_store_limits(problem, store) for store in problem.stores]
    return joined([_budget_limits(problem, demand), *store_limits], LIMIT)


def _budget_limits(problem: Problem, demand: Table) -> Table:
    """For each budget, a limit on data and then one on images."""
    table = problem.opportunities
    has_rows = demand["images"] > 0
    budgets = where(problem.budgets, has_rows)
    demand = where(demand, has_rows)
    mean_mb = np.where(demand["data_mb"] > 0, demand["data_mb"] / (budgets["last"] - budgets["first"]), 1.0)

    limits = np.zeros((len(budgets), 2), LIMIT)
    limits["sat"] = table["sat"][budgets["first"], None]
    limits["from_s"] = table["start"][budgets["first"], None]
    limits["to_s"] = table["start"][budgets["last"] - 1, None]
    on_data = limits[:, 0]
    on_data["per_mb"] = 1 / mean_mb
    on_data["capacity"] = (budgets["data_mb"] + TOLERANCE) / mean_mb
    on_images = limits[:, 1]
    on_images["per_image"] = 1
    on_images["capacity"] = demand["most_images"]
    can_bind = np.column_stack([demand["data_mb"] > budgets["data_mb"], demand["images"] > demand["most_images"]])
    return where(limits.ravel(), can_bind.ravel())


def _store_limits(problem: Problem, store: Row) -> Table:
    """Between two times, images can draw no more than a full store plus its income."""
    satellite = problem.satellites[store["sat"]]
    own = problem.opportunities[satellite["first"] : satellite["last"]]
    per_image = store["per_slew_s"] * satellite["settle_s"]  # no slew is shorter
    draws = (
        per_image * image_count(own) + store["per_mb"] * own["data_mb"] + store["per_imaging_s"] * imaging_time_s(own)
    )
    if not draws.any():
        return np.zeros(0, LIMIT)

    first, last = _spans_between(_cuts(own["start"], income(problem.flows, store, own["start"])))
    opens_s = own["start"][first] - satellite["settle_s"]
    closes_s = np.maximum.accumulate(own["end"])[last - 1]
    # The level at the opening is at most the capacity, and at most the first level plus the income until then.
    head_start = np.minimum(store["capacity"] - income(problem.flows, store, opens_s), store["level"])
    capacity = head_start + income(problem.flows, store, closes_s)

    typical_draw = draws.mean()
    limits = np.zeros(len(first), LIMIT)
    limits["sat"] = store["sat"]
    limits["from_s"] = own["start"][first]
    limits["to_s"] = own["start"][last - 1]
    limits["per_image"] = per_image / typical_draw
    limits["per_mb"] = store["per_mb"] / typical_draw
    limits["per_s"] = store["per_imaging_s"] / typical_draw
    limits["capacity"] = (np.maximum(capacity, 0) + TOLERANCE) / typical_draw
    drawn_before = np.append(0.0, np.cumsum(draws))
    return where(limits, drawn_before[last] - drawn_before[first] > capacity)


def _cuts(starts_s: Floats, incomes: Floats) -> Ints:
    """The rows at which to cut a time line: in each interval, where most income falls since the row before."""
    interval_s = max(DAY_S / _CUTS_PER_DAY, np.ptp(starts_s) / _MOST_CUTS)
    intervals = (starts_s - starts_s[0]) // interval_s
    income_steps = np.abs(np.diff(incomes, prepend=-np.inf))
    cuts = first_of_each(intervals, np.lexsort((-income_steps, intervals)))
    first_at_that_time = np.searchsorted(starts_s, starts_s[cuts])
    return np.append(np.unique(first_at_that_time), len(starts_s))


def first_of_each(groups: Floats | Ints, order: Ints) -> Ints:
    """The first index of each group, in an `order` that sorts the groups, which are 0 or more."""
    return order[np.diff(groups[order], prepend=-1) > 0]


def _spans_between(cuts: Ints) -> tuple[Ints, Ints]:
    """The earlier and the later of every pair of cuts."""
    earlier, later = np.triu_indices(len(cuts), 1)
    return cuts[earlier], cuts[later]


def priced_limits(table: Table, limits: Table) -> PricedLimits:
    """Lay limits, with their prices, over any table in flight order."""
    limits = copied(limits)
    keys = flight_keys(table["sat"], table["start"])
    first = np.searchsorted(keys, flight_keys(limits["sat"], limits["from_s"]))
    last = np.searchsorted(keys, flight_keys(limits["sat"], limits["to_s"]), "right")
    segment_first = np.unique(np.concatenate([[0, len(table)], first, last]))
    limits["first_segment"] = np.searchsorted(segment_first, first)
    limits["last_segment"] = np.searchsorted(segment_first, last)
    priced = PricedLimits(limits=limits, segment_first=segment_first, rates=np.zeros((len(segment_first), 3)))
    set_rates(priced)
    return priced


def charges(table: Table, priced: PricedLimits) -> Floats:
    """What each row pays for the limits it uses."""
    paid = np.empty(len(table))
    _set_charges(table, priced, paid)
    return paid


@kernel
def _set_charges(table: Table, priced: PricedLimits, paid: Floats) -> None:
    for segment in range(len(priced.segment_first) - 1):
        for row in range(priced.segment_first[segment], priced.segment_first[segment + 1]):
            paid[row] = max(charge(priced, segment, table[row]), 0.0)


def inherit_prices(limits: Table, earlier: Table) -> None:
    """Start each limit at the price of the earlier one of its kind that covered most nearly the same span."""
    earlier = where(earlier, earlier["price"] > 0)
    olds, news = _pairs_of_one_kind(earlier, limits)
    meets = (limits["from_s"][news] <= earlier["to_s"][olds]) & (limits["to_s"][news] >= earlier["from_s"][olds])
    olds = olds[meets]
    news = news[meets]
    apart_s = np.abs(limits["from_s"][news] - earlier["from_s"][olds])
    apart_s += np.abs(limits["to_s"][news] - earlier["to_s"][olds])
    nearest = first_of_each(olds, np.lexsort((apart_s, olds)))
    limits["price"] += np.bincount(news[nearest], earlier["price"][olds[nearest]], len(limits))


def _pairs_of_one_kind(some: Table, others: Table) -> tuple[Ints, Ints]:
    """The places of every two limits, one from each table, that are on the same satellite and of the same resources."""
    kinds, other_kinds = (4 * one["sat"] + 2 * (one["per_mb"] > 0) + (one["per_s"] > 0) for one in (some, others))
    order = np.argsort(other_kinds, kind="stable")
    firsts = np.searchsorted(other_kinds[order], kinds)
    counts = np.searchsorted(other_kinds[order], kinds, "right") - firsts
    return np.repeat(np.arange(len(some)), counts), order[ranges(firsts, counts)]


@kernel
def set_rates(priced: PricedLimits) -> None:
    """Add up, for each segment, the prices of the limits over it."""
    rates = priced.rates
    for segment in range(len(rates)):
        for kind in (IMAGES, MEGABYTES, SECONDS):
            rates[segment, kind] = 0.0
    for index in range(len(priced.limits)):
        limit = priced.limits[index]
        if limit["price"] > 0:
            for segment in range(limit["first_segment"], limit["last_segment"]):
                rates[segment, IMAGES] += limit["price"] * limit["per_image"]
                rates[segment, MEGABYTES] += limit["price"] * limit["per_mb"]
                rates[segment, SECONDS] += limit["price"] * limit["per_s"]


@inline_kernel
def charge(priced: PricedLimits, segment: int, image: Row) -> float:
    """What one row, of a known segment, pays for the limits it uses."""
    paid = priced.rates[segment, IMAGES] * image_count(image)
    paid += priced.rates[segment, MEGABYTES] * image["data_mb"]
    paid += priced.rates[segment, SECONDS] * imaging_time_s(image)
    return float(paid)
