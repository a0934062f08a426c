"""The opportunity table: every way that a task can be imaged, one row each, sorted by satellite and start."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Table: TypeAlias = NDArray[Any]  # a structured array
Row: TypeAlias = Any  # one record of a Table
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

OPPORTUNITY = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("angle_deg", "f8"),  # roll, positive to the right; for an agile satellite, off-nadir at the start
        ("worth", "f8"),  # what solvers maximise: the priority, less what a round charges for budget and delay
        ("data_mb", "f8"),
        ("task", "i4"),  # index into a Problem's tasks
        ("sat", "i4"),
        ("budget", "i4"),  # index into a Problem's budgets
        ("look_in", "f4", 3),  # inertial unit line of sight at the start (agile only)
        ("look_out", "f4", 3),
        ("entry_slew_s", "f8"),  # slew and settling, if this is the satellite's next image
        ("priority", "f8"),
        ("serial", "i8"),  # the task's number in its mission, which stands for its id from round to round
    ],
    align=True,
)


def joined(tables: Sequence[Table], dtype: np.dtype[Any] = OPPORTUNITY) -> Table:
    """Tables end to end. Copying records as plain bytes is many times faster than field by field."""
    raw = np.dtype((np.void, dtype.itemsize))
    return np.concatenate([table.view(raw) for table in tables]).view(dtype) if tables else np.zeros(0, dtype)


def where(table: Table, keep: NDArray[np.bool_]) -> Table:
    return table.take(np.flatnonzero(keep))


def flight_keys(sats: NDArray[Any], starts_s: Floats) -> Ints:
    """Whole numbers that sort by satellite and then time."""
    keys: Ints = (sats.astype(np.int64) << 44) + np.rint(starts_s * 1000).astype(np.int64)
    return keys


def in_flight_order(table: Table) -> Table:
    """Sorted by satellite and start. It is quick when the table is a few sorted runs."""
    return table.take(np.argsort(flight_keys(table["sat"], table["start"]), kind="stable"))


def rows_of(images: Table, table: Table) -> Ints:
    """Where some images stand in a table in flight order. Those that are not in it are left out."""
    keys, wanted = flight_keys(table["sat"], table["start"]), flight_keys(images["sat"], images["start"])
    first, last = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")
    rows = ranges(first, last - first)
    return np.compress(table["serial"][rows] == np.repeat(images["serial"], last - first), rows)


def ranges(firsts: Ints, counts: Ints) -> Ints:
    """The runs first..first+count-1, end to end."""
    offsets: Ints = np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    return offsets + np.arange(len(offsets))


def by_satellite(table: Table) -> list[tuple[int, slice]]:
    """Each satellite that has rows in a table in flight order, and which rows."""
    sats = table["sat"]
    edges = [0, *(np.flatnonzero(sats[1:] != sats[:-1]) + 1).tolist(), len(table)] if len(table) else []
    return [(int(sats[first]), slice(first, last)) for first, last in pairwise(edges)]
