"""Vector arithmetic for the satellites' own geometry."""

import math

import numpy as np

from scheduler.model.opportunity import Floats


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
