"""Vector arithmetic for the satellites' own geometry.

Nadir points at the Earth's centre, ahead is the Earth-fixed velocity made square to it, and right completes them.
"""

import math

import numpy as np

from scheduler.model.opportunity import Floats, Mask
from scheduler.orbits import earth

_RADII_KM = earth.EQUATOR_KM * np.array([1, 1, 1 - earth.FLATTENING])


def cross(a: Floats, b: Floats) -> Floats:
    """The cross product of one pair, for which np.cross takes thirty times as long."""
    ax, ay, az = a.tolist()
    bx, by, bz = b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def angle_deg(a: Floats, b: Floats) -> float:
    """The angle between two vectors, or 0 if either is not known."""
    sine = math.hypot(*cross(a, b).tolist())
    angle = math.degrees(math.atan2(sine, a @ b))
    return 0.0 if math.isnan(angle) else angle


def unit(vectors: Floats) -> Floats:
    """Vectors, one to a row, scaled to length 1."""
    lengths: Floats = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / lengths


def lines_of_sight(states: Floats, roll_deg: float | Floats, pitch_deg: float) -> Floats:
    """Where an attitude looks from each state, as Earth-fixed unit vectors."""
    nadir = -unit(states[:, :3])
    right = unit(np.cross(nadir, states[:, 3:]))
    ahead = np.cross(right, nadir)
    forward = math.tan(math.radians(pitch_deg))
    sideways = np.tan(np.radians(roll_deg)).reshape(-1, 1)
    return unit(nadir + forward * ahead + sideways * right)


def ground_points(positions: Floats, looks: Floats) -> tuple[Floats, Mask]:
    """Where lines of sight meet WGS-84, and which of them do. One that misses gives the horizon beneath it."""
    origins = positions / _RADII_KM  # in these units the Earth is a sphere of radius 1
    directions = unit(looks / _RADII_KM)
    to_nearest = -(origins * directions).sum(axis=1)
    squared_half_chord = 1 + to_nearest**2 - (origins**2).sum(axis=1)
    distances = to_nearest - np.sqrt(np.maximum(squared_half_chord, 0))
    points = unit(origins + distances[:, None] * directions) * _RADII_KM
    return points, squared_half_chord >= 0
