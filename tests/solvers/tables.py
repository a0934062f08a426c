"""Opportunities and crossings made up without any orbit."""

import math

import numpy as np

from scheduler.model.crossings import Crossing
from scheduler.model.opportunity import OPPORTUNITY
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from tests.builders import spec


def problem_of(tasks, *fleet):
    builder = ProblemBuilder(Sky(spec(*fleet, lead_s=0.0)))
    return builder.build(all_opportunities(builder.sky, tasks), builder.fresh_ledgers(), 0.0, 86400.0)


def sight(angle_deg):
    return math.sin(math.radians(angle_deg)), 0.0, math.cos(math.radians(angle_deg))


def opportunity(serial, sat, start_s, duration_s=5.0, priority=1.0, angle_deg=0.0, exit_deg=0.0):
    row = np.zeros(1, OPPORTUNITY)[0]
    row["serial"] = serial
    row["sat"] = sat
    row["start"] = start_s
    row["end"] = start_s + duration_s
    row["data_mb"] = 10 * duration_s
    row["priority"] = row["worth"] = priority
    row["chance"] = 1
    row["angle_deg"] = angle_deg
    row["look_in"] = sight(angle_deg)
    row["look_out"] = sight(exit_deg)
    return row


def crossing_of(tiles, priority, first_s, *, slots, bands, swath_bands):
    """`tiles` has each cell's tile, or -1 for a cell that the pass does not see."""
    seen = np.flatnonzero(tiles >= 0)
    cells = seen[np.argsort(tiles[seen], kind="stable")]
    return Crossing(
        geometry="",
        cell_count=len(tiles),
        cell_worth=priority / len(tiles),
        first_s=first_s,
        slot_s=6.0,
        bands=bands,
        swath_bands=swath_bands,
        cells=cells.astype(np.int32),
        tile_first=np.searchsorted(tiles[cells], np.arange(slots * bands + 1)).astype(np.int32),
    )


def random_crossing(generator, cells, priority, first_s, *, slots, bands, swath_bands):
    tiles = generator.integers(-1, slots * bands, cells)
    return crossing_of(tiles, priority, first_s, slots=slots, bands=bands, swath_bands=swath_bands)


def strip(serial, sat, key, crossing, slot, slots, band):
    roll_deg = 3.0 * band
    start_s = crossing.first_s + slot * crossing.slot_s
    row = opportunity(serial, sat, start_s, slots * crossing.slot_s, 0.0, roll_deg, roll_deg)
    row["crossing"] = key
    row["tile"] = slot * crossing.bands + band
    row["slots"] = slots
    row["roll_deg"] = roll_deg
    return row
