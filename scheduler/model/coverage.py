"""The cells that strips cover, laid out for kernels, and how often a plan covers each.

A strip is a rectangle of a crossing's tiles. Strips that differ only in roll form a shape, and a run of one crossing's
shapes forms a block, which is small enough to weigh all at once.

A kernel that takes `Coverage | None` is compiled without its strip code for None, so points never pay for it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table

NONE = -1  # in place of a row or a strip

STRIP = np.dtype([("row", "i4"), ("shape", "i4"), ("band", "i4")])
SHAPE = np.dtype(
    [
        ("first", "i8"),  # its strips are first..last-1, in rising order of band
        ("last", "i8"),
        ("first_slot", "i8"),
        ("last_slot", "i8"),
        ("block", "i8"),
        ("key", "i8"),  # from `shape_key`, in rising order
    ]
)
BLOCK = np.dtype(
    [
        ("first", "i8"),  # its shapes are first..last-1
        ("last", "i8"),
        ("first_slot", "i8"),
        ("last_slot", "i8"),
        ("crossing", "i8"),  # numbered within the cover
        ("first_tile", "i8"),  # of the crossing, whose tiles run band by band within each slot
        ("bands", "i8"),
        ("strip_bands", "i8"),  # the width of a strip
        ("sat", "i8"),
        ("area", "i8"),
        ("cell_worth", "f8"),  # what a plan loses each time that it covers a cell again
    ]
)
# One visit of one task.
AREA = np.dtype(
    [
        ("first", "i8"),  # its blocks are first..last-1
        ("last", "i8"),
        ("first_cell", "i8"),
        ("last_cell", "i8"),
        ("cell_priority", "f8"),
        ("cell_worth", "f8"),
    ]
)
# The best strip of a shape, by some weights on the cells.
PICK = np.dtype([("row", "i8"), ("gain", "f8")])
_TALLY = np.dtype([("strips", "i8"), ("overlap", "f8"), ("steps", "i8")])
_SLOT_BITS = 20
_NO_CAP = 1e300  # finite, so that 0 times it is 0
STEPS_PER_ROW = 40  # visiting this many cells takes about as long as a scan spends on a row that is not a strip


class Cover(NamedTuple):
    """A table's strips, over the cells that are still open."""

    strips: Table
    shapes: Table
    blocks: Table
    areas: Table
    strip_of_row: NDArray[np.int32]
    plain_rows: Ints  # those that are not strips
    tile_first: NDArray[np.int32]  # tile t's cells are cells[tile_first[t]:tile_first[t + 1]]
    cells: NDArray[np.int32]  # numbered through all the areas

    @property
    def cell_count(self) -> int:
        """How many cells the areas have in all."""
        return int(self.areas["last_cell"][-1])

    @property
    def scan_size(self) -> int:
        """How many plain rows could be scanned in the time that it takes to weigh every strip."""
        return len(self.shapes) + _steps_to_weigh(len(self.cells), len(self.strips)) // STEPS_PER_ROW

    def overlaps(self, plan: Ints) -> Ints:
        """For each area, how many times a plan covers a cell that it has covered already."""
        counts = np.zeros(self.cell_count, np.int16)
        count_cells(self, np.asarray(plan, np.int64), counts)
        return np.add.reduceat(np.maximum(counts - 1, 0), self.areas["first_cell"], dtype=np.int64)


class Scratch(NamedTuple):
    """Room in which one thread weighs a block."""

    sums: Floats
    picks: Table  # one for each shape of the cover


class Coverage(NamedTuple):
    """What a plan that is being worked on covers."""

    cover: Cover
    counts: NDArray[np.int16]  # of the chosen strips over each cell
    chosen: Ints  # the first tally["strips"] are the chosen strips, in no order
    tally: Table  # also the worth lost to overlaps, and the cells and strips visited, which searches count as work
    scratch: Scratch


def new_scratch(cover: Cover) -> Scratch:
    """Enough room for any block of a cover."""
    blocks = cover.blocks
    corners = (blocks["last_slot"] - blocks["first_slot"] + 1) * (blocks["bands"] + 1)
    return Scratch(sums=np.zeros(corners.max()), picks=np.zeros(len(cover.shapes), PICK))


def new_coverage(cover: Cover) -> Coverage:
    """The coverage of an empty plan."""
    return Coverage(
        cover=cover,
        counts=np.zeros(cover.cell_count, np.int16),
        chosen=np.zeros(len(cover.shapes), np.int64),
        tally=np.zeros(1, _TALLY),
        scratch=new_scratch(cover),
    )


