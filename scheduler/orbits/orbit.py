"""One satellite's orbit: SGP4, and how far from its epoch it can be trusted."""

import math
import threading
from datetime import UTC, datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sgp4.api import WGS72, Satrec

from scheduler.model.opportunity import Floats
from scheduler.model.spec import Elements, Satellite
from scheduler.model.times import DAY_S, Epoch, iso
from scheduler.orbits import earth

STALE_AFTER_DAYS = 14
HIGH_ORBIT_REV_DAY = 6.4  # a period of 225 minutes, where SGP4 too draws the line
_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_NUDGE_S = 0.5
_SCAN_STEP_S = 1200.0
_MOST_SCAN_STEPS = 20_000
_FORWARD = 1
_BACKWARD = -1


class OrbitDoubt(NamedTuple):
    """A reason not to trust a satellite's passes."""

    satellite: str
    kind: Literal["high", "stale", "before_epoch", "decayed"]
    message: str


class Orbit:
    """Earth-fixed states at seconds since `start`. Safe to share between threads.

    Some days past a failure SGP4 reports success again, far out in space. So elements hold only from their epoch to
    their first failure in each direction, and are followed no further from it than they are asked for.
    """

    def __init__(self, elements: Elements, start: datetime) -> None:
        self.elements = elements
        self._start = start
        self.epoch_s = (elements.epoch - start).total_seconds()
        self.is_high = elements.mean_motion_rev_day < HIGH_ORBIT_REV_DAY
        self._model = sgp4_model(elements)
        self._lock = threading.Lock()
        # By direction, in seconds counted that way: how far it has been followed, and where it failed.
        self._followed_s = {_FORWARD: self.epoch_s, _BACKWARD: -self.epoch_s}
        self._failure_s = {_FORWARD: math.inf, _BACKWARD: math.inf}

    def states(self, seconds: Floats) -> Floats:
        """Rows of position (km) and velocity (km/s). They are NaN for a high orbit, and where the elements fail."""
        if self.is_high or not len(seconds):
            return np.full((len(seconds), 6), np.nan)
        # SGP4's own velocity is not quite the rate of its position, which moves an eccentric orbit's closest approach.
        failures, positions = self._propagate(np.concatenate([seconds - _NUDGE_S, seconds, seconds + _NUDGE_S]))
        earlier, position, later = positions.reshape(3, -1, 3)
        velocity = (later - earlier) / (2 * _NUDGE_S)
        position, velocity = earth.earth_fixed(np.array([position, velocity]), earth.sidereal_rad(self._start, seconds))
        velocity[:, 0] += earth.SPIN_RAD_S * position[:, 1]
        velocity[:, 1] -= earth.SPIN_RAD_S * position[:, 0]
        states = np.hstack([position, velocity])
        states[failures.reshape(3, -1).any(axis=0)] = np.nan
        states[seconds >= self.decay_s(float(seconds.max()))] = np.nan
        states[seconds <= self.origin_s(float(seconds.min()))] = np.nan
        return states

    def decay_s(self, until_s: float) -> float:
        """When the orbit first fails after its epoch, or infinity if it lasts to `until_s`."""
        return self._first_failure_s(_FORWARD, until_s)

    def origin_s(self, from_s: float) -> float:
        """When the orbit last fails before its epoch, or minus infinity if it can be taken back to `from_s`."""
        return -self._first_failure_s(_BACKWARD, -from_s)

    def _first_failure_s(self, direction: int, until_s: float) -> float:
        with self._lock:
            if self._failure_s[direction] == math.inf and until_s >= self._followed_s[direction]:
                seconds = _scan_times(self._followed_s[direction], until_s + DAY_S)
                failed, _ = self._propagate(direction * seconds)
                self._failure_s[direction] = float(seconds[failed].min(initial=math.inf))
                self._followed_s[direction] = until_s + DAY_S
        return self._failure_s[direction] if self._failure_s[direction] <= until_s else math.inf

    def _propagate(self, seconds: Floats) -> tuple[NDArray[np.bool_], Floats]:
        """Whether SGP4 fails at each time, and the positions in its own frame."""
        days, fraction = earth.days_since_j2000(self._start, seconds)
        whole = np.full(len(seconds), earth.J2000_JULIAN_DAY + days)
        errors, position, _ = self._model.sgp4_array(whole, fraction)
        return (errors != 0) | ~np.isfinite(position).all(axis=1), position


