"""A satellite's own battery and memory, followed in continuous time. They share no code with the solvers' rules."""

import heapq
import math
from collections import Counter, defaultdict
from dataclasses import dataclass

from scheduler.model.times import HOUR_S
from scheduler.orbits.sky import Sky


@dataclass
class Battery:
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
        for dark_s, light_s in [*self.sky.shadows(self.sat, self.at_s, to_s).tolist(), (to_s, to_s)]:
            for until_s, solar_w in ((dark_s, bus.solar_w), (light_s, 0.0)):
                span_s = max(0.0, min(until_s, to_s) - self.at_s)
                charge_wh = self.charge_wh + (solar_w - bus.idle_w - load_w) * span_s / HOUR_S
                self.shortfall_wh += max(0.0, -charge_wh)
                self.charge_wh, self.at_s = min(max(charge_wh, 0.0), bus.battery_wh), self.at_s + span_s
                self.lowest_wh = min(self.lowest_wh, self.charge_wh)


class Recorder:
    """Memory and the image count. With stations, memory drains in contacts, highest priority first."""

    def __init__(self, sky: Sky, sat: int) -> None:
        self._sky, self._sat, self._bus = sky, sat, sky.spec.satellites[sat]
        self.stored_mb = self.peak_mb = 0.0
        self.delivered_s: dict[str, float] = {}
        self.sent_mb: defaultdict[float, float] = defaultdict(float)  # by the contact's start
        self._images: Counter[int] = Counter()
        self._period = 0
        self._at_s = 0.0
        self._queue: list[tuple[float, float, float, str | None]] = []  # −priority, when taken, megabytes left, task

    def run(self, to_s: float) -> None:
        if self._sky.spec.stations and to_s > self._at_s:
            for contact in self._sky.contacts(self._sat, self._at_s, to_s) if self._queue else ():
                opens_s, closes_s = float(contact["start"]), float(contact["end"])
                rate = float(contact["data_rate_mb_s"])
                self.sent_mb[opens_s] += self._send(max(opens_s, self._at_s), min(closes_s, to_s), rate)
            self._at_s = to_s

    def shortage(self, start_s: float, data_mb: float) -> str | None:
        """Which budget an image would break, if any."""
        self.run(start_s)
        period = math.floor(start_s / self._bus.budget_period_s)
        if period != self._period and not self._sky.spec.stations:
            self.stored_mb = 0.0
        self._period = period
        if self._bus.max_images is not None and self._images[period] >= self._bus.max_images:
            return "max_images"
        if self._bus.memory_mb is not None and self.stored_mb + data_mb > self._bus.memory_mb * (1 + 1e-9) + 1e-6:
            return "memory_mb"
        return None

    def store(self, start_s: float, end_s: float, data_mb: float, task: str | None, priority: float) -> None:
        """An image can be sent once it is complete. One of no use to its task (`task` is None) goes last."""
        self.shortage(start_s, data_mb)
        self._images[self._period] += 1
        self.peak_mb = max(self.peak_mb, self.stored_mb + data_mb)
        self.run(end_s)
        self.stored_mb += data_mb
        if self._sky.spec.stations:
            heapq.heappush(self._queue, (1.0 if task is None else -priority, end_s, data_mb, task))

    def _send(self, at_s: float, until_s: float, rate_mb_s: float) -> float:
        before_mb = self.stored_mb
        while self._queue and at_s < until_s:
            rank, taken_s, left_mb, task = heapq.heappop(self._queue)
            sent_mb = min(left_mb, (until_s - at_s) * rate_mb_s)
            self.stored_mb, at_s = max(0.0, self.stored_mb - sent_mb), at_s + sent_mb / rate_mb_s
            if sent_mb < left_mb:
                heapq.heappush(self._queue, (rank, taken_s, left_mb - sent_mb, task))
                break
            if task is not None:
                self.delivered_s[task] = at_s
        return before_mb - self.stored_mb
