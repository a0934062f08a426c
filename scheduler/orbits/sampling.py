"""In a large fleet a task has far more passes than a search can use, so it is offered those of only some satellites.

The fleet is dealt into groups. A task is predicted against one group, and then against each next group for as long as
too few satellites pass over it. So one that is hard to reach, or short-lived, still gets the whole fleet.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from scheduler.model.opportunity import Ints, Table, among, in_flight_order, joined, where
from scheduler.model.tasks import Task
from scheduler.orbits.finding import Found, find_opportunities
from scheduler.orbits.sky import Sky

GROUP_SIZE = 100
# So few tasks, over so short a span, cost less with the whole fleet at once.
_FEW_TASKS = 256
_SHORT_SPAN_S = 900.0


def find_enough(
    sky: Sky, targets: Table, tasks: Mapping[int, Task], until_s: float, enough_sats: int | None, known: Sequence[Table]
) -> Found:
    """As `find_opportunities`, but a point stops at about `enough_sats` satellites, with those of its `known` rows.

    An area or a repeating task can use every pass, and gets them all.
    """
    groups = len(sky.cameras) // GROUP_SIZE
    if enough_sats is None or groups < 2:
        return find_opportunities(sky, targets, tasks, until_s)
    targets = where(targets, targets["first_s"] < np.minimum(until_s, targets["last_s"]))
    if len(targets) <= _FEW_TASKS and until_s - targets["first_s"].min(initial=until_s) <= _SHORT_SPAN_S:
        return find_opportunities(sky, targets, tasks, until_s)
    is_divisible = (targets["is_area"] > 0) | (targets["repeat_s"] < np.inf)
    table, crossings = find_opportunities(sky, where(targets, is_divisible), tasks, until_s)
    sampled = _by_groups(sky, where(targets, ~is_divisible), until_s, groups, enough_sats, known)
    return Found(table=in_flight_order(joined([table, *sampled])), crossings=crossings)


def _by_groups(
    sky: Sky, targets: Table, until_s: float, groups: int, enough_sats: int, known: Sequence[Table]
) -> list[Table]:
    targets = targets.take(np.argsort(targets["serial"]))
    serials = targets["serial"].copy()
    first_turns = serials % groups
    known_pairs = _pairs(serials, known, len(sky.cameras))
    counts = np.bincount(known_pairs // len(sky.cameras), minlength=len(targets))
    tables = []
    for turn in range(2 * groups - 1):  # twice round, so that one search serves tasks that began at different groups
        is_lacking = (counts < enough_sats) & (first_turns < turn) & (turn < first_turns + groups)
        chosen = where(targets, (first_turns == turn) | is_lacking)
        if not len(chosen):
            continue
        table = find_opportunities(sky, chosen, {}, until_s, sky.cameras[turn % groups :: groups].copy()).table
        pairs = _pairs(serials, [table], len(sky.cameras))
        new_pairs = pairs[np.searchsorted(known_pairs, pairs) == np.searchsorted(known_pairs, pairs, "right")]
        counts += np.bincount(new_pairs // len(sky.cameras), minlength=len(targets))
        tables.append(table)
    return tables


def _pairs(serials: Ints, tables: Sequence[Table], fleet_size: int) -> Ints:
    """The distinct pairs of task and satellite in some tables, each as place in `serials` × `fleet_size` + sat."""
    pieces = [np.zeros(0, np.int64)]
    for table in tables:
        rows = np.flatnonzero(among(table["serial"], serials))
        pieces.append(np.searchsorted(serials, table["serial"][rows]) * fleet_size + table["sat"][rows])
    pairs = np.sort(np.concatenate(pieces))
    return pairs[np.diff(pairs, prepend=-1) > 0]  # several times quicker than np.unique