def orbit_doubts(satellite: Satellite, start: datetime, span_s: float, *, is_live: bool = False) -> list[OrbitDoubt]:
    """What a user should know about flying a satellite from `start` for `span_s`. In a live mission, `start` is now."""
    if satellite.retired:
        return []
    orbit = Orbit(satellite.elements, start)
    name = repr(satellite.name)
    if orbit.is_high:
        hours = 24 / satellite.elements.mean_motion_rev_day
        message = f"{name} is in a high orbit (period {hours:.1f} h) and makes no passes; it takes no images"
        return [OrbitDoubt(satellite.name, "high", message)]
    doubts = []
    if staleness := _staleness(orbit, span_s, is_live):
        doubts.append(OrbitDoubt(satellite.name, "stale", f"{name}: {staleness}; real passes will differ"))
    if (origin_s := orbit.origin_s(0.0)) > -math.inf:
        message = (
            f"{name}: its elements (epoch {iso(satellite.elements.epoch)}) cannot be taken back to {iso(start)}; "
            f"it takes no images before about {Epoch(start).iso(origin_s)}, so use elements from nearer that time"
        )
        doubts.append(OrbitDoubt(satellite.name, "before_epoch", message))
    if (decay_s := orbit.decay_s(span_s)) < math.inf:
        when = f"decays at about {Epoch(start).iso(decay_s)}"
        if decay_s <= 0:
            when = when.replace("decays", "decayed") if is_live else "decays before the scenario"
        message = f"{name} {when}, by its elements; it takes no images after that"
        doubts.append(OrbitDoubt(satellite.name, "decayed", message))
    return doubts


def _staleness(orbit: Orbit, span_s: float, is_live: bool) -> str | None:
    age_days = abs(orbit.epoch_s) / DAY_S
    if is_live:
        age = f"{age_days:.0f} days old" if orbit.epoch_s < 0 else f"dated {age_days:.0f} days ahead"
    else:
        age_days = max(age_days, abs(span_s - orbit.epoch_s) / DAY_S)
        age = f"up to {age_days:.0f} days from the scenario"
    return f"its elements are {age}" if age_days > STALE_AFTER_DAYS else None


def orbit_warnings(satellite: Satellite, start: datetime, span_s: float) -> list[str]:
    """The messages of `orbit_doubts`."""
    return [doubt.message for doubt in orbit_doubts(satellite, start, span_s)]


def sgp4_model(elements: Elements) -> Satrec:
    """The sgp4 library's own record of some elements."""
    model = Satrec()
    model.sgp4init(
        WGS72,
        "i",
        0,  # the catalogue number plays no part, and sgp4 refuses long ones
        (elements.epoch - _SGP4_EPOCH).total_seconds() / DAY_S,
        elements.bstar,
        0.0,
        0.0,
        elements.eccentricity,
        math.radians(elements.arg_perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.mean_anomaly_deg),
        elements.mean_motion_rev_day * 2 * math.pi / 1440,
        math.radians(elements.raan_deg),
    )
    return model


def _scan_times(first_s: float, last_s: float) -> Floats:
    """Times on a fixed grid, which is coarser over a very long span."""
    step_s = _SCAN_STEP_S * max(1, math.ceil((last_s - first_s) / _SCAN_STEP_S / _MOST_SCAN_STEPS))
    return np.arange(math.ceil(first_s / step_s), last_s / step_s, dtype=float) * step_s
