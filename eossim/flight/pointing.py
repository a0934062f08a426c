"""Where a satellite must point to take an image. It comes straight from SGP4, not from the scheduler's tracks."""

import math
from typing import NamedTuple

import numpy as np

from eossim.flight.rules import SLACK_S, Faults, daylight_faults, middle_s, off_nadir_faults
from eossim.flight.vectors import angle_deg, cross, ground_points, lines_of_sight
from scheduler.model.images import Image
from scheduler.model.opportunity import Floats
from scheduler.model.tasks import Task
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky

Attitude = Floats | float  # an agile satellite's inertial line of sight, or another's roll in degrees

_OFF_CENTRE_S = 0.1
_SLACK_KM = 0.001
_SLACK_STEREO_DEG = 0.01
_NADIR_STEP_S = 5.0  # between the instants at which a least off-nadir angle is checked


class Pointing(NamedTuple):
    """A satellite's attitude as an image starts and as it ends, and what is wrong with the view."""

    first: Attitude
    last: Attitude
    from_nadir_deg: float  # as it starts
    faults: Faults

    def turn_deg(self, before: Attitude | None) -> float:
        """The slew to it from an attitude, or from nadir."""
        if before is None:
            return self.from_nadir_deg
        if isinstance(self.first, float):
            return abs(self.first - float(before))
        return angle_deg(np.asarray(before), self.first)


class _View(NamedTuple):
    """A point as a satellite sees it at some instants."""

    states: Floats
    looks: Floats  # Earth-fixed, from the satellite to the point
    off_nadir_deg: list[float]
    faults: Faults


class _Window(NamedTuple):
    """A task's own window that holds an image. The least of them is the one that the image is taken in."""

    is_out_of_view: bool
    off_centre_s: float
    place: int
    roll_deg: float


def pointing_for(sky: Sky, task: Task, image: Image) -> Pointing:
    """How a satellite points to take an image."""
    if task.is_area:
        return _along_strip(sky, task, image)
    if sky.spec.satellites[image.sat].pointing == "agile":
        return _tracking(sky, task, image)
    return _abeam(sky, task, image) if task.windows is None else _in_window(sky, task, image)


def pair_faults(sky: Sky, task: Task, first: Image, second: Image) -> Faults:
    """What keeps two images by one satellite from being a task's stereo pair."""
    assert task.stereo_min_deg is not None and task.stereo_max_deg is not None
    if not is_same_pass(sky, first, second):
        return {"stereo": "the two images of its pair are not in one pass"}
    site, _ = earth.site_and_zenith(task.lat, task.lon, task.alt_m)
    positions = sky.orbits[first.sat].states(np.array([middle_s(first), middle_s(second)]))[:, :3]
    apart_deg = angle_deg(positions[0] - site, positions[1] - site)
    if task.stereo_min_deg - _SLACK_STEREO_DEG <= apart_deg <= task.stereo_max_deg + _SLACK_STEREO_DEG:
        return {}
    wanted = f"{task.stereo_min_deg:g}° to {task.stereo_max_deg:g}°"
    return {"stereo": f"the two views of its pair are {apart_deg:.2f}° apart, not {wanted}"}


def is_same_pass(sky: Sky, first: Image, second: Image) -> bool:
    """Whether two images of one place are by one satellite, less than half an orbit apart."""
    orbit_s = 86_400 / sky.spec.satellites[first.sat].elements.mean_motion_rev_day
    return first.sat == second.sat and abs(second.start - first.start) < orbit_s / 2


def _abeam(sky: Sky, task: Task, image: Image) -> Pointing:
    """A roll-only satellite images a point as it passes it."""
    view = _view(sky, task, image, np.array([middle_s(image)]))
    position = view.states[0, :3]
    velocity = view.states[0, 3:]
    look = view.looks[0]
    if abs(look @ velocity / (velocity @ velocity)) > _OFF_CENTRE_S:
        view.faults["not_centred"] = "is not centred on the closest approach"
    return _rolled(math.copysign(view.off_nadir_deg[0], cross(velocity, position) @ look), view.faults)


def _in_window(sky: Sky, task: Task, image: Image) -> Pointing:
    """A roll-only satellite takes a given window's roll on trust."""
    _, zenith = earth.site_and_zenith(task.lat, task.lon, 0.0)
    faults = daylight_faults(sky, task, image, zenith)
    window = min(_windows_around(sky, task, image), default=None)
    if window is None:
        return _rolled(0.0, faults | {"out_of_view": "is in none of its windows"})
    if window.is_out_of_view:
        faults["out_of_view"] = f"its window needs a roll of {window.roll_deg:g}°"
    elif window.off_centre_s > _OFF_CENTRE_S:
        faults["not_centred"] = "is not centred in its window"
    return _rolled(window.roll_deg, faults)


