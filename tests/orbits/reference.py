"""Geometry from Skyfield, which shares nothing with the scheduler but SGP4 itself."""

import math

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import ecliptic_J2000_frame, itrs
from skyfield.keplerlib import eccentric_anomaly, true_anomaly_closed

from scheduler.model.tasks import Task
from scheduler.orbits.orbit import sgp4_model

TIMESCALE = load.timescale(delta_t=69.184)  # UT1 = UTC
RADII_KM = np.array([6378.137, 6378.137, 6356.752314])


def times(seconds):
    return TIMESCALE.utc(2026, 4, 27, 0, 0, seconds)


def orbit_of(satellite):
    return EarthSatellite.from_satrec(sgp4_model(satellite.elements), TIMESCALE)


def positions(satellite, seconds):
    return orbit_of(satellite).at(times(seconds)).frame_xyz(itrs).km.T


def site_of(task):
    return wgs84.latlon(task.lat, task.lon).itrs_xyz.km


def places(count, seed=0, **fields):
    generator = np.random.default_rng(seed)
    points = zip(generator.uniform(-85, 85, count), generator.uniform(-180, 180, count), strict=True)
    return [Task(id=str(index), lat=lat, lon=lon, **fields) for index, (lat, lon) in enumerate(points)]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def angle_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1)))


def inertial(looks, seconds):
    """Earth-fixed vectors in the frame that the Earth had at the start."""
    turned = (looks[..., 0] + 1j * looks[..., 1]) * np.exp(7.2921159e-5j * np.asarray(seconds))
    return unit(np.stack([turned.real, turned.imag, looks[..., 2]], axis=-1))


def rays(satellite, seconds, rolls_deg, pitch_deg):
    """Positions, and the lines of sight of a roll for each."""
    position, velocity = orbit_of(satellite).at(times(seconds)).frame_xyz_and_velocity(itrs)
    nadir = -unit(position.km.T)
    right = unit(np.cross(nadir, velocity.km_per_s.T))
    ahead = np.cross(right, nadir)
    sideways = np.tan(np.radians(rolls_deg)).reshape(-1, 1)
    return position.km.T, unit(nadir + math.tan(math.radians(pitch_deg)) * ahead + sideways * right)


def ground(position, look):
    """Where lines of sight meet WGS-84."""
    origin = position / RADII_KM
    direction = unit(look / RADII_KM)
    nearest = -(origin * direction).sum(axis=1)
    distance = nearest - np.sqrt(1 + nearest**2 - (origin**2).sum(axis=1))
    return (origin + distance[:, None] * direction) * RADII_KM


def lat_lon(point):
    x, y, z = np.moveaxis(point, -1, 0)
    return np.degrees(np.arctan2(z * (RADII_KM[0] / RADII_KM[2]) ** 2, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def sun_elevation_deg(lat, lon, at_s):
    """From Skyfield's frames and Kepler solver, since its planetary ephemeris is a download."""
    moment = times(at_s)
    centuries = (moment.tt - 2451545) / 36525
    perihelion, mean = np.radians([102.93768 + 0.32327 * centuries, 100.46457 + 35999.37245 * centuries])
    anomaly = float(np.ravel(eccentric_anomaly(0.0167, (mean - perihelion) % math.tau))[0])
    longitude = perihelion + true_anomaly_closed(0.0167, anomaly)
    sun = ecliptic_J2000_frame.rotation_at(moment).T @ -np.array([np.cos(longitude), np.sin(longitude), 0])
    return math.degrees(math.asin((wgs84.latlon(lat, lon).rotation_at(moment) @ sun)[2]))
