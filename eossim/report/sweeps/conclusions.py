"""What a comparison shows, in words that claim no more than its intervals allow."""

import math
from collections import Counter
from typing import Literal, NamedTuple

from eossim.evaluation.sweeps.summary import Interval, Metric, StudyResult
from eossim.inputs.faults import counted
from eossim.wording import duration, number

Finding = Literal["better", "worse", "unclear", "same", "untested"]

_IN_A_COUNT: dict[Finding, str] = {
    "better": "better than the baseline",
    "worse": "worse than the baseline",
    "unclear": "with an interval that includes zero",
    "same": "equal to the baseline",
    "untested": "with no interval",
}


class _Rival(NamedTuple):
    label: str
    difference: Interval
    mean: float


def amount(value: float, metric: Metric) -> str:
    """A figure with its unit."""
    if metric.unit == "share":
        return f"{value:.1%}".replace("-", "−")
    size = duration(abs(value)) if metric.unit == "s" and value else _rounded(abs(value))
    return f"−{size}" if value < 0 else size


def change(value: float, metric: Metric) -> str:
    """A difference with its sign. Shares differ by percentage points."""
    size = f"{_rounded(abs(value) * 100)} points" if metric.unit == "share" else amount(abs(value), metric)
    if value == 0:
        return size
    return f"+{size}" if value > 0 else f"−{size}"


def span(interval: Interval, metric: Metric, is_change: bool = False) -> str:
    """The ends of an interval, or nothing if it has none."""
    if interval.low is None or interval.high is None:
        return ""
    say = change if is_change else amount
    return f"{say(interval.low, metric).removesuffix(' points')} to {say(interval.high, metric)}"


def finding(difference: Interval | None, metric: Metric) -> Finding:
    """What a paired difference says of a policy against the baseline."""
    if difference is None or difference.low is None or difference.high is None:
        return "untested"
    if not difference.excludes_zero:
        return "same" if difference.low == difference.high else "unclear"
    return "better" if (difference.low > 0) == metric.higher_is_better else "worse"


def conclusion(study: StudyResult, metric: Metric) -> str:
    """On the lead metric: how the best of the other policies stands against the baseline."""
    rivals = _rivals(study)
    if not rivals:
        return f"{metric.label}: no policy has a finished run to pair with one of the baseline, “{study.baseline}”."
    best = max(rivals, key=lambda rival: rival.mean if metric.higher_is_better else -rival.mean)
    rest = Counter(finding(rival.difference, metric) for rival in rivals if rival is not best)
    who = f"“{best.label}”" + (f", the best of {len(rivals)} alternatives," if len(rivals) > 1 else "")
    baseline = f"the baseline, “{study.baseline}”"
    size = change(best.mean, metric)
    figures = f"{size}; 95% interval {span(best.difference, metric, is_change=True)}"
    claims: dict[Finding, str] = {
        "better": f"is better than {baseline} ({figures}).",
        "worse": f"is worse than {baseline} ({figures}).",
        "unclear": f"is not clearly different from {baseline} ({figures}, which includes zero).",
        "same": f"equals {baseline}, on every seed.",
        "untested": f"differs from {baseline}, by {size}. One seed gives no interval, so this may be chance.",
    }
    return f"{metric.label}: {who} {claims[finding(best.difference, metric)]}{_rest(rest)}"


def inherited_caveat(count: int) -> str:
    """The warning for figures that may mix two versions of the code."""
    return (
        f"This comparison reuses {counted(count, 'run')} stored with no record of eossim's source, which may have "
        "changed since. To make every run with the present code, use a new folder."
    )


def _rivals(study: StudyResult) -> list[_Rival]:
    """The policies that have a difference from the baseline in the lead metric."""
    rivals = []
    for policy in study.policies:
        difference = policy.metrics[study.metrics[0]].difference
        if policy.label != study.baseline and difference and difference.mean is not None:
            rivals.append(_Rival(label=policy.label, difference=difference, mean=difference.mean))
    return rivals


def _rest(findings: Counter[Finding]) -> str:
    counts = [f"{findings[found]} {text}" for found, text in _IN_A_COUNT.items() if findings[found]]
    return f" The rest: {', '.join(counts)}." if counts else ""


def _rounded(size: float) -> str:
    """Three significant figures, or all of a large number's whole part."""
    if not size:
        return "0"
    places = max(0, 2 - math.floor(math.log10(size)))
    return number(round(size, places))
