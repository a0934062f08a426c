"""The forecast of arrivals: when requests will come, and which past ones they will be like."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.forecasts import cycle, trend
from scheduler.forecasts.arrivals import COUNTS_KEPT_S, Past
from scheduler.forecasts.grids import groups
from scheduler.forecasts.trend import BIN_S, Rates
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.times import DAY_S, HOUR_S

_FEWEST_ALIKE = 5  # examples from one hour of the day; with fewer, the hours around it help out


class Demand(NamedTuple):
    """What is expected at some times to come."""

    rates_per_s: Rates
    weights: Floats  # of each example: how many requests it stands for, less if it came in a burst
    cycle_weight: float  # the share of the rate that follows the time of day
    kind_weight: float  # the share of the requests that will be like those of their own hour


def expected_demand(past: Past, now_s: float, at_s: Floats) -> Demand:
    """The trend, blended with the daily cycle once about a day has been seen."""
    seen_s = now_s - past.from_s
    if not len(past.counts) or seen_s <= 0:
        nothing = Rates(expected=np.zeros(len(at_s)), high=np.zeros(len(at_s)))
        return Demand(rates_per_s=nothing, weights=past.weights, cycle_weight=0.0, kind_weight=0.0)
    recent_s = min(seen_s, trend.MEMORY_S)
    recent = trend.binned(past, now_s, recent_s, math.ceil(recent_s / BIN_S))
    by_trend = trend.trend_rates(recent, at_s - now_s, trend.chance_still_running(past, now_s))
    weights = past.weights * _typicality(recent, now_s - past.times_s)
    # Whole half hours of the mission's clock, so that past trials need not be worked out again in each round.
    last_edge_s = now_s // BIN_S * BIN_S
    bin_count = int(min(last_edge_s - past.from_s, COUNTS_KEPT_S - BIN_S) // BIN_S)
    if bin_count < cycle.FEWEST_BINS or not past.examples:
        return Demand(rates_per_s=by_trend, weights=weights, cycle_weight=0.0, kind_weight=0.0)
    counts = _whole_bins(past, last_edge_s, bin_count)
    by_cycle = cycle.cycle_rates(counts, at_s - last_edge_s)
    weight = cycle.rate_weight(counts)
    rates = Rates(
        expected=weight * by_cycle.expected + (1 - weight) * by_trend.expected,
        high=weight * by_cycle.high + (1 - weight) * by_trend.high,
    )
    return Demand(rates_per_s=rates, weights=weights, cycle_weight=weight, kind_weight=cycle.kind_weight(past, now_s))


def drawn_examples(past: Past, demand: Demand, releases_s: Floats, generator: np.random.Generator) -> Ints:
    """For each release, the place among the examples of one that it may be like."""
    picks = _drawn(demand.weights, len(releases_s), generator)
    if not demand.kind_weight:
        return picks
    timely = np.flatnonzero(generator.random(len(picks)) < demand.kind_weight)
    hours = (releases_s[timely] % DAY_S // HOUR_S).astype(np.int64)
    example_hours = past.times_s % DAY_S // HOUR_S
    for hour, places in groups(hours):
        hours_apart = np.abs((example_hours - hour + 12) % 24 - 12)
        reach = np.sort(hours_apart)[:_FEWEST_ALIKE][-1]
        picks[timely[places]] = _drawn(demand.weights * (hours_apart <= reach), len(places), generator)
    return picks


def evenly_drawn(count: int, generator: np.random.Generator) -> Floats:
    """Evenly spaced numbers in 0..1 from a random start, which have less noise than independent draws."""
    return (np.arange(count) + generator.random()) / count


def _drawn(weights: Floats, count: int, generator: np.random.Generator) -> Ints:
    """Places among the weights, in random order. Each is drawn about as often as its weight calls for."""
    summed = np.cumsum(weights)
    return generator.permutation(np.searchsorted(summed, evenly_drawn(count, generator) * summed[-1]))


def _typicality(bins: trend.Bins, ages_s: Floats) -> Floats:
    """For each age, the share of its bin's arrivals that were no burst."""
    shares = (trend.without_bursts(bins.counts) + 1) / (bins.counts + 1)
    return np.asarray(np.append(shares, 1.0)[np.clip(ages_s // bins.width_s, 0, len(shares)).astype(int)])


def _whole_bins(past: Past, last_edge_s: float, count: int) -> Floats:
    """The arrivals in each half hour before a time, the latest first."""
    bins = ((last_edge_s - past.minutes_s) // BIN_S).astype(int)
    is_within = (bins >= 0) & (bins < count)
    return np.bincount(bins[is_within], past.counts[is_within], count).astype(float)
