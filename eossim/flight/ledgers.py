"""A satellite's own battery and memory, followed in continuous time. They share no code with the solvers' rules."""

import heapq
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from scheduler.model.times import HOUR_S
from scheduler.orbits.sky import Sky


@dataclass
class Battery:
    """A charge that loads draw down and sunlight refills. A satellite with no `battery_wh` never runs short."""

    sky: Sky
    sat: int
    charge_wh: float
    at_s: float = 0.0
    lowest_wh: float = math.inf
    shortfall_wh: float = 0.0  # what was needed and not there

    def run(self, to_s: float, load_w: float = 0.0) -> None:
        """Let time pass under a load on top of idle power."""
        bus = self.sky.spec.satellites[self.sat]
        if bus.battery_wh is None or to_s <= self.at_s:
            return
        in_sunlight_w = bus.solar_w - bus.idle_w - load_w
        in_shadow_w = -bus.idle_w - load_w
        for dark_s, light_s in self.sky.shadows(self.sat, self.at_s, to_s).tolist():
            self._flow(min(dark_s, to_s), in_sunlight_w, bus.battery_wh)
            self._flow(min(light_s, to_s), in_shadow_w, bus.battery_wh)
        self._flow(to_s, in_sunlight_w, bus.battery_wh)

    def _flow(self, until_s: float, net_w: float, capacity_wh: float) -> None:
        span_s = max(0.0, until_s - self.at_s)
        charge_wh = self.charge_wh + net_w * span_s / HOUR_S
        self.shortfall_wh += max(0.0, -charge_wh)
        self.charge_wh = min(max(charge_wh, 0.0), capacity_wh)
        self.lowest_wh = min(self.lowest_wh, self.charge_wh)
        self.at_s += span_s


class _Stored(NamedTuple):
    """An image that waits for a contact. The least of these is sent first."""

    rank: float
    end_s: float
    left_mb: float
    start_s: float


class Recorder:
    """Memory and the image count. With stations, memory drains in contacts, highest priority first."""

    def __init__(self, sky: Sky, sat: int) -> None:
        self._sky = sky
        self._sat = sat
        self._bus = sky.spec.satellites[sat]
        self.stored_mb = 0.0
        self.peak_mb = 0.0
        self.delivered_s: dict[float, float] = {}  # by the image's start
        self.sent_mb: defaultdict[float, float] = defaultdict(float)  # by the contact's start
        self._images: Counter[int] = Counter()  # by budget period
        self._period = 0
        self._at_s = 0.0
        self._queue: list[_Stored] = []

    def run(self, to_s: float) -> None:
        """Let time pass, sending what the contacts allow."""
        if not self._sky.spec.stations or to_s <= self._at_s:
            return
        if self._queue:
            for contact in self._sky.contacts(self._sat, self._at_s, to_s):
                opens_s = float(contact["start"])
                from_s = max(opens_s, self._at_s)
                until_s = min(float(contact["end"]), to_s)
                self.sent_mb[opens_s] += self._send(from_s, until_s, float(contact["data_rate_mb_s"]))
        self._at_s = to_s

    def shortage(self, start_s: float, data_mb: float) -> str | None:
        """Which budget an image would break, if any."""
        self._reach(start_s)
        bus = self._bus
        if bus.max_images is not None and self._images[self._period] >= bus.max_images:
            return "max_images"
        if bus.memory_mb is not None and self.stored_mb + data_mb > bus.memory_mb * (1 + 1e-9) + 1e-6:
            return "memory_mb"
        return None

    def store(self, start_s: float, end_s: float, data_mb: float, priority: float | None) -> None:
        """An image can be sent once it is complete. One of no use to its task, with no `priority`, goes last."""
        self._reach(start_s)
        self._images[self._period] += 1
        self.peak_mb = max(self.peak_mb, self.stored_mb + data_mb)
        self.run(end_s)
        self.stored_mb += data_mb
        if self._sky.spec.stations:
            rank = 1.0 if priority is None else -priority
            heapq.heappush(self._queue, _Stored(rank=rank, end_s=end_s, left_mb=data_mb, start_s=start_s))

    def _reach(self, at_s: float) -> None:
        """Run up to a time. With no stations, memory is emptied as each budget period begins."""
        self.run(at_s)
        period = math.floor(at_s / self._bus.budget_period_s)
        if period != self._period and not self._sky.spec.stations:
            self.stored_mb = 0.0
        self._period = period

    def _send(self, at_s: float, until_s: float, rate_mb_s: float) -> float:
        """Returns the megabytes sent."""
        before_mb = self.stored_mb
        while self._queue and at_s < until_s:
            image = heapq.heappop(self._queue)
            sent_mb = min(image.left_mb, (until_s - at_s) * rate_mb_s)
            self.stored_mb = max(0.0, self.stored_mb - sent_mb)
            at_s += sent_mb / rate_mb_s
            if sent_mb < image.left_mb:
                heapq.heappush(self._queue, image._replace(left_mb=image.left_mb - sent_mb))
                break
            self.delivered_s[image.start_s] = at_s
        return before_mb - self.stored_mb
