"""Opportunities from a task's own windows, which another tool has predicted."""

import math
from collections.abc import Container

import numpy as np

from scheduler.model.opportunity import OPPORTUNITY, Table, joined
from scheduler.model.tasks import Task, Window
from scheduler.model.times import DAY_S
from scheduler.orbits import earth
from scheduler.orbits.finding import find_opportunities
from scheduler.orbits.points import describe, widest_rad
from scheduler.orbits.sky import Sky
from scheduler.orbits.targets import ANY_SUN

_ROUNDING_S = 0.0015  # a window's two ends are each rounded to a millisecond


def in_windows(sky: Sky, task: Task, target: Table, sats: Container[int] | None = None) -> Table:
    """The opportunities within a task's own windows, in no order. `target` is the task's one row."""
    centred: dict[tuple[int, float], Table] = {}
    agile = []
    for window in dict.fromkeys(task.windows or ()):
        sat = sky.sat_index[window.satellite]
        if (sats is not None and sat not in sats) or not sky.spec.satellites[sat].meets(task):
            continue
        if sky.cameras["agile"][sat]:
            agile.append(_agile_images(sky, sat, target, window))
        elif (image := _centred_image(sky, sat, target, window)) is not None:
            # A command gives only the time, so that must decide the roll.
            centred.setdefault((sat, float(image["start"][0])), image)
    return joined([*centred.values(), *agile])


def _agile_images(sky: Sky, sat: int, target: Table, window: Window) -> Table:
    """Lines of sight can only come from the orbit, so the window only narrows the search."""
    opens_s = sky.epoch.seconds(window.start)
    closes_s = sky.epoch.seconds(window.end)
    narrowed = target.copy()
    narrowed["first_s"] = max(target["first_s"][0], opens_s)
    narrowed["last_s"] = min(target["last_s"][0], closes_s)
    return find_opportunities(sky, narrowed, {}, min(closes_s, opens_s + DAY_S), sky.cameras[sat : sat + 1]).table


def _centred_image(sky: Sky, sat: int, target: Table, window: Window) -> Table | None:
    camera = sky.cameras[sat]
    wanted = target[0]
    duration_s = float(wanted["duration_s"])
    opens_s = sky.epoch.seconds(window.start)
    closes_s = sky.epoch.seconds(window.end)
    start_s = round((opens_s + closes_s - duration_s) / 2, 3)
    end_s = round(start_s + duration_s, 3)
    if closes_s - opens_s < duration_s - _ROUNDING_S or start_s < wanted["first_s"] or end_s > wanted["last_s"]:
        return None
    if not camera["min_off_nadir_rad"] <= math.radians(abs(window.roll_deg)) <= widest_rad(camera, wanted):
        return None
    if not _is_good_at_middle(sky, sat, target, (start_s + end_s) / 2):
        return None
    image = np.zeros(1, OPPORTUNITY)
    describe(image[0], camera, wanted, start_s, duration_s)
    image["end"] = end_s
    image["angle_deg"] = window.roll_deg
    return image


def _is_good_at_middle(sky: Sky, sat: int, target: Table, middle_s: float) -> bool:
    """Whether the Sun is high enough, and the swath wide enough. It needs no tracks, for a window may be far ahead."""
    camera = sky.cameras[sat]
    wanted = target[0]
    moment_s = np.array([middle_s])
    if wanted["radius_km"]:
        range_km = np.linalg.norm(sky.orbits[sat].states(moment_s)[0, :3] - wanted["site"])
        if not range_km * math.tan(camera["half_fov_rad"]) >= wanted["radius_km"]:
            return False
    least_sine = max(camera["min_sun_sine"], wanted["min_sun_sine"])
    if least_sine == ANY_SUN:
        return True
    return bool(earth.sun_direction(sky.spec.start, moment_s)[0] @ wanted["zenith"] >= least_sine)
