"""A price on each cell of an area, which takes the overlaps of strips out of the bound.

For any price up to a cell's worth, charging every strip for the cell and paying the price back once costs no more than
the overlaps do. Strips then stand alone, as points do. To keep the paths short, each shape enters them as one stand-in
row, which has the worth of its best roll and may point anywhere.
"""

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import kernel
from scheduler.model.coverage import Cover, cell_run, count_cells, new_scratch, pick_by_prices
from scheduler.model.indexing import indexed_problem
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import Problem
from scheduler.solvers.paths import ANY_POINTING

_FIRST_PRICE_SHARE = 0.6  # of a cell's worth


class CellPrices:
    """The prices of one problem's cells, and the `relaxed` problem that they leave, which has no strips."""

    def __init__(self, problem: Problem, cover: Cover) -> None:
        self._cover = cover
        self._worths = problem.opportunities["worth"].copy()
        self._scratch = new_scratch(cover)
        is_reachable = np.zeros(cover.cell_count, bool)
        _mark_reachable(cover, np.zeros(cover.blocks["bands"].max(), np.int64), is_reachable)
        cell_counts = cover.areas["last_cell"] - cover.areas["first_cell"]
        self._top_prices = np.repeat(cover.areas["cell_worth"], cell_counts) * is_reachable
        self._prices = _FIRST_PRICE_SHARE * self._top_prices
        self._directions = np.zeros(cover.cell_count)
        self._uses = np.zeros(cover.cell_count, np.int16)

        examples = cover.strips["row"][cover.shapes["first"]]
        self.rows = np.sort(np.concatenate([cover.plain_rows, examples]))  # what each relaxed row stands for
        self._stand_ins = np.searchsorted(self.rows, examples)
        self.stand_in_of_row = np.zeros(len(self._worths), np.int64)  # a row that is not a strip stands for itself
        self.stand_in_of_row[self.rows] = np.arange(len(self.rows))
        self.stand_in_of_row[cover.strips["row"]] = self._stand_ins[cover.strips["shape"]]
        self.relaxed = _relaxed(problem, self.rows, self._stand_ins)
        self.paid_back = 0.0
        self._weigh()

    def most_worth(self) -> float:
        """The most that strips can add to a plan: every cell that they reach, and any worth they have beyond those."""
        scratch = new_scratch(self._cover)
        pick_by_prices(self._cover, self._top_prices, self._worths, scratch)
        return float(self._top_prices.sum() + np.maximum(scratch.picks["gain"], 0).sum())

    def move(self, on_paths: Ints, step: float, freshness: float) -> None:
        """One subgradient step, given the relaxed rows that the paths took."""
        self._uses.fill(0)
        count_cells(self._cover, self.rows[on_paths], self._uses)
        _move_prices(self._prices, self._top_prices, self._directions, self._uses, step, freshness)
        self._weigh()

    def _weigh(self) -> None:
        pick_by_prices(self._cover, self._prices, self._worths, self._scratch)
        self.relaxed.opportunities["worth"][self._stand_ins] = self._scratch.picks["gain"]
        self.rows[self._stand_ins] = self._scratch.picks["row"]
        self.paid_back = float(self._prices.sum())


def _relaxed(problem: Problem, rows: Ints, stand_ins: Ints) -> Problem:
    """The problem with only some rows. Each task keeps at least one, and so keeps its number."""
    table = problem.opportunities.take(rows)
    relaxed = indexed_problem(table, problem.satellites.copy(), problem.budgets.copy(), problem.stores, problem.flows)
    relaxed.satellites["skippable"] = problem.satellites["skippable"]
    for column in ("angle_deg", "look_in", "look_out"):
        table[column][stand_ins] = ANY_POINTING
    table["entry_slew_s"][stand_ins] = problem.satellites["settle_s"][table["sat"][stand_ins]]
    return relaxed


@kernel
def _move_prices(
    prices: Floats, top_prices: Floats, directions: Floats, uses: NDArray[np.int16], step: float, freshness: float
) -> None:
    for cell in range(len(prices)):
        directions[cell] += freshness * (uses[cell] - 1 - directions[cell])
        moved = prices[cell] + step * top_prices[cell] * directions[cell]
        prices[cell] = min(max(moved, 0.0), top_prices[cell])


@kernel
def _mark_reachable(cover: Cover, reach: Ints, is_reachable: NDArray[np.bool_]) -> None:
    """Mark each cell that lies under some strip. `reach` is room for a number for each band."""
    for index in range(len(cover.blocks)):
        block = cover.blocks[index]
        for band in range(block["bands"]):
            reach[band] = 0  # the slot before which the strips so far that begin in this band have ended
        shape = block["first"]
        for slot in range(block["first_slot"], block["last_slot"]):
            while shape < block["last"] and cover.shapes[shape]["first_slot"] == slot:
                for place in range(cover.shapes[shape]["first"], cover.shapes[shape]["last"]):
                    band = cover.strips[place]["band"]
                    reach[band] = max(reach[band], cover.shapes[shape]["last_slot"])
                shape += 1
            covered_to = 0
            for band in range(block["bands"]):
                if reach[band] > slot:
                    covered_to = band + block["strip_bands"]
                if band < covered_to:
                    first, last = cell_run(cover, block, slot, band, band + 1)
                    for entry in range(first, last):
                        is_reachable[cover.cells[entry]] = True
