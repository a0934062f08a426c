"""From a table's strips and their crossings: what each strip is worth alone, and the Cover that solvers search."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.coverage import AREA, BLOCK, NONE, SHAPE, STRIP, Cover, shape_key
from scheduler.model.crossings import Areas, Crossing
from scheduler.model.indexing import run_edges, starts_run, visit_keys
from scheduler.model.opportunity import Floats, Ints, Table

_STRIPS_PER_BLOCK = 4096  # roughly


class _Sighting(NamedTuple):
    """One crossing, as far as it serves one visit of one task."""

    area: tuple[int, int]  # the serial and the visit
    crossing: Crossing  # with only the cells that are still open


def appraise_strips(table: Table, areas: Areas) -> None:
    """Set each strip's `priority` to that of the cells under it that are still open. Other columns are left alone."""
    _set_sums(table["priority"], table, areas, lambda crossing: np.ones(len(crossing.cells)), as_priority=True)


def strip_sums(table: Table, areas: Areas, weights_of: Callable[[Crossing], Floats]) -> Floats:
    """For each strip, the sum of a weight over the open cells under it. It is 0 for other rows.

    `weights_of` is given each crossing with only its open cells, and returns a weight for each of its `cells`.
    """
    sums = np.zeros(len(table))
    _set_sums(sums, table, areas, weights_of, as_priority=False)
    return sums


def _set_sums(
    sums: Floats, table: Table, areas: Areas, weights_of: Callable[[Crossing], Floats], *, as_priority: bool
) -> None:
    rows = np.flatnonzero(table["crossing"])
    if not len(rows):
        return
    sightings, numbers = _sightings(table, rows, areas)
    rows = rows[np.argsort(numbers, kind="stable")]
    tiles = table["tile"][rows]
    slots = table["slots"][rows]
    found = np.zeros(len(rows))
    first = 0
    for (_, crossing), last in zip(sightings, np.cumsum(np.bincount(numbers)).tolist(), strict=True):
        found[first:last] = _rectangle_sums(crossing, weights_of(crossing), tiles[first:last], slots[first:last])
        if as_priority:
            found[first:last] *= crossing.cell_worth
        first = last
    sums[rows] = found


def _rectangle_sums(crossing: Crossing, weights: Floats, tiles: NDArray[Any], slots: NDArray[Any]) -> Floats:
    """The weight under each of some strips, from the sums before the four corners of its rectangle of tiles."""
    before_tile = np.append(0.0, np.cumsum(weights, dtype=np.float64))[crossing.tile_first]
    under_swath = np.zeros(len(before_tile) - 1)  # for each tile, of it and those that a strip spans to its right
    swath_sums = before_tile[crossing.swath_bands :] - before_tile[: -crossing.swath_bands]
    under_swath[: len(swath_sums)] = swath_sums
    before_slot = np.append(np.zeros(crossing.bands), np.cumsum(under_swath.reshape(-1, crossing.bands), axis=0))
    return np.asarray(before_slot[tiles + slots.astype(np.int64) * crossing.bands] - before_slot[tiles])


def _numbered(keys: Ints) -> tuple[Ints, Ints]:
    """A place at which each distinct key stands, in rising order of key, and each place's number among those.

    It is quick where equal keys come in runs.
    """
    edges = run_edges(starts_run(keys))
    _, first_runs, numbers = np.unique(keys[edges[:-1]], return_index=True, return_inverse=True)
    return edges[first_runs], np.repeat(numbers, np.diff(edges))


def _sightings(table: Table, rows: Ints, areas: Areas) -> tuple[list[_Sighting], Ints]:
    """The sightings of some strips, in order of serial and visit, and the number of each strip's."""
    serials = table["serial"][rows]
    visits = table["visit"][rows]
    keys = table["crossing"][rows]
    _, area_numbers = _numbered(visit_keys(serials, visits))
    places, numbers = _numbered((area_numbers << 31) + keys)
    sightings = []
    for serial, visit, key in zip(
        serials[places].tolist(), visits[places].tolist(), keys[places].tolist(), strict=True
    ):
        if key not in areas.crossings:
            raise ValueError(f"internal error: a strip of task {serial} came without its crossing")
        crossing = areas.crossings[key]
        covered = areas.covered.get((serial, visit))
        if covered is not None:
            crossing = crossing.keeping(~covered[crossing.cells])
        sightings.append(_Sighting(area=(serial, visit), crossing=crossing))
    return sightings, numbers


