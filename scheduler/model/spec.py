"""What a user states: satellites, stations, tasks and a mission. Scenario files and the wire share these types.

Ranges are checked when a value is built with `scheduler.model.validation.convert`. Every number has both ends bounded,
which also keeps NaN and infinity out.
"""

import math
from collections import Counter
from datetime import UTC, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from scheduler.model import limits
from scheduler.model.settings import Replanning
from scheduler.model.times import HOUR_S, as_utc

Name = Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARS)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=360)]
Altitude = Annotated[float, Meta(ge=-11_000, le=100_000)]
Angle = Annotated[float, Meta(ge=-360, le=360)]
Amount = Annotated[float, Meta(ge=0, le=1e15)]
Positive = Annotated[float, Meta(gt=0, le=1e15)]

_FIRST_TIME, _LAST_TIME = datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)


def normalise_times(value: Struct, *fields: str) -> None:
    """Put the named fields in UTC, and refuse years at which date arithmetic would overflow."""
    for field in fields:
        if (moment := getattr(value, field)) is not None:
            if not _FIRST_TIME.year <= moment.year < _LAST_TIME.year:
                raise ValueError(f"{field} is in the year {moment.year}, outside 1900..8999")
            force_setattr(value, field, as_utc(moment))


class Spec(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An immutable value that refuses fields it does not know."""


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
    min_sun_elevation_deg: Annotated[float, Meta(ge=-90, le=90)] | None = None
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

    def __post_init__(self) -> None:
        if self.battery_initial_wh is not None:
            if self.battery_wh is None:
                raise ValueError("battery_initial_wh needs battery_wh")
            if self.battery_initial_wh > self.battery_wh:
                raise ValueError(f"battery_initial_wh is {self.battery_initial_wh:g}, more than battery_wh")

    @property
    def budget_period_s(self) -> float:
        return self.budget_period_h * HOUR_S

    @property
    def initial_charge_wh(self) -> float:
        return (self.battery_wh or 0.0) if self.battery_initial_wh is None else self.battery_initial_wh

    def meets(self, task: "Task") -> bool:
        """Whether the sensor is of the kind, and at least as sharp, as the task asks."""
        if task.sensor is not None and task.sensor.casefold() != (self.sensor or "").casefold():
            return False
        return task.max_gsd_m is None or (self.gsd_m is not None and self.gsd_m <= task.max_gsd_m)


class Satellite(Bus, frozen=True, kw_only=True):
    name: Name
    elements: Elements


class Station(Spec, frozen=True, kw_only=True):
    name: Name
    lat: Latitude
    lon: Longitude
    alt_m: Altitude = 0.0
    min_elevation_deg: Annotated[float, Meta(ge=0, lt=90)] = 5.0
    data_rate_mb_s: Positive = 50.0
    antennas: Annotated[int, Meta(ge=1, le=100)] = 1


class Window(Spec, frozen=True, kw_only=True):
    """A pass from another tool. A roll-only satellite centres its image in it."""

    satellite: Name
    start: datetime
    end: datetime
    roll_deg: Annotated[float, Meta(ge=-90, le=90)]

    def __post_init__(self) -> None:
        normalise_times(self, "start", "end")
        if self.end < self.start:
            raise ValueError("end is before start")


class Task(Spec, frozen=True, kw_only=True, omit_defaults=True):
    """A request for one image. With `windows`, even empty, those are used instead of prediction."""

    id: Name
    lat: Latitude
    lon: Longitude
    priority: Annotated[float, Meta(ge=0, le=limits.PRIORITY)] = 1.0
    duration_s: Annotated[float, Meta(ge=0.001, le=limits.IMAGE_SECONDS)] = 5.0
    release: datetime | None = None
    earliest: datetime | None = None
    deadline: datetime | None = None
    alt_m: Altitude = 0.0
    sensor: Name | None = None
    max_gsd_m: Positive | None = None
    windows: Annotated[tuple[Window, ...], Meta(max_length=limits.WINDOWS_PER_TASK)] | None = None

    def __post_init__(self) -> None:
        normalise_times(self, "release", "earliest", "deadline")
        for field, moment in (("release", self.release), ("earliest", self.earliest)):
            if moment is not None and self.deadline is not None and self.deadline < moment:
                raise ValueError(f"deadline is before {field}")


class MissionSpec(Spec, frozen=True, kw_only=True):
    """All that the scheduler is told in advance. It holds no task."""

    start: datetime
    hours: Annotated[float, Meta(gt=0, le=limits.SCENARIO_HOURS)] | None = None  # endless if omitted
    satellites: Annotated[tuple[Satellite, ...], Meta(min_length=1, max_length=limits.SATELLITES)]
    stations: Annotated[tuple[Station, ...], Meta(max_length=limits.STATIONS)] = ()
    uplink: bool = False
    replanning: Replanning = Replanning()
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0

    def __post_init__(self) -> None:
        normalise_times(self, "start")
        force_setattr(self, "start", self.start.replace(microsecond=self.start.microsecond // 1000 * 1000))
        for kind, members in (("satellites", self.satellites), ("stations", self.stations)):
            for name, count in Counter(member.name for member in members).items():
                if count > 1:
                    raise ValueError(f"{count} {kind} are named {name!r}")
        if self.uplink and not self.stations:
            raise ValueError("uplink needs at least one ground station")

    @property
    def end_s(self) -> float:
        return math.inf if self.hours is None else round(self.hours * HOUR_S, 3)
