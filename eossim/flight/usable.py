"""How much of an image is of use under the true sky."""

import math
from typing import Any, NamedTuple

import numpy as np

from eossim.flight.weather import Weather
from scheduler.model.areas import cells_of
from scheduler.model.images import Image
from scheduler.model.opportunity import Floats
from scheduler.model.tasks import Task
from scheduler.orbits.sky import Sky

_MOST_SAMPLES = 32


class Usable(NamedTuple):
    """The part of an image that cloud leaves. Only a strip has more than a `share`."""

    share: float = 1.0
    ground: Any = None  # a shapely geometry: its footprint, less what is lost
    lost_geometry: str | None = None  # WKT, if a part of it is lost
    samples: tuple[Floats, Floats] | None = None  # the latitudes and longitudes of a few of its cells, under clouds


def judge(sky: Sky, weather: Weather | None, task: Task, image: Image) -> Usable:
    """Judge an image by the sky as it starts, each cell of a strip at its own place. No `weather` is a clear sky."""
    if weather is not None and not weather.has_clouds:
        weather = None
    if task.is_area:
        return _usable_ground(sky, weather, task, image)
    if weather is None:
        return Usable()
    is_lost = weather.is_cloudy(image.sat, task.lat, task.lon, image.start, cloud_limit_pct(task))[0]
    return Usable(share=0.0 if is_lost else 1.0)


def cloud_limit_pct(task: Task) -> float:
    """A task's own limit, or NaN for the scenario's."""
    return math.nan if task.max_cloud_pct is None else task.max_cloud_pct


def _usable_ground(sky: Sky, weather: Weather | None, task: Task, image: Image) -> Usable:
    from eossim.flight.footprints import Footprint  # these import shapely, which only areas need
    from eossim.flight.lost_ground import lost_outline

    fov_deg = sky.spec.satellites[image.sat].fov_deg
    assert task.geometry is not None and fov_deg is not None and image.roll_deg is not None
    footprint = Footprint(sky.orbits[image.sat], image.start, image.end, image.roll_deg, image.pitch_deg or 0, fov_deg)
    ground = footprint.outline()
    if weather is None or ground.is_empty:
        return Usable(ground=ground)
    cells = cells_of(task.geometry)
    _, south, _, north = ground.bounds
    near = np.arange(*np.searchsorted(cells.lat, (south, north)))
    under = near[footprint.covers(cells.lat[near], cells.lon[near])]
    if not len(under):
        return Usable(ground=ground)
    lat = cells.lat[under]
    lon = cells.lon[under]
    step = math.ceil(len(under) / _MOST_SAMPLES)
    samples = (lat[::step].copy(), lon[::step].copy())
    is_lost = weather.is_cloudy(image.sat, lat, lon, image.start, cloud_limit_pct(task))
    if is_lost.all():
        return Usable(share=0.0, samples=samples)
    if not is_lost.any():
        return Usable(ground=ground, samples=samples)
    lost = lost_outline(lat, lon, is_lost)
    share = float(np.mean(~is_lost))
    return Usable(share=share, ground=ground.difference(lost), lost_geometry=lost.wkt, samples=samples)
