"""Generated constellations in circular orbits, fitted so that SGP4 flies them at the stated height and drift."""

import math
import re
from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta
from sgp4.api import WGS72, Satrec
from sgp4.earth_gravity import wgs72

from scheduler.model import limits
from scheduler.model.quantities import Angle
from scheduler.model.spec import Bus, Elements
from scheduler.model.times import DAY_S
from scheduler.model.validation import shown
from scheduler.orbits import earth

_SUN_RAD_MIN = 2 * math.pi / (365.2422 * 1440)
_FIT_STEPS = 6  # each gains about three digits


class Constellation(Bus, frozen=True, kw_only=True):
    """Like satellites, spread evenly over some planes."""

    name: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARS - 8)] | None = None
    satellites: Annotated[int, Meta(ge=1, le=limits.SATELLITES)]
    altitude_km: Annotated[float, Meta(ge=160, le=5000)]
    phasing: Annotated[int, Meta(ge=0, le=limits.SATELLITES)] = 1  # Walker's f
    phase_deg: Angle = 0.0

    def _check_planes(self, planes: int) -> None:
        if self.satellites % planes:
            raise ValueError(f"{self.satellites} satellites cannot be shared equally among {planes} planes")

    def _anomaly_deg(self, plane: int, share_of_orbit: float) -> float:
        turns = share_of_orbit + self.phasing * plane / self.satellites
        return (self.phase_deg + 360 * turns) % 360

    def _spread(self, start: datetime, nodes_deg: list[float], inclination_rad: float) -> list[Elements]:
        """Plane by plane, with the epoch at `start`."""
        in_plane = self.satellites // len(nodes_deg)
        rev_day = _fitted(self.altitude_km, inclination_rad).no_kozai * 1440 / (2 * math.pi)
        return [
            Elements(
                epoch=start,
                mean_motion_rev_day=rev_day,
                eccentricity=0.0,
                inclination_deg=math.degrees(inclination_rad),
                raan_deg=node_deg % 360,
                arg_perigee_deg=0.0,
                mean_anomaly_deg=self._anomaly_deg(plane, slot / in_plane),
            )
            for plane, node_deg in enumerate(nodes_deg)
            for slot in range(in_plane)
        ]


class Walker(Constellation, frozen=True, kw_only=True):
    """Planes of one inclination, with their nodes evenly spaced."""

    constellation: Literal["walker"]
    inclination_deg: Annotated[float, Meta(ge=0, le=180)]
    planes: Annotated[int, Meta(ge=1, le=limits.SATELLITES)] = 1
    raan_deg: Angle = 0.0
    raan_spread_deg: Annotated[float, Meta(gt=0, le=360)] = 360.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_planes(self.planes)

    def orbits(self, start: datetime) -> list[Elements]:
        """Each satellite's elements, with the epoch at `start`."""
        nodes_deg = [self.raan_deg + self.raan_spread_deg * plane / self.planes for plane in range(self.planes)]
        return self._spread(start, nodes_deg, math.radians(self.inclination_deg))


class SunSynchronous(Constellation, frozen=True, kw_only=True):
    """One plane for each mean local time of the ascending or descending node."""

    constellation: Literal["sun-synchronous"]
    ltan: tuple[str, ...] = ()
    ltdn: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.ltan and not self.ltdn:
            raise ValueError('give the local time of a node, such as ltdn = "10:30" or ltan = "13:30"')
        self._check_planes(len(self._ascending_hours()))

    def orbits(self, start: datetime) -> list[Elements]:
        """Each satellite's elements, with the epoch at `start`."""
        inclination_rad = math.radians(98)
        for _ in range(_FIT_STEPS):  # the node's drift is nearly proportional to the cosine
            drift = _fitted(self.altitude_km, inclination_rad).nodedot
            inclination_rad = math.acos(math.cos(inclination_rad) * _SUN_RAD_MIN / drift)
        greenwich_deg = math.degrees(earth.sidereal_rad(start, np.zeros(1))[0])
        utc_hours = start.timestamp() % DAY_S / 3600
        nodes_deg = [greenwich_deg + 15 * (hours - utc_hours) for hours in self._ascending_hours()]
        return self._spread(start, nodes_deg, inclination_rad)

    def _ascending_hours(self) -> list[float]:
        return [_hours(clock, "ltan") for clock in self.ltan] + [_hours(clock, "ltdn") + 12 for clock in self.ltdn]


CONSTELLATIONS: dict[str, type[Walker | SunSynchronous]] = {"walker": Walker, "sun-synchronous": SunSynchronous}


def _hours(clock: str, key: str) -> float:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::([0-5]\d))?)?", clock)):
        raise ValueError(f'{key} is {shown(clock)}, not a time of day such as "10:30"')
    hours, minutes, seconds = map(int, match.groups("0"))
    return hours + minutes / 60 + seconds / 3600


def _fitted(altitude_km: float, inclination_rad: float) -> Satrec:
    """A model whose mean distance from the Earth's centre is the equatorial radius plus `altitude_km`."""
    radius = (earth.EQUATOR_KM + altitude_km) / wgs72.radiusearthkm
    rad_min = wgs72.xke / radius**1.5
    model = Satrec()
    for _ in range(_FIT_STEPS):
        model.sgp4init(WGS72, "i", 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, inclination_rad, 0.0, rad_min, 0.0)
        flown = model.a - 0.75 * wgs72.j2 * (3 * math.cos(inclination_rad) ** 2 - 1) / model.a
        rad_min *= (flown / radius) ** 1.5
    return model
