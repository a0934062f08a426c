"""What a satellite can really do. The simulator and `eossim check` both ask here, and trust no scheduler."""

import math
from copy import copy
from typing import NamedTuple

from eossim.flight.ledgers import Battery, Recorder
from eossim.flight.pointing import Attitude, pair_faults, pointing_for
from eossim.flight.rules import SLACK_DEG, SLACK_S, Faults, request_faults
from scheduler.model.images import Image
from scheduler.model.spec import Bus
from scheduler.model.tasks import Task
from scheduler.orbits.sky import Sky

SLACK_WH = 0.01


class Aim(NamedTuple):
    """What a satellite makes of an image: its slew, the attitude in which it ends, and the rules that it breaks."""

    slew_s: float
    attitude: Attitude | None
    faults: Faults


class Onboard:
    """One satellite's attitude, memory and battery, as it takes images in order of time."""

    def __init__(self, sky: Sky, sat: int) -> None:
        self._sky = sky
        self.bus = sky.spec.satellites[sat]
        self.memory = Recorder(sky, sat)
        self.battery = Battery(sky, sat, self.bus.initial_charge_wh)
        self._free_s = 0.0
        self._attitude: Attitude | None = None  # nadir
        self._first_halves: dict[str, Image] = {}  # of stereo pairs, by task

    def aim(self, task: Task, image: Image, commanded_s: float = 0.0) -> Aim:
        """Work out the next image, with every fault but those of memory and image count."""
        pointing = pointing_for(self._sky, task, image)
        faults = request_faults(self._sky, task, image) | pointing.faults | self._stereo_faults(task, image)
        turn_deg = pointing.turn_deg(self._attitude)
        slew_s = slew_time_s(self.bus, turn_deg)
        least_s = slew_time_s(self.bus, max(0.0, turn_deg - SLACK_DEG)) - SLACK_S
        gap_s = image.start - self._free_s
        if gap_s < least_s:
            faults["slew"] = f"needs {slew_s:.2f} s to slew and settle, has {gap_s:.2f} s"
        elif image.start - commanded_s < least_s:
            faults["late_command"] = "the command reaches the satellite after the slew should have begun"
        if (short_wh := self._shortfall_wh(image, slew_s)) > SLACK_WH:
            faults["battery"] = f"the battery is {short_wh:.1f} Wh short"
        return Aim(slew_s=slew_s, attitude=pointing.last, faults=faults)

    def take(self, image: Image, aim: Aim, data_mb: float, priority: float | None) -> None:
        """Slew to an image and take it. One of no use to its task has no `priority` for the downlink."""
        self._fly(image, aim, self.bus.imaging_w)
        self.memory.store(image.start, image.end, data_mb, priority)

    def pass_over(self, image: Image, aim: Aim) -> None:
        """Slew to an image, but leave the instrument off."""
        self._fly(image, aim, 0.0)

    def run(self, to_s: float) -> None:
        """Let time pass with nothing to do but charge and send."""
        self.battery.run(to_s)
        self.memory.run(to_s)

    def _fly(self, image: Image, aim: Aim, imaging_w: float) -> None:
        self._draw(self.battery, image, aim.slew_s, imaging_w)
        self._free_s = image.end
        self._attitude = aim.attitude

    def _draw(self, battery: Battery, image: Image, slew_s: float, imaging_w: float) -> None:
        battery.run(image.start - slew_s)
        battery.run(image.start, self.bus.slew_w)
        battery.run(image.end, imaging_w)

    def _shortfall_wh(self, image: Image, slew_s: float) -> float:
        """How much further the battery would fall short with the image than without it."""
        if self.bus.battery_wh is None:
            return 0.0
        self.battery.run(image.start - slew_s)
        idle = copy(self.battery)
        idle.run(image.end)
        working = copy(self.battery)
        self._draw(working, image, slew_s, self.bus.imaging_w)
        return working.shortfall_wh - idle.shortfall_wh

    def _stereo_faults(self, task: Task, image: Image) -> Faults:
        if not task.is_stereo:
            return {}
        first = self._first_halves.pop(task.id, None)
        if first is not None and first.pair_s == image.pair_s:
            return pair_faults(self._sky, task, first, image)
        self._first_halves[task.id] = image
        return {}


def slew_time_s(bus: Bus, turn_deg: float) -> float:
    """The time to turn through an angle and settle."""
    rate = bus.slew_rate_deg_s
    accel = bus.slew_accel_deg_s2 or math.inf
    if turn_deg < rate**2 / accel:  # too short a turn to reach the full rate
        return 2 * math.sqrt(turn_deg / accel) + bus.settle_s
    return turn_deg / rate + rate / accel + bus.settle_s
