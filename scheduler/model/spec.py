"""What a user states of a mission: its satellites, stations and settings. Scenarios and the wire share these types."""

import math
from collections import Counter
from datetime import datetime
from functools import cached_property
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import force_setattr

from scheduler.model import limits
from scheduler.model.quantities import (
    Altitude,
    Amount,
    Angle,
    Elevation,
    Latitude,
    Longitude,
    Name,
    Percent,
    Positive,
    Spec,
    normalise_times,
)
from scheduler.model.settings import Replanning
from scheduler.model.tasks import Task
from scheduler.model.tasks import Window as Window  # programs written for version 0.1.0 import it from here
from scheduler.model.times import HOUR_S


class Elements(Spec, frozen=True, kw_only=True):
    """SGP4 mean elements, as in a TLE or an OMM."""

    epoch: datetime
    mean_motion_rev_day: Annotated[float, Meta(gt=0, le=20)]
    eccentricity: Annotated[float, Meta(ge=0, lt=1)]
    inclination_deg: Annotated[float, Meta(ge=0, le=180)]
    raan_deg: Angle
    arg_perigee_deg: Angle
    mean_anomaly_deg: Angle
    bstar: Annotated[float, Meta(ge=-100, le=100)] = 0.0
    catalog_number: Annotated[int, Meta(ge=0, le=999_999_999)] | None = None

    def __post_init__(self) -> None:
        normalise_times(self, "epoch")


class Bus(Spec, frozen=True, kw_only=True):
    """What a satellite can do, apart from its orbit. An omitted budget is unlimited."""

    pointing: Literal["roll", "agile"] = "roll"
    sensor: Name | None = None
    gsd_m: Positive | None = None
    max_off_nadir_deg: Annotated[float, Meta(gt=0, lt=90)] = 30.0
    min_sun_elevation_deg: Elevation | None = None
    slew_rate_deg_s: Annotated[float, Meta(ge=0.01, le=1e6)] = 1.0
    slew_accel_deg_s2: Annotated[float, Meta(ge=1e-4, le=1e6)] | None = None
    settle_s: Annotated[float, Meta(ge=0, le=3600)] = 5.0
    start_step_s: Annotated[float, Meta(ge=0.5, le=600)] = 5.0
    data_rate_mb_s: Amount = 0.0
    memory_mb: Amount | None = None
    max_images: Annotated[int, Meta(ge=0, le=10**9)] | None = None
    budget_period_h: Annotated[float, Meta(ge=0.1, le=limits.SCENARIO_HOURS)] = 24.0
    battery_wh: Positive | None = None
    battery_initial_wh: Amount | None = None  # full if omitted
    idle_w: Amount = 0.0
    imaging_w: Amount = 0.0
    slew_w: Amount = 0.0
    solar_w: Amount = 0.0
    fov_deg: Annotated[float, Meta(ge=0.01, le=120)] | None = None  # across the track; without it, it takes no strips
    min_off_nadir_deg: Annotated[float, Meta(ge=0, lt=90)] = 0.0
    min_strip_s: Annotated[float, Meta(ge=0, le=limits.IMAGE_SECONDS)] = 0.0
    max_strip_s: Annotated[float, Meta(gt=0, le=limits.IMAGE_SECONDS)] = 120.0

    def __post_init__(self) -> None:
        if self.min_off_nadir_deg > self.max_off_nadir_deg:
            raise ValueError(f"min_off_nadir_deg is {self.min_off_nadir_deg:g}, more than max_off_nadir_deg")
        if self.min_strip_s > self.max_strip_s:
            raise ValueError(f"min_strip_s is {self.min_strip_s:g}, more than max_strip_s, {self.max_strip_s:g}")
        shortest_strip_s = math.ceil(self.min_strip_s / self.start_step_s - 1e-9) * self.start_step_s
        if self.fov_deg is not None and max(shortest_strip_s, self.start_step_s) > self.max_strip_s + 1e-9:
            raise ValueError("no multiple of start_step_s lies from min_strip_s to max_strip_s, so no strip would fit")
        if self.battery_initial_wh is not None:
            if self.battery_wh is None:
                raise ValueError("battery_initial_wh needs battery_wh")
            if self.battery_initial_wh > self.battery_wh:
                raise ValueError(f"battery_initial_wh is {self.battery_initial_wh:g}, more than battery_wh")

    @property
    def budget_period_s(self) -> float:
        """How often the image and memory budgets renew."""
        return self.budget_period_h * HOUR_S

    @property
    def initial_charge_wh(self) -> float:
        """The battery's charge at the start."""
        return (self.battery_wh or 0.0) if self.battery_initial_wh is None else self.battery_initial_wh

    def meets(self, task: Task) -> bool:
        """Whether it is the kind of satellite that a task needs."""
        return self.lack(task) is None

    def lack(self, task: Task) -> str | None:
        """What a task needs that this satellite does not have, to follow the words "no satellite"."""
        is_of_kind = task.sensor is None or task.sensor.casefold() == (self.sensor or "").casefold()
        is_sharp = task.max_gsd_m is None or (self.gsd_m is not None and self.gsd_m <= task.max_gsd_m)
        if not (is_of_kind and is_sharp):
            return "meets its sensor and max_gsd_m"
        if task.is_stereo and self.pointing != "agile":
            return "is agile, as a stereo pair needs"
        if (task.is_area or task.radius_km is not None) and self.fov_deg is None:
            return "has a fov_deg, as an area or a radius_km needs"
        if task.max_off_nadir_deg is not None and task.max_off_nadir_deg < self.min_off_nadir_deg:
            return "can look as near nadir as its max_off_nadir_deg"
        return None


