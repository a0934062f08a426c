"""The one owner of why a task is not imaged."""

from enum import IntEnum

import numpy as np

from scheduler.model.opportunity import Ints, Mask, Table, places_among

REASONS = {
    "awaiting_round": "no round has looked at it yet",
    "no_pass": "no satellite that suits it passes over between its lead time and its deadline",
    "beyond_horizon": "its first pass is beyond the planning horizon",
    "out_of_reach": "its passes come too soon to be commanded, or during an outage",
    "budget_spent": "the satellites that pass over have spent their budget",
    "held_back": "the budget is being kept for requests that are worth more",
    "weather": "it is put off because its passes are likely to be under cloud",
    "outbid": "other tasks are worth more in the time or budget that it needs",
}
LIKELY = 0.5


class Reason(IntEnum):
    """How near a task came to being planned. Of its opportunities, the one that came nearest speaks for it."""

    NO_PASS = 0
    OUT_OF_REACH = 1
    BUDGET_SPENT = 2
    HELD_BACK = 3
    WEATHER = 4
    OUTBID = 5
    PLANNED = 6

    @property
    def code(self) -> str | None:
        """Its key in REASONS. A planned task has none."""
        return None if self is Reason.PLANNED else self.name.lower()


def row_reasons(table: Table, affordable: Mask) -> Ints:
    """Why each commandable opportunity would be left out of a plan, by its `worth` and `chance`."""
    reasons = np.where(table["worth"] >= 0, Reason.OUTBID.value, Reason.HELD_BACK.value)
    if (is_doubtful := table["chance"] < LIKELY).any():
        worth_if_clear = table["worth"] + table["priority"] * (1 - table["chance"])
        reasons[is_doubtful & (worth_if_clear >= 0)] = Reason.WEATHER
    reasons[~affordable] = Reason.BUDGET_SPENT
    return reasons


def task_reasons(serials: Ints, passing: Ints, offered: Table, affordable: Mask, planned: Ints) -> Ints:
    """A Reason for each of some tasks, whose `serials` are in rising order and hold all the others named here.

    `passing` are the serials that have a pass, `offered` the opportunities that can still be commanded, with
    `affordable` beside them, and `planned` the serials that the plan serves.
    """
    reasons = np.full(len(serials), Reason.NO_PASS.value)
    reasons[np.searchsorted(serials, passing)] = Reason.OUT_OF_REACH
    np.maximum.at(reasons, places_among(serials, offered["serial"]), row_reasons(offered, affordable))
    reasons[np.searchsorted(serials, planned)] = Reason.PLANNED
    return reasons


def later_reason(earlier: str | None, reason: Reason) -> str | None:
    """A waiting task's reason after a round. Every pass ends up out of reach, which is then not why it was missed."""
    return earlier if reason is Reason.OUT_OF_REACH and earlier else reason.code


def dropped_reason(is_reachable: bool, was_displaced: bool) -> str | None:
    """Why a task lost its place in the plan between rounds."""
    if not is_reachable:
        return Reason.OUT_OF_REACH.code
    return (Reason.OUTBID if was_displaced else Reason.BUDGET_SPENT).code


def unseen_reason(first_pass_s: float, horizon_s: float, may_come_later: bool) -> str:
    """Why a task in which no round has seen a pass is not planned. With none in sight, the first is at infinity."""
    if first_pass_s < horizon_s:
        return "awaiting_round"
    return "beyond_horizon" if first_pass_s < np.inf or may_come_later else "no_pass"


def final_reason(last_failure: str | None, last_reason: str | None) -> str:
    """Why a task whose deadline has come was missed."""
    return last_failure or last_reason or "no_pass"