def cover_of(table: Table, areas: Areas) -> Cover | None:
    """The cover of a table's strips, or None if it has none."""
    is_strip = table["crossing"] > 0
    rows = np.flatnonzero(is_strip)
    if not len(rows):
        return None
    sightings, numbers = _sightings(table, rows, areas)
    crossings = [sighting.crossing for sighting in sightings]
    bands = np.array([crossing.bands for crossing in crossings])
    first_slots, first_bands = np.divmod(table["tile"][rows], bands[numbers])
    last_slots = first_slots + table["slots"][rows]
    keys = shape_key(numbers, first_slots, last_slots)
    _, shape_numbers = _numbered(keys)
    order = np.argsort(shape_numbers * bands.max() + first_bands, kind="stable")

    strips = np.zeros(len(rows), STRIP)
    strips["row"] = rows[order]
    strips["shape"] = shape_numbers[order]
    strips["band"] = first_bands[order]
    strip_of_row = np.full(len(table), NONE, np.int32)
    strip_of_row[strips["row"]] = np.arange(len(strips))

    shapes = _records_of_runs(starts_run(strips["shape"]), SHAPE)
    examples = order[shapes["first"]]
    shapes["first_slot"] = first_slots[examples]
    shapes["last_slot"] = last_slots[examples]
    shapes["key"] = keys[examples]

    blocks = _blocks(shapes, numbers[examples], crossings)
    first_strips = shapes["first"][blocks["first"]]
    blocks["sat"] = table["sat"][strips["row"][first_strips]]
    best_chances = np.maximum.reduceat(table["chance"][strips["row"]], first_strips)
    area_records = _areas(blocks, sightings, best_chances)
    first_cells = area_records["first_cell"][blocks["area"][starts_run(blocks["crossing"])]]
    tile_first, cells = _laid_end_to_end(crossings, first_cells)
    return Cover(
        strips=strips,
        shapes=shapes,
        blocks=blocks,
        areas=area_records,
        strip_of_row=strip_of_row,
        plain_rows=np.flatnonzero(~is_strip),
        tile_first=tile_first,
        cells=cells,
    )


def _records_of_runs(is_first: NDArray[np.bool_], dtype: np.dtype[Any]) -> Table:
    """A record for each run, with its `first` and `last` filled in."""
    edges = run_edges(is_first)
    records = np.zeros(len(edges) - 1, dtype)
    records["first"] = edges[:-1]
    records["last"] = edges[1:]
    return records


def _blocks(shapes: Table, crossing_of_shape: Ints, crossings: list[Crossing]) -> Table:
    """Cut each crossing's shapes into blocks. Fills in the shapes' `block`."""
    first_strip_of_crossing = shapes["first"][starts_run(crossing_of_shape)]
    pieces = (shapes["first"] - first_strip_of_crossing[crossing_of_shape]) // _STRIPS_PER_BLOCK
    is_first = starts_run(crossing_of_shape, pieces)
    shapes["block"] = np.cumsum(is_first) - 1
    blocks = _records_of_runs(is_first, BLOCK)
    blocks["first_slot"] = shapes["first_slot"][blocks["first"]]
    blocks["last_slot"] = np.maximum.reduceat(shapes["last_slot"], blocks["first"])
    own = crossing_of_shape[blocks["first"]]
    blocks["crossing"] = own
    blocks["first_tile"] = _offsets([len(crossing.tile_first) for crossing in crossings])[own]
    blocks["bands"] = np.array([crossing.bands for crossing in crossings])[own]
    blocks["strip_bands"] = np.array([crossing.swath_bands for crossing in crossings])[own]
    return blocks


def _areas(blocks: Table, sightings: list[_Sighting], best_chances: Floats) -> Table:
    """A record for each visit of each task. Fills in the blocks' `area` and `cell_worth`.

    Under clouds a cell covered again costs what it is worth to the area's clearest strip, so that no strip gains by it.
    """
    serials, visits = np.array([sighting.area for sighting in sightings])[blocks["crossing"]].T
    is_first = starts_run(serials, visits)
    areas = _records_of_runs(is_first, AREA)
    examples = [sightings[number].crossing for number in blocks["crossing"][is_first].tolist()]
    cell_counts = [crossing.cell_count for crossing in examples]
    areas["first_cell"] = _offsets(cell_counts)
    areas["last_cell"] = np.cumsum(cell_counts)
    areas["cell_priority"] = [crossing.cell_worth for crossing in examples]
    areas["cell_worth"] = areas["cell_priority"] * np.maximum.reduceat(best_chances, areas["first"])
    blocks["area"] = np.cumsum(is_first) - 1
    blocks["cell_worth"] = areas["cell_worth"][blocks["area"]]
    return areas


def _laid_end_to_end(crossings: list[Crossing], first_cells: Ints) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """All the crossings' `tile_first` and `cells`, with each one's cells numbered from its area's first."""
    offsets = _offsets([len(crossing.cells) for crossing in crossings]).tolist()
    tile_first = [crossing.tile_first + offset for crossing, offset in zip(crossings, offsets, strict=True)]
    cells = [crossing.cells + first for crossing, first in zip(crossings, first_cells.tolist(), strict=True)]
    return np.concatenate(tile_first, dtype=np.int32), np.concatenate(cells, dtype=np.int32)


def _offsets(sizes: list[int]) -> Ints:
    """Where each of some things begins, when they are laid end to end."""
    return np.asarray(np.cumsum(sizes) - sizes)
