"""The finite set of attitudes and times that strips may have, and the tiles that it makes of one pass over an area.

Rolls are a tenth of a swath apart and times are one `start_step_s` apart, unless that would give too many strips.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.opportunity import Row, Table, where
from scheduler.model.problem import turn_s
from scheduler.orbits.points import widest_rad
from scheduler.orbits.swaths import file_in_tiles

MOST_PITCHES = 7
_SWATH_BANDS = (10, 7, 5, 4, 3, 2, 1)  # from the finest to the coarsest
_PARTS_OF_LONGEST = (1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 60, 120, 240)
_ROLL_MARGIN_DEG = 1e-5  # a table holds a roll to about seven digits
_ROUNDING = 1e-9


class Rolls(NamedTuple):
    """A range of rolls that a satellite may hold at one pitch. One of its strips' rolls is `anchor_deg`."""

    lowest_deg: float
    highest_deg: float
    anchor_deg: float


class Grain(NamedTuple):
    """The size of a crossing's tiles, and how many slots a strip may span."""

    swath_bands: int
    band_deg: float
    slot_s: float
    fewest_slots: int
    most_slots: int


class Extent(NamedTuple):
    """How far the cells that a satellite can reach in one pass stretch, across the track and along it."""

    width_deg: float
    length_s: float


class Tiles(NamedTuple):
    """Cells filed by time slot and band of roll, as a Crossing has them."""

    first_s: float
    first_roll_deg: float  # of the strip whose left edge is band 0
    bands: int
    cells: NDArray[np.int32]
    tile_first: NDArray[np.int32]


def roll_ranges(camera: Row, target: Row, pitch_deg: float) -> list[Rolls]:
    """The rolls that keep the boresight within the off-nadir limits: one range, or one on each side."""
    most_deg = other_angle_deg(widest_rad(camera, target), pitch_deg)
    least_deg = other_angle_deg(camera["min_off_nadir_rad"], pitch_deg)
    margin_deg = min(_ROLL_MARGIN_DEG, (most_deg - least_deg) / 2)
    most_deg -= margin_deg
    if not least_deg:
        return [Rolls(lowest_deg=-most_deg, highest_deg=most_deg, anchor_deg=0.0)]
    least_deg += margin_deg
    left = Rolls(lowest_deg=-most_deg, highest_deg=-least_deg, anchor_deg=-most_deg)
    right = Rolls(lowest_deg=least_deg, highest_deg=most_deg, anchor_deg=most_deg)
    return [left, right]


def other_angle_deg(off_nadir_rad: float, angle_deg: float) -> float:
    """The roll that goes with a pitch to make an off-nadir angle, or the pitch that goes with a roll. It may be 0."""
    squared_tangent = math.tan(off_nadir_rad) ** 2 - math.tan(math.radians(angle_deg)) ** 2
    return math.degrees(math.atan(math.sqrt(max(squared_tangent, 0.0))))


def pitches_deg(camera: Row, steepest_deg: float, length_s: float, seconds_per_tan: float) -> list[float]:
    """An agile satellite's pitches, spaced to leave time for one strip along an area and the slew back to its start.

    Pitching by one in tangent brings the same ground `seconds_per_tan` sooner.
    """
    strip_s = min(max(length_s + camera["start_step_s"], camera["min_strip_s"]), camera["max_strip_s"])
    spacing = strip_s / seconds_per_tan
    for _ in range(4):  # a wider spacing needs a longer slew
        slew_deg = math.hypot(math.degrees(2 * math.atan(spacing / 2)), math.degrees(2 * camera["half_fov_rad"]))
        spacing = (strip_s + turn_s(camera, slew_deg) + camera["start_step_s"] / 2) / seconds_per_tan
    steepest = math.tan(math.radians(steepest_deg))
    most_each_way = MOST_PITCHES // 2
    if steepest < most_each_way * spacing * 2 / 3:  # so few fit that those half way between are worth having
        spacing /= 2
    spacing = max(spacing, steepest / (most_each_way + 0.5))
    each_way = min(int(steepest / spacing), most_each_way)
    return [round(math.degrees(math.atan(step * spacing)), 3) for step in range(-each_way, each_way + 1)]


