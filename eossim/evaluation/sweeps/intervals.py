"""Means and paired differences, with 95% Student-t confidence intervals."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

_CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean needs one value, and its interval two."""

    mean: float | None
    low: float | None
    high: float | None
    n: int


def estimate(values: Iterable[float | None]) -> Estimate:
    """Missing values are left out."""
    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0] if known else None, None, None, len(known))
    from scipy.special import stdtrit  # slow to import

    mean, error = statistics.fmean(known), statistics.stdev(known) / math.sqrt(len(known))
    half_width = float(stdtrit(len(known) - 1, (1 + _CONFIDENCE) / 2)) * error
    return Estimate(mean, mean - half_width, mean + half_width, len(known))


def paired_difference(values: Iterable[float | None], baseline: Iterable[float | None]) -> Estimate:
    """Value minus baseline, seed by seed, over the seeds that have both."""
    return estimate(a - b for a, b in zip(values, baseline, strict=True) if a is not None and b is not None)
