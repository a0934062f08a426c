"""A mission's opportunities as the true sky, the outages and the true data volumes leave them."""

from collections.abc import Sequence

import numpy as np

from eossim.flight.usable import cloud_limit_pct
from eossim.flight.weather import Weather
from eossim.results.history import History
from scheduler.model.areas import cells_of
from scheduler.model.cover import appraise_strips
from scheduler.model.crossings import Areas, Crossing
from scheduler.model.opportunity import Floats, Mask, Table, by_satellite, where
from scheduler.model.spec import Bus
from scheduler.model.tasks import Task
from scheduler.orbits.predictions import Predictions


def undisturbed(history: History, tasks: Sequence[Task], predictions: Predictions) -> tuple[Table, Areas]:
    """The opportunities that would work, and of each strip only the cells that would be clear."""
    weather = history.weather
    table = where(predictions.table, ~_meets_outage(history, predictions.table))
    table["data_mb"] *= weather.volume_factors(tasks)[table["serial"]]
    if not weather.has_clouds:
        return table, predictions.areas
    areas = _clear_areas(history, tasks, table, predictions.areas)
    appraise_strips(table, areas)
    table["worth"] = table["priority"]
    is_strip = table["crossing"] > 0
    keep = is_strip & (table["priority"] > 0)
    keep[~is_strip] = ~_is_clouded(weather, tasks, where(table, ~is_strip))
    return where(table, keep), areas


def _imaging_s(table: Table) -> Floats:
    """How long each image of a row lasts."""
    imaging_s: Floats = (table["end"] - table["start"] - table["gap_s"]) / (1 + table["is_pair"])
    return imaging_s


def _meets_outage(history: History, table: Table) -> Mask:
    """A stereo pair may straddle a short outage."""
    sky = history.sky
    rows_of_sat = dict(by_satellite(table))
    is_down = np.zeros(len(table), bool)
    for outage in history.scenario.disturbances.outages:
        own = rows_of_sat.get(sky.sat_index[outage.satellite], slice(0))
        rows = table[own]
        from_s = sky.epoch.seconds(outage.start)
        to_s = sky.epoch.seconds(outage.end)
        imaging_s = _imaging_s(rows)
        is_in_gap = (rows["is_pair"] > 0) & (rows["start"] + imaging_s <= from_s) & (to_s <= rows["end"] - imaging_s)
        is_down[own] |= (rows["end"] > from_s) & (rows["start"] < to_s) & ~is_in_gap
    return is_down


def _is_clouded(weather: Weather, tasks: Sequence[Task], table: Table) -> Mask:
    """For rows that are points, whether cloud spoils the image, or either image of the pair."""
    places = np.array([(task.lat, task.lon, cloud_limit_pct(task)) for task in tasks]).reshape(-1, 3)

    def is_cloudy(rows: Table, at_s: Floats) -> Mask:
        lat, lon, limit_pct = places[rows["serial"]].T
        return weather.is_cloudy(rows["sat"], lat, lon, at_s, limit_pct)

    is_clouded = is_cloudy(table, table["start"])
    is_pair = table["is_pair"] > 0
    pairs = where(table, is_pair)
    is_clouded[is_pair] |= is_cloudy(pairs, np.round(pairs["end"] - _imaging_s(pairs), 3))
    return is_clouded


def _clear_areas(history: History, tasks: Sequence[Task], table: Table, areas: Areas) -> Areas:
    crossings = {}
    keys, first_rows = np.unique(table["crossing"], return_index=True)
    for key, row in zip(keys.tolist(), table.take(first_rows), strict=True):
        if key:
            sat = int(row["sat"])
            crossing = areas.crossings[key]
            is_clear = _may_be_clear(history.weather, tasks[row["serial"]], sat, history.fleet[sat].bus, crossing)
            crossings[key] = crossing.keeping(is_clear)
    return Areas(crossings=crossings)


def _may_be_clear(weather: Weather, task: Task, sat: int, bus: Bus, crossing: Crossing) -> Mask:
    """A cell is judged as its strip starts. So that the bound holds, it is kept if the first or last start would do."""
    cells = cells_of(crossing.geometry)
    lat = cells.lat[crossing.cells]
    lon = cells.lon[crossing.cells]
    tiles = np.repeat(np.arange(len(crossing.tile_first) - 1), np.diff(crossing.tile_first))
    last_start_s = crossing.first_s + tiles // crossing.bands * crossing.slot_s
    first_start_s = np.maximum(last_start_s - bus.max_strip_s, 0.0)
    limit_pct = cloud_limit_pct(task)
    is_lost = weather.is_cloudy(sat, lat, lon, last_start_s, limit_pct)
    is_lost &= weather.is_cloudy(sat, lat, lon, first_start_s, limit_pct)
    return ~is_lost
