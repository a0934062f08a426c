"""Keeps parts that are already earned or frozen from being planned again."""

from collections.abc import Mapping

import numpy as np

from scheduler.model.cover import appraise_strips
from scheduler.model.crossings import Areas, Crossing
from scheduler.model.opportunity import Ints, Table, where
from scheduler.model.value import Earnings

_VISIT_BITS = 24  # more than a century has of the shortest period


def areas_of(crossings: Mapping[int, Crossing], claims: Mapping[int, Earnings]) -> Areas:
    """The crossings, with the cells that are claimed in each visit."""
    covered = {(serial, visit): cells for serial, claim in claims.items() for visit, cells in claim.covered.items()}
    return Areas(crossings=crossings, covered=covered)


def unclaimed(table: Table, claims: Mapping[int, Earnings], areas: Areas) -> Table:
    """The rows that can still earn. Each strip's `priority` becomes that of the cells that it would add."""
    if not claims or not len(table):
        return table
    done = [(serial, visit) for serial, claim in claims.items() for visit, share in claim.shares.items() if share >= 1]
    done_serials, done_visits = np.array(done, np.int64).reshape(-1, 2).T
    is_done = np.isin(_visit_keys(table["serial"], table["visit"]), _visit_keys(done_serials, done_visits))
    table = where(table, ~is_done)
    if not areas.covered:
        return table
    was_worthless = table["priority"] <= 0
    appraise_strips(table, areas)
    return where(table, (table["priority"] > 0) | was_worthless)


def _visit_keys(serials: Ints, visits: Ints) -> Ints:
    return (serials << _VISIT_BITS) + visits
