"""Ground tracks, ready to draw on a flat map."""

from typing import NamedTuple

import numpy as np

from scheduler.model.opportunity import Floats
from scheduler.model.spec import MissionSpec
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits import earth
from scheduler.orbits.orbit import Orbit

_STEP_S = 60.0
_MOST_POINTS = 200_000  # for the whole fleet: about 2 MB


class Line(NamedTuple):
    """NaN lifts the pen."""

    lon: Floats
    lat: Floats


def track_span_s(spec: MissionSpec) -> float:
    """How much of each track is kept. More than a day of it would hide the map."""
    affordable_h = max(2, _MOST_POINTS * _STEP_S / len(spec.satellites) // HOUR_S)
    return min(spec.end_s, DAY_S, affordable_h * HOUR_S)


def ground_tracks(spec: MissionSpec) -> list[dict[str, Line]]:
    """For each satellite, its first orbit and all of the span."""
    seconds, tracks = np.append(np.arange(0, track_span_s(spec), _STEP_S), track_span_s(spec)), []
    for satellite in spec.satellites:
        lat, lon = earth.lat_lon_deg(Orbit(satellite.elements, spec.start).states(seconds)[:, :3])
        first = seconds <= DAY_S / satellite.elements.mean_motion_rev_day + _STEP_S
        tracks.append({"first": split_at_date_line(lon[first], lat[first]), "whole": split_at_date_line(lon, lat)})
    return tracks


def split_at_date_line(lon: Floats, lat: Floats) -> Line:
    """Each crossing runs out to one edge of the map and comes in at the other."""
    before = np.flatnonzero(np.abs(np.diff(lon)) > 180)
    edge = np.copysign(180.0, lon[before])
    out_deg, in_deg = np.abs(edge - lon[before]), np.abs(edge + lon[before + 1])
    edge_lat = lat[before] + (lat[before + 1] - lat[before]) * out_deg / np.maximum(out_deg + in_deg, 1e-9)
    places, gap = np.repeat(before + 1, 3), np.full(len(before), np.nan)
    return Line(
        np.insert(lon, places, np.column_stack([edge, gap, -edge]).ravel()).round(1),
        np.insert(lat, places, np.column_stack([edge_lat, gap, edge_lat]).ravel()).round(1),
    )
