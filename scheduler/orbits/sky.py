"""A fleet's geometry over time: tracks, shadow and contacts, each computed once and kept while it is ahead."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from scheduler.model import limits
from scheduler.model.opportunity import Floats, Table, joined, where
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S, Epoch
from scheduler.orbits.contacts import CONTACT, Timetable
from scheduler.orbits.orbit import Orbit
from scheduler.orbits.spans import shadow_spans
from scheduler.orbits.targets import cameras_of, targets_of
from scheduler.orbits.tracks import Tracks
from scheduler.orbits.window import TrackWindow

_UPLINK_SEARCH_DAYS = limits.HORIZON_HOURS // 24 + 1


class Sky:
    """Safe to share between threads. Times are seconds since the mission's start."""

    def __init__(self, spec: MissionSpec, earlier: "Sky | None" = None) -> None:
        """`earlier` is the mission's sky before its fleet changed. Orbits that stay are not propagated again."""
        self.spec = spec
        self.epoch = Epoch(spec.start)
        self.sat_index = {satellite.name: index for index, satellite in enumerate(spec.satellites)}
        self.cameras = cameras_of(spec.satellites)
        known = {orbit.elements: orbit for orbit in earlier.orbits} if earlier else {}
        self.orbits: list[Orbit] = [
            known.get(one.elements) or Orbit(one.elements, spec.start) for one in spec.satellites
        ]
        self._window: TrackWindow = (
            earlier._window.with_orbits(self.orbits) if earlier else TrackWindow(self.orbits, spec.start)
        )
        in_service = np.flatnonzero(self.cameras["is_in_service"]).tolist()
        self._timetable = Timetable(self._window, in_service, spec.stations, spec.end_s)
        self._shadows: dict[int, list[Floats]] = {}  # by day, then satellite
        self._first_day_kept = 0

    def changed(self, spec: MissionSpec) -> "Sky":
        """The same mission's sky with other satellites or stations."""
        return Sky(spec, earlier=self)

    def targets(self, tasks: Sequence[Task], serials: Iterable[int], known_s: Floats | float = 0.0) -> Table:
        """Tasks as kernels read them. None is imaged until `lead_s` after it is released and known."""
        return targets_of(self.spec, tasks, np.fromiter(serials, np.int64, len(tasks)), known_s)

    def tracks(self, from_s: float, to_s: float) -> Tracks:
        """Samples that cover a span, with a margin on both sides."""
        return self._window.covering(from_s, to_s)

    def contacts(self, sat: int, from_s: float, to_s: float) -> Table:
        """A satellite's contacts that touch a span, whole and in order."""
        days = self._days(from_s, to_s) if self.spec.stations else ()
        pieces: list[Table] = []
        for day in days:
            contacts = self._timetable.on_day(day, sat)
            # One that runs over the seam between two days stands in both.
            pieces.append(where(contacts, contacts["start"] >= day * DAY_S) if pieces else contacts)
        table = joined(pieces, CONTACT)
        return where(table, (table["end"] >= from_s) & (table["start"] <= to_s))

    def next_uplink_s(self, sat: int, at_s: float) -> float:
        """The first moment from `at_s` at which a new plan can reach a satellite. One is loaded at the start."""
        if not self.spec.uplink or at_s <= 0:
            return at_s
        for day in self._days(at_s, at_s + _UPLINK_SEARCH_DAYS * DAY_S):
            contacts = self._timetable.on_day(day, sat)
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
        self._window.forget_before(at_s)
        yesterday = int(at_s // DAY_S) - 1
        if yesterday > self._first_day_kept:
            self._first_day_kept = yesterday
            self._timetable.forget_before(yesterday)
            self._shadows = {day: spans for day, spans in list(self._shadows.items()) if day >= yesterday}

    def _days(self, from_s: float, to_s: float) -> range:
        return range(int(max(from_s, 0) // DAY_S), int(min(to_s, self.spec.end_s - 1e-3) // DAY_S) + 1)

    def _shadows_on(self, day: int) -> list[Floats]:
        if (shadows := self._shadows.get(day)) is None:
            from_s = day * DAY_S
            to_s = min(from_s + DAY_S, self.spec.end_s)
            tracks = self.tracks(from_s, to_s)
            shadows = [shadow_spans(tracks, sat, from_s, to_s) for sat in range(len(self.orbits))]
            self._shadows[day] = shadows
        return shadows
