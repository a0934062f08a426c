"""Where in an access a roll-only satellite takes its image."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from scheduler.model.opportunity import Floats
from scheduler.model.spec import Satellite, Task, Window
from scheduler.model.times import Epoch
from scheduler.orbits import earth
from scheduler.orbits.orbit import Orbit

_LONGEST_S = 3 * 3600
_STEPS = 8  # of the chord method, on a function that is nearly a straight line
_PIECE_S = 600.0  # short enough to hold at most one closest approach


def images_in(
    accesses: Sequence[tuple[Task, datetime, datetime]], satellite: Satellite, start: datetime
) -> list[Window | str]:
    """For each access, a window that is exactly the image, or the reason why there is none.

    The image is centred on the closest approach, then moved by at most half its length to lie inside the access.
    """
    epoch, orbit = Epoch(start), Orbit(satellite.elements, start)
    spans = np.array([(epoch.seconds(opens), epoch.seconds(closes)) for _, opens, closes in accesses])
    sites, zeniths = earth.site_and_zenith(*np.array([(task.lat, task.lon, task.alt_m) for task, _, _ in accesses]).T)
    closest_s = _closest_approach_s(orbit, sites, spans)
    states = orbit.states(np.where(np.isnan(closest_s), spans[:, 0], closest_s))
    position, look = states[:, :3], sites - states[:, :3]
    roll_deg = np.degrees(np.arctan2(np.linalg.norm(np.cross(position, look), axis=1), -np.vecdot(position, look)))
    roll_deg = np.copysign(roll_deg, np.vecdot(np.cross(states[:, 3:], position), look))
    is_visible = np.vecdot(look, zeniths) < 0
    images: list[Window | str] = []
    for n, (task, _, _) in enumerate(accesses):
        if spans[n, 1] - spans[n, 0] > _LONGEST_S:
            images.append("longer than any pass")
        elif not is_visible[n]:
            images.append("the target is out of sight by the scenario's orbit; are the elements the report's own?")
        elif np.isnan(closest_s[n]):
            images.append("the closest approach, when a roll-only satellite takes its image, is outside it")
        else:
            first_ms, last_ms = (
                np.ceil(spans[n, 0] * 1000 - 1e-3),
                np.floor((spans[n, 1] - task.duration_s) * 1000 + 1e-3),
            )
            start_s = float(min(max(np.rint((closest_s[n] - task.duration_s / 2) * 1000), first_ms), last_ms)) / 1000
            opens, closes = epoch.moment(start_s), epoch.moment(start_s + task.duration_s)
            images.append(Window(satellite=satellite.name, start=opens, end=closes, roll_deg=float(roll_deg[n])))
    return images


def _closest_approach_s(orbit: Orbit, sites: Floats, spans: Floats) -> Floats:
    """The first moment in each span at which the distance to its site stops shrinking, or NaN."""

    def closing(rows: Any, at_s: Floats) -> Floats:
        states = orbit.states(at_s)
        return np.asarray(np.vecdot(states[:, :3] - sites[rows], states[:, 3:]))

    closest_s = np.full(len(spans), np.nan)
    for offset_s in np.arange(0, _LONGEST_S, _PIECE_S):
        rows = np.flatnonzero(np.isnan(closest_s) & (spans[:, 0] + offset_s < spans[:, 1]))
        left_s = spans[rows, 0] + offset_s
        right_s = np.minimum(left_s + _PIECE_S, spans[rows, 1])
        before, after = closing(rows, left_s), closing(rows, right_s)
        turns = (before < 0) & (after >= 0)
        rows, at_s, slope = rows[turns], left_s[turns], ((after - before) / (right_s - left_s))[turns]
        for _ in range(_STEPS):
            at_s = np.clip(at_s - np.nan_to_num(closing(rows, at_s)) / slope, left_s[turns], right_s[turns])
        closest_s[rows] = at_s
    return closest_s
