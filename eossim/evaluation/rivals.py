"""What stood in the way of the opportunities that were not taken."""

from typing import NamedTuple

import numpy as np

from scheduler.model.opportunity import Floats, Ints, Mask, Table, flight_keys
from scheduler.model.spec import MissionSpec

NOTHING = -1

_NEIGHBOURS = 3  # the images on each side of an opportunity that are looked at
_PERIOD_BITS = 24


class Rivals(NamedTuple):
    """For each of some opportunities, what it lost to."""

    row: Ints  # among those taken, or NOTHING
    priority: Floats  # what would have had to be given up for it
    clashes: Ints  # how many images need its time; with none, the rival needs only its budget


def rivals_of(spec: MissionSpec, missed: Table, taken: Table, is_run: bool) -> Rivals:
    """`taken` is in flight order.

    In a plan, a spent budget would give up its lowest image. A run decides as it goes, so there the lowest of the
    images around the same time shows what the budget then cost.
    """
    rivals = Rivals(
        row=np.full(len(missed), NOTHING), priority=np.zeros(len(missed)), clashes=np.zeros(len(missed), np.int64)
    )
    if not len(taken) or not len(missed):
        return rivals
    after = np.searchsorted(flight_keys(taken["sat"], taken["start"]), flight_keys(missed["sat"], missed["start"]))
    neighbours = [after + offset for offset in range(-_NEIGHBOURS, _NEIGHBOURS)]
    for rows in neighbours:
        _note_clashes(spec, missed, taken, rows, rivals)
    missed_budgets = _budget_keys(spec, missed)
    taken_budgets = _budget_keys(spec, taken)
    if is_run:
        is_short = _has_budget(spec)[missed["sat"]]
        candidates = neighbours
    else:
        is_short = _is_over_budget(spec, missed, missed_budgets, taken, taken_budgets)
        by_priority = np.lexsort((taken["priority"], taken_budgets))
        candidates = [np.append(by_priority, NOTHING)[np.searchsorted(taken_budgets, missed_budgets)]]
    for rows in candidates:
        own = np.flatnonzero(is_short & (rivals.clashes == 0) & (rows >= 0) & (rows < len(taken)))
        own = own[taken_budgets[rows[own]] == missed_budgets[own]]
        own = own[(rivals.row[own] == NOTHING) | (taken["priority"][rows[own]] < rivals.priority[own])]
        rivals.row[own] = rows[own]
        rivals.priority[own] = taken["priority"][rows[own]]
    return rivals


def _note_clashes(spec: MissionSpec, missed: Table, taken: Table, rows: Ints, rivals: Rivals) -> None:
    """Add to each opportunity's rivals the image in `rows` beside it, if the two cannot both be flown."""
    own = np.flatnonzero((rows >= 0) & (rows < len(taken)))
    own = own[taken["sat"][rows[own]] == missed["sat"][own]]
    gap_s = np.maximum(missed["start"][own] - taken["end"][rows[own]], taken["start"][rows[own]] - missed["end"][own])
    is_near = gap_s < _slews_s(spec, missed["sat"][own], np.full(len(own), 180.0))
    own = own[is_near]
    turn_deg = _turns_deg(spec, missed.take(own), taken.take(rows[own]))
    own = own[gap_s[is_near] < _slews_s(spec, missed["sat"][own], turn_deg) - 1e-6]
    priorities = taken["priority"][rows[own]]
    is_chief = (rivals.row[own] == NOTHING) | (priorities > taken["priority"][rivals.row[own]])
    rivals.row[own[is_chief]] = rows[own[is_chief]]
    rivals.priority[own] += priorities
    rivals.clashes[own] += 1


def _turns_deg(spec: MissionSpec, some: Table, others: Table) -> Floats:
    """The slew between each row and the one beside it, whichever comes first."""
    is_first = (some["start"] < others["start"])[:, None]
    chords = np.where(is_first, some["look_out"] - others["look_in"], others["look_out"] - some["look_in"])
    agile_deg = np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(chords, axis=1) / 2, 1)))
    is_agile = np.array([bus.pointing == "agile" for bus in spec.satellites])[some["sat"]]
    has_looks = is_agile & others["look_in"].any(axis=1)  # an image that is not in the table has only its angle
    return np.asarray(np.where(has_looks, agile_deg, np.abs(some["angle_deg"] - others["angle_deg"])))


def _slews_s(spec: MissionSpec, sats: Ints, turn_deg: Floats) -> Floats:
    buses = [(bus.slew_rate_deg_s, bus.slew_accel_deg_s2 or np.inf, bus.settle_s) for bus in spec.satellites]
    rate, accel, settle_s = np.array(buses)[sats].T
    turning_s = np.where(turn_deg < rate**2 / accel, 2 * np.sqrt(turn_deg / accel), turn_deg / rate + rate / accel)
    return np.asarray(turning_s + settle_s)


def _budget_keys(spec: MissionSpec, table: Table) -> Ints:
    """A number for each row's satellite and budget period, which rises through a table in flight order."""
    periods_s = np.array([bus.budget_period_s for bus in spec.satellites])[table["sat"]]
    return np.asarray((table["sat"].astype(np.int64) << _PERIOD_BITS) + (table["start"] // periods_s).astype(np.int64))


def _limits(spec: MissionSpec) -> Floats:
    """Each satellite's images and megabytes in a budget period. Memory that drains in contacts is no such budget."""
    limits = [(bus.max_images, None if spec.stations else bus.memory_mb) for bus in spec.satellites]
    return np.asarray(np.nan_to_num(np.array(limits, float), nan=np.inf))


def _has_budget(spec: MissionSpec) -> Mask:
    return np.asarray(np.isfinite(_limits(spec)).any(axis=1))


def _is_over_budget(spec: MissionSpec, missed: Table, missed_budgets: Ints, taken: Table, taken_budgets: Ints) -> Mask:
    """Whether each opportunity is more than what the taken ones leave of its budget."""

    def needs(table: Table) -> Floats:
        return np.column_stack([1 + table["is_pair"], table["data_mb"]])

    used_before = np.vstack([np.zeros(2), np.cumsum(needs(taken), axis=0)])
    first = np.searchsorted(taken_budgets, missed_budgets)
    last = np.searchsorted(taken_budgets, missed_budgets, "right")
    wanted = used_before[last] - used_before[first] + needs(missed)
    return np.asarray((wanted > _limits(spec)[missed["sat"]] + 1e-6).any(axis=1))
