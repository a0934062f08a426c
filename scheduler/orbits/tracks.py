"""Orbits sampled once a minute, and the geometry that kernels read from them.

Cubic Hermite interpolation between samples is within a metre of SGP4 for low orbits.
"""

import math
from typing import NamedTuple, TypeAlias

from scheduler.compiled import inline_kernel, subkernel
from scheduler.model.opportunity import Floats, Row
from scheduler.orbits.earth import SPIN_RAD_S

STEP_S = 60.0

Vector: TypeAlias = tuple[float, float, float]


class Tracks(NamedTuple):
    """A fleet's states, and the Sun's direction, over a span of time."""

    first_s: float  # the time of sample 0, a multiple of STEP_S
    states: Floats  # [satellite, sample, position and velocity], Earth-fixed
    sun: Floats  # [sample, direction]
    highest_km: Floats  # each satellite's greatest distance from the Earth's centre

    @property
    def last_s(self) -> float:
        """The time of the last sample."""
        return self.first_s + (len(self.sun) - 1) * STEP_S


@inline_kernel
def vector(values: Row) -> Vector:
    """An array of three as a tuple, which a kernel keeps in registers."""
    return values[0], values[1], values[2]


@inline_kernel
def dot(a: Vector, b: Vector) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline_kernel
def plus_scaled(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale × b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inline_kernel
def unit(a: Vector) -> Vector:
    """The same direction, with length 1."""
    scale = 1 / math.sqrt(dot(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale


@inline_kernel
def minus(a: Vector, b: Vector) -> Vector:
    """a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline_kernel
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline_kernel
def cosine(a: Vector, b: Vector) -> float:
    """The cosine of the angle between two vectors."""
    return dot(a, b) / math.sqrt(dot(a, a) * dot(b, b))


@inline_kernel
def angle_rad(a: Vector, b: Vector) -> float:
    """The angle between two vectors, which stays exact when it is small."""
    sideways = cross(a, b)
    return math.atan2(math.sqrt(dot(sideways, sideways)), dot(a, b))


@inline_kernel
def sample_before(tracks: Tracks, at_s: float) -> tuple[int, float]:
    """The sample at or before a time, and how far the time is toward the next."""
    sample = min(max(int((at_s - tracks.first_s) / STEP_S), 0), len(tracks.sun) - 2)
    return sample, (at_s - (tracks.first_s + sample * STEP_S)) / STEP_S


@inline_kernel
def _hermite(p0: float, v0: float, p1: float, v1: float, u: float) -> tuple[float, float]:
    """A value and its rate, a fraction `u` of the way between two samples of both."""
    square = 3 * (p1 - p0) - STEP_S * (2 * v0 + v1)
    cube = 2 * (p0 - p1) + STEP_S * (v0 + v1)
    value = p0 + u * (STEP_S * v0 + u * (square + u * cube))
    rate = v0 + u * (2 * square + 3 * u * cube) / STEP_S
    return value, rate


@subkernel
def state_at(tracks: Tracks, sat: int, at_s: float) -> tuple[Vector, Vector]:
    """Position and velocity."""
    i, u = sample_before(tracks, at_s)
    s = tracks.states
    x, vx = _hermite(s[sat, i, 0], s[sat, i, 3], s[sat, i + 1, 0], s[sat, i + 1, 3], u)
    y, vy = _hermite(s[sat, i, 1], s[sat, i, 4], s[sat, i + 1, 1], s[sat, i + 1, 4], u)
    z, vz = _hermite(s[sat, i, 2], s[sat, i, 5], s[sat, i + 1, 2], s[sat, i + 1, 5], u)
    return (x, y, z), (vx, vy, vz)


@subkernel
def sun_at(tracks: Tracks, at_s: float) -> Vector:
    """The direction of the Sun, of very nearly unit length."""
    i, u = sample_before(tracks, at_s)
    sun = tracks.sun
    return (
        sun[i, 0] + u * (sun[i + 1, 0] - sun[i, 0]),
        sun[i, 1] + u * (sun[i + 1, 1] - sun[i, 1]),
        sun[i, 2] + u * (sun[i + 1, 2] - sun[i, 2]),
    )


@subkernel
def inertial_direction(look: Vector, at_s: float) -> Vector:
    """An Earth-fixed vector as a unit vector in the frame that the Earth had at the mission's start."""
    cos = math.cos(SPIN_RAD_S * at_s)
    sin = math.sin(SPIN_RAD_S * at_s)
    length = math.sqrt(dot(look, look))
    return (cos * look[0] - sin * look[1]) / length, (sin * look[0] + cos * look[1]) / length, look[2] / length
