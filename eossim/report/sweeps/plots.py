"""What a study's plots show. The report's script and the SVG files both draw these."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

from msgspec import Struct

from eossim.evaluation.sweeps.summary import Interval, Metric, PolicyResult, StudyResult
from eossim.inputs.scenario.sweeps import as_text
from eossim.report.sweeps.conclusions import Finding, finding
from eossim.wording import duration

_SECONDS_IN = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}
_LEAST_LOG_RATIO = 16  # from the least value of a grid to the greatest


class Point(Struct, kw_only=True):
    """A policy's mean and interval, in the plot's unit. `at` is its row, or its value of the varied key."""

    policy: str
    at: float
    mean: float
    low: float | None
    high: float | None
    seeds: int


class Series(Struct, kw_only=True):
    """Points that are drawn alike. `hue` is a colour's code."""

    name: str
    hue: str
    symbol: str
    points: list[Point]


class Plot(Struct, kw_only=True):
    """One metric: against a numeric key, or with a row for each policy."""

    kind: Literal["curves", "means", "differences"]
    title: str  # of the metric's axis
    unit: str
    series: list[Series]
    rows: list[str] = []
    key: str = ""
    ticks: list[float] = []
    is_log: bool = False


# Hues are from the Okabe-Ito set, as in the style sheet.
_FINDING_STYLES: dict[Finding | Literal["baseline"], tuple[str, str, str]] = {
    "baseline": ("Baseline", "#1b2733", "square"),
    "better": ("Better", "#0072b2", "circle"),
    "worse": ("Worse", "#b84f00", "diamond"),
    "unclear": ("No clear difference", "#596775", "circle-open"),
    "same": ("Same", "#596775", "square-open"),
    "untested": ("No interval", "#596775", "diamond-open"),
}
_CURVE_HUES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1b2733")
_CURVE_SYMBOLS = ("circle", "square", "diamond", "circle-open", "square-open", "diamond-open")


def plots_of(study: StudyResult, name: str, metric: Metric) -> list[Plot]:
    """The means and differences of the metric called `name`, after its curves if the study varies a number."""
    plots = [_by_policy(study, name, metric, "means"), _by_policy(study, name, metric, "differences")]
    key = numeric_key(study)
    return plots if key is None else [_curves(study, name, metric, key), *plots]


def numeric_key(study: StudyResult) -> str | None:
    """The key with the longest curve, if any has one. Of equals it is the last, which a grid varies fastest."""
    keys = dict.fromkeys(key for policy in study.policies for key in policy.settings)
    lengths = {key: max(map(len, _families(study, key)), default=0) for key in reversed(keys)}
    return max((key for key in lengths if lengths[key] > 1), key=lengths.__getitem__, default=None)


def _families(study: StudyResult, key: str) -> list[list[PolicyResult]]:
    """The policies that give the key a number, grouped by their other settings, in order of that number."""
    families: defaultdict[str, dict[float, PolicyResult]] = defaultdict(dict)
    for policy in study.policies:
        value: Any = policy.settings.get(key)
        if type(value) in (int, float):
            families[_family_name(policy, key)].setdefault(value, policy)
    return [[family[value] for value in sorted(family)] for family in families.values()]


def _family_name(policy: PolicyResult, key: str) -> str:
    """A grid's label without the key's part. A policy that sets the key by name is known by its other settings."""
    parts = policy.label.split(", ")
    own = {f"{name}={as_text(policy.settings[key])}" for name in (key, key.rpartition(".")[2])}
    if own.intersection(parts):
        return ", ".join(part for part in parts if part not in own)
    return ", ".join(f"{name}={as_text(value)}" for name, value in policy.settings.items() if name != key)


def _curves(study: StudyResult, name: str, metric: Metric, key: str) -> Plot:
    families = _families(study, key)
    unit, size = _unit(metric, [policy.metrics[name] for policy in study.policies], is_change=False)
    series = [
        Series(
            name=_family_name(family[0], key),
            hue=_CURVE_HUES[place % len(_CURVE_HUES)],
            symbol=_CURVE_SYMBOLS[place % len(_CURVE_SYMBOLS)],
            points=[
                point
                for policy in family
                if (point := _point(policy, policy.settings[key], policy.metrics[name], size))
            ],
        )
        for place, family in enumerate(families)
    ]
    ticks = sorted({policy.settings[key] for family in families for policy in family})
    is_log = len(ticks) > 2 and ticks[0] > 0 and ticks[-1] >= _LEAST_LOG_RATIO * ticks[0]
    return Plot(
        kind="curves", title=_title(metric, unit), unit=unit, series=series, key=key, ticks=ticks, is_log=is_log
    )


def _by_policy(study: StudyResult, name: str, metric: Metric, kind: Literal["means", "differences"]) -> Plot:
    estimates = [policy.metrics[name] for policy in study.policies]
    intervals = [estimate if kind == "means" else estimate.difference for estimate in estimates]
    unit, size = _unit(metric, intervals, is_change=kind == "differences")
    series = {
        found: Series(name=label, hue=hue, symbol=symbol, points=[])
        for found, (label, hue, symbol) in _FINDING_STYLES.items()
    }
    for row, policy in enumerate(study.policies):
        if point := _point(policy, row, intervals[row], size):
            is_baseline = policy.label == study.baseline
            series["baseline" if is_baseline else finding(estimates[row].difference, metric)].points.append(point)
    return Plot(
        kind=kind,
        title=_title(metric, unit),
        unit=unit,
        series=[one for one in series.values() if one.points],
        rows=[policy.label for policy in study.policies],
    )


def _point(policy: PolicyResult, at: float, interval: Interval | None, size: float) -> Point | None:
    if interval is None or interval.mean is None:
        return None
    return Point(
        policy=policy.label,
        at=at,
        mean=interval.mean / size,
        low=None if interval.low is None else interval.low / size,
        high=None if interval.high is None else interval.high / size,
        seeds=interval.n,
    )


def _unit(metric: Metric, intervals: Sequence[Interval | None], is_change: bool) -> tuple[str, float]:
    """The name of the unit in which some intervals read best, and its size in the metric's own unit."""
    if metric.unit == "share":
        return "percentage points" if is_change else "%", 0.01
    if metric.unit == "s":
        longest_s = max((abs(interval.mean or 0) for interval in intervals if interval), default=0)
        unit = duration(longest_s).split()[-1]
        return unit, _SECONDS_IN[unit]
    return metric.unit, 1


def _title(metric: Metric, unit: str) -> str:
    label = f"{metric.label} ({unit})" if unit else metric.label
    return f"{label}; {'higher' if metric.higher_is_better else 'lower'} is better"
