"""The Earth and the Sun. UT1 = UTC, there is no polar motion, and lengths are in kilometres."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from scheduler.model.opportunity import Floats
from scheduler.model.times import DAY_S

EQUATOR_KM = 6378.137
FLATTENING = 1 / 298.257223563
POLE_KM = EQUATOR_KM * (1 - FLATTENING)
LOWEST_GROUND_KM = POLE_KM - 11
SPIN_RAD_S = 7.2921159e-5
J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
J2000_JULIAN_DAY = 2451545.0


def site_and_zenith(lat_deg: Any, lon_deg: Any, alt_m: Any) -> tuple[Floats, Floats]:
    """Earth-fixed positions of places on WGS-84, and their unit verticals."""
    lat = np.radians(lat_deg)
    lon = np.radians(lon_deg)
    cos_lat = np.cos(lat)
    zenith = np.empty((*np.shape(lat), 3))
    zenith[..., 0] = cos_lat * np.cos(lon)
    zenith[..., 1] = cos_lat * np.sin(lon)
    zenith[..., 2] = np.sin(lat)
    squared_eccentricity = FLATTENING * (2 - FLATTENING)
    curvature_km = EQUATOR_KM / np.sqrt(1 - squared_eccentricity * np.sin(lat) ** 2)
    site = zenith * np.asarray(curvature_km + np.asarray(alt_m) / 1000)[..., None]
    site[..., 2] -= squared_eccentricity * curvature_km * np.sin(lat)
    return site, zenith


def lat_lon_deg(position: Floats) -> tuple[Floats, Floats]:
    """Where the line from Earth-fixed positions to the Earth's centre meets the ground."""
    x, y, z = np.moveaxis(position, -1, 0)
    lat = np.arctan2(z, np.hypot(x, y) * (1 - FLATTENING) ** 2)
    lon = np.arctan2(y, x)
    return np.degrees(lat), np.degrees(lon)


def days_since_j2000(start: datetime, seconds: Floats) -> tuple[int, Floats]:
    """Whole days and a fraction, kept apart for precision."""
    since = start - J2000
    return since.days, (since.seconds + since.microseconds / 1e6 + seconds) / DAY_S


def sidereal_rad(start: datetime, seconds: Floats) -> Floats:
    """Greenwich mean sidereal time (IAU 1982), which turns SGP4's frame into the Earth's."""
    days, fraction = days_since_j2000(start, seconds)
    centuries = (days + fraction) / 36525
    drift_s = 67310.54841 + (8640184.812866 + (0.093104 - 6.2e-6 * centuries) * centuries) * centuries
    turns: Floats = (fraction % 1 + drift_s / DAY_S) % 1
    return turns * 2 * np.pi


def earth_fixed(vectors: Floats, sidereal: Floats) -> Floats:
    """Vectors in SGP4's frame, turned into the Earth's by sidereal angles in radians."""
    cos = np.cos(sidereal)
    sin = np.sin(sidereal)
    turned = vectors.copy()
    turned[..., 0] = cos * vectors[..., 0] + sin * vectors[..., 1]
    turned[..., 1] = cos * vectors[..., 1] - sin * vectors[..., 0]
    return turned


def sun_direction(start: datetime, seconds: Floats) -> Floats:
    """Earth-fixed unit vectors to the Sun, good to about 0.01° (the almanacs' low-precision series)."""
    whole, fraction = days_since_j2000(start, seconds)
    days = whole + fraction
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    of_date = np.stack([np.cos(longitude), np.cos(tilt) * np.sin(longitude), np.sin(tilt) * np.sin(longitude)], axis=-1)
    return earth_fixed(of_date, sidereal_rad(start, seconds))
