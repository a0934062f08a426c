"""Results in plain words, for the terminal and the report alike."""

import math
from collections.abc import Mapping
from typing import Any


def number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value:.3g}"


def duration(seconds: float) -> str:
    for limit_s, unit_s, unit in ((1, 0.001, "ms"), (120, 1, "s"), (7200, 60, "min")):
        if seconds < limit_s:
            amount = seconds / unit_s
            return f"{amount:.{0 if amount >= 10 else 1}f} {unit}"
    return f"{seconds / 3600:.1f} h"


def headline(summary: Mapping[str, Any]) -> str:
    value, bound = summary["value"], summary["upper_bound"]
    if bound is None:
        return f"Value {number(value)} up to {summary['reached'][:16].replace('T', ' ')} UTC, where the run stopped."
    if bound == 0:
        return "Value 0: no task with any priority can be imaged."
    if best := summary.get("hindsight"):
        found = f"the best plan found with hindsight ({number(best['value'])}; none can pass {number(bound)})"
        return f"Value {number(value)}: {math.floor(best['share'] * 1000 + 1e-9) / 10:g}% of {found}."
    if bound - value <= 1e-9 * max(bound, 1):
        return f"Value {number(value)}, within 0% of the best possible: it is proven optimal."
    gap_percent = math.ceil((1 - value / bound) * 1e4) / 100  # rounded up, so that the claim stays true
    return f"Value {number(value)}, within {gap_percent:g}% of the best possible (at most {number(bound)})."
