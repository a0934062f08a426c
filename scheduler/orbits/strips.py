"""Kernels that turn a crossing into strips.

A strip is left out if a neighbour covers all that it does: a shorter one, or one better centred on the same cells.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.crossings import Crossing
from scheduler.model.opportunity import OPPORTUNITY, Row, Table
from scheduler.orbits.pieces import in_pieces
from scheduler.orbits.points import describe, ends_in_time, is_lit, set_looks, whole_ms
from scheduler.orbits.swaths import boresight_at, zenith_where_it_lands
from scheduler.orbits.tracks import Tracks, inertial_direction


class Layout(NamedTuple):
    """Which strips to lay over a crossing. Each band but the last `swath_bands` - 1 is the left edge of some."""

    key: int
    pitch_deg: float
    first_roll_deg: float  # of the strips whose left edge is band 0
    band_deg: float
    fewest_slots: int
    most_slots: int
    from_s: float  # strips start from this, and before `until_s`
    until_s: float


class _Grid(NamedTuple):
    """A Crossing as kernels read it."""

    first_s: float
    slot_s: float
    swath_bands: int
    cell_worth: float
    cells_before: NDArray[np.int64]  # [slot, band]: in the tiles that come before both


def strips_over(tracks: Tracks, camera: Row, target: Row, crossing: Crossing, layout: Layout) -> Iterator[Table]:
    """The strips of one crossing that the Sun and the target's deadline allow."""
    counts = np.diff(crossing.tile_first).reshape(-1, crossing.bands)
    cells_before = np.zeros((len(counts) + 1, crossing.bands + 1), np.int64)
    cells_before[1:, 1:] = counts.cumsum(axis=0).cumsum(axis=1)
    grid = _Grid(
        first_s=crossing.first_s,
        slot_s=crossing.slot_s,
        swath_bands=crossing.swath_bands,
        cell_worth=crossing.cell_worth,
        cells_before=cells_before,
    )
    lengths = min(layout.most_slots, len(counts)) - layout.fewest_slots + 1
    room = len(counts) * lengths * (crossing.bands - crossing.swath_bands + 1)
    return in_pieces(partial(_fill, tracks, camera, target, grid, layout), len(counts), OPPORTUNITY, room)


@kernel
def _fill(
    tracks: Tracks, camera: Row, target: Row, grid: _Grid, layout: Layout, found: Table, first_slot: int
) -> tuple[int, int]:
    slot_count = grid.cells_before.shape[0] - 1
    rolls = grid.cells_before.shape[1] - grid.swath_bands
    count = 0
    for slot in range(first_slot, slot_count):
        if not layout.from_s <= whole_ms(grid.first_s + slot * grid.slot_s) < layout.until_s:
            continue
        most_slots = min(layout.most_slots, slot_count - slot)
        if count + rolls * (most_slots - layout.fewest_slots + 1) > len(found):
            return slot, count
        for slots in range(layout.fewest_slots, most_slots + 1):
            for band in range(rolls):
                if _is_taut(grid, layout, slot, slots, band) and _is_centred(grid, slot, slots, band):
                    count += _strip(tracks, camera, target, grid, layout, (slot, slots, band), found[count])
    return slot_count, count


@inline_kernel
def _cells_in(grid: _Grid, slot: int, slots: int, band: int, bands: int) -> int:
    before = grid.cells_before
    up_to_end = before[slot + slots, band + bands] - before[slot + slots, band]
    return int(up_to_end - (before[slot, band + bands] - before[slot, band]))


@inline_kernel
def _is_taut(grid: _Grid, layout: Layout, slot: int, slots: int, band: int) -> bool:
    """Whether a strip covers something, and cannot be cut shorter without covering less."""
    if slots == layout.fewest_slots:
        return _cells_in(grid, slot, slots, band, grid.swath_bands) > 0
    in_first = _cells_in(grid, slot, 1, band, grid.swath_bands)
    in_last = _cells_in(grid, slot + slots - 1, 1, band, grid.swath_bands)
    return in_first > 0 and in_last > 0


@inline_kernel
def _is_centred(grid: _Grid, slot: int, slots: int, band: int) -> bool:
    """Whether a strip has as many empty bands at its left as at its right, or cannot roll toward that."""
    empty_left = 0
    while not _cells_in(grid, slot, slots, band + empty_left, 1):
        empty_left += 1
    empty_right = 0
    while not _cells_in(grid, slot, slots, band + grid.swath_bands - 1 - empty_right, 1):
        empty_right += 1
    if empty_right > empty_left:
        return band == 0
    return empty_left <= empty_right + 1 or band + grid.swath_bands == grid.cells_before.shape[1] - 1


@subkernel
def _strip(
    tracks: Tracks, camera: Row, target: Row, grid: _Grid, layout: Layout, place: tuple[int, int, int], row: Row
) -> bool:
    """Fill `row` with the strip of a slot, a number of slots and a band, if it may be taken."""
    slot, slots, band = place
    start_s = whole_ms(grid.first_s + slot * grid.slot_s)
    end_s = whole_ms(grid.first_s + (slot + slots) * grid.slot_s)
    roll_deg = layout.first_roll_deg + band * layout.band_deg
    tan_roll = math.tan(math.radians(roll_deg))
    tan_pitch = math.tan(math.radians(layout.pitch_deg))
    middle_s = (start_s + end_s) / 2
    position, look = boresight_at(tracks, camera["sat"], middle_s, tan_roll, tan_pitch)
    zenith = zenith_where_it_lands(position, look)
    if not (ends_in_time(target, end_s) and is_lit(tracks, camera, target, zenith, middle_s)):
        return False
    describe(row, camera, target, start_s, end_s - start_s)
    row["priority"] = grid.cell_worth * _cells_in(grid, slot, slots, band, grid.swath_bands)
    row["worth"] = row["priority"]
    row["crossing"] = layout.key
    row["tile"] = slot * (grid.cells_before.shape[1] - 1) + band
    row["slots"] = slots
    row["roll_deg"] = roll_deg
    row["pitch_deg"] = layout.pitch_deg
    row["angle_deg"] = roll_deg
    if camera["agile"]:
        row["angle_deg"] = math.degrees(math.atan(math.hypot(tan_roll, tan_pitch)))
        look_in = boresight_at(tracks, camera["sat"], start_s, tan_roll, tan_pitch)[1]
        look_out = boresight_at(tracks, camera["sat"], end_s, tan_roll, tan_pitch)[1]
        set_looks(row, inertial_direction(look_in, start_s), inertial_direction(look_out, end_s))
    return True