@inline_kernel
def shape_key(crossing: Any, first_slot: Any, last_slot: Any) -> Any:
    """A whole number that sorts shapes by crossing, start and end. It takes numbers or arrays."""
    return (((crossing << _SLOT_BITS) + first_slot) << _SLOT_BITS) + last_slot


@inline_kernel
def cell_run(cover: Cover, block: Row, slot: int, first_band: int, last_band: int) -> tuple[np.uint64, np.uint64]:
    """Where the cells of some bands of one slot begin and end in `cover.cells`."""
    tile = block["first_tile"] + slot * block["bands"]
    # Unsigned indices spare each access a test for counting from the end.
    return np.uint64(cover.tile_first[tile + first_band]), np.uint64(cover.tile_first[tile + last_band])


@inline_kernel
def has_strips(coverage: Coverage | None) -> bool:
    """Whether any row covers cells of an area."""
    return coverage is not None


@inline_kernel
def is_strip(coverage: Coverage | None, row: int) -> bool:
    """Whether a row covers cells of an area."""
    if coverage is None:
        return False
    return bool(coverage.cover.strip_of_row[row] != NONE)


@inline_kernel
def total_overlap(coverage: Coverage | None) -> float:
    """The worth that the plan loses by covering cells more than once."""
    if coverage is None:
        return 0.0
    return float(coverage.tally[0]["overlap"])


@inline_kernel
def recount(coverage: Coverage | None, row: int, is_added: bool) -> float:
    """Add a row's cells to the counts or take them off, and return how much more worth overlaps now lose."""
    if coverage is None:
        return 0.0
    strip = coverage.cover.strip_of_row[row]
    if strip == NONE:
        return 0.0
    return _recount_strip(coverage, strip, is_added)


@subkernel
def _recount_strip(coverage: Coverage, strip: int, is_added: bool) -> float:
    cover = coverage.cover
    tally = coverage.tally[0]
    band = cover.strips[strip]["band"]
    shape = cover.shapes[cover.strips[strip]["shape"]]
    block = cover.blocks[shape["block"]]
    step = 1 if is_added else -1
    own = 0 if is_added else 1
    shared = 0
    for slot in range(shape["first_slot"], shape["last_slot"]):
        first, last = cell_run(cover, block, slot, band, band + block["strip_bands"])
        tally["steps"] += np.int64(last - first) + 1
        for place in range(first, last):
            cell = np.uint64(cover.cells[place])
            shared += coverage.counts[cell] > own
            coverage.counts[cell] += step
    if is_added:
        coverage.chosen[tally["strips"]] = strip
    else:
        place = tally["strips"] - 1
        while coverage.chosen[place] != strip:
            place -= 1
        coverage.chosen[place] = coverage.chosen[tally["strips"] - 1]
    tally["strips"] += step
    change = step * shared * block["cell_worth"]
    tally["overlap"] += change
    return float(change)


@inline_kernel
def uncover(coverage: Coverage | None) -> None:
    """Become the coverage of an empty plan."""
    if coverage is None:
        return
    for cell in range(len(coverage.counts)):
        coverage.counts[cell] = 0
    coverage.tally[0]["strips"] = 0
    coverage.tally[0]["overlap"] = 0.0


@inline_kernel
def cells_covered(coverage: Coverage, block: Row, slot: int, first_band: int, last_band: int, beyond: int) -> int:
    """How many cells of some bands of one slot are covered more than `beyond` times."""
    first, last = cell_run(coverage.cover, block, slot, first_band, last_band)
    coverage.tally[0]["steps"] += np.int64(last - first) + 1
    found = 0
    for place in range(first, last):
        found += coverage.counts[np.uint64(coverage.cover.cells[place])] > beyond
    return found


@inline_kernel
def overlap_of(coverage: Coverage | None, row: int, is_chosen: bool) -> float:
    """The worth of a row's cells that other chosen strips cover."""
    if coverage is None:
        return 0.0
    strip = coverage.cover.strip_of_row[row]
    if strip == NONE:
        return 0.0
    return _overlap_of_strip(coverage, strip, 1 if is_chosen else 0)


