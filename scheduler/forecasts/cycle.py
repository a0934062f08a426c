"""The daily cycle of arrivals, and how far it has predicted them better than the trend has."""

import math
from functools import lru_cache

import numpy as np

from scheduler.forecasts.arrivals import Past
from scheduler.forecasts.trend import BIN_S, MEMORY_S, Bins, Rates, most_by_chance, trend_rates, without_bursts
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.times import DAY_S, HOUR_S

BINS_PER_DAY = round(DAY_S / BIN_S)
FEWEST_BINS = BINS_PER_DAY - 4  # from which a cycle is learnt
_DAY_WEIGHT = 0.8  # of each day, against the one after it
_LEVEL_HALF_LIFE_S = 4 * HOUR_S  # of the counts that show whether today is busier than usual
_LEVEL_DOUBT = 40  # arrivals
_LEVEL_FADES_S = 12 * HOUR_S
_HIGH_LEVEL = 1.2

_TRIAL_BINS = 6  # past forecasts are judged on sums of this many bins,
_TRIAL_SPANS = 3  # and this many such sums ahead
_UNTRIED_WEIGHT = 0.8  # of the cycle, before it has predicted anything
_UNTRIED_TRIALS = 5.0  # how much evidence that weight is worth

_HOURS_ALIKE = 2  # examples are compared in spans of this many hours
_UNTRIED_EXAMPLES = 30
_MIXES = np.linspace(0.02, 0.98, 25)


def cycle_rates(counts: Floats, ahead_s: Floats) -> Rates:
    """The rate at the same time on past days, scaled by how today compares. `counts` are half hours, latest first."""
    usual = _usual_day(counts)
    bins_before_now = (-1 - ahead_s // BIN_S).astype(int) % BINS_PER_DAY
    level = 1 + (_level(counts) - 1) * np.exp(-ahead_s / _LEVEL_FADES_S)
    expected = usual[bins_before_now] * level / BIN_S
    return Rates(expected=expected, high=expected * _HIGH_LEVEL)


def rate_weight(counts: Floats) -> float:
    """The share of the cycle in that blend with the trend which would have predicted the last two days best."""
    trials = [
        _trial(counts[max(age - _TRIAL_BINS * _TRIAL_SPANS, 0) : age][::-1], counts[age:])
        for age in range(_TRIAL_BINS, min(len(counts) - FEWEST_BINS, 2 * BINS_PER_DAY) + 1, _TRIAL_BINS)
    ]
    if not trials:
        return _UNTRIED_WEIGHT
    came, by_cycle, by_trend = np.concatenate(trials, axis=1)
    noise = np.sqrt((by_cycle + by_trend) / 2 + 1)
    apart = (by_cycle - by_trend) / noise
    missed = (came - by_trend) / noise
    # The trials overlap, and real counts scatter more than chance alone would make them.
    scatter = _TRIAL_SPANS * max(1.0, float(min(np.mean(missed**2), np.mean((missed - apart) ** 2))))
    weight = (apart @ missed / scatter + _UNTRIED_TRIALS * _UNTRIED_WEIGHT) / (
        apart @ apart / scatter + _UNTRIED_TRIALS
    )
    return float(np.clip(weight, 0, 1))


def kind_weight(past: Past, now_s: float) -> float:
    """The same for places and priorities: how far the last day's were like those of their hour on the day before.

    The alternative is that they were like those of the whole day before.
    """
    kinds = _kinds(past)
    spans_per_day = 24 // _HOURS_ALIKE
    spans = ((now_s - past.times_s) // (_HOURS_ALIKE * HOUR_S)).astype(int).clip(0, 2 * spans_per_day)
    seen = np.zeros((2 * spans_per_day + 1, kinds.max() + 1))
    np.add.at(seen, (spans, kinds), 1)
    log_likelihoods = _UNTRIED_EXAMPLES * (_UNTRIED_WEIGHT * np.log(_MIXES) + (1 - _UNTRIED_WEIGHT) * np.log1p(-_MIXES))
    for span in range(spans_per_day):
        day_before = seen[span + 1 : span + spans_per_day + 1].sum(axis=0) + 0.1
        by_day = day_before / day_before.sum()
        by_hour = (seen[span + spans_per_day] + by_day) / (seen[span + spans_per_day].sum() + 1)
        log_likelihoods += np.log(by_day + np.outer(_MIXES, by_hour - by_day)) @ seen[span]
    return float(_MIXES[log_likelihoods.argmax()])


def _usual_day(counts: Floats) -> Floats:
    """The mean count in each of the last day's bins and those a whole number of days before it."""
    day_count = math.ceil(len(counts) / BINS_PER_DAY)
    padding = np.full(day_count * BINS_PER_DAY - len(counts), np.nan)
    days = np.append(counts, padding).reshape(day_count, BINS_PER_DAY)
    is_seen = ~np.isnan(days)
    days = np.minimum(np.nan_to_num(days), _recurring(days, float(without_bursts(counts).max())))
    weights = is_seen * _DAY_WEIGHT ** np.arange(day_count)[:, None]
    means = (days * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    return np.asarray(np.where(is_seen[0], means, means[is_seen[0]].mean()))


def _recurring(days: Floats, ordinary: float) -> Floats:
    """The most that counts in each bin. A burst counts only as far as another day had one at about that time."""
    if len(days) == 1:
        return np.full(BINS_PER_DAY, ordinary)
    seen = np.nan_to_num(days)
    nearby = np.maximum.reduce([np.roll(seen, shift, axis=1) for shift in (-1, 0, 1)])
    second_highest = most_by_chance(np.sort(nearby, axis=0)[-2])
    return np.asarray(np.where(np.isnan(days[1]), ordinary, second_highest))


def _level(counts: Floats) -> float:
    """The last hours' arrivals, as a multiple of those at the same hours on the days before."""
    earlier = counts[BINS_PER_DAY:]
    compared = min(len(earlier), BINS_PER_DAY)
    if not compared:
        return 1.0
    weights = 0.5 ** (np.arange(compared) * BIN_S / _LEVEL_HALF_LIFE_S)
    recent = without_bursts(counts[:BINS_PER_DAY])[:compared]
    usual = without_bursts(_usual_day(earlier))[:compared]
    return float((weights @ recent + _LEVEL_DOUBT) / (weights @ usual + _LEVEL_DOUBT))


def _trial(came: Floats, known: Floats) -> Floats:
    """[(what came, what the cycle foresaw, what the trend did), span]"""
    foreseen = _foreseen(known.tobytes())[:, : len(came)]
    return np.asarray(np.vstack([came, foreseen]).reshape(3, -1, _TRIAL_BINS).sum(axis=2))


@lru_cache(maxsize=64)
def _foreseen(known: bytes) -> Floats:
    counts = np.frombuffer(known)
    ahead_s = (np.arange(_TRIAL_BINS * _TRIAL_SPANS) + 0.5) * BIN_S
    recent = Bins(counts=counts[: round(MEMORY_S / BIN_S)], width_s=BIN_S)
    return np.array([cycle_rates(counts, ahead_s).expected, trend_rates(recent, ahead_s).expected]) * BIN_S


def _kinds(past: Past) -> Ints:
    """A number for each example's part of the world and band of priority."""
    lat, lon, priority = np.array([(one.task.lat, one.task.lon, one.task.priority) for one in past.examples]).T
    region = (lon % 360 // 60) * 2 + (lat > 0)
    band = np.searchsorted(np.quantile(priority, [1 / 3, 2 / 3]), priority)
    return np.asarray(region * 3 + band, np.int64)
