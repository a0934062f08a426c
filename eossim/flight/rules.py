"""The rules that one image must keep, whatever comes before it: those of its task, and of its satellite's grid."""

import math

import numpy as np

from eossim.flight.vectors import angle_deg
from scheduler.model.images import Image
from scheduler.model.opportunity import Floats
from scheduler.model.spec import Bus
from scheduler.model.tasks import Task
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky

Faults = dict[str, str]  # the rule broken, and how

# Times are written to the millisecond, and other tools round angles.
SLACK_S = 0.02
SLACK_DEG = 0.002
_SLACK_SUN_DEG = 0.02
_SLACK_GRID_S = 0.001


def request_faults(sky: Sky, task: Task, image: Image) -> Faults:
    """What is wrong with an image's times, or with the kind of satellite that takes it."""
    bus = sky.spec.satellites[image.sat]
    faults = _span_faults(sky, task, image)
    faults |= _strip_faults(bus, image) if task.is_area else _point_faults(bus, task, image)
    if lack := bus.lack(task):
        faults["sensor"] = f"the satellite does not meet its sensor or other needs: it needs one that {lack}"
    return faults


def daylight_faults(sky: Sky, task: Task, image: Image, zenith: Floats) -> Faults:
    """Whether the Sun is too low at mid-image, over the place with this zenith."""
    limits_deg = (sky.spec.satellites[image.sat].min_sun_elevation_deg, task.min_sun_elevation_deg)
    least_deg = max((limit for limit in limits_deg if limit is not None), default=None)
    if least_deg is None:
        return {}
    sun = earth.sun_direction(sky.spec.start, np.array([middle_s(image)]))[0]
    elevation_deg = 90 - angle_deg(sun, zenith)
    if elevation_deg < least_deg - _SLACK_SUN_DEG:
        return {"daylight": f"the Sun is at {elevation_deg:.1f}°, below {least_deg:g}°"}
    return {}


def off_nadir_faults(bus: Bus, task: Task, off_nadir_deg: list[float]) -> Faults:
    """Whether any of some angles is outside what the satellite and the task allow."""
    most_deg = min(bus.max_off_nadir_deg, task.max_off_nadir_deg or math.inf)
    if max(off_nadir_deg) > most_deg + SLACK_DEG:
        return {"out_of_view": f"the target is {max(off_nadir_deg):.2f}° off nadir, beyond {most_deg:g}°"}
    if min(off_nadir_deg) < bus.min_off_nadir_deg - SLACK_DEG:
        return {"near_nadir": f"the target is {min(off_nadir_deg):.2f}° off nadir, within {bus.min_off_nadir_deg:g}°"}
    return {}


def middle_s(image: Image) -> float:
    """The time at mid-image."""
    return (image.start + image.end) / 2


def _span_faults(sky: Sky, task: Task, image: Image) -> Faults:
    epoch = sky.epoch
    release_s = epoch.seconds(task.release) if task.release else 0.0
    earliest_s = epoch.seconds(task.earliest) if task.earliest else 0.0
    deadline_s = epoch.seconds(task.deadline) if task.deadline else math.inf
    opens_s = max(0.0, release_s + sky.spec.replanning.lead_s, earliest_s)
    closes_s = min(sky.spec.end_s, deadline_s)
    faults = {}
    if image.start < opens_s - SLACK_S:
        faults["too_early"] = f"starts before {epoch.iso(opens_s)}, the soonest that its release and lead allow"
    if image.end > closes_s + SLACK_S:
        faults["too_late"] = f"ends after its deadline, {epoch.iso(closes_s)}"
    return faults


def _point_faults(bus: Bus, task: Task, image: Image) -> Faults:
    length_s = image.end - image.start
    faults = {}
    if abs(length_s - task.duration_s) > SLACK_S:
        faults["duration"] = f"lasts {length_s:.3f} s, not {task.duration_s:g} s"
    if bus.pointing == "agile" and not _is_on_grid(bus, image.start):
        faults["off_grid"] = f"does not start at a multiple of {bus.start_step_s:g} s"
    return faults


def _strip_faults(bus: Bus, image: Image) -> Faults:
    length_s = image.end - image.start
    faults = {}
    if length_s <= 0 or not bus.min_strip_s - SLACK_S <= length_s <= bus.max_strip_s + SLACK_S:
        faults["duration"] = f"lasts {length_s:.3f} s, not from {bus.min_strip_s:g} to {bus.max_strip_s:g} s"
    if not (_is_on_grid(bus, image.start) and _is_on_grid(bus, image.end)):
        faults["off_grid"] = f"does not start and end at multiples of {bus.start_step_s:g} s"
    if image.pitch_deg and bus.pointing != "agile":
        faults["pitch"] = "has a pitch, but the satellite can only roll"
    return faults


def _is_on_grid(bus: Bus, at_s: float) -> bool:
    return abs(math.remainder(at_s, bus.start_step_s)) <= _SLACK_GRID_S
