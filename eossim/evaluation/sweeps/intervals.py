"""Means and paired differences, with 95% Student-t confidence intervals."""

import math
import statistics
from collections.abc import Iterable

from eossim.evaluation.sweeps.summary import Interval

_CONFIDENCE = 0.95


def estimate(values: Iterable[float | None]) -> Interval:
    """The mean with its interval. Missing values are left out."""
    known = [value for value in values if value is not None]
    count = len(known)
    if count < 2:
        return Interval(mean=known[0] if known else None, low=None, high=None, n=count)
    from scipy.special import stdtrit  # slow to import

    mean = statistics.fmean(known)
    standard_error = statistics.stdev(known) / math.sqrt(count)
    half_width = float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2)) * standard_error
    return Interval(mean=mean, low=mean - half_width, high=mean + half_width, n=count)


def paired_difference(values: Iterable[float | None], baseline: Iterable[float | None]) -> Interval:
    """Value minus baseline, seed by seed, over the seeds that have both."""
    pairs = zip(values, baseline, strict=True)
    return estimate(own - base for own, base in pairs if own is not None and base is not None)