@subkernel
def _overlap_of_strip(coverage: Coverage, strip: int, own: int) -> float:
    cover = coverage.cover
    band = cover.strips[strip]["band"]
    shape = cover.shapes[cover.strips[strip]["shape"]]
    block = cover.blocks[shape["block"]]
    shared = 0
    for slot in range(shape["first_slot"], shape["last_slot"]):
        shared += cells_covered(coverage, block, slot, band, band + block["strip_bands"], own)
    return float(shared * block["cell_worth"])


@subkernel
def _sum_tiles(cover: Cover, block: Row, weights: NDArray[Any], most: Any, sums: Floats) -> None:
    """Leave in `sums`, for each corner between a block's tiles, the weight of the cells before it in slot and band."""
    width = block["bands"] + 1
    for band in range(width):
        sums[band] = 0.0
    for slot in range(block["first_slot"], block["last_slot"]):
        corner = (slot - block["first_slot"] + 1) * width
        sums[corner] = 0.0
        total = most * 0  # whole numbers add faster, so they are kept whole
        for band in range(block["bands"]):
            first, last = cell_run(cover, block, slot, band, band + 1)
            for place in range(first, last):
                total += min(weights[np.uint64(cover.cells[place])], most)
            corner += 1
            sums[corner] = sums[corner - width] + total


@inline_kernel
def _strip_sum(sums: Floats, block: Row, shape: Row, band: int) -> float:
    """The weight of a strip's cells, from the four corners that `_sum_tiles` left."""
    width = block["bands"] + 1
    at_start = (shape["first_slot"] - block["first_slot"]) * width + band
    at_end = (shape["last_slot"] - block["first_slot"]) * width + band
    across = block["strip_bands"]
    return float((sums[at_end + across] - sums[at_end]) - (sums[at_start + across] - sums[at_start]))


@inline_kernel
def _pick_strips(cover: Cover, block: Row, gains: Floats, cost_per_weight: float, scratch: Scratch) -> None:
    """Leave in `scratch.picks` each shape's strip of greatest gain, less the cost of the weights just summed."""
    for index in range(block["first"], block["last"]):
        shape = cover.shapes[index]
        best_row = NONE
        best_gain = -math.inf
        for place in range(shape["first"], shape["last"]):
            strip = cover.strips[place]
            gain = gains[strip["row"]] - cost_per_weight * _strip_sum(scratch.sums, block, shape, strip["band"])
            if gain > best_gain:
                best_row = strip["row"]
                best_gain = gain
        scratch.picks[index]["row"] = best_row
        scratch.picks[index]["gain"] = best_gain


@inline_kernel
def _steps_to_weigh(cells: Any, strips: Any) -> int:
    return int(2 * cells + 4 * strips)


@subkernel
def pick_by_coverage(coverage: Coverage, block: Row, gains: Floats) -> None:
    """For each shape of a block, leave in `coverage.scratch.picks` the strip that would add most to the plan."""
    cover = coverage.cover
    _sum_tiles(cover, block, coverage.counts, 1, coverage.scratch.sums)
    _pick_strips(cover, block, gains, block["cell_worth"], coverage.scratch)
    first_cell, _ = cell_run(cover, block, block["first_slot"], 0, 0)
    last_cell, _ = cell_run(cover, block, block["last_slot"], 0, 0)
    strips = cover.shapes[block["last"] - 1]["last"] - cover.shapes[block["first"]]["first"]
    coverage.tally[0]["steps"] += _steps_to_weigh(np.int64(last_cell - first_cell), strips)


@kernel
def pick_by_prices(cover: Cover, prices: Floats, worths: Floats, scratch: Scratch) -> None:
    """For every shape, leave in `scratch.picks` the strip of greatest worth less the prices of its cells."""
    for index in range(len(cover.blocks)):
        _sum_tiles(cover, cover.blocks[index], prices, _NO_CAP, scratch.sums)
        _pick_strips(cover, cover.blocks[index], worths, 1.0, scratch)


@kernel
def count_cells(cover: Cover, rows: Ints, counts: NDArray[np.int16]) -> None:
    """Add to `counts` how many of some rows cover each cell."""
    for index in range(len(rows)):
        if cover.strip_of_row[rows[index]] == NONE:
            continue
        strip = cover.strips[cover.strip_of_row[rows[index]]]
        shape = cover.shapes[strip["shape"]]
        block = cover.blocks[shape["block"]]
        for slot in range(shape["first_slot"], shape["last_slot"]):
            first, last = cell_run(cover, block, slot, strip["band"], strip["band"] + block["strip_bands"])
            for place in range(first, last):
                counts[cover.cells[place]] += 1
