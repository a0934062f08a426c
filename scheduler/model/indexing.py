"""Numbers the tasks of a table and fills in the ranges of rows, which makes it a Problem."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Mask, Table, places_among
from scheduler.model.problem import NONE, Problem, slew_s

_BUCKETS = 2**19  # in which keys are counted without sorting
_LEAST_PACKED = 2000  # fewer keys are sorted sooner than they are packed


class _TaskNames(NamedTuple):
    """What tells one row's task from another's."""

    serial: Ints
    visit: Ints
    moment: Ints  # the same for strips that start together, which exclude one another as the rows of any task do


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


def numbered(keys: Ints) -> Ints:
    """For each key, how many distinct ones are smaller."""
    ordered = np.sort(keys)
    return places_among(ordered[starts_run(ordered)], keys)


def a_few_of_each(keys: Ints, count: float, generator: np.random.Generator) -> Mask:
    """A random choice of places that has about `count` of each key, or all of them if it has no more."""
    buckets = keys % _BUCKETS
    return np.asarray(generator.random(len(keys)) * np.bincount(buckets)[buckets] < count)


def stable_order(*keys: NDArray[Any]) -> Ints:
    """The order that sorts by some columns of whole numbers, the first counting most. Ties keep their order.

    Where the keys and the place fit in one number, sorting those numbers is several times quicker than an argsort.
    """
    count = len(keys[0])
    if count < _LEAST_PACKED:
        return np.lexsort(keys[::-1])
    leasts = [int(key.min()) for key in keys]
    widths = [(int(key.max()) - least).bit_length() for key, least in zip(keys, leasts, strict=True)]
    place_width = count.bit_length()
    if sum(widths) + place_width > 63:
        return np.lexsort(keys[::-1])
    packed = np.zeros(count, np.int64)
    for key, least, width in zip(keys, leasts, widths, strict=True):
        packed <<= width
        packed += key - least
    packed <<= place_width
    packed += np.arange(count)
    packed.sort()
    return packed & ((1 << place_width) - 1)


def ranks(values: Floats) -> Ints:
    """For each value, how many distinct ones are smaller."""
    return np.searchsorted(np.unique(values), values)


def indexed_problem(opportunities: Table, satellites: Table, budgets: Table, stores: Table, flows: Table) -> Problem:
    """Number the tasks and fill in the row ranges, in place. The table must be in flight order."""
    names = _TaskNames(*np.empty((3, len(opportunities)), np.int64))
    _mark_ranges(opportunities, satellites, budgets, stores)
    _survey_rows(opportunities, satellites, names)
    task_rows = stable_order(names.serial, names.visit)
    task_first = np.empty(len(opportunities) + 1, np.int64)
    task_count = _number_tasks(opportunities, names, task_rows, task_first)
    return Problem(
        opportunities=opportunities,
        satellites=satellites,
        budgets=budgets,
        stores=stores,
        flows=flows,
        task_first=task_first[: task_count + 1].copy(),
        task_rows=task_rows,
    )


@kernel
def _mark_ranges(opportunities: Table, satellites: Table, budgets: Table, stores: Table) -> None:
    """Set where each budget's rows, and each satellite's rows and stores, begin and end."""
    row = 0
    for budget in range(len(budgets)):
        budgets[budget]["first"] = row
        row = _first_above(opportunities["budget"], budget, row)
        budgets[budget]["last"] = row
    row = 0
    store = 0
    for sat in range(len(satellites)):
        satellites[sat]["first"] = row
        satellites[sat]["first_store"] = store
        row = _first_above(opportunities["sat"], sat, row)
        while store < len(stores) and stores[store]["sat"] == sat:
            store += 1
        satellites[sat]["last"] = row
        satellites[sat]["last_store"] = store


@subkernel
def _first_above(column: NDArray[np.int32], value: int, low: int) -> int:
    """The first place from `low` at which a rising column passes a value."""
    high = len(column)
    while low < high:
        middle = (low + high) // 2
        if column[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _survey_rows(opportunities: Table, satellites: Table, names: _TaskNames) -> None:
    """Fill in `names`, and each satellite's `longest_image_s` and `skippable`.

    Slew time is subadditive, so an image can be skipped unless it crosses the sky faster than a slew could.
    """
    for sat in range(len(satellites)):
        satellite = satellites[sat]
        satellite["longest_image_s"] = 0.0
        satellite["skippable"] = 1
        moment = satellite["first"]
        for row in range(satellite["first"], satellite["last"]):
            image = opportunities[row]
            if image["start"] != opportunities[moment]["start"]:
                moment = row
            names.serial[row] = image["serial"]
            names.visit[row] = image["visit"]
            names.moment[row] = moment if image["crossing"] else NONE
            duration_s = image["end"] - image["start"]
            satellite["longest_image_s"] = max(satellite["longest_image_s"], duration_s)
            if satellite["agile"] and slew_s(satellite, image, image) > duration_s + 2 * satellite["settle_s"]:
                satellite["skippable"] = 0


@kernel
def _number_tasks(opportunities: Table, names: _TaskNames, task_rows: Ints, task_first: Ints) -> int:
    """Fill in the `task` column and `task_first`, and return how many tasks there are."""
    count = 0
    previous = NONE
    for place in range(len(task_rows)):
        row = task_rows[place]
        if (
            previous == NONE
            or names.serial[row] != names.serial[previous]
            or names.visit[row] != names.visit[previous]
            or names.moment[row] != names.moment[previous]
        ):
            task_first[count] = place
            count += 1
        opportunities[row]["task"] = count - 1
        previous = row
    task_first[count] = len(task_rows)
    return count
