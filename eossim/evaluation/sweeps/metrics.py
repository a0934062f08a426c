"""The figures that a sweep takes from each run's summary."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from eossim.evaluation.sweeps.summary import Metric

RunSummary = Mapping[str, Any]  # as in a run's summary.json
Figures = dict[str, float | None]  # None where a run has no such figure, such as delivery time with no stations
Read = Callable[[RunSummary], float | None]


class Gauge(NamedTuple):
    """A metric, and how to read it."""

    metric: Metric
    read: Read


def _more(label: str, unit: str, read: Read) -> Gauge:
    return Gauge(metric=Metric(label=label, unit=unit, higher_is_better=True), read=read)


def _less(label: str, unit: str, read: Read) -> Gauge:
    return Gauge(metric=Metric(label=label, unit=unit, higher_is_better=False), read=read)


def _at(*path: str) -> Read:
    def read(summary: RunSummary) -> float | None:
        found: Any = summary
        for key in path:
            found = None if found is None else found[key]
        return None if found is None else float(found)

    return read


def _if_recorded(*path: str) -> Read:
    """For a figure that the summaries of earlier versions lack."""
    return lambda summary: _at(*path)(summary) if path[0] in summary else None


def _share(part: Read, whole: Read) -> Read:
    def read(summary: RunSummary) -> float | None:
        amount = part(summary)
        total = whole(summary)
        return amount / total if amount is not None and total else None

    return read


def _total(key: str) -> Read:
    return lambda summary: float(sum(summary[key].values()))


def _images_commanded(summary: RunSummary) -> float:
    return float(sum(budget["planned_images"] for budget in summary["budgets"]))


def _usable_if_forecast_clear(summary: RunSummary) -> float | None:
    bands = (summary.get("clouds") or {}).get("forecast", ())
    return next((float(band["usable_share"]) for band in bands if band["from"] == 0), None)


def _placed_by(placer: str) -> Read:
    def read(summary: RunSummary) -> float | None:
        counts = summary.get("placed_by") or {}
        total = sum(counts.values())
        return counts.get(placer, 0) / total if total else None

    return read


METRICS = {
    "value": _more("Value", "", _at("value")),
    "hindsight_share": _more("Share of hindsight", "share", _at("hindsight", "share")),
    "bound_share": _more("Share of the bound", "share", _share(_at("value"), _at("upper_bound"))),
    "imaged": _more("Tasks imaged", "", _at("imaged")),
    "imaged_share": _more("Share imaged", "share", _share(_at("imaged"), _at("tasks"))),
    "response_p50_s": _less("Median response", "s", _at("response_s", "p50")),
    "response_p95_s": _less("95th percentile response", "s", _at("response_s", "p95")),
    "delivery_p50_s": _less("Median delivery", "s", _at("delivery_s", "p50")),
    "delivery_p95_s": _less("95th percentile delivery", "s", _at("delivery_s", "p95")),
    "undelivered": _less("Images left on board", "", _at("undelivered")),
    "churn": _less("Plan churn", "share", _at("churn")),
    "refusals": _less("Refusals", "", _total("refusals")),
    "rounds": _less("Rounds", "", _at("rounds")),
    "round_p50_s": _less("Median round", "s", _at("round_s", "p50")),
    "round_p95_s": _less("95th percentile round", "s", _at("round_s", "p95")),
    "solve_s": _less("Search time", "s", _at("solve_s")),
    "images": _more("Images that earn", "", _if_recorded("images")),
    "partly_imaged": _less("Tasks partly imaged", "", _if_recorded("partly_imaged")),
    "images_lost": _less("Images lost", "", _total("failures")),
    "lost_share": _less("Share of images lost", "share", _share(_total("failures"), _images_commanded)),
    "cloud_lost_share": _less("Share lost to cloud", "share", _if_recorded("clouds", "lost_share")),
    "usable_if_forecast_clear": _more("Usable when forecast clear", "share", _usable_if_forecast_clear),
    "placed_by_round": _more("Placed by a round", "share", _placed_by("round")),
    "placed_by_urgent": _less("Placed as urgent", "share", _placed_by("urgent")),
    "placed_by_repair": _less("Placed by a repair", "share", _placed_by("repair")),
}


def figures_of(summary: RunSummary) -> Figures:
    """Every metric of one run."""
    return {key: gauge.read(summary) for key, gauge in METRICS.items()}