class Satellite(Bus, frozen=True, kw_only=True):
    """A bus in an orbit."""

    name: Name
    elements: Elements
    retired: bool = False  # it keeps its place in the fleet, and takes no more images

    def lack(self, task: Task) -> str | None:
        """What a task needs that this satellite does not have, to follow the words "no satellite"."""
        return "is still in service" if self.retired else Bus.lack(self, task)


class Station(Spec, frozen=True, kw_only=True):
    """A ground station."""

    name: Name
    lat: Latitude
    lon: Longitude
    alt_m: Altitude = 0.0
    min_elevation_deg: Annotated[float, Meta(ge=0, lt=90)] = 5.0
    data_rate_mb_s: Positive = 50.0
    antennas: Annotated[int, Meta(ge=1, le=100)] = 1


class MissionSpec(Spec, frozen=True, kw_only=True, dict=True):
    """All that the scheduler is told in advance. It holds no task."""

    start: datetime
    hours: Annotated[float, Meta(gt=0, le=limits.SCENARIO_HOURS)] | None = None  # endless if omitted
    satellites: Annotated[tuple[Satellite, ...], Meta(min_length=1, max_length=limits.SATELLITES)]
    stations: Annotated[tuple[Station, ...], Meta(max_length=limits.STATIONS)] = ()
    uplink: bool = False
    replanning: Replanning = Replanning()
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    max_cloud_pct: Percent = 20.0  # for tasks that state none

    def __post_init__(self) -> None:
        normalise_times(self, "start")
        force_setattr(self, "start", self.start.replace(microsecond=self.start.microsecond // 1000 * 1000))
        for kind, members in (("satellites", self.satellites), ("stations", self.stations)):
            for name, count in Counter(member.name for member in members).items():
                if count > 1:
                    raise ValueError(f"{count} {kind} are named {name!r}")
        if self.uplink and not self.stations:
            raise ValueError("uplink needs at least one ground station")

    @cached_property
    def end_s(self) -> float:
        """When the mission ends, or infinity."""
        return math.inf if self.hours is None else round(self.hours * HOUR_S, 3)
