"""Results in plain words, for the terminal and the report alike."""

import math
from collections.abc import Mapping
from typing import Any

import msgspec

from eossim.results.summary import Summary

AREA_BOUND_NOTE = "For areas, the bound holds over the rolls and cells that eossim chooses."
THINNED_NOTE = "The search saw only some of each task's satellites, so the bound counts only what the budgets can hold."

_WIDEST_GAP = 0.2  # beyond this, "within" would flatter a plan
_UNITS = ((1, 0.001, "ms"), (120, 1, "s"), (7200, 60, "min"))  # used below so many seconds, its length, its name


def number(value: float) -> str:
    """With two decimals at most, or three figures if it is below 1."""
    return f"{value:,.2f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value:.3g}"


def duration(seconds: float) -> str:
    """In the unit that suits it."""
    for limit_s, unit_s, unit in _UNITS:
        if seconds < limit_s:
            amount = seconds / unit_s
            return f"{amount:.{0 if amount >= 10 else 1}f} {unit}"
    return f"{seconds / 3600:.1f} h"


def headline(summary: Summary | Mapping[str, Any]) -> str:
    """The value of a run or plan, and how near it is to the best."""
    if not isinstance(summary, Summary):
        summary = msgspec.convert(summary, Summary)
    if summary.upper_bound is None:
        reached = summary.reached[:16].replace("T", " ")
        return f"Value {number(summary.value)} up to {reached} UTC, where the run stopped."
    claim = _claim(summary, summary.upper_bound)
    notes = [AREA_BOUND_NOTE] * summary.has_areas + [THINNED_NOTE] * summary.is_thinned
    return " ".join([claim, *notes])


def help_given(summary: Summary) -> str | None:
    """How much of a run's value a user's solver did not earn itself, if it could be helped at all."""
    if summary.help is None:
        return None
    return (
        f"{summary.algorithm} had help: urgent placement and repairs chose {summary.help.images:,} of the "
        f"{summary.images:,} observations, worth {summary.help.value_share:.1%} of the value. "
        "Set replanning.solver_only = true to fly only its own choices."
    )


def _claim(summary: Summary, bound: float) -> str:
    value = number(summary.value)
    if bound == 0 and summary.value == 0:
        return "Value 0: no task with any priority can be imaged."
    if summary.expected_value is not None and summary.expected_bound is not None:
        standing = _standing(summary.expected_value, summary.expected_bound)
        return f"Expected value {number(summary.expected_value)}{standing} Under a clear sky it would earn {value}."
    if summary.hindsight and summary.hindsight.value > 0:
        best = number(summary.hindsight.value)
        found = f"the best plan found with hindsight ({best}; none can pass {number(bound)})"
        return f"Value {value}: {percent_down(summary.hindsight.share)} of {found}."
    return f"Value {value}{_standing(summary.value, bound)}"


def _standing(value: float, bound: float) -> str:
    """The end of a sentence that begins with a value. Shares are rounded so that the claim stays true."""
    if bound - value <= 1e-9 * bound:
        return ", which is proven optimal."
    if value == 0:
        return f": nothing is earned, though the bound allows up to {number(bound)}."
    gap = 1 - value / bound
    if value < bound / 1000:
        return f", which is under 0.1% of the bound, {number(bound)}."
    if gap > _WIDEST_GAP:
        return f", at least {percent_down(value / bound)} of the best possible (at most {number(bound)})."
    return f", within {math.ceil(gap * 1e4) / 100:g}% of the best possible (at most {number(bound)})."


def percent_down(share: float) -> str:
    """A share as a percentage that does not overstate it."""
    tenths = math.floor(share * 1000 + 1e-9)
    return "under 0.1%" if share and not tenths else f"{tenths / 10:g}%"
