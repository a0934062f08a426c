"""Battery and memory over time, replayed from a folder's images and contacts.

The simulator's ledgers give the same levels, but go an image at a time, which is too slow for every report.
"""

import math
from typing import NamedTuple

import numpy as np

from eossim.results.reader import Records
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.times import HOUR_S
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky

_FLOWN_ANYWAY = ("", "cloud", "outage", "refused_max_images", "refused_memory_mb")  # the slew is still made


class Curve(NamedTuple):
    at_s: Floats
    level: Floats


class Flow(NamedTuple):
    """Spans of time in which a level changes, by so much a second."""

    start_s: Floats
    end_s: Floats
    rate: Floats | float


def follow(initial: float, most: float, until_s: float, flows: list[Flow], jumps: Curve | None = None) -> Curve:
    """The corners of a level that flows and jumps between 0 and `most`."""
    changes = [(until_s, 0.0, 0.0)]  # when, the change of rate, the jump
    for flow in flows:
        rates = np.broadcast_to(flow.rate, flow.start_s.shape).tolist()
        for start_s, end_s, rate in zip(flow.start_s.tolist(), flow.end_s.tolist(), rates, strict=True):
            changes += [(max(start_s, 0.0), rate, 0.0), (end_s, -rate, 0.0)]
    if jumps:
        changes += [(at_s, 0.0, jump) for at_s, jump in zip(jumps.at_s.tolist(), jumps.level.tolist(), strict=True)]
    corners, rate = [(0.0, initial)], 0.0
    for at_s, rate_change, jump in sorted(change for change in changes if change[0] <= until_s):
        last_s, last = corners[-1]
        free = last + rate * (at_s - last_s)
        level = min(max(free, 0.0), most)
        if level != free and level != last:
            corners.append((last_s + (level - last) / rate, level))
        if at_s > last_s:
            corners.append((at_s, level))
        if jump:
            corners.append((at_s, min(max(level + jump, 0.0), most)))
        rate += rate_change
    return Curve(*np.array(corners).T.round(3))


class Replay:
    """Each level is given as `executed` and, where that differs, as `planned`: every command at its estimated size."""

    def __init__(self, records: Records) -> None:
        self._records, self._images, self._sky = records, records.images, Sky(records.spec)
        self._is_taken = np.array(self._images.outcome, str) != "skipped"
        self._is_flown = np.array([reason in _FLOWN_ANYWAY for reason in self._images.reason], bool)
        self._rates_mb_s = np.array([station.data_rate_mb_s for station in records.spec.stations])

    def battery_wh(self, sat: int) -> dict[str, Curve]:
        if self._records.spec.satellites[sat].battery_wh is None:
            return {}
        own = np.flatnonzero(self._images.sat == sat)
        curves = {"executed": self._charge_wh(sat, own[self._is_flown[own]], own[self._is_taken[own]])}
        return curves if self._is_taken[own].all() else curves | {"planned": self._charge_wh(sat, own, own)}

    def memory_mb(self, sat: int) -> dict[str, Curve]:
        if not self._records.spec.satellites[sat].data_rate_mb_s:
            return {}
        own = np.flatnonzero(self._images.sat == sat)
        data_mb, planned_mb = self._images.data_mb[own], self._images.planned_mb[own]
        curves = {"executed": self._stored_mb(sat, own, data_mb)}
        return curves if (data_mb == planned_mb).all() else curves | {"planned": self._stored_mb(sat, own, planned_mb)}

    def _charge_wh(self, sat: int, flown: Ints, taken: Ints) -> Curve:
        bus, until_s = self._records.spec.satellites[sat], self._records.reached_s
        start_s, shadows = self._images.start_s, self._sky.shadows(sat, 0.0, until_s)
        flows = [
            Flow(np.zeros(1), np.full(1, until_s), (bus.solar_w - bus.idle_w) / HOUR_S),
            Flow(shadows[:, 0], shadows[:, 1], -bus.solar_w / HOUR_S),
            Flow(start_s[flown] - self._slews_s(sat, flown), start_s[flown], -bus.slew_w / HOUR_S),
            Flow(start_s[taken], self._images.end_s[taken], -bus.imaging_w / HOUR_S),
        ]
        return follow(bus.initial_charge_wh, bus.battery_wh or 0.0, until_s, flows)

    def _stored_mb(self, sat: int, own: Ints, data_mb: Floats) -> Curve:
        spec, contacts, until_s = self._records.spec, self._records.contacts, self._records.reached_s
        if spec.stations:
            mine = contacts.sat == sat
            drain = Flow(contacts.start_s[mine], contacts.end_s[mine], -self._rates_mb_s[contacts.station[mine]])
            return follow(0.0, math.inf, until_s, [drain], Curve(self._images.end_s[own], data_mb))
        # With no stations memory renews each period, and an image counts in the period of its start.
        period_s = spec.satellites[sat].budget_period_s
        renewals_s = np.arange(period_s, until_s, period_s)
        at_s = np.append(self._images.start_s[own], renewals_s)
        return follow(0.0, math.inf, until_s, [], Curve(at_s, np.append(data_mb, np.full(len(renewals_s), -math.inf))))

    def _slews_s(self, sat: int, rows: Ints) -> Floats:
        bus = self._records.spec.satellites[sat]
        turn_deg = np.abs(np.diff(self._images.angle_deg[rows], prepend=0.0))
        if bus.pointing == "agile" and len(rows) > 1:
            leaving = self._looks(sat, rows[:-1], self._images.end_s)
            entering = self._looks(sat, rows[1:], self._images.start_s)
            cosines = np.nan_to_num((leaving * entering).sum(axis=1), nan=1.0)
            turn_deg[1:] = np.degrees(np.arccos(cosines.clip(-1, 1)))
        rate, accel = bus.slew_rate_deg_s, bus.slew_accel_deg_s2 or math.inf
        turning_s = np.where(turn_deg < rate**2 / accel, 2 * np.sqrt(turn_deg / accel), turn_deg / rate + rate / accel)
        return turning_s + bus.settle_s

    def _looks(self, sat: int, rows: Ints, instants_s: Floats) -> Floats:
        """Inertial unit vectors from the satellite to the targets."""
        tasks, task, at_s = self._records.tasks, self._images.task[rows], instants_s[rows]
        sites, _ = earth.site_and_zenith(tasks.lat[task], tasks.lon[task], tasks.alt_m[task])
        looks = earth.earth_fixed(sites - self._sky.orbits[sat].states(at_s)[:, :3], -earth.SPIN_RAD_S * at_s)
        units: Floats = looks / np.linalg.norm(looks, axis=1, keepdims=True)
        return units
