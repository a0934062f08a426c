"""The figures of summary.json. docs/outputs.md defines them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from eossim.results.history import Attempt, History
from scheduler.model.spec import MissionSpec

_MOST_PRIORITY_BANDS = 10


def measure(spec: MissionSpec, history: History) -> dict[str, Any]:
    outcomes, observations = history.outcomes, history.observations
    imaged = {attempt.task for attempt in observations}
    missed = (outcome for key, outcome in outcomes.items() if key not in imaged)
    deliveries = (
        [(history.delivered_s(attempt), outcomes[attempt.task]) for attempt in observations] if spec.stations else []
    )
    offered = sum(event["previously_planned"] for event in history.rounds)
    changed = sum(event["changed"] for event in history.rounds)
    return {
        "value": math.fsum(outcomes[attempt.task].task.priority for attempt in observations),
        "total_priority": math.fsum(outcome.task.priority for outcome in outcomes.values()),
        "tasks": len(outcomes),
        "imaged": len(imaged),
        "missed": _tally(
            outcome.reason if outcome.state not in ("rejected", "user_cancelled") and outcome.reason else outcome.state
            for outcome in missed
        ),
        "by_priority": _by_priority(history, imaged),
        "response_s": percentiles(attempt.end_s - outcomes[attempt.task].release_s for attempt in observations),
        "delivery_s": percentiles(at_s - outcome.release_s for at_s, outcome in deliveries if at_s is not None),
        "undelivered": sum(at_s is None for at_s, _ in deliveries),
        "failures": _tally(
            attempt.reason for attempt in history.attempts if attempt.reason and not _is_refusal(attempt)
        ),
        "refusals": _tally(str(a.reason).removeprefix("refused_") for a in history.attempts if _is_refusal(a)),
        "budgets": _budgets(spec, history),
        "rounds": len(history.rounds),
        "churn": changed / offered if offered else None,
        "round_s": percentiles(event["replan_s"] for event in history.rounds),
        "urgent_s": percentiles(event["replan_s"] for event in history.placements if event["urgent"]),
    }


def percentiles(values: Iterable[float]) -> dict[str, float] | None:
    found = np.fromiter(values, float)
    if not len(found):
        return None
    marks = dict(zip(("p50", "p90", "p95", "max"), np.percentile(found, (50, 90, 95, 100)).tolist(), strict=True))
    return {"count": len(found), "mean": float(found.mean()), **marks}


def _is_refusal(attempt: Attempt) -> bool:
    return (attempt.reason or "").startswith("refused_")


def _tally(words: Iterable[str]) -> dict[str, int]:
    return dict(Counter(words).most_common())


def _by_priority(history: History, imaged: set[str]) -> list[dict[str, float]]:
    """A band for each priority, or ten bands with equally many distinct priorities in each. The highest is first."""
    priorities = np.array([outcome.task.priority for outcome in history.outcomes.values()])
    is_imaged, levels = np.array([key in imaged for key in history.outcomes], bool), np.unique(priorities)
    bands = []
    for band in np.array_split(levels, min(len(levels), _MOST_PRIORITY_BANDS)) if len(levels) else ():
        inside = (priorities >= band[0]) & (priorities <= band[-1])
        counts = {"tasks": int(inside.sum()), "imaged": int(is_imaged[inside].sum())}
        bands.append({"from": float(band[0]), "to": float(band[-1]), **counts})
    return bands[::-1]


def _budgets(spec: MissionSpec, history: History) -> list[dict[str, Any]]:
    """Planned is what was commanded, at the estimated volumes. Limits are totals over the periods of the scenario."""
    by_sat: defaultdict[int, list[Attempt]] = defaultdict(list)
    for attempt in history.attempts:
        by_sat[attempt.sat].append(attempt)
    rows = []
    for sat, bus in enumerate(spec.satellites):
        own, periods = by_sat[sat], math.ceil(spec.end_s / bus.budget_period_s)
        lowest_wh = history.batteries[sat].lowest_wh
        rows.append(
            {
                "satellite": bus.name,
                "planned_images": len(own),
                "used_images": sum(attempt.outcome != "skipped" for attempt in own),
                "limit_images": None if bus.max_images is None else bus.max_images * periods,
                "planned_mb": math.fsum(attempt.planned_mb for attempt in own),
                "used_mb": math.fsum(attempt.data_mb for attempt in own),
                "limit_mb": None if bus.memory_mb is None or spec.stations else bus.memory_mb * periods,
                "peak_stored_mb": history.memories[sat].peak_mb,
                "lowest_charge_wh": lowest_wh if lowest_wh < math.inf else None,
            }
        )
    return rows
