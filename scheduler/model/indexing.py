"""Numbers the tasks of a table and fills in the ranges of rows, which makes it a Problem."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.model.opportunity import Ints, Mask, Table
from scheduler.model.problem import Problem, survey_images


def starts_run(*columns: NDArray[Any]) -> Mask:
    """For each place, whether it is the first, or any of the columns differs from the place before."""
    is_first = np.zeros(len(columns[0]), bool)
    is_first[:1] = True
    for column in columns:
        is_first[1:] |= column[1:] != column[:-1]
    return is_first


def run_edges(is_first: Mask) -> Ints:
    """Where each run begins, and then where the last ends."""
    return np.append(np.flatnonzero(is_first), len(is_first))


def visit_keys(serials: Ints, visits: NDArray[np.int32]) -> Ints:
    """Whole numbers that sort by serial and then visit."""
    first_visit = int(visits.min(initial=0))
    visit_count = int(visits.max(initial=0)) - first_visit + 1
    return np.asarray(serials * visit_count + (visits - first_visit))


def indexed_problem(opportunities: Table, satellites: Table, budgets: Table, stores: Table, flows: Table) -> Problem:
    """Number the tasks and fill in the row ranges, in place. The table must be in flight order."""
    keys = visit_keys(opportunities["serial"], np.ascontiguousarray(opportunities["visit"]))
    task_rows = np.argsort(keys, kind="stable")
    is_first = starts_run(keys[task_rows])
    is_strip = opportunities["crossing"] > 0
    if is_strip.any():  # strips that start together exclude one another, as the rows of any task do
        moments = np.cumsum(starts_run(opportunities["sat"], opportunities["start"]))
        is_first |= starts_run(np.where(is_strip, moments, 0)[task_rows])
    opportunities["task"][task_rows] = np.cumsum(is_first) - 1
    satellites["first"], satellites["last"] = _ranges_of(opportunities["sat"], len(satellites))
    satellites["first_store"], satellites["last_store"] = _ranges_of(stores["sat"], len(satellites))
    budgets["first"], budgets["last"] = _ranges_of(opportunities["budget"], len(budgets))
    survey_images(opportunities, satellites)
    return Problem(
        opportunities=opportunities,
        satellites=satellites,
        budgets=budgets,
        stores=stores,
        flows=flows,
        task_first=run_edges(is_first),
        task_rows=task_rows,
    )


def _ranges_of(owners: NDArray[Any], count: int) -> tuple[Ints, Ints]:
    """Where each number below `count` begins and ends in a sorted column."""
    edges = np.searchsorted(owners, np.arange(count + 1, dtype=owners.dtype))
    return edges[:-1], edges[1:]
