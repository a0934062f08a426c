"""Budgets and stores as linear limits, so that each can carry a price."""

from typing import NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel
from scheduler.model.opportunity import Floats, Ints, Row, Table, flight_keys, joined, where
from scheduler.model.problem import TOLERANCE, Problem
from scheduler.model.stores import income
from scheduler.model.times import DAY_S

_CUTS_PER_DAY = 16
_MOST_CUTS = 48  # of a store's time line; every span between two cuts becomes a limit

# Images on `sat` that start in from_s..to_s use per_image + per_mb × data + per_s × duration, `capacity` in all.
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


class PricedLimits(NamedTuple):
    """Limits laid over one opportunity table. Rows under the same limits form a segment."""

    limits: Table
    segment_first: Ints  # segment s is rows segment_first[s]..segment_first[s + 1]-1
    rates: Floats  # [segment, (per image, per megabyte, per second)], from `set_rates`


def most_images(problem: Problem) -> Floats:
    """How many images each budget has room for, were they all as small as its smallest."""
    budgets = problem.budgets
    rows, least_mb = budgets["last"] - budgets["first"], np.ones(len(budgets))
    least_mb[rows > 0] = np.minimum.reduceat(problem.opportunities["data_mb"], budgets["first"][rows > 0])
    by_memory = np.floor((budgets["data_mb"] + TOLERANCE) / np.maximum(least_mb, TOLERANCE))
    most: Floats = np.minimum(np.minimum(budgets["images"], by_memory), rows)
    return most


def limits_of(problem: Problem) -> Table:
    """The limits that every feasible plan keeps, less those that no plan could reach."""
    table = problem.opportunities
    start_s, data_mb = table["start"], table["data_mb"]
    parts = []
    for (first, last, _, room_mb), images in zip(problem.budgets.tolist(), most_images(problem), strict=True):
        if first < last:
            span, sizes_mb = (table["sat"][first], start_s[first], start_s[last - 1]), data_mb[first:last]
            if sizes_mb.sum() > room_mb:
                parts.append((*span, 0, 1 / sizes_mb.mean(), 0, (room_mb + TOLERANCE) / sizes_mb.mean(), 0, 0, 0))
            if last - first > images:
                parts.append((*span, 1, 0, 0, images, 0, 0, 0))
    return joined([np.array(parts, LIMIT), *(_store_limits(problem, store) for store in problem.stores)], LIMIT)


def _store_limits(problem: Problem, store: Row) -> Table:
    """Between two times, images can draw no more than a full store plus its income."""
    satellite = problem.satellites[store["sat"]]
    own = problem.opportunities[satellite["first"] : satellite["last"]]
    per_image = store["per_slew_s"] * satellite["settle_s"]
    draws = per_image + store["per_mb"] * own["data_mb"] + store["per_imaging_s"] * (own["end"] - own["start"])
    if not draws.any():
        return np.zeros(0, LIMIT)
    # Cut where the most income falls between one start and the next, or else at even intervals.
    earned = income(problem.flows, store, own["start"])
    slot = (own["start"] - own["start"][0]) // max(DAY_S / _CUTS_PER_DAY, np.ptp(own["start"]) / _MOST_CUTS)
    by_slot = np.lexsort((-np.abs(np.diff(earned, prepend=-np.inf)), slot))
    cuts = by_slot[np.diff(slot[by_slot], prepend=-1) > 0]
    cuts = np.append(np.unique(np.searchsorted(own["start"], own["start"][cuts])), len(own))
    first, last = (cuts[index] for index in np.triu_indices(len(cuts), 1))
    opens_s, closes_s = own["start"][first] - satellite["settle_s"], np.maximum.accumulate(own["end"])[last - 1]
    by_close = income(problem.flows, store, closes_s)
    capacity = np.minimum(store["capacity"] - income(problem.flows, store, opens_s), store["level"]) + by_close
    demand = np.append(0.0, np.cumsum(draws))
    limits, scale = np.zeros(len(first), LIMIT), draws.mean()
    limits["sat"], limits["from_s"], limits["to_s"] = store["sat"], own["start"][first], own["start"][last - 1]
    limits["per_image"], limits["per_mb"] = per_image / scale, store["per_mb"] / scale
    limits["per_s"], limits["capacity"] = store["per_imaging_s"] / scale, (np.maximum(capacity, 0) + TOLERANCE) / scale
    return where(limits, demand[last] - demand[first] > capacity)


def priced_limits(table: Table, limits: Table) -> PricedLimits:
    """Lay limits, with their prices, over any table in flight order."""
    limits = limits.copy()
    keys = flight_keys(table["sat"], table["start"])
    first = np.searchsorted(keys, flight_keys(limits["sat"], limits["from_s"]))
    last = np.searchsorted(keys, flight_keys(limits["sat"], limits["to_s"]), "right")
    segment_first = np.unique(np.concatenate([[0, len(table)], first, last]))
    limits["first_segment"], limits["last_segment"] = np.searchsorted(segment_first, [first, last])
    tariff = PricedLimits(limits, segment_first, np.zeros((len(segment_first), 3)))
    set_rates(tariff)
    return tariff


def charges(table: Table, tariff: PricedLimits) -> Floats:
    """What each row pays for the limits it uses."""
    rates = np.repeat(tariff.rates[:-1], np.diff(tariff.segment_first), axis=0)
    paid: Floats = rates[:, 0] + rates[:, 1] * table["data_mb"] + rates[:, 2] * (table["end"] - table["start"])
    return np.maximum(paid, 0.0)


def inherit_prices(limits: Table, earlier: Table) -> None:
    """Start each limit at the price of the earlier one of its kind that covered most nearly the same span."""
    for old in where(earlier, earlier["price"] > 0):
        alike = (limits["sat"] == old["sat"]) & (limits["from_s"] <= old["to_s"]) & (limits["to_s"] >= old["from_s"])
        alike &= ((limits["per_mb"] > 0) == (old["per_mb"] > 0)) & ((limits["per_s"] > 0) == (old["per_s"] > 0))
        if len(candidates := np.flatnonzero(alike)):
            apart_s = sum(np.abs(limits[end][candidates] - old[end]) for end in ("from_s", "to_s"))
            limits["price"][candidates[np.argmin(apart_s)]] += old["price"]


@kernel
def set_rates(tariff: PricedLimits) -> None:
    rates = tariff.rates
    for segment in range(len(rates)):
        rates[segment, 0] = rates[segment, 1] = rates[segment, 2] = 0.0
    for index in range(len(tariff.limits)):
        limit = tariff.limits[index]
        if limit["price"] > 0:
            for segment in range(limit["first_segment"], limit["last_segment"]):
                rates[segment, 0] += limit["price"] * limit["per_image"]
                rates[segment, 1] += limit["price"] * limit["per_mb"]
                rates[segment, 2] += limit["price"] * limit["per_s"]


@inline_kernel
def charge(tariff: PricedLimits, segment: int, image: Row) -> float:
    rates = tariff.rates
    duration_s = image["end"] - image["start"]
    return float(rates[segment, 0] + rates[segment, 1] * image["data_mb"] + rates[segment, 2] * duration_s)
