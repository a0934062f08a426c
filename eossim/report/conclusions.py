"""What a comparison shows, in words that claim no more than its intervals allow."""

import math
from collections import Counter
from typing import Literal

from eossim.report.summaries import Interval, Metric, Study
from eossim.wording import duration, number

Verdict = Literal["better", "worse", "unclear", "same", "untested"]


def amount(value: float, metric: Metric) -> str:
    if metric.unit == "share":
        return f"{value:.1%}".replace("-", "−")
    return ("−" if value < 0 else "") + (duration if metric.unit == "s" and value else _rounded)(abs(value))


def change(value: float, metric: Metric) -> str:
    """With its sign. Shares differ by percentage points."""
    size = f"{_rounded(abs(value) * 100)} points" if metric.unit == "share" else amount(abs(value), metric)
    return ("+" if value > 0 else "−" if value < 0 else "") + size


def span(interval: Interval, metric: Metric, is_change: bool) -> str | None:
    if interval.low is None or interval.high is None:
        return None
    say = change if is_change else amount
    return f"{say(interval.low, metric).removesuffix(' points')} to {say(interval.high, metric)}"


def verdict(difference: Interval | None, metric: Metric) -> Verdict:
    if difference is None or difference.low is None or difference.high is None:
        return "untested"
    if difference.low <= 0 <= difference.high:
        return "same" if difference.low == difference.high else "unclear"
    return "better" if (difference.low > 0) == metric.higher_is_better else "worse"


def conclusion(study: Study, metric: Metric) -> str:
    """On the lead metric: how the best of the other policies stands against the baseline."""
    pairs = ((policy.label, policy.metrics[study.metrics[0]].difference) for policy in study.policies)
    rivals = [
        (label, gap, gap.mean) for label, gap in pairs if label != study.baseline and gap and gap.mean is not None
    ]
    if not rivals:
        return f"{metric.label}: no policy has a finished run to pair with one of the baseline, “{study.baseline}”."
    label, gap, mean = max(rivals, key=lambda rival: rival[2] if metric.higher_is_better else -rival[2])
    rest = Counter(verdict(other, metric) for name, other, _ in rivals if name != label)
    who = f"“{label}”" + (f", the best of {len(rivals)} alternatives," if len(rivals) > 1 else "")
    baseline, size = f"the baseline, “{study.baseline}”", change(mean, metric)
    figures = f"{size}; 95% interval {span(gap, metric, True)}"
    findings: dict[Verdict, str] = {
        "better": f"is better than {baseline} ({figures}).",
        "worse": f"is worse than {baseline} ({figures}).",
        "unclear": f"is not clearly different from {baseline} ({figures}, which includes zero).",
        "same": f"equals {baseline}, on every seed.",
        "untested": f"differs from {baseline}, by {size}. One seed gives no interval, so this may be chance.",
    }
    return f"{metric.label}: {who} {findings[verdict(gap, metric)]}{_rest(rest)}"


def _rest(verdicts: Counter[Verdict]) -> str:
    words: dict[Verdict, str] = {
        "better": "better than the baseline",
        "worse": "worse than the baseline",
        "unclear": "with an interval that includes zero",
        "same": "equal to the baseline",
        "untested": "with no interval",
    }
    counts = [f"{verdicts[found]} {text}" for found, text in words.items() if verdicts[found]]
    return f" The rest: {', '.join(counts)}." if counts else ""


def _rounded(size: float) -> str:
    """Three significant figures, or all of a large number's whole part."""
    return number(round(size, max(0, 2 - math.floor(math.log10(size))))) if size else "0"
