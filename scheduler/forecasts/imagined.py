"""Imagined requests: copies of past ones, released at the times when new ones are expected."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.forecasts.arrivals import Example
from scheduler.model.indexing import run_edges, starts_run
from scheduler.model.opportunity import Floats, Ints, Mask, Table, joined, places_among, ranges, where
from scheduler.model.spec import MissionSpec
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky

FIRST_SERIAL = 2**40  # of an imagined request; no real one comes near it
ROWS_PER_VISIT = 8  # on average; further windows add cost but little demand
_ENOUGH_SATS = 10  # for one example, in a huge fleet
_AGILE_ROW_WEIGHT = 0.15  # an agile satellite has many rows in one pass
_SCATTER_S = 120.0  # copies of one example are moved along the track, or they would all clash

_EARTH_MU_KM3_S2 = 398_600.4
_EARTH_RADIUS_KM = 6371.0
_MOST_STRIPS = 64  # of one imagined area
_OVERLAP = 1.1  # strips side by side cover less than the sum of their widths
_STRIP_SPREAD = 0.7  # an area's best strip earns this share of the mean more than its worst

HABITS = np.dtype(
    [("serial", "i8"), ("priority", "f8"), ("wait_s", "f8"), ("life_s", "f8"), ("repeat_s", "f8"), ("area_km2", "f8")]
)


class Sample(NamedTuple):
    """The examples, as far as they have been worked out."""

    habits: Table = np.zeros(0, HABITS)  # in order of serial; times count from the release
    passes: Predictions = Predictions.merged([])  # over their places, whatever their deadlines


class Copies(NamedTuple):
    """Imagined requests."""

    habits: Table  # of the example that each copies
    opens_s: Floats
    closes_s: Floats
    rows_per_visit: int  # that each is given, on average


def updated_sample(sky: Sky, examples: Sequence[Example], earlier: Sample, now_s: float, until_s: float) -> Sample:
    """What the earlier sample holds is not predicted again."""
    serials = np.array([example.serial for example in examples])
    new = [examples[index] for index in np.flatnonzero(~np.isin(serials, earlier.habits["serial"])).tolist()]
    tasks = [example.task for example in new]
    targets = sky.targets(tasks, [example.serial for example in new])
    targets["first_s"] = now_s
    targets["last_s"] = sky.spec.end_s
    passes = earlier.passes.advanced([Predictions.of(sky, tasks, targets)], serials, now_s, sky, until_s, _ENOUGH_SATS)
    kept_habits = where(earlier.habits, np.isin(earlier.habits["serial"], serials))
    habits = joined([kept_habits, np.array([_habits(sky, example) for example in new], HABITS)], HABITS)
    return Sample(habits=habits.take(np.argsort(habits["serial"])), passes=passes)


def copies_of(habits: Table, releases_s: Floats, lead_s: float, rows_per_visit: int) -> Copies:
    """Each copy waits and lives as long after its release as its example did."""
    opens_s = releases_s + np.maximum(habits["wait_s"], lead_s)
    closes_s = np.maximum(opens_s, releases_s + habits["life_s"])
    return Copies(habits=habits, opens_s=opens_s, closes_s=closes_s, rows_per_visit=rows_per_visit)


def opportunities_of(copies: Copies, sample: Predictions, spec: MissionSpec, generator: np.random.Generator) -> Table:
    """Each copy gets some of its example's passes during its own life, with their `chance`."""
    passes = sample.table
    rows, owners = _rows_in_lives(copies, sample.targets["serial"], passes)
    visits = (passes["start"][rows] - copies.opens_s[owners]) // copies.habits["repeat_s"][owners]
    is_agile = np.array([bus.pointing == "agile" for bus in spec.satellites])
    weights = np.where(is_agile, _AGILE_ROW_WEIGHT if not is_agile.all() else 1.0, 1.0)[passes["sat"][rows]]
    is_area = copies.habits["area_km2"][owners] > 0
    keep = is_area | _some_of_each_run(starts_run(owners, visits), weights, copies.rows_per_visit, generator)
    owners = owners[keep]
    table = passes.take(rows[keep])
    table["serial"] = FIRST_SERIAL + owners
    table["visit"] = visits[keep]
    if is_area.any():
        is_area = is_area[keep]
        sizes_km2 = copies.habits["area_km2"][owners[is_area]]
        strips = _as_strips(where(table, is_area), sizes_km2, weights[keep][is_area], spec, generator)
        table = joined([where(table, ~is_area), strips])
    shifts_s = np.round(generator.uniform(-_SCATTER_S, _SCATTER_S, len(copies.habits)), 3)
    table["start"] += shifts_s[table["serial"] - FIRST_SERIAL]
    table["end"] += shifts_s[table["serial"] - FIRST_SERIAL]
    table["worth"] = table["priority"] * table["chance"]
    return table


