"""An image lost to cloud can be tried again. That makes an early try worth more, and the demand for budget greater."""

import numpy as np

from scheduler.forecasts.grids import groups
from scheduler.model.indexing import numbered, visit_keys
from scheduler.model.opportunity import Floats, Ints, Table, joined
from scheduler.model.times import HOUR_S

_SLOT_S = HOUR_S  # a second try comes at least a whole slot later, when the sky has had time to change
_MOST_SLOTS = 96
_DISCOUNT = 0.8  # a later window may be taken by another task, or lie under the same cloud
_RETRY_SERIALS = 2**41  # is added to the serial for each further try
_TRIES = 3
_PATIENCE_PER_DAY = 0.2  # of chance that a task gives up, to try a day sooner


def add_worth_of_retries(table: Table) -> None:
    """Add to each worthwhile row what its task can still expect if the image is lost.

    A strip gains nothing, since its ground is planned again cell by cell.
    """
    rows = np.flatnonzero((table["worth"] > 0) & (table["crossing"] == 0))
    if not len(rows):
        return
    tasks = _task_numbers(table, rows)
    starts_s = table["start"][rows]
    slots = (starts_s // max(_SLOT_S, np.ptp(starts_s) / _MOST_SLOTS)).astype(np.int64)
    worth = table["worth"][rows]
    risk = _DISCOUNT * (1 - table["chance"][rows])
    best_after: Floats = np.zeros(tasks.max() + 1)  # by task, from two slots on
    pending: list[tuple[int, Ints]] = []
    for slot, own in reversed(list(groups(slots))):
        while pending and pending[0][0] > slot + 1:
            later = pending.pop(0)[1]
            np.maximum.at(best_after, tasks[later], worth[later])
        worth[own] += risk[own] * best_after[tasks[own]]
        pending.append((slot, own))
    table["worth"][rows] = worth


def imagined_retries(table: Table, generator: np.random.Generator) -> Table:
    """The windows left to the tasks whose best try is lost, in one draw of the weather, as tasks of their own."""
    tries = []
    for _ in range(_TRIES - 1):
        rows = np.flatnonzero(table["crossing"] == 0)
        if not len(rows):
            break
        tasks = _task_numbers(table, rows)
        starts_s = table["start"][rows]
        chances = table["chance"][rows]
        appeal = chances - _PATIENCE_PER_DAY * starts_s / (24 * HOUR_S)
        best = _highest_of_each(tasks, appeal)
        is_lost = generator.random(len(best)) > chances[best]
        table = table.take(rows[is_lost[tasks] & (starts_s > starts_s[best][tasks] + _SLOT_S)])
        table["serial"] += _RETRY_SERIALS
        tries.append(table)
    return joined(tries)


def _task_numbers(table: Table, rows: Ints) -> Ints:
    """Numbers from 0 for the tasks of some rows, with each visit as a task."""
    return numbered(visit_keys(table["serial"][rows], table["visit"][rows]))


def _highest_of_each(numbers: Ints, scores: Floats) -> Ints:
    """For each number from 0, a place at which it has its highest score."""
    highest = np.full(numbers.max() + 1, -np.inf)
    np.maximum.at(highest, numbers, scores)
    winners = np.flatnonzero(scores == highest[numbers])
    places = np.zeros(len(highest), np.int64)
    places[numbers[winners]] = winners
    return places
