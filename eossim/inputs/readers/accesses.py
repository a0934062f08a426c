"""Where in an access a roll-only satellite takes its image."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from scheduler.model.opportunity import Floats
from scheduler.model.spec import Satellite
from scheduler.model.tasks import Task, Window
from scheduler.model.times import Epoch
from scheduler.orbits import earth
from scheduler.orbits.orbit import Orbit

_LONGEST_S = 3 * 3600
_STEPS = 8  # of the chord method, on a function that is nearly a straight line
_PIECE_S = 600.0  # short enough to hold at most one closest approach


class Access(NamedTuple):
    """A span in which a satellite can see a task."""

    task: Task
    start: datetime
    end: datetime


def images_in(accesses: Sequence[Access], satellite: Satellite, start: datetime) -> list[Window | str]:
    """For each access, a window that is exactly the image, or the reason why there is none."""
    epoch = Epoch(start)
    orbit = Orbit(satellite.elements, start)
    spans = np.array([(epoch.seconds(one.start), epoch.seconds(one.end)) for one in accesses])
    places = np.array([(one.task.lat, one.task.lon, one.task.alt_m) for one in accesses])
    sites, zeniths = earth.site_and_zenith(*places.T)
    closest_s = _closest_approach_s(orbit, sites, spans)
    states = orbit.states(np.where(np.isnan(closest_s), spans[:, 0], closest_s))
    looks = sites - states[:, :3]
    rolls_deg = _rolls_deg(states, looks)
    is_visible = np.vecdot(looks, zeniths) < 0
    images: list[Window | str] = []
    for n, access in enumerate(accesses):
        if spans[n, 1] - spans[n, 0] > _LONGEST_S:
            images.append("longer than any pass")
        elif not is_visible[n]:
            images.append("the target is out of sight by the scenario's orbit; are the elements the report's own?")
        elif np.isnan(closest_s[n]):
            images.append("the closest approach, when a roll-only satellite takes its image, is outside it")
        else:
            start_s = _centred_start_s(closest_s[n], access.task.duration_s, spans[n])
            window = Window(
                satellite=satellite.name,
                start=epoch.moment(start_s),
                end=epoch.moment(start_s + access.task.duration_s),
                roll_deg=float(rolls_deg[n]),
            )
            images.append(window)
    return images


def _rolls_deg(states: Floats, looks: Floats) -> Floats:
    """The angles from nadir to some lines of sight, positive to the right of the track."""
    positions = states[:, :3]
    across = np.linalg.norm(np.cross(positions, looks), axis=1)
    off_nadir_deg = np.degrees(np.arctan2(across, -np.vecdot(positions, looks)))
    rights = np.cross(states[:, 3:], positions)
    return np.asarray(np.copysign(off_nadir_deg, np.vecdot(rights, looks)))


def _centred_start_s(closest_s: float, duration_s: float, span_s: Floats) -> float:
    """The start, in whole milliseconds, of an image centred on the closest approach and moved into the access."""
    first_ms = np.ceil(span_s[0] * 1000 - 1e-3)
    last_ms = np.floor((span_s[1] - duration_s) * 1000 + 1e-3)
    centred_ms = np.rint((closest_s - duration_s / 2) * 1000)
    return float(min(max(centred_ms, first_ms), last_ms)) / 1000


def _closest_approach_s(orbit: Orbit, sites: Floats, spans: Floats) -> Floats:
    """The first moment in each span at which the distance to its site stops shrinking, or NaN."""

    def receding(rows: Any, at_s: Floats) -> Floats:
        states = orbit.states(at_s)
        return np.asarray(np.vecdot(states[:, :3] - sites[rows], states[:, 3:]))

    closest_s = np.full(len(spans), np.nan)
    for offset_s in np.arange(0, _LONGEST_S, _PIECE_S):
        rows = np.flatnonzero(np.isnan(closest_s) & (spans[:, 0] + offset_s < spans[:, 1]))
        left_s = spans[rows, 0] + offset_s
        right_s = np.minimum(left_s + _PIECE_S, spans[rows, 1])
        before = receding(rows, left_s)
        after = receding(rows, right_s)
        turns = (before < 0) & (after >= 0)
        slope = ((after - before) / (right_s - left_s))[turns]
        at_s = left_s[turns]
        for _ in range(_STEPS):
            step_s = np.nan_to_num(receding(rows[turns], at_s)) / slope
            at_s = np.clip(at_s - step_s, left_s[turns], right_s[turns])
        closest_s[rows[turns]] = at_s
    return closest_s
