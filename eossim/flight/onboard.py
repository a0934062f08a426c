"""What a satellite can really do. The simulator and `eossim check` both ask here, and trust no scheduler.

Geometry comes straight from SGP4, not from the scheduler's sampled tracks.
"""

import math
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from eossim.flight.ledgers import Battery, Recorder
from scheduler.model.opportunity import Floats
from scheduler.model.spec import Task
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky

# Times are written to the millisecond, and other tools round angles.
SLACK_S, SLACK_DEG, SLACK_WH = 0.02, 0.002, 0.01
_OFF_CENTRE_S = 0.1


@dataclass
class Shot:
    """An image, worked out from the satellite's side."""

    task: Task
    start_s: float
    end_s: float
    data_mb: float
    slew_s: float = 0.0
    pointing: Floats | float = 0.0  # as it ends: a line of sight if agile, else a roll
    faults: dict[str, str] = field(default_factory=dict)  # the rule broken, and how


class Onboard:
    def __init__(self, sky: Sky, sat: int) -> None:
        self._sky, self._sat, self.bus = sky, sat, sky.spec.satellites[sat]
        self.memory, self.battery = Recorder(sky, sat), Battery(sky, sat, self.bus.initial_charge_wh)
        self._free_s = 0.0
        self._pointing: Floats | float | None = None  # nadir

    def aim(self, task: Task, start_s: float, end_s: float, data_mb: float, commanded_s: float = 0.0) -> Shot:
        """Work out the next image, with every fault but those of memory and image count."""
        shot = Shot(task, start_s, end_s, data_mb)
        self._check_request(shot)
        turn_deg = self._track(shot) if self.bus.pointing == "agile" else self._roll(shot)
        shot.slew_s, gap_s = self._slew_s(turn_deg), start_s - self._free_s
        least_s = self._slew_s(max(0.0, turn_deg - SLACK_DEG)) - SLACK_S
        if gap_s < least_s:
            shot.faults["slew"] = f"needs {shot.slew_s:.2f} s to slew and settle, has {gap_s:.2f} s"
        elif start_s - commanded_s < least_s:
            shot.faults["late_command"] = "the command reaches the satellite after the slew should have begun"
        if self.bus.battery_wh is not None:
            self.battery.run(start_s - shot.slew_s)
            (idle := copy(self.battery)).run(end_s)
            if (short_wh := self._powered(copy(self.battery), shot, True).shortfall_wh - idle.shortfall_wh) > SLACK_WH:
                shot.faults["battery"] = f"the battery is {short_wh:.1f} Wh short"
        return shot

    def fly(self, shot: Shot, is_taken: bool, is_useful: bool = True) -> None:
        """Make the slew, and take the image or not."""
        self._powered(self.battery, shot, is_taken)
        self._free_s, self._pointing = shot.end_s, shot.pointing
        if is_taken:
            self.memory.store(
                shot.start_s, shot.end_s, shot.data_mb, shot.task.id if is_useful else None, shot.task.priority
            )
        self.memory.run(shot.end_s)

    def _powered(self, battery: Battery, shot: Shot, is_taken: bool) -> Battery:
        battery.run(shot.start_s - shot.slew_s)
        battery.run(shot.start_s, self.bus.slew_w)
        battery.run(shot.end_s, self.bus.imaging_w if is_taken else 0.0)
        return battery

    def _slew_s(self, turn_deg: float) -> float:
        rate, accel = self.bus.slew_rate_deg_s, self.bus.slew_accel_deg_s2 or math.inf
        turning_s = 2 * math.sqrt(turn_deg / accel) if turn_deg < rate**2 / accel else turn_deg / rate + rate / accel
        return turning_s + self.bus.settle_s

    def _check_request(self, shot: Shot) -> None:
        task, spec, epoch = shot.task, self._sky.spec, self._sky.epoch
        opens_s = max(
            0.0, epoch.seconds(task.release) + spec.replanning.lead_s if task.release else spec.replanning.lead_s
        )
        opens_s = max(opens_s, epoch.seconds(task.earliest) if task.earliest else 0.0)
        closes_s = min(spec.end_s, epoch.seconds(task.deadline) if task.deadline else math.inf)
        if shot.start_s < opens_s - SLACK_S:
            shot.faults["too_early"] = (
                f"starts before {epoch.iso(opens_s)}, the soonest that its release and lead allow"
            )
        if shot.end_s > closes_s + SLACK_S:
            shot.faults["too_late"] = f"ends after its deadline, {epoch.iso(closes_s)}"
        if abs(shot.end_s - shot.start_s - task.duration_s) > SLACK_S:
            shot.faults["duration"] = f"lasts {shot.end_s - shot.start_s:.3f} s, not {task.duration_s:g} s"
        if not self.bus.meets(task):
            shot.faults["sensor"] = "the satellite does not meet its sensor or max_gsd_m"
        if (least_deg := self.bus.min_sun_elevation_deg) is not None:
            sun = earth.sun_direction(spec.start, np.array([(shot.start_s + shot.end_s) / 2]))[0]
            elevation_deg = 90 - _angle_deg(sun, earth.site_and_zenith(task.lat, task.lon, 0.0)[1])
            if elevation_deg < least_deg - 0.02:
                shot.faults["daylight"] = f"the Sun is at {elevation_deg:.1f}°, below {least_deg:g}°"

    def _roll(self, shot: Shot) -> float:
        middle_s = (shot.start_s + shot.end_s) / 2
        if shot.task.windows is None:
            (state,), (look,), (off_nadir_deg,) = self._sight(shot, np.array([middle_s]))
            position, velocity = state[:3], state[3:]
            if abs(look @ velocity / (velocity @ velocity)) > _OFF_CENTRE_S:
                shot.faults["not_centred"] = "is not centred on the closest approach"
            shot.pointing = math.copysign(off_nadir_deg, _cross(velocity, position) @ look)
        elif windows := self._windows_around(shot):
            is_too_wide, off_centre_s, _, roll_deg = min(
                (abs(roll_deg) > self.bus.max_off_nadir_deg + SLACK_DEG, abs(centre_s - middle_s), place, roll_deg)
                for place, (centre_s, roll_deg) in enumerate(windows)
            )
            shot.pointing = roll_deg
            if is_too_wide:
                shot.faults["out_of_view"] = f"its window needs a roll of {roll_deg:g}°"
            elif off_centre_s > _OFF_CENTRE_S:
                shot.faults["not_centred"] = "is not centred in its window"
        return abs(float(shot.pointing) - float(self._pointing or 0.0))

    def _track(self, shot: Shot) -> float:
        if shot.task.windows is not None:
            self._windows_around(shot)
        if abs(math.remainder(shot.start_s, self.bus.start_step_s)) > 0.001:
            shot.faults["off_grid"] = f"does not start at a multiple of {self.bus.start_step_s:g} s"
        instants_s = np.array([shot.start_s, (shot.start_s + shot.end_s) / 2, shot.end_s])
        _, looks, off_nadir_deg = self._sight(shot, instants_s)
        looks = earth.earth_fixed(looks, -earth.SPIN_RAD_S * instants_s)  # undoes the Earth's turn
        shot.pointing = looks[-1]
        return off_nadir_deg[0] if self._pointing is None else _angle_deg(np.asarray(self._pointing), looks[0])

    def _windows_around(self, shot: Shot) -> list[tuple[float, float]]:
        """The centre and roll of each given window that holds the image."""
        seconds, found = self._sky.epoch.seconds, []
        for window in shot.task.windows or ():
            is_inside = seconds(window.start) - SLACK_S <= shot.start_s and shot.end_s <= seconds(window.end) + SLACK_S
            if is_inside and window.satellite == self.bus.name:
                found.append(((seconds(window.start) + seconds(window.end)) / 2, window.roll_deg))
        if not found:
            shot.faults["out_of_view"] = "is in none of its windows"
        return found

    def _sight(self, shot: Shot, instants_s: Floats) -> tuple[Floats, Floats, list[float]]:
        """States, Earth-fixed lines of sight and off-nadir angles."""
        site, zenith = earth.site_and_zenith(shot.task.lat, shot.task.lon, shot.task.alt_m)
        states = self._sky.orbits[self._sat].states(instants_s)
        looks = site - states[:, :3]
        off_nadir_deg = [_angle_deg(-state[:3], look) for state, look in zip(states, looks, strict=True)]
        if not (looks @ zenith < 0).all():
            shot.faults["out_of_view"] = "the target is below the horizon"
        elif max(off_nadir_deg) > self.bus.max_off_nadir_deg + SLACK_DEG:
            shot.faults["out_of_view"] = f"the target is {max(off_nadir_deg):.2f}° off nadir"
        return states, looks, off_nadir_deg


def _cross(a: Floats, b: Floats) -> Floats:
    """np.cross takes thirty times as long for one pair."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def _angle_deg(a: Floats, b: Floats) -> float:
    angle_deg = math.degrees(math.atan2(math.hypot(*_cross(a, b).tolist()), a @ b))
    return 0.0 if math.isnan(angle_deg) else angle_deg
