"""One satellite's orbit: SGP4, and how long it can be trusted."""

import math
from datetime import UTC, datetime

import numpy as np
from sgp4.api import WGS72, Satrec

from scheduler.model.opportunity import Floats
from scheduler.model.spec import Elements, Satellite
from scheduler.model.times import DAY_S, Epoch
from scheduler.orbits import earth

STALE_AFTER_DAYS = 14
HIGH_ORBIT_REV_DAY = 6.4  # a period of 225 minutes, where SGP4 too draws the line
_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_NUDGE_S = 0.5
_DECAY_SCAN_S = 1200.0
_DECAY_SCAN_MOST = 20_000


class Orbit:
    """Earth-fixed states at seconds since `start`."""

    def __init__(self, elements: Elements, start: datetime) -> None:
        self._start = start
        self.epoch_s = (elements.epoch - start).total_seconds()
        self.is_high = elements.mean_motion_rev_day < HIGH_ORBIT_REV_DAY
        self._decay_s = math.inf
        self._scanned_to_s = -math.inf
        self._model = Satrec()
        self._model.sgp4init(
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

    def states(self, seconds: Floats) -> Floats:
        """Rows of position (km) and velocity (km/s). They are NaN for a high orbit, and from decay onward."""
        if self.is_high or not len(seconds):
            return np.full((len(seconds), 6), np.nan)
        # SGP4's own velocity is not quite the rate of its position, which moves an eccentric orbit's closest approach.
        failures, positions = self._propagate(np.concatenate([seconds - _NUDGE_S, seconds, seconds + _NUDGE_S]))
        failed, (earlier, position, later) = failures.reshape(3, -1).any(axis=0), positions.reshape(3, -1, 3)
        sidereal = earth.sidereal_rad(self._start, seconds)
        position, velocity = earth.earth_fixed(np.array([position, (later - earlier) / (2 * _NUDGE_S)]), sidereal)
        velocity[:, 0] += earth.SPIN_RAD_S * position[:, 1]
        velocity[:, 1] -= earth.SPIN_RAD_S * position[:, 0]
        states = np.hstack([position, velocity])
        states[failed | (seconds >= self.decay_s(float(seconds.max())))] = np.nan
        return states

    def decay_s(self, until_s: float) -> float:
        """When the orbit first fails, or infinity if it lasts to `until_s`.

        Some days after a decay SGP4 reports success again, far out in space, so the search begins at the epoch.
        """
        if self._decay_s == math.inf and until_s > self._scanned_to_s:
            if self.epoch_s > 0 and self._scanned_to_s == -math.inf:  # going back from the epoch can fail as well
                self._decay_s = math.inf if self._first_failure_s(0.0, self.epoch_s) == math.inf else -math.inf
            first_s = max(self._scanned_to_s, self.epoch_s)
            self._scanned_to_s = until_s + DAY_S
            self._decay_s = min(self._decay_s, self._first_failure_s(first_s, self._scanned_to_s))
        return self._decay_s if self._decay_s <= until_s else math.inf

    def _first_failure_s(self, first_s: float, last_s: float) -> float:
        step_s = _DECAY_SCAN_S * max(1, math.ceil((last_s - first_s) / _DECAY_SCAN_S / _DECAY_SCAN_MOST))
        seconds = np.arange(math.floor(first_s / step_s), last_s / step_s) * step_s
        failed, _ = self._propagate(seconds)
        return float(seconds[failed][0]) if failed.any() else math.inf

    def _propagate(self, seconds: Floats) -> tuple[np.typing.NDArray[np.bool_], Floats]:
        days, fraction = earth.days_since_j2000(self._start, seconds)
        whole = np.full(len(seconds), earth.J2000_JULIAN_DAY + days)
        errors, position, _ = self._model.sgp4_array(whole, fraction)
        return (errors != 0) | ~np.isfinite(position).all(axis=1), position


def orbit_warnings(satellite: Satellite, start: datetime, span_s: float) -> list[str]:
    """What a user should know about flying this satellite from `start` for `span_s`."""
    orbit, name = Orbit(satellite.elements, start), repr(satellite.name)
    if orbit.is_high:
        hours = 24 / satellite.elements.mean_motion_rev_day
        return [f"{name} is in a high orbit (period {hours:.1f} h) and makes no passes; it takes no images"]
    warnings = []
    age_days = max(abs(orbit.epoch_s), abs(span_s - orbit.epoch_s)) / DAY_S
    if age_days > STALE_AFTER_DAYS:
        warnings.append(
            f"{name}: its elements are up to {age_days:.0f} days from the scenario; real passes will differ"
        )
    if (decay_s := orbit.decay_s(span_s)) < math.inf:
        when = "before the scenario" if decay_s <= 0 else f"at about {Epoch(start).iso(decay_s)}"
        warnings.append(f"{name} decays {when}, by its elements; it takes no images after that")
    return warnings