def _tracking(sky: Sky, task: Task, image: Image) -> Pointing:
    """An agile satellite follows a point."""
    instants_s = np.array([image.start, middle_s(image), image.end])
    if sky.spec.satellites[image.sat].min_off_nadir_deg:
        instants_s = np.insert(instants_s, 2, np.arange(image.start, image.end, _NADIR_STEP_S))
    view = _view(sky, task, image, instants_s)
    if task.windows is not None and not _windows_around(sky, task, image):
        view.faults["out_of_view"] = "is in none of its windows"
    return _turning(view.looks, instants_s, view.off_nadir_deg[0], view.faults)


def _along_strip(sky: Sky, task: Task, image: Image) -> Pointing:
    """A strip holds one roll and pitch. Its limits apply to the boresight."""
    bus = sky.spec.satellites[image.sat]
    roll_deg = image.roll_deg or 0.0
    instants_s = np.array([image.start, middle_s(image), image.end])
    states = sky.orbits[image.sat].states(instants_s)
    looks = lines_of_sight(states, roll_deg, image.pitch_deg or 0.0)
    off_nadir_deg = angle_deg(-states[0, :3], looks[0])
    points, is_on_earth = ground_points(states[:, :3], looks)
    faults = off_nadir_faults(bus, task, [off_nadir_deg])
    if is_on_earth.all():
        lat, lon = earth.lat_lon_deg(points)
        faults |= daylight_faults(sky, task, image, earth.site_and_zenith(lat[1], lon[1], 0.0)[1])
    else:
        faults["out_of_view"] = "it looks above the horizon"
    if bus.pointing == "agile":
        return _turning(looks, instants_s, off_nadir_deg, faults)
    return _rolled(roll_deg, faults)


def _rolled(roll_deg: float, faults: Faults) -> Pointing:
    return Pointing(first=float(roll_deg), last=float(roll_deg), from_nadir_deg=abs(roll_deg), faults=faults)


def _turning(looks: Floats, instants_s: Floats, from_nadir_deg: float, faults: Faults) -> Pointing:
    inertial = earth.earth_fixed(looks, -earth.SPIN_RAD_S * instants_s)  # undoes the Earth's turn
    return Pointing(first=inertial[0], last=inertial[-1], from_nadir_deg=from_nadir_deg, faults=faults)


def _view(sky: Sky, task: Task, image: Image, instants_s: Floats) -> _View:
    """Mid-image is the only instant, or else the second."""
    bus = sky.spec.satellites[image.sat]
    site, zenith = earth.site_and_zenith(task.lat, task.lon, task.alt_m)
    states = sky.orbits[image.sat].states(instants_s)
    looks = site - states[:, :3]
    off_nadir_deg = [angle_deg(-state[:3], look) for state, look in zip(states, looks, strict=True)]
    faults = daylight_faults(sky, task, image, zenith)
    if (looks @ zenith < 0).all():
        faults |= off_nadir_faults(bus, task, off_nadir_deg)
    else:
        faults["out_of_view"] = "the target is below the horizon"
    if task.radius_km is not None and bus.fov_deg is not None:
        range_km = float(np.linalg.norm(looks[min(1, len(looks) - 1)]))
        reach_km = range_km * math.tan(math.radians(bus.fov_deg / 2))
        if reach_km < task.radius_km - _SLACK_KM:
            faults["swath"] = f"the swath reaches {reach_km:.3f} km from the target, not {task.radius_km:g} km"
    return _View(states=states, looks=looks, off_nadir_deg=off_nadir_deg, faults=faults)


def _windows_around(sky: Sky, task: Task, image: Image) -> list[_Window]:
    bus = sky.spec.satellites[image.sat]
    found = []
    for place, window in enumerate(task.windows or ()):
        if window.satellite != bus.name:
            continue
        opens_s = sky.epoch.seconds(window.start)
        closes_s = sky.epoch.seconds(window.end)
        if opens_s - SLACK_S <= image.start and image.end <= closes_s + SLACK_S:
            around = _Window(
                is_out_of_view=bool(off_nadir_faults(bus, task, [abs(window.roll_deg)])),
                off_centre_s=abs((opens_s + closes_s) / 2 - middle_s(image)),
                place=place,
                roll_deg=window.roll_deg,
            )
            found.append(around)
    return found