def grain_for(camera: Row, extent: Extent, most_strips: float) -> Grain | None:
    """The finest grain that gives at most about so many strips, or else the coarsest. None if no length will do."""
    fov_deg = math.degrees(2 * camera["half_fov_rad"])
    slots = list(_slot_choices(camera))
    if not slots:
        return None
    across = 0
    along = 0
    while True:
        bands = _SWATH_BANDS[across]
        grain = Grain(bands, fov_deg / bands, *slots[along])
        can_widen = across + 1 < len(_SWATH_BANDS)
        can_lengthen = along + 1 < len(slots)
        if _strip_count(grain, extent) <= most_strips or not (can_widen or can_lengthen):
            return grain
        # Coarse tiles waste a share of each strip: a band of its width, and a slot of its length.
        strip_s = min(extent.length_s + grain.slot_s, camera["max_strip_s"])
        if can_widen and (not can_lengthen or 1 / _SWATH_BANDS[across + 1] <= slots[along + 1][0] / strip_s / 2):
            across += 1
        else:
            along += 1


def _slot_choices(camera: Row) -> Iterator[tuple[float, int, int]]:
    """Ever longer slots, each with the fewest and the most of them that a strip may span."""
    most_steps = math.floor(camera["max_strip_s"] / camera["start_step_s"] + _ROUNDING)
    # Each nearly divides the longest strip, so that little of its length is lost.
    for steps in sorted({1, *(most_steps // parts for parts in _PARTS_OF_LONGEST)} - {0}):
        slot_s = float(steps * camera["start_step_s"])
        fewest = max(1, math.ceil(camera["min_strip_s"] / slot_s - _ROUNDING))
        if fewest <= most_steps // steps:
            yield slot_s, fewest, most_steps // steps


def _strip_count(grain: Grain, extent: Extent) -> float:
    """About how many strips a rectangle of cells has."""
    rolls = max(1.0, extent.width_deg / grain.band_deg - grain.swath_bands + 2)
    slots = max(math.ceil(extent.length_s / grain.slot_s + 0.5), grain.fewest_slots)
    lengths = min(slots, grain.most_slots) - grain.fewest_slots + 1
    within = lengths * (slots - grain.fewest_slots + 1 - (lengths - 1) / 2)
    overhanging = 2 * (grain.fewest_slots - 1)
    return rolls * (within + overhanging)


def within_reach(swept: Table, camera: Row, rolls: Rolls, from_s: float, to_s: float) -> Table:
    """The swept cells that strips may cover, given their rolls and the span in which they run."""
    half_fov_deg = math.degrees(camera["half_fov_rad"])
    roll_deg = swept["roll_deg"]
    is_within = (roll_deg >= rolls.lowest_deg - half_fov_deg) & (roll_deg < rolls.highest_deg + half_fov_deg)
    is_within &= (swept["at_s"] >= from_s) & (swept["at_s"] < to_s)
    return swept if is_within.all() else where(swept, is_within)


def extent_of(swept: Table) -> Extent:
    """How far some swept cells stretch."""
    return Extent(width_deg=float(np.ptp(swept["roll_deg"])), length_s=float(np.ptp(swept["at_s"])))


def tiles_of(swept: Table, rolls: Rolls, grain: Grain) -> Tiles:
    """File some swept cells. There is room around them for the shortest strip, and to centre a swath on them."""
    # Bands are first counted from the left edge of the strip at the anchor, and so are strips.
    from_anchor = (swept["roll_deg"] - rolls.anchor_deg) / grain.band_deg
    bands = np.floor(from_anchor + grain.swath_bands / 2).astype(np.int64)
    lowest = math.ceil((rolls.lowest_deg - rolls.anchor_deg) / grain.band_deg - _ROUNDING)
    highest = math.floor((rolls.highest_deg - rolls.anchor_deg) / grain.band_deg + _ROUNDING)
    leftmost = min(max(int(bands.min()) - grain.swath_bands // 2, lowest), highest)
    rightmost = min(max(int(bands.max()) - (grain.swath_bands - 1) // 2, lowest), highest)
    band_count = rightmost - leftmost + grain.swath_bands
    bands -= leftmost

    slots = np.floor(swept["at_s"] / grain.slot_s).astype(np.int64)
    first_slot = int(slots.min()) - (grain.fewest_slots - 1)
    slot_count = int(slots.max()) + grain.fewest_slots - first_slot

    is_within = (bands >= 0) & (bands < band_count)
    tiles = ((slots - first_slot) * band_count + bands)[is_within]
    tile_first = np.zeros(slot_count * band_count + 1, np.int32)
    cells = np.empty(len(tiles), np.int32)
    file_in_tiles(tiles, swept["cell"][is_within], tile_first, cells)
    return Tiles(
        first_s=first_slot * grain.slot_s,
        first_roll_deg=rolls.anchor_deg + leftmost * grain.band_deg,
        bands=band_count,
        cells=cells,
        tile_first=tile_first,
    )
