"""Which cells a strip covers.

As a satellite passes an area at one pitch, each cell crosses the swath line at one time and one roll. Cells are filed
in tiles by those two, so a strip is a rectangle of tiles and no polygon is clipped during a search.
"""

from collections.abc import Mapping
from itertools import count
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.model.opportunity import Mask, Row, ranges

_KEYS = count()


class Crossing(NamedTuple):
    """One pass over one area at one pitch. A tile's number is its time slot × `bands` + its band of roll."""

    geometry: str  # the area, from which `areas.cells_of` gives the cells' places
    cell_count: int  # in the whole area
    cell_worth: float  # the task's priority over `cell_count`
    first_s: float  # when slot 0 begins
    slot_s: float
    bands: int
    swath_bands: int  # how many neighbouring bands a strip spans
    cells: NDArray[np.int32]  # in the order of their tiles; none stands twice
    tile_first: NDArray[np.int32]  # tile t holds cells[tile_first[t]:tile_first[t + 1]]

    def cells_under(self, tile: int, slots: int) -> NDArray[np.int32]:
        """The cells of the strip that begins at a tile and lasts some slots."""
        left_tiles = tile + self.bands * np.arange(slots)
        firsts = self.tile_first[left_tiles].astype(np.int64)
        lasts = self.tile_first[left_tiles + self.swath_bands]
        return self.cells[ranges(firsts, lasts - firsts)]

    def keeping(self, keep: Mask) -> "Crossing":
        """With only some of its entries. `keep` stands beside `cells`."""
        kept_before = np.append(0, np.cumsum(keep)).astype(np.int32)
        return self._replace(cells=self.cells[keep], tile_first=kept_before[self.tile_first])


def new_crossing_key() -> int:
    """A key that no crossing still in use has."""
    return 1 + next(_KEYS) % (2**31 - 1)


class Areas(NamedTuple):
    """What the strips of a table need beside it."""

    crossings: Mapping[int, Crossing]  # by key
    covered: Mapping[tuple[int, int], Mask] = MappingProxyType({})  # by serial and visit: cells that earn no more

    def mask_of(self, strip: Row) -> Mask:
        """For each cell of its area, whether a strip covers it."""
        crossing = self.crossings[int(strip["crossing"])]
        mask = np.zeros(crossing.cell_count, bool)
        mask[crossing.cells_under(int(strip["tile"]), int(strip["slots"]))] = True
        return mask


NO_AREAS = Areas(crossings=MappingProxyType({}))
