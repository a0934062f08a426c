"""Tasks and satellites as kernels read them: targets and cameras."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.model.opportunity import Floats, Ints, Table
from scheduler.model.spec import MissionSpec, Satellite
from scheduler.model.tasks import Task
from scheduler.model.times import HOUR_S, Epoch
from scheduler.model.value import visits_from_s
from scheduler.orbits.approaches import ANY_SENSOR
from scheduler.orbits.earth import site_and_zenith

ANY_SUN = -2.0  # below every sine
_SENSOR_BYTES = 6  # few enough for a float to hold exactly


class _Wants(NamedTuple):
    """The columns of a target that come straight from its task."""

    priority: float
    duration_s: float
    opens_s: float  # the earliest start
    first_s: float  # the earliest start still to be predicted
    last_s: float  # the latest end
    max_gsd_m: float
    sensor: float
    max_off_nadir_rad: float
    min_sun_sine: float
    max_cloud_pct: float
    radius_km: float
    stereo_min_rad: float  # 0 if it needs no pair
    stereo_max_rad: float
    is_area: float
    visits_from_s: float
    repeat_s: float  # infinite if it is wanted once


class _Camera(NamedTuple):
    sat: int
    is_in_service: int
    sensor: int
    gsd_m: float
    min_off_nadir_rad: float
    max_off_nadir_rad: float
    min_sun_sine: float
    half_fov_rad: float  # 0 if it is not stated
    start_step_s: float
    data_rate_mb_s: float
    budget_period_s: float
    min_strip_s: float
    max_strip_s: float
    # What `problem.slew_s` reads.
    agile: int
    rate_deg_s: float
    accel_deg_s2: float
    settle_s: float


TARGET = np.dtype(
    [("serial", "i8"), ("site", "f8", 3), ("zenith", "f8", 3), *((name, "f8") for name in _Wants._fields)]
)
CAMERA = np.dtype([(name, "i8" if kind is int else "f8") for name, kind in _Camera.__annotations__.items()])


def cameras_of(satellites: Sequence[Satellite]) -> Table:
    """One CAMERA for each satellite."""
    cameras = [
        _Camera(
            sat=sat,
            is_in_service=not bus.retired,
            sensor=_sensor_number(bus.sensor or ""),
            gsd_m=bus.gsd_m or math.inf,
            min_off_nadir_rad=math.radians(bus.min_off_nadir_deg),
            max_off_nadir_rad=math.radians(bus.max_off_nadir_deg),
            min_sun_sine=_sun_sine(bus.min_sun_elevation_deg),
            half_fov_rad=math.radians(bus.fov_deg or 0.0) / 2,
            start_step_s=bus.start_step_s,
            data_rate_mb_s=bus.data_rate_mb_s,
            budget_period_s=bus.budget_period_s,
            min_strip_s=bus.min_strip_s,
            max_strip_s=bus.max_strip_s,
            agile=bus.pointing == "agile",
            rate_deg_s=bus.slew_rate_deg_s,
            accel_deg_s2=bus.slew_accel_deg_s2 or math.inf,
            settle_s=bus.settle_s,
        )
        for sat, bus in enumerate(satellites)
    ]
    return np.array(cameras, CAMERA)


def targets_of(spec: MissionSpec, tasks: Sequence[Task], serials: Ints, known_s: Floats | float) -> Table:
    """One TARGET for each task. None is imaged until `lead_s` after it is released and known."""
    epoch = Epoch(spec.start)
    times_known_s = np.full(len(tasks), known_s).tolist()
    places = np.array([(task.lat, task.lon, task.alt_m) for task in tasks]).reshape(-1, 3)
    # Every column is eight bytes wide, so the table can be filled as one block of numbers.
    block = np.empty((len(tasks), TARGET.itemsize // 8))
    for index, task in enumerate(tasks):
        block[index, -len(_Wants._fields) :] = _wants(task, spec, epoch, times_known_s[index])
    targets = block.view(TARGET)[:, 0]
    targets["serial"] = serials
    targets["site"], targets["zenith"] = site_and_zenith(places[:, 0], places[:, 1], places[:, 2])
    return targets


def _wants(task: Task, spec: MissionSpec, epoch: Epoch, known_s: float) -> _Wants:
    release_s = epoch.seconds(task.release) if task.release else 0.0
    earliest_s = epoch.seconds(task.earliest) if task.earliest else 0.0
    deadline_s = epoch.seconds(task.deadline) if task.deadline else math.inf
    opens_s = max(max(release_s, known_s) + spec.replanning.lead_s, earliest_s)
    opens_s = round(opens_s * 1e6) / 1e6  # sums of times that were whole microseconds stay so
    return _Wants(
        priority=task.priority,
        duration_s=task.duration_s,
        opens_s=opens_s,
        first_s=opens_s,
        last_s=min(spec.end_s, deadline_s),
        max_gsd_m=task.max_gsd_m or math.inf,
        sensor=_sensor_number(task.sensor) if task.sensor else ANY_SENSOR,
        max_off_nadir_rad=math.radians(task.max_off_nadir_deg or 90.0),
        min_sun_sine=_sun_sine(task.min_sun_elevation_deg),
        max_cloud_pct=spec.max_cloud_pct if task.max_cloud_pct is None else task.max_cloud_pct,
        radius_km=task.radius_km or 0.0,
        stereo_min_rad=math.radians(task.stereo_min_deg or 0.0),
        stereo_max_rad=math.radians(task.stereo_max_deg or 0.0),
        is_area=task.is_area,
        visits_from_s=visits_from_s(task, epoch, known_s) if task.repeat_h else 0.0,
        repeat_s=task.repeat_h * HOUR_S if task.repeat_h else math.inf,
    )


def _sun_sine(elevation_deg: float | None) -> float:
    return ANY_SUN if elevation_deg is None else math.sin(math.radians(elevation_deg))


def _sensor_number(kind: str) -> int:
    """A number for a kind of sensor that does not depend on the fleet, since the fleet may change."""
    return int.from_bytes(hashlib.blake2b(kind.casefold().encode(errors="replace"), digest_size=_SENSOR_BYTES).digest())
