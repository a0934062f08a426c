"""What the arrivals so far say about the arrivals to come."""

import math
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from scheduler.model.opportunity import Floats
from scheduler.model.spec import Task
from scheduler.model.times import DAY_S, HOUR_S

_MEMORY_S = 2 * DAY_S
_MOST_EXAMPLES = 2000
_COUNT_BIN_S = 60.0
_RATE_BIN_S = HOUR_S / 2
_HALF_LIFE_S = 3 * HOUR_S
_TREND_FADES_S = 2 * DAY_S
_PRESENT_FADES_S = 6 * HOUR_S  # once a whole day has been seen, the far future looks like its average
# A stream that has slowed but not stopped is expected to keep a share of its average: more if it has come back before.
_REMNANT, _REBOUND = 0.3, 0.8
_USUAL_SLOPE_PER_S = 0.2 / HOUR_S  # as a share of the rate; a steeper one needs strong evidence
_HIGH_ERRORS = 3.5  # standard errors of the slope, from the forecast to the high one
_LULL_DEPTH = 3.0  # in square roots of a count, which chance moves by about a half
_SILENT_GAPS = 2  # a silence this many times the longest gap so far suggests that the stream has stopped


class Example(Struct, frozen=True):
    serial: int
    known_s: float
    task: Task


class Forecast(NamedTuple):
    rates_per_s: Floats
    high_rates_per_s: Floats  # about the most that the arrivals so far leave possible
    typicality: Floats  # of each example


class Arrivals(Struct):
    """Counts by the minute, and an even sample of the tasks themselves. Both are bounded in size."""

    counts: dict[int, int] = {}
    examples: list[Example] = []
    sampled_share: float = 1.0
    first_s: float = math.inf

    def copy(self) -> "Arrivals":
        return Arrivals(dict(self.counts), list(self.examples), self.sampled_share, self.first_s)

    def note(self, serial: int, known_s: float, task: Task) -> None:
        """What comes in the first minute is a backlog: it shows what tasks are like, but not how fast they come."""
        self.first_s = min(self.first_s, known_s)
        if known_s >= self.first_s + _COUNT_BIN_S:
            minute = int(known_s // _COUNT_BIN_S)
            self.counts[minute] = self.counts.get(minute, 0) + 1
        if _lot(serial) < self.sampled_share:
            self.examples.append(Example(serial, known_s, task))
            if len(self.examples) > _MOST_EXAMPLES:
                self.sampled_share *= 0.8
                self.examples = [example for example in self.examples if _lot(example.serial) < self.sampled_share]

    def forget_before(self, now_s: float) -> None:
        self.counts = {minute: n for minute, n in self.counts.items() if minute * _COUNT_BIN_S >= now_s - _MEMORY_S}
        recent = [example for example in self.examples if example.known_s >= now_s - _MEMORY_S]
        if len(recent) < min(len(self.examples), _MOST_EXAMPLES // 2):
            self.sampled_share = min(1.0, self.sampled_share * 1.02)
        self.examples = recent

    def top_tenth(self) -> float:
        """The priority that a tenth of the tasks reach."""
        priorities = sorted(example.task.priority for example in self.examples)
        return priorities[int(0.9 * len(priorities))] if priorities else 0.0

    def forecast(self, now_s: float, at_s: Floats) -> Forecast:
        seen_s = min(now_s - self.first_s - _COUNT_BIN_S, _MEMORY_S)
        if not self.counts or seen_s <= 0:
            return Forecast(np.zeros(len(at_s)), np.zeros(len(at_s)), np.ones(len(self.examples)))
        ages_s = np.maximum(now_s - (np.array(list(self.counts)) + 0.5) * _COUNT_BIN_S, 0)
        bins = math.ceil(seen_s / _RATE_BIN_S)
        width_s = max(seen_s / bins, _COUNT_BIN_S)
        counts = np.bincount(
            np.minimum(ages_s // width_s, bins - 1).astype(int), list(self.counts.values()), bins
        ).astype(float)
        usual = _without_bursts(counts)
        mean, age_s, slope, error = _trend(usual, width_s)
        ahead_s, slopes = at_s - now_s, np.array([[slope], [slope + _HIGH_ERRORS * error]])
        trend = mean + slopes * (age_s - _TREND_FADES_S * np.expm1(-ahead_s / _TREND_FADES_S))
        rates = np.maximum(trend, usual.mean() * (_REBOUND if _has_rebounded(usual) else _REMNANT)) / width_s
        rates *= _still_running(np.sort(ages_s)) * counts.sum() / (counts.sum() + 2)  # the first few may be flukes
        if seen_s >= DAY_S:
            daily = usual[: round(DAY_S / width_s)].mean() / width_s
            rates = daily + (rates - daily) * np.exp(-ahead_s / _PRESENT_FADES_S)
        example_bins = np.array([(now_s - example.known_s) // width_s for example in self.examples], int)
        return Forecast(rates[0], rates[1], np.append((usual + 1) / (counts + 1), 1.0)[np.minimum(example_bins, bins)])


def _lot(serial: int) -> float:
    """Evenly spread in 0..1, and always the same for one serial."""
    return serial * 0.6180339887498949 % 1


def _without_bursts(counts: Floats) -> Floats:
    """One or two bins that stand far above all the others are not expected to come again."""
    if len(counts) < 3:
        return counts
    ordinary = float(np.sort(counts)[-3 if len(counts) > 4 else -2])
    return np.minimum(counts, 1.3 * ordinary + 2 * math.sqrt(ordinary + 1))


def _trend(counts: Floats, width_s: float) -> tuple[float, float, float, float]:
    """The recent count a bin, its mean age, its change a second, and the standard error of that change.

    The slope is drawn toward zero as far as chance could explain it.
    """
    times_s = -(np.arange(len(counts)) + 0.5) * width_s
    weights = 0.5 ** (-times_s / _HALF_LIFE_S)
    weights /= weights.sum()
    mean, centre_s = float(weights @ counts), float(weights @ times_s)
    usual_slope = _USUAL_SLOPE_PER_S * mean
    if len(counts) < 2 or not mean:
        return mean, -centre_s, 0.0, usual_slope
    leverage = weights * (times_s - centre_s) / (weights @ (times_s - centre_s) ** 2)
    slope = float(leverage @ counts)
    scatter = max(mean, float(weights @ (counts - mean - slope * (times_s - centre_s)) ** 2))
    variance = scatter * float(leverage @ leverage)
    belief = usual_slope**2 / (usual_slope**2 + variance)
    return mean, -centre_s, belief * slope, math.sqrt(belief * variance)


def _has_rebounded(counts: Floats) -> bool:
    """Whether there has been a lull, deeper than chance would make, between two busier times."""
    if len(counts) < 4:
        return False
    roots = np.sqrt(counts[1:] + counts[:-1])
    rims = np.minimum(np.maximum.accumulate(roots), np.maximum.accumulate(roots[::-1])[::-1])
    return bool((rims - roots).max() > _LULL_DEPTH)


def _still_running(ages_s: Floats) -> float:
    """From 1 down toward 0, as the present silence outlasts every earlier one."""
    longest_gap_s = np.diff(ages_s).max(initial=5 * _COUNT_BIN_S)
    return math.exp(-max(0.0, ages_s[0] / longest_gap_s - _SILENT_GAPS))