def _habits(sky: Sky, example: Example) -> tuple[int, float, float, float, float, float]:
    task = example.task
    wait_s = sky.epoch.seconds(task.earliest) - example.known_s if task.earliest else 0.0
    life_s = sky.epoch.seconds(task.deadline) - example.known_s if task.deadline else math.inf
    repeat_s = task.repeat_h * HOUR_S if task.repeat_h else math.inf
    return example.serial, task.priority, wait_s, life_s, repeat_s, example.area_km2


def _rows_in_lives(copies: Copies, serials: Ints, passes: Table) -> tuple[Ints, Ints]:
    """The rows of `passes` that fall in each copy's life, in order of time, and beside each the copy's number."""
    # The examples' time lines are laid end to end, so that one search serves them all.
    line_s = passes["end"].max(initial=0) + 1
    on_line_s = places_among(serials, passes["serial"]) * line_s + passes["start"]
    order = np.argsort(on_line_s)
    on_line_s = on_line_s[order]
    origins_s = places_among(serials, copies.habits["serial"]) * line_s

    def first_row_from(at_s: Floats) -> Ints:
        return np.asarray(np.searchsorted(on_line_s, origins_s + np.minimum(at_s, line_s - 0.5)))

    firsts = first_row_from(copies.opens_s)
    counts = first_row_from(copies.closes_s) - firsts
    return order[ranges(firsts, counts)], np.repeat(np.arange(len(firsts)), counts)


def _some_of_each_run(is_first: Mask, weights: Floats, count: int, generator: np.random.Generator) -> Mask:
    """A few rows of each run, drawn by weight. All are kept if the runs are short on average."""
    runs = np.cumsum(is_first) - 1
    if len(runs) <= count * np.count_nonzero(is_first):
        return np.ones(len(runs), bool)
    return np.asarray(generator.random(len(runs)) * np.bincount(runs, weights)[runs] < count * weights)


def _as_strips(
    passes: Table, sizes_km2: Floats, weights: Floats, spec: MissionSpec, generator: np.random.Generator
) -> Table:
    """Passes over the middles of imagined areas, as plain rows that stand for their strips.

    An area is taken as a square, cut into as many parts as it needs strips. Each part counts as a visit of its own.
    """
    shares, durations_s = _strip_sizes(passes, np.sqrt(sizes_km2), spec)
    is_first = starts_run(passes["serial"], passes["visit"])
    areas = np.cumsum(is_first) - 1
    # The pass that wins this race sets the number of parts. Wide swaths are used more, and so win more often.
    pace = weights * shares / generator.exponential(size=len(passes))
    winners = np.lexsort((pace, areas))[run_edges(is_first)[1:] - 1]
    part_counts = np.rint(1 / np.maximum(shares[winners], 1 / _MOST_STRIPS))[areas]
    parts = (generator.random(len(passes)) * part_counts).astype(np.int32)
    passes["visit"] = passes["visit"] * _MOST_STRIPS + parts
    passes["priority"] *= np.minimum(shares, 1 / part_counts) * (
        1 + _STRIP_SPREAD * (0.5 - (parts + 0.5) / part_counts)
    )
    passes["end"] = passes["start"] + durations_s
    passes["data_mb"] = durations_s * np.array([bus.data_rate_mb_s for bus in spec.satellites])[passes["sat"]]
    order = np.lexsort((parts, areas))
    keep = _some_of_each_run(starts_run(areas[order], parts[order]), weights[order], ROWS_PER_VISIT, generator)
    return passes.take(order[keep & (shares[order] > 0)])


def _strip_sizes(passes: Table, sides_km: Floats, spec: MissionSpec) -> tuple[Floats, Floats]:
    """The share of a square that one strip of each pass covers, and how long the strip lasts."""
    buses = [
        (bus.elements.mean_motion_rev_day, bus.fov_deg or 0, bus.min_strip_s, bus.max_strip_s)
        for bus in spec.satellites
    ]
    revolutions_per_day, fov_deg, shortest_s, longest_s = np.array(buses)[passes["sat"]].T
    turn_rad_s = 2 * math.pi * revolutions_per_day / DAY_S
    altitude_km = np.cbrt(_EARTH_MU_KM3_S2 / turn_rad_s**2) - _EARTH_RADIUS_KM
    swath_km = 2 * altitude_km * np.tan(np.radians(fov_deg) / 2) / np.cos(np.radians(passes["angle_deg"])) ** 2
    crossing_s = sides_km / (turn_rad_s * _EARTH_RADIUS_KM)
    shares = np.minimum(swath_km / (_OVERLAP * sides_km), 1) * np.minimum(longest_s / crossing_s, 1)
    return shares, np.round(np.clip(_OVERLAP * crossing_s, np.maximum(shortest_s, 1), longest_s), 3)
