"""The rate of arrivals, going by the last few hours."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.forecasts.arrivals import MINUTE_S, Past
from scheduler.model.opportunity import Floats
from scheduler.model.times import DAY_S, HOUR_S

BIN_S = HOUR_S / 2
MEMORY_S = 2 * DAY_S
_HALF_LIFE_S = 3 * HOUR_S
_TREND_FADES_S = 2 * DAY_S
_PRESENT_FADES_S = 6 * HOUR_S  # once a whole day has been seen, the far future looks like its average
# A stream that has slowed but not stopped is expected to keep a share of its average: more if it has come back before.
_REMNANT = 0.3
_REBOUND = 0.8
_USUAL_SLOPE_PER_S = 0.2 / HOUR_S  # as a share of the rate; a steeper one needs strong evidence
_HIGH_ERRORS = 3.5  # standard errors of the slope, from the forecast to the high one
_LULL_DEPTH = 3.0  # in square roots of a count, which chance moves by about a half
_SILENT_GAPS = 2  # a silence this many times the longest gap so far suggests that the stream has stopped
_FLUKES = 2  # the first few arrivals may be no stream at all


class Rates(NamedTuple):
    """Arrivals a second, at some times."""

    expected: Floats
    high: Floats  # about the most that the arrivals so far leave possible


class Bins(NamedTuple):
    """Counts of arrivals in equal spans, the latest first."""

    counts: Floats
    width_s: float


class _Line(NamedTuple):
    """A straight line through the recent counts."""

    arrivals: float  # in a bin, at the age below
    age_s: float
    slope_per_s: float
    slope_error_per_s: float


def binned(past: Past, now_s: float, span_s: float, count: int) -> Bins:
    """The arrivals of a span that ends now."""
    width_s = max(span_s / count, MINUTE_S)
    ages_s = np.maximum(now_s - past.minutes_s, 0)
    is_within = ages_s <= span_s + MINUTE_S
    bins = np.minimum(ages_s[is_within] // width_s, count - 1).astype(int)
    return Bins(counts=np.bincount(bins, past.counts[is_within], count).astype(float), width_s=width_s)


def trend_rates(bins: Bins, ahead_s: Floats, still_running: float = 1.0) -> Rates:
    """Follow a rise or fall as far as the counts bear it out."""
    usual = without_bursts(bins.counts)
    line = _fitted_line(usual, bins.width_s)
    least = usual.mean() * (_REBOUND if _has_rebounded(usual) else _REMNANT)
    followed_s = line.age_s - _TREND_FADES_S * np.expm1(-ahead_s / _TREND_FADES_S)
    belief = still_running * bins.counts.sum() / (bins.counts.sum() + _FLUKES)
    bins_per_day = round(DAY_S / bins.width_s)

    def along(slope_per_s: float) -> Floats:
        rates: Floats = np.maximum(line.arrivals + slope_per_s * followed_s, least) / bins.width_s * belief
        if len(usual) < bins_per_day:
            return rates
        daily = float(usual[:bins_per_day].mean()) / bins.width_s
        return daily + (rates - daily) * np.exp(-ahead_s / _PRESENT_FADES_S)

    high_slope_per_s = line.slope_per_s + _HIGH_ERRORS * line.slope_error_per_s
    return Rates(expected=along(line.slope_per_s), high=along(high_slope_per_s))


def without_bursts(counts: Floats) -> Floats:
    """One or two bins that stand far above all the others are not expected to come again."""
    if len(counts) < 3:
        return counts
    ordinary = np.sort(counts)[-3 if len(counts) > 4 else -2]
    return np.minimum(counts, most_by_chance(ordinary))


def most_by_chance(ordinary: Floats) -> Floats:
    """The highest count that is no burst, beside an ordinary one."""
    return np.asarray(1.3 * ordinary + 2 * np.sqrt(ordinary + 1))


def chance_still_running(past: Past, now_s: float) -> float:
    """From 1 down toward 0, as the present silence outlasts every earlier one."""
    ages_s = np.sort(np.maximum(now_s - past.minutes_s, 0))
    longest_gap_s = np.diff(ages_s[ages_s <= MEMORY_S]).max(initial=5 * MINUTE_S)
    return math.exp(-max(0.0, ages_s[0] / longest_gap_s - _SILENT_GAPS))


def _fitted_line(counts: Floats, width_s: float) -> _Line:
    """The slope is drawn toward zero as far as chance could explain it."""
    times_s = -(np.arange(len(counts)) + 0.5) * width_s
    weights = 0.5 ** (-times_s / _HALF_LIFE_S)
    weights /= weights.sum()
    mean = float(weights @ counts)
    centre_s = float(weights @ times_s)
    usual_slope = _USUAL_SLOPE_PER_S * mean
    if len(counts) < 2 or not mean:
        return _Line(arrivals=mean, age_s=-centre_s, slope_per_s=0.0, slope_error_per_s=usual_slope)
    offsets_s = times_s - centre_s
    leverage = weights * offsets_s / (weights @ offsets_s**2)
    slope = float(leverage @ counts)
    scatter = max(mean, float(weights @ (counts - mean - slope * offsets_s) ** 2))
    variance = scatter * float(leverage @ leverage)
    belief = usual_slope**2 / (usual_slope**2 + variance)
    return _Line(
        arrivals=mean, age_s=-centre_s, slope_per_s=belief * slope, slope_error_per_s=math.sqrt(belief * variance)
    )


def _has_rebounded(counts: Floats) -> bool:
    """Whether there has been a lull, deeper than chance would make, between two busier times."""
    if len(counts) < 4:
        return False
    roots = np.sqrt(counts[1:] + counts[:-1])
    highest_before = np.maximum.accumulate(roots)
    highest_after = np.maximum.accumulate(roots[::-1])[::-1]
    return bool((np.minimum(highest_before, highest_after) - roots).max() > _LULL_DEPTH)
