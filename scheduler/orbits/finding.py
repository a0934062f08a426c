"""From targets to their opportunities, whatever their kind."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from scheduler.errors import InputError
from scheduler.model.crossings import Crossing
from scheduler.model.opportunity import Table, in_flight_order, joined, where
from scheduler.model.tasks import Task
from scheduler.orbits.approaches import SITE, find_approaches
from scheduler.orbits.area_passes import find_strips, stretch_end_s
from scheduler.orbits.pairs import stereo_pairs
from scheduler.orbits.points import point_images
from scheduler.orbits.sky import Sky

MOST_OPPORTUNITIES = 16_000_000  # which take 2 GB, and several times that while they are planned


class TooManyOpportunitiesError(InputError):
    """A scenario that is legal, but whose table would not fit in memory."""


class Found(NamedTuple):
    """Opportunities in flight order, and the crossings of those that are strips."""

    table: Table
    crossings: dict[int, Crossing]


def find_opportunities(
    sky: Sky, targets: Table, tasks: Mapping[int, Task], until_s: float, cameras: Table | None = None
) -> Found:
    """Those that start from each target's `first_s` up to, but not at, `until_s`.

    Areas go on to `stretch_end_s(until_s)`, and need their `tasks` by serial. `cameras` are by default
    the whole fleet's, and are in its order.
    """
    targets = where(targets, targets["first_s"] < np.minimum(until_s, targets["last_s"]))
    if not len(targets):
        return Found(table=joined([]), crossings={})
    cameras = sky.cameras if cameras is None else cameras
    is_area = targets["is_area"] > 0
    is_stereo = targets["stereo_min_rad"] > 0
    crossings: dict[int, Crossing] = {}
    if not (is_area.any() or is_stereo.any()):
        return Found(table=_gathered(_of_points(sky, cameras, targets, until_s)), crossings=crossings)
    kinds = [
        _gathered(_of_points(sky, cameras, where(targets, ~is_area & ~is_stereo), until_s)),
        _gathered(_of_points(sky, cameras, where(targets, is_stereo), until_s)),
        _gathered(_of_areas(sky, cameras, where(targets, is_area), tasks, until_s, crossings)),
    ]
    return Found(table=in_flight_order(joined(kinds)), crossings=crossings)


def check_count(count: int) -> None:
    """Refuse to go on once a table is too large, rather than run out of memory."""
    if count > MOST_OPPORTUNITIES:
        raise TooManyOpportunitiesError(
            f"the tasks have more than {MOST_OPPORTUNITIES:,} opportunities, which is the limit; "
            "raise start_step_s of the agile satellites, or shorten horizon_h"
        )


def _gathered(pieces: Iterable[Table]) -> Table:
    tables = []
    count = 0
    for table in pieces:
        count += len(table)
        check_count(count)
        tables.append(table)
    return tables[0] if len(tables) == 1 else joined(tables)


def _of_points(sky: Sky, cameras: Table, targets: Table, until_s: float) -> Iterator[Table]:
    """In flight order. Either all the targets need stereo pairs, or none does."""
    if not len(targets):
        return
    until_s = float(min(until_s, targets["last_s"].max()))
    tracks = sky.tracks(float(targets["first_s"].min()), until_s)
    rows_of = stereo_pairs if targets["stereo_min_rad"][0] else point_images
    sites = np.zeros(len(targets), SITE)
    sites["centre"] = targets["site"]
    sites["from_s"] = targets["first_s"]
    sites["to_s"] = np.minimum(until_s + targets["duration_s"], targets["last_s"])
    sites["target"] = np.arange(len(targets))
    for approaches in find_approaches(tracks, cameras, targets, sites):
        yield in_flight_order(_gathered(rows_of(tracks, cameras, targets, approaches, until_s)))


def _of_areas(
    sky: Sky, cameras: Table, targets: Table, tasks: Mapping[int, Task], until_s: float, crossings: dict[int, Crossing]
) -> Iterator[Table]:
    """In no order. Each crossing is added to `crossings`."""
    if not len(targets):
        return
    until_s = stretch_end_s(min(until_s, float(targets["last_s"].max())))
    tracks = sky.tracks(float(targets["first_s"].min()), until_s)
    outlines = {serial: str(tasks[serial].geometry) for serial in targets["serial"].tolist()}
    for strips in find_strips(tracks, cameras, targets, outlines, until_s):
        crossings[strips.key] = strips.crossing
        yield strips.table
