"""A fleet's geometry over time: opportunities, shadow and contacts, each computed once and kept while it is ahead."""

import math
import threading
from collections.abc import Iterable, Sequence

import numpy as np

from scheduler.model import limits
from scheduler.model.opportunity import OPPORTUNITY, Floats, Table, in_flight_order, joined, where
from scheduler.model.spec import MissionSpec, Task
from scheduler.model.times import DAY_S, HOUR_S, Epoch
from scheduler.orbits import earth
from scheduler.orbits.contacts import CONTACT, share_antennas, sightings
from scheduler.orbits.orbit import Orbit
from scheduler.orbits.passes import ANY_SENSOR, CAMERA, TARGET, find_opportunities
from scheduler.orbits.spans import shadow_spans
from scheduler.orbits.tracks import STEP_S, Tracks

_BLOCK_S = 3 * HOUR_S  # tracks grow by whole blocks
_MARGIN_S = 1.5 * HOUR_S  # more than half of the longest pass, plus the longest image
_UPLINK_SEARCH_DAYS = limits.HORIZON_HOURS // 24 + 1


class Sky:
    """Safe to share between threads. Times are seconds since the mission's start."""

    def __init__(self, spec: MissionSpec) -> None:
        self.spec = spec
        self.epoch = Epoch(spec.start)
        self.sat_index = {satellite.name: index for index, satellite in enumerate(spec.satellites)}
        self.orbits = [Orbit(satellite.elements, spec.start) for satellite in spec.satellites]
        self._sensors = {(satellite.sensor or "").casefold(): index for index, satellite in enumerate(spec.satellites)}
        self._cameras = np.array([self._camera(index) for index in range(len(spec.satellites))], CAMERA)
        self._lock = threading.RLock()
        self._tracks: Tracks | None = None
        self._contacts: dict[int, list[Table]] = {}  # by day, then satellite
        self._shadows: dict[int, list[Floats]] = {}
        self._forgotten_s = -math.inf

    def targets(self, tasks: Sequence[Task], serials: Iterable[int], known_s: Floats | float = 0.0) -> Table:
        """Tasks as kernels read them. None is imaged until `lead_s` after it is released and known."""
        spec, seconds = self.spec, self.epoch.seconds
        targets = np.zeros(len(tasks), TARGET)
        targets["serial"] = np.fromiter(serials, np.int64, len(tasks))
        columns = [
            (
                task.lat,
                task.lon,
                task.alt_m,
                task.priority,
                task.duration_s,
                max(
                    (seconds(task.release) if task.release else 0.0) + spec.replanning.lead_s,
                    seconds(task.earliest) if task.earliest else 0.0,
                ),
                min(spec.end_s, seconds(task.deadline) if task.deadline else math.inf),
                task.max_gsd_m or math.inf,
                self._sensors.get(task.sensor.casefold(), len(spec.satellites)) if task.sensor else ANY_SENSOR,
            )
            for task in tasks
        ]
        lat, lon, alt_m, *rest = np.array(columns, float).reshape(-1, 9).T
        targets["site"], targets["zenith"] = earth.site_and_zenith(lat, lon, alt_m)
        for name, values in zip(TARGET.names[3:], rest, strict=True):  # type: ignore[index]
            targets[name] = values
        targets["first_s"] = np.round(np.maximum(targets["first_s"], known_s + spec.replanning.lead_s), 6)
        return targets

    def predict(self, targets: Table, until_s: float, sats: Sequence[int] | None = None) -> Table:
        """The opportunities that start from each target's `first_s` up to, but not at, `until_s`."""
        targets = where(targets, targets["first_s"] < np.minimum(until_s, targets["last_s"]))
        if not len(targets):
            return joined([])
        until_s = min(until_s, float(targets["last_s"].max()))
        cameras = self._cameras if sats is None else self._cameras.take(sats)
        tracks = self.tracks(float(targets["first_s"].min()), until_s)
        return in_flight_order(joined(find_opportunities(tracks, cameras, targets, float(until_s))))

    def from_windows(self, task: Task, target: Table) -> Table:
        """The opportunities within a task's own windows. `target` is the task's one row."""
        rows: dict[tuple[int, float], tuple[float, ...]] = {}
        agile = []
        first_s, last_s = float(target["first_s"][0]), float(target["last_s"][0])
        for window in dict.fromkeys(task.windows or ()):
            sat = self.sat_index[window.satellite]
            satellite = self.spec.satellites[sat]
            opens_s, closes_s = self.epoch.seconds(window.start), self.epoch.seconds(window.end)
            start_s = round((opens_s + closes_s - task.duration_s) / 2, 3)
            end_s = round(start_s + task.duration_s, 3)
            if satellite.pointing == "agile":  # lines of sight can only come from the orbit
                part = target.copy()
                part["first_s"], part["last_s"] = max(first_s, opens_s), min(last_s, closes_s)
                agile.append(self.predict(part, min(closes_s, opens_s + DAY_S), [sat]))
            elif (
                satellite.meets(task)
                and abs(window.roll_deg) <= satellite.max_off_nadir_deg
                and closes_s - opens_s >= task.duration_s - 0.0015
                and first_s <= start_s
                and end_s <= last_s
                and self._is_lit(sat, target, (start_s + end_s) / 2)
            ):
                row = (start_s, end_s, window.roll_deg, task.duration_s * satellite.data_rate_mb_s, sat)
                rows.setdefault((sat, start_s), row)  # a command gives only the time, so that must settle the roll
        table = np.zeros(len(rows), OPPORTUNITY)
        for name, values in zip(
            ("start", "end", "angle_deg", "data_mb", "sat"), zip(*rows.values(), strict=True), strict=False
        ):
            table[name] = values
        table["serial"], table["priority"], table["worth"] = target["serial"][0], task.priority, task.priority
        return joined([table, *agile]) if agile else table

    def tracks(self, from_s: float, to_s: float) -> Tracks:
        """Samples that cover a span, with a margin on both sides."""
        first_s = math.floor((from_s - _MARGIN_S) / _BLOCK_S) * _BLOCK_S
        last_s = math.ceil((to_s + _MARGIN_S) / _BLOCK_S) * _BLOCK_S
        if (kept := self._tracks) is not None and kept.first_s <= first_s and last_s <= kept.last_s:
            return kept
        with self._lock:
            kept = self._tracks
            if kept is None or not kept.first_s <= first_s <= kept.last_s:
                states, sun = self._sample(first_s, last_s)
            else:
                first_s = min(first_s, max(kept.first_s, (self._forgotten_s - _MARGIN_S) // _BLOCK_S * _BLOCK_S))
                skip = int((first_s - kept.first_s) / STEP_S)
                states, sun = self._sample(kept.last_s + STEP_S, last_s)
                states, sun = np.hstack([kept.states[:, skip:], states]), np.vstack([kept.sun[skip:], sun])
            highest_km = np.sqrt(np.nan_to_num(np.einsum("stk,stk->st", states[..., :3], states[..., :3])).max(axis=1))
            self._tracks = Tracks(first_s, np.ascontiguousarray(states), sun, highest_km * 1.001)
            return self._tracks

    def contacts(self, sat: int, from_s: float, to_s: float) -> Table:
        """A satellite's contacts that touch a span, in order. Antennas are shared out a mission day at a time."""
        days = self._days(from_s, to_s) if self.spec.stations else ()
        table = joined([self._contacts_on(day)[sat] for day in days], CONTACT)
        return where(table, (table["end"] >= from_s) & (table["start"] <= to_s))

    def next_uplink_s(self, sat: int, at_s: float) -> float:
        """The first moment from `at_s` at which a new plan can reach a satellite. One is loaded at the start."""
        if not self.spec.uplink or at_s <= 0:
            return at_s
        for day in self._days(at_s, at_s + _UPLINK_SEARCH_DAYS * DAY_S):
            contacts = self._contacts_on(day)[sat]
            if (index := np.searchsorted(contacts["end"], at_s)) < len(contacts):
                return max(at_s, float(contacts["start"][index]))
        return math.inf

    def last_uplink_s(self, sat: int, at_s: float, not_before_s: float) -> float:
        """The last such moment up to `at_s`, or `not_before_s` if there is none in between."""
        if not self.spec.uplink:
            return max(at_s, not_before_s)
        contacts = self.contacts(sat, not_before_s, at_s)
        return max(not_before_s, min(at_s, float(contacts["end"][-1]))) if len(contacts) else not_before_s

    def shadows(self, sat: int, from_s: float, to_s: float) -> Floats:
        """Rows of (start, end) that touch a span."""
        spans = np.vstack([np.zeros((0, 2)), *(self._shadows_on(day)[sat] for day in self._days(from_s, to_s))])
        return spans[(spans[:, 1] > from_s) & (spans[:, 0] < to_s)]

    def forget_before(self, at_s: float) -> None:
        """Free what is past. It is computed again if it is asked for after all."""
        if at_s // _BLOCK_S != self._forgotten_s // _BLOCK_S:
            self._forgotten_s = at_s
            for by_day in (self._contacts, self._shadows):
                for day in [day for day in list(by_day) if day < at_s // DAY_S - 1]:
                    del by_day[day]

    def _days(self, from_s: float, to_s: float) -> range:
        return range(int(max(from_s, 0) // DAY_S), int(min(to_s, self.spec.end_s - 1e-3) // DAY_S) + 1)

    def _day_tracks(self, day: int) -> tuple[Tracks, float, float]:
        from_s, to_s = day * DAY_S, min((day + 1) * DAY_S, self.spec.end_s)
        return self.tracks(from_s, to_s), from_s, to_s

    def _contacts_on(self, day: int) -> list[Table]:
        if (contacts := self._contacts.get(day)) is None:
            tracks, from_s, to_s = self._day_tracks(day)
            table = share_antennas(sightings(tracks, self.spec.stations, from_s, to_s), self.spec.stations)
            contacts = self._contacts[day] = [where(table, table["sat"] == sat) for sat in range(len(self.orbits))]
        return contacts

    def _shadows_on(self, day: int) -> list[Floats]:
        if (shadows := self._shadows.get(day)) is None:
            tracks, from_s, to_s = self._day_tracks(day)
            shadows = self._shadows[day] = [shadow_spans(tracks, sat, from_s, to_s) for sat in range(len(self.orbits))]
        return shadows

    def _sample(self, first_s: float, last_s: float) -> tuple[Floats, Floats]:
        seconds = np.arange(first_s, last_s + 1, STEP_S)
        return np.stack([orbit.states(seconds) for orbit in self.orbits]), earth.sun_direction(self.spec.start, seconds)

    def _is_lit(self, sat: int, target: Table, at_s: float) -> bool:
        if self.spec.satellites[sat].min_sun_elevation_deg is None:
            return True
        sun = earth.sun_direction(self.spec.start, np.array([at_s]))[0]
        return bool(sun @ target["zenith"][0] >= self._cameras["min_sun_sine"][sat])

    def _camera(self, sat: int) -> tuple[float, ...]:
        bus = self.spec.satellites[sat]
        return (
            sat,
            self._sensors[(bus.sensor or "").casefold()],
            bus.gsd_m or math.inf,
            math.radians(bus.max_off_nadir_deg),
            -2.0 if bus.min_sun_elevation_deg is None else math.sin(math.radians(bus.min_sun_elevation_deg)),
            bus.start_step_s if bus.pointing == "agile" else 0.0,
            bus.data_rate_mb_s,
        )
