"""The opportunity table: every way that a task can be imaged, one row each, sorted by satellite and start.

A row is an image of a point, a stereo pair, or a strip. The columns that only the last two use are zero otherwise.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Table: TypeAlias = NDArray[Any]  # a structured array
Row: TypeAlias = Any  # one record of a Table
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

OPPORTUNITY = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),  # of a pair, the end of its second image
        ("angle_deg", "f8"),  # roll, positive to the right; for an agile satellite, off-nadir at the start
        ("worth", "f8"),  # what solvers maximise: the expected priority, less what a round charges for budget and delay
        ("data_mb", "f8"),
        ("task", "i4"),  # index into a Problem's tasks
        ("sat", "i4"),
        ("budget", "i4"),  # index into a Problem's budgets
        ("look_in", "f4", 3),  # inertial unit line of sight at the start (agile only)
        ("look_out", "f4", 3),
        ("visit", "i4"),  # which period of a repeating task it serves
        ("entry_slew_s", "f8"),  # slew and settling, if this is the satellite's next image
        ("priority", "f8"),  # what it earns if it is usable and nothing else covers its parts
        ("serial", "i8"),  # the task's number in its mission, which stands for its id from round to round
        ("crossing", "i4"),  # strip: the key of its Crossing, which is above 0
        ("tile", "i4"),  # strip: its first tile there
        ("slots", "i2"),  # strip: how many time slots it spans
        ("is_pair", "u1"),  # 1 for a stereo pair, which takes two of a budget's images
        ("placed_by", "u1"),  # in a mission's plan: a place in `images.PLACERS`
        ("chance", "f4"),  # that it is usable
        ("roll_deg", "f4"),  # strip
        ("pitch_deg", "f4"),  # strip
        ("gap_s", "f4"),  # pair: between its images, so that it images for end - start - gap_s
        ("inner_slew_s", "f4"),  # pair: the slew and settling within that gap
        ("second_angle_deg", "f4"),  # pair: off-nadir as its second image starts
        ("off_centre_s", "f4"),  # pair: how far its middle is from the closest approach
    ],
    align=True,
)

_TIME_BITS = 44  # of a flight key; enough for five centuries of milliseconds
_SAME_DEG = 1e-4
_MOST_FLAGS_PER_SERIAL = 64


def joined(tables: Sequence[Table], dtype: np.dtype[Any] = OPPORTUNITY) -> Table:
    """Tables end to end. Copying records as plain bytes is many times faster than field by field."""
    filled = [table for table in tables if len(table)]
    if not filled:
        return np.zeros(0, dtype)
    raw = _as_bytes(dtype.itemsize)
    return np.concatenate([table.view(raw) for table in filled]).view(dtype)


@cache
def _as_bytes(size: int) -> np.dtype[np.void]:
    return np.dtype((np.void, size))


def copied(table: Table) -> Table:
    """A copy, made as `joined` makes one."""
    return table.view(_as_bytes(table.dtype.itemsize)).copy().view(table.dtype)


def where(table: Table, keep: Mask) -> Table:
    """A copy of the rows to keep. It is quicker than indexing by the mask."""
    return table.take(keep.nonzero()[0])


def among(serials: Ints, wanted: Ints) -> Mask:
    """Which of some serials are wanted. It is several times quicker than np.isin, on few and on many."""
    if not len(wanted):
        return np.zeros(len(serials), bool)
    below = int(wanted.min()) - 1
    span = int(wanted.max()) - below
    if span > _MOST_FLAGS_PER_SERIAL * (len(serials) + len(wanted)):
        ordered = np.sort(wanted)
        return np.asarray(ordered.take(np.searchsorted(ordered, serials), mode="clip") == serials)
    is_wanted = np.zeros(span + 2, bool)  # with a place at each end for the serials outside
    is_wanted[wanted - below] = True
    return is_wanted.take(serials - below, mode="clip")


def places_among(serials: Ints, wanted: Ints) -> Ints:
    """Where each wanted serial stands among some that are distinct, in any order, and hold them all."""
    if not len(wanted):
        return np.zeros(0, np.int64)
    least = int(serials.min())
    span = int(serials.max()) - least
    if span > _MOST_FLAGS_PER_SERIAL * len(wanted):
        order = np.argsort(serials, kind="stable")
        return order[np.searchsorted(serials[order], wanted)]
    place_of = np.empty(span + 1, np.int64)
    place_of[serials - least] = np.arange(len(serials))
    return place_of.take(wanted - least)


def flight_keys(sats: NDArray[Any], starts_s: Floats) -> Ints:
    """Whole numbers that sort by satellite and then time."""
    starts_ms = np.rint(starts_s * 1000).astype(np.int64)
    keys: Ints = (sats.astype(np.int64) << _TIME_BITS) + starts_ms
    return keys


def in_flight_order(table: Table) -> Table:
    """Sorted by satellite and start. It is quick when the table is a few sorted runs."""
    return table.take(flight_keys(table["sat"], table["start"]).argsort(kind="stable"))


def matching_rows(images: Table, table: Table) -> tuple[Ints, Ints]:
    """The places in `images` of those that stand in a table in flight order, and their rows there."""
    keys = flight_keys(table["sat"], table["start"])
    wanted = flight_keys(images["sat"], images["start"])
    firsts = keys.searchsorted(wanted)
    counts = keys.searchsorted(wanted, "right") - firsts
    rows = ranges(firsts, counts)
    places = np.arange(len(images)).repeat(counts)
    is_same = table["serial"][rows] == images["serial"][places]
    if table["crossing"][rows].any() or table["is_pair"][rows].any():  # several may start together for one task
        is_same &= np.abs(table["end"][rows] - images["end"][places]) < 1e-3
        for angle in ("roll_deg", "pitch_deg"):
            is_same &= np.abs(table[angle][rows] - images[angle][places]) < _SAME_DEG
    return places[is_same], rows[is_same]


def rows_of(images: Table, table: Table) -> Ints:
    """Where some images stand in a table in flight order. Those that are not in it are left out."""
    return matching_rows(images, table)[1]


def ranges(firsts: Ints, counts: Ints) -> Ints:
    """The runs first..first+count-1, end to end."""
    run_starts = counts.cumsum() - counts
    offsets: Ints = (firsts - run_starts).repeat(counts)
    return offsets + np.arange(len(offsets))


def by_satellite(table: Table) -> list[tuple[int, slice]]:
    """Each satellite that has rows in a table in flight order, and which rows."""
    if not len(table):
        return []
    sats = table["sat"]
    changes = np.flatnonzero(sats[1:] != sats[:-1]) + 1
    edges = [0, *changes.tolist(), len(table)]
    return [(int(sats[first]), slice(first, last)) for first, last in pairwise(edges)]
