"""Battery and memory over time, replayed from a folder's images and contacts.

The simulator's ledgers give the same levels, but go an image at a time, which is too slow for every report.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eossim.flight.vectors import lines_of_sight, unit
from eossim.results.reader import Records
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.times import HOUR_S
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky

_FLOWN_ANYWAY = ("", "cloud", "outage", "refused_max_images", "refused_memory_mb")  # the slew is still made


class Curve(NamedTuple):
    """The corners of a level over time."""

    at_s: Floats
    level: Floats


class Flow(NamedTuple):
    """Spans of time in which a level changes, by so much a second."""

    start_s: Floats
    end_s: Floats
    rate: Floats | float


def follow(initial: float, most: float, until_s: float, flows: list[Flow], jumps: Curve | None = None) -> Curve:
    """The corners of a level that flows and jumps between 0 and `most`."""
    corners = [(0.0, initial)]
    rate = 0.0
    for at_s, rate_change, jump in _changes(until_s, flows, jumps):
        last_s, last = corners[-1]
        unbounded = last + rate * (at_s - last_s)
        level = min(max(unbounded, 0.0), most)
        if level not in (unbounded, last):  # it became full or empty on the way
            corners.append((last_s + (level - last) / rate, level))
        if at_s > last_s:
            corners.append((at_s, level))
        if jump:
            corners.append((at_s, min(max(level + jump, 0.0), most)))
        rate += rate_change
    times_s, levels = np.array(corners).round(3).T
    return Curve(at_s=times_s, level=levels)


def _changes(until_s: float, flows: list[Flow], jumps: Curve | None) -> list[tuple[float, float, float]]:
    """In order of time: when, the change of rate, and the jump. The last is at `until_s`."""
    changes = [(until_s, 0.0, 0.0)]
    for flow in flows:
        rates = np.broadcast_to(flow.rate, flow.start_s.shape).tolist()
        for start_s, end_s, rate in zip(flow.start_s.tolist(), flow.end_s.tolist(), rates, strict=True):
            changes.append((max(start_s, 0.0), rate, 0.0))
            changes.append((end_s, -rate, 0.0))
    if jumps:
        changes += [(at_s, 0.0, jump) for at_s, jump in zip(jumps.at_s.tolist(), jumps.level.tolist(), strict=True)]
    return sorted(change for change in changes if change[0] <= until_s)


class Replay:
    """Each level is given as `executed` and, where that differs, as `planned`: every command at its estimated size."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._images = records.images
        self._is_taken = np.array(self._images.outcome, str) != "skipped"
        self._is_flown = np.array([reason in _FLOWN_ANYWAY for reason in self._images.reason], bool)
        self._rates_mb_s = np.array([station.data_rate_mb_s for station in records.spec.stations])

    @cached_property
    def _sky(self) -> Sky:
        """Only batteries need it."""
        return Sky(self._records.spec)

    def battery_wh(self, sat: int) -> dict[str, Curve]:
        """A satellite's charge, or nothing if it has no battery."""
        if self._records.spec.satellites[sat].battery_wh is None:
            return {}
        own = np.flatnonzero(self._images.sat == sat)
        curves = {"executed": self._charge_wh(sat, flown=own[self._is_flown[own]], taken=own[self._is_taken[own]])}
        if not self._is_taken[own].all():
            curves["planned"] = self._charge_wh(sat, flown=own, taken=own)
        return curves

    def memory_mb(self, sat: int) -> dict[str, Curve]:
        """What a satellite has stored, or nothing if its images have no size."""
        if not self._records.spec.satellites[sat].data_rate_mb_s:
            return {}
        own = np.flatnonzero(self._images.sat == sat)
        data_mb = self._images.data_mb[own]
        planned_mb = self._images.planned_mb[own]
        curves = {"executed": self._stored_mb(sat, own, data_mb)}
        if (data_mb != planned_mb).any():
            curves["planned"] = self._stored_mb(sat, own, planned_mb)
        return curves

    def _charge_wh(self, sat: int, flown: Ints, taken: Ints) -> Curve:
        bus = self._records.spec.satellites[sat]
        until_s = self._records.reached_s
        start_s = self._images.start_s
        shadows = self._sky.shadows(sat, 0.0, until_s)
        flows = [
            Flow(start_s=np.zeros(1), end_s=np.full(1, until_s), rate=(bus.solar_w - bus.idle_w) / HOUR_S),
            Flow(start_s=shadows[:, 0], end_s=shadows[:, 1], rate=-bus.solar_w / HOUR_S),
            Flow(start_s=start_s[flown] - self._slews_s(sat, flown), end_s=start_s[flown], rate=-bus.slew_w / HOUR_S),
            Flow(start_s=start_s[taken], end_s=self._images.end_s[taken], rate=-bus.imaging_w / HOUR_S),
        ]
        return follow(bus.initial_charge_wh, bus.battery_wh or 0.0, until_s, flows)

    def _stored_mb(self, sat: int, own: Ints, data_mb: Floats) -> Curve:
        spec = self._records.spec
        until_s = self._records.reached_s
        if spec.stations:
            recorded = Curve(at_s=self._images.end_s[own], level=data_mb)
            return follow(0.0, math.inf, until_s, [self._downlink(sat)], recorded)
        # With no stations memory renews each period, and an image counts in the period of its start.
        period_s = spec.satellites[sat].budget_period_s
        renewals_s = np.arange(period_s, until_s, period_s)
        emptyings = np.full(len(renewals_s), -math.inf)
        jumps = Curve(at_s=np.append(self._images.start_s[own], renewals_s), level=np.append(data_mb, emptyings))
        return follow(0.0, math.inf, until_s, [], jumps)

    def _downlink(self, sat: int) -> Flow:
        contacts = self._records.contacts
        own = contacts.sat == sat
        rates_mb_s = self._rates_mb_s[contacts.station[own]]
        return Flow(start_s=contacts.start_s[own], end_s=contacts.end_s[own], rate=-rates_mb_s)

    def _slews_s(self, sat: int, rows: Ints) -> Floats:
        """The time to turn to each of some images from the one before, and to settle."""
        bus = self._records.spec.satellites[sat]
        images = self._images
        is_rolled_strip = ~np.isnan(images.roll_deg[rows]) & (bus.pointing == "roll")
        angles_deg = np.where(is_rolled_strip, images.roll_deg[rows], images.angle_deg[rows])
        turn_deg = np.abs(np.diff(angles_deg, prepend=0.0))
        if bus.pointing == "agile" and len(rows) > 1:
            leaving = self._looks(sat, rows[:-1], images.end_s)
            entering = self._looks(sat, rows[1:], images.start_s)
            cosines = np.nan_to_num((leaving * entering).sum(axis=1), nan=1.0)
            turn_deg[1:] = np.degrees(np.arccos(cosines.clip(-1, 1)))
        rate = bus.slew_rate_deg_s
        accel = bus.slew_accel_deg_s2 or math.inf
        reaches_full_rate = turn_deg >= rate**2 / accel
        turning_s = np.where(reaches_full_rate, turn_deg / rate + rate / accel, 2 * np.sqrt(turn_deg / accel))
        return turning_s + bus.settle_s

    def _looks(self, sat: int, rows: Ints, instants_s: Floats) -> Floats:
        """Inertial unit vectors from the satellite to its targets, or along the boresight of its strips."""
        tasks = self._records.tasks
        images = self._images
        task = images.task[rows]
        at_s = instants_s[rows]
        states = self._sky.orbits[sat].states(at_s)
        sites, _ = earth.site_and_zenith(tasks.lat[task], tasks.lon[task], tasks.alt_m[task])
        looks = unit(sites - states[:, :3])
        for place in np.flatnonzero(~np.isnan(images.roll_deg[rows])):
            row = rows[place]
            looks[place] = lines_of_sight(states[[place]], images.roll_deg[row], images.pitch_deg[row])[0]
        return earth.earth_fixed(looks, -earth.SPIN_RAD_S * at_s)
