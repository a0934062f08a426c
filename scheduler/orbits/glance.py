"""A rough test of whether a point can have a pass in a short span, at a small part of the cost of predicting one."""

import math

import numpy as np

from scheduler.model.tasks import Task
from scheduler.orbits.approaches import FASTEST_KM_S, greatest_range_km
from scheduler.orbits.earth import EQUATOR_KM
from scheduler.orbits.sky import Sky
from scheduler.orbits.tracks import STEP_S

_FROM_SPHERE_KM = 50.0  # more than a place on WGS-84 is from the same latitude and longitude on a sphere


def may_have_pass(sky: Sky, task: Task, from_s: float, to_s: float) -> bool:
    """False only if no image of a task can start within a span."""
    if task.is_area or task.windows is not None:
        return True
    to_s += task.duration_s
    tracks = sky.tracks(from_s, to_s)
    first = math.floor((from_s - tracks.first_s) / STEP_S)
    last = math.ceil((to_s - tracks.first_s) / STEP_S)
    offsets_km = tracks.states[:, first : last + 1, :3] - _on_sphere_km(task)
    range_km = greatest_range_km(float(tracks.highest_km.max()), float(sky.cameras["max_off_nadir_rad"].max()))
    reach_km = range_km + FASTEST_KM_S * STEP_S / 2 + _FROM_SPHERE_KM + abs(task.alt_m) / 1000
    return bool((np.square(offsets_km).sum(axis=2) <= reach_km**2).any())


def _on_sphere_km(task: Task) -> tuple[float, float, float]:
    lat = math.radians(task.lat)
    lon = math.radians(task.lon)
    from_axis_km = EQUATOR_KM * math.cos(lat)
    return from_axis_km * math.cos(lon), from_axis_km * math.sin(lon), EQUATOR_KM * math.sin(lat)
