"""The opportunity table: every way that a task can be imaged, one row each, sorted by satellite and start."""

from collections.abc import Sequence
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


def no_opportunities() -> Table:
    return np.zeros(0, OPPORTUNITY)


def joined(tables: Sequence[Table], dtype: np.dtype[Any] = OPPORTUNITY) -> Table:
    """Tables end to end. Copying records as plain bytes is many times faster than field by field."""
    raw = np.dtype((np.void, dtype.itemsize))
    return np.concatenate([table.view(raw) for table in tables]).view(dtype) if tables else np.zeros(0, dtype)


def where(table: Table, keep: NDArray[np.bool_]) -> Table:
    return table.take(np.flatnonzero(keep))


def flight_order(table: Table) -> Ints:
    """The permutation that sorts by satellite and start. It is quick when the table is a few sorted runs."""
    key = (table["sat"].astype(np.int64) << 44) + np.rint(table["start"] * 1000).astype(np.int64)
    return np.argsort(key, kind="stable")


def in_flight_order(table: Table) -> Table:
    return table.take(flight_order(table))
