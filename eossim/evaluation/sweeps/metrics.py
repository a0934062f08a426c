"""The figures that a sweep takes from each run's summary."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

Summary = Mapping[str, Any]
Figures = dict[str, float | None]  # None where a run has no such figure, such as delivery time with no stations


class Metric(NamedTuple):
    label: str
    unit: Literal["", "s", "share"]
    higher_is_better: bool
    read: Callable[[Summary], float | None]


def _at(*path: str) -> Callable[[Summary], float | None]:
    def read(summary: Summary) -> float | None:
        found: Any = summary
        for key in path:
            found = None if found is None else found[key]
        return None if found is None else float(found)

    return read


def _share(part: str, whole: str) -> Callable[[Summary], float | None]:
    return lambda summary: summary[part] / summary[whole] if summary[whole] else None


METRICS = {
    "value": Metric("Value", "", True, _at("value")),
    "hindsight_share": Metric("Share of hindsight", "share", True, _at("hindsight", "share")),
    "bound_share": Metric("Share of the bound", "share", True, _share("value", "upper_bound")),
    "imaged": Metric("Tasks imaged", "", True, _at("imaged")),
    "imaged_share": Metric("Share imaged", "share", True, _share("imaged", "tasks")),
    "response_p50_s": Metric("Median response", "s", False, _at("response_s", "p50")),
    "response_p95_s": Metric("95th percentile response", "s", False, _at("response_s", "p95")),
    "delivery_p50_s": Metric("Median delivery", "s", False, _at("delivery_s", "p50")),
    "delivery_p95_s": Metric("95th percentile delivery", "s", False, _at("delivery_s", "p95")),
    "undelivered": Metric("Images left on board", "", False, _at("undelivered")),
    "churn": Metric("Plan churn", "share", False, _at("churn")),
    "refusals": Metric("Refusals", "", False, lambda summary: float(sum(summary["refusals"].values()))),
    "rounds": Metric("Rounds", "", False, _at("rounds")),
    "round_p50_s": Metric("Median round", "s", False, _at("round_s", "p50")),
    "round_p95_s": Metric("95th percentile round", "s", False, _at("round_s", "p95")),
    "solve_s": Metric("Search time", "s", False, _at("solve_s")),
}


def figures_of(summary: Summary) -> Figures:
    return {key: metric.read(summary) for key, metric in METRICS.items()}
