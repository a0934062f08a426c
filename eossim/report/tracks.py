"""Ground tracks, ready to draw on a flat map."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from scheduler.model.opportunity import Floats
from scheduler.model.spec import MissionSpec, Satellite
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits import earth
from scheduler.orbits.orbit import Orbit

_STEP_S = 60.0
_PROPAGATION_STEP_S = 240.0  # straight lines between such positions stray less than 0.1° from a low orbit's track
_MOST_POINTS = 200_000  # for the whole fleet: about 2 MB
_SHORTEST_SPAN_H = 2  # a low orbit takes less


class Line(NamedTuple):
    """NaN lifts the pen."""

    lon: Floats
    lat: Floats


class Track(Struct, kw_only=True):
    """A satellite's track, of which the first `orbit_length` points make one orbit."""

    whole: Line
    orbit_length: int


def track_span_s(spec: MissionSpec) -> float:
    """How much of each track is kept. More than a day of it would hide the map."""
    affordable_h = _MOST_POINTS * _STEP_S / len(spec.satellites) // HOUR_S
    return min(spec.end_s, DAY_S, max(_SHORTEST_SPAN_H, affordable_h) * HOUR_S)


def ground_tracks(spec: MissionSpec) -> list[Track]:
    """One for each satellite."""
    span_s = track_span_s(spec)
    seconds = np.append(np.arange(0, span_s, _STEP_S), span_s)
    return [_track(satellite, spec, seconds) for satellite in spec.satellites]


def split_at_date_line(lon: Floats, lat: Floats) -> Line:
    """Each crossing runs out to one edge of the map and comes in at the other."""
    before = _crossings(lon)
    edge = np.copysign(180.0, lon[before])
    out_deg = np.abs(edge - lon[before])
    in_deg = np.abs(edge + lon[before + 1])
    edge_lat = lat[before] + (lat[before + 1] - lat[before]) * out_deg / np.maximum(out_deg + in_deg, 1e-9)
    places = np.repeat(before + 1, 3)
    gap = np.full(len(before), np.nan)
    return Line(
        lon=np.insert(lon, places, np.column_stack([edge, gap, -edge]).ravel()).round(1),
        lat=np.insert(lat, places, np.column_stack([edge_lat, gap, edge_lat]).ravel()).round(1),
    )


def _track(satellite: Satellite, spec: MissionSpec, seconds: Floats) -> Track:
    known_s = np.append(np.arange(0, seconds[-1], _PROPAGATION_STEP_S), seconds[-1])
    known = Orbit(satellite.elements, spec.start).states(known_s)
    positions = np.column_stack([np.interp(seconds, known_s, known[:, axis]) for axis in range(3)])
    lat, lon = earth.lat_lon_deg(positions)
    period_s = DAY_S / satellite.elements.mean_motion_rev_day
    samples = int(np.searchsorted(seconds, period_s)) + 1
    added_at_edges = 3 * len(_crossings(lon[:samples]))
    return Track(whole=split_at_date_line(lon, lat), orbit_length=samples + added_at_edges)


def _crossings(lon: Floats) -> np.typing.NDArray[np.intp]:
    """The places after which a line jumps the date line."""
    return np.flatnonzero(np.abs(np.diff(lon)) > 180)
