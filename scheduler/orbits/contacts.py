"""The timetable of ground contacts. It depends on orbits and stations alone, never on a plan.

Antennas are shared out a mission day at a time, so that no day needs all the days before it. The contacts that run
over the seam between two days are fixed first, by playing through the day before alone. Both days then keep to them.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.model.opportunity import Table, joined, where
from scheduler.model.spec import Station
from scheduler.model.times import DAY_S
from scheduler.orbits.earth import site_and_zenith
from scheduler.orbits.spans import visible_spans
from scheduler.orbits.window import MARGIN_S, TrackWindow

SHORTEST_CONTACT_S = 10.0

CONTACT = np.dtype(
    [("sat", "i8"), ("station", "i8"), ("antenna", "i8"), ("start", "f8"), ("end", "f8"), ("data_rate_mb_s", "f8")]
)
_NO_CONTACTS = np.zeros(0, CONTACT)


class Sighting(NamedTuple):
    """A satellite above a station's mask."""

    start: float
    end: float
    sat: int
    station: int


class _Claim(NamedTuple):
    """A sighting in the queue for an antenna. The fields are in order of precedence."""

    from_s: float
    last_contact_s: float
    slowness: float  # minus the station's data rate
    sighting: Sighting


class _Day(NamedTuple):
    sightings: list[Sighting]  # all that touch the day, whole
    rehearsal: Table  # its contacts, had every antenna been free as it began


class Timetable:
    """A mission's contacts, worked out as they are asked for."""

    def __init__(self, window: TrackWindow, sats: Sequence[int], stations: Sequence[Station], end_s: float) -> None:
        """Only `sats` take an antenna."""
        self._sats = sats
        self._window = window
        self._stations = stations
        self._end_s = end_s
        self._days: dict[int, _Day] = {}
        self._contacts: dict[int, dict[int, Table]] = {}  # by day, then satellite

    def on_day(self, day: int, sat: int) -> Table:
        """A satellite's contacts that touch a day, whole and in order."""
        if (by_sat := self._contacts.get(day)) is None:
            table = self._shared_out(day)
            by_sat = {sat: where(table, table["sat"] == sat) for sat in np.unique(table["sat"]).tolist()}
            self._contacts[day] = by_sat
        return by_sat.get(sat, _NO_CONTACTS)

    def forget_before(self, day: int) -> None:
        """Free the earlier days. They are worked out again if they are asked for after all."""
        self._days = {later: kept for later, kept in list(self._days.items()) if later >= day}
        self._contacts = {later: kept for later, kept in list(self._contacts.items()) if later >= day}

    def _shared_out(self, day: int) -> Table:
        opens_s = day * DAY_S
        closes_s = opens_s + DAY_S
        before = self._day(day - 1).rehearsal if day else _NO_CONTACTS
        before = where(before, before["start"] < opens_s)
        sightings, rehearsal = self._day(day)
        overhanging = where(rehearsal, (rehearsal["start"] < closes_s) & (rehearsal["end"] > closes_s))
        ending_today = [sighting for sighting in sightings if sighting.end <= closes_s]
        within = share_antennas(ending_today, self._stations, opens_s, before, overhanging)
        return joined([where(before, before["end"] > opens_s), within, overhanging], CONTACT)

    def _day(self, day: int) -> _Day:
        if (found := self._days.get(day)) is None:
            opens_s = day * DAY_S
            sightings = self._sightings(opens_s, min(opens_s + DAY_S, self._end_s))
            found = _Day(sightings=sightings, rehearsal=share_antennas(sightings, self._stations, opens_s))
            self._days[day] = found
        return found

    def _sightings(self, opens_s: float, closes_s: float) -> list[Sighting]:
        tracks = self._window.covering(opens_s, closes_s)
        from_s = max(0.0, opens_s - MARGIN_S)
        to_s = min(closes_s + MARGIN_S, self._end_s)
        found = []
        for index, station in enumerate(self._stations):
            site, zenith = (tuple(axes.tolist()) for axes in site_and_zenith(station.lat, station.lon, station.alt_m))
            for sat in self._sats:
                spans = visible_spans(tracks, sat, site, zenith, station.min_elevation_deg, from_s, to_s)
                found += [Sighting(start=start, end=end, sat=sat, station=index) for start, end in spans.tolist()]
        return [sighting for sighting in found if sighting.end > opens_s and sighting.start < closes_s]


def share_antennas(
    sightings: Sequence[Sighting],
    stations: Sequence[Station],
    from_s: float,
    before: Table = _NO_CONTACTS,
    after: Table = _NO_CONTACTS,
) -> Table:
    """Contacts from `from_s` on, in order of start, with one satellite to an antenna and one antenna to a satellite.

    First come, first served, and a contact runs until the satellite sets. A satellite that finds the antennas busy
    gets what is left of its pass. Of those waiting, the one longest out of contact goes first, at the fastest station.
    They fit between the contacts `before` and `after`, which are already fixed.
    """
    bookings = _Bookings(stations, before, after)
    queue = [
        _Claim(
            from_s=max(sighting.start, from_s),
            last_contact_s=-math.inf,
            slowness=-stations[sighting.station].data_rate_mb_s,
            sighting=sighting,
        )
        for sighting in sightings
    ]
    heapq.heapify(queue)
    contacts = []
    while queue:
        claim = heapq.heappop(queue)
        sighting = claim.sighting
        ready_s, antenna = bookings.first_chance(sighting, claim.from_s)
        if ready_s > sighting.start and sighting.end - ready_s < SHORTEST_CONTACT_S:
            continue
        current = claim._replace(from_s=ready_s, last_contact_s=bookings.sat_free_s[sighting.sat])
        if current != claim:
            heapq.heappush(queue, current)
            continue
        bookings.book(sighting.sat, sighting.station, antenna, sighting.end)
        contacts.append((sighting.sat, sighting.station, antenna, ready_s, sighting.end, -claim.slowness))
    return np.array(contacts, CONTACT)


class _Bookings:
    """When each satellite and each antenna becomes free, and when a fixed contact next needs it."""

    def __init__(self, stations: Sequence[Station], before: Table, after: Table) -> None:
        self.sat_free_s: defaultdict[int, float] = defaultdict(lambda: -math.inf)
        self._antenna_free_s = [[-math.inf] * station.antennas for station in stations]
        self._sat_due_s: defaultdict[int, float] = defaultdict(lambda: math.inf)
        self._antenna_due_s = [[math.inf] * station.antennas for station in stations]
        for sat, station, antenna, _, end_s, _ in before.tolist():
            self.book(sat, station, antenna, end_s)
        for sat, station, antenna, start_s, _, _ in after.tolist():
            self._sat_due_s[sat] = start_s
            self._antenna_due_s[station][antenna] = start_s

    def book(self, sat: int, station: int, antenna: int, until_s: float) -> None:
        """Keep a satellite and an antenna busy."""
        self.sat_free_s[sat] = until_s
        self._antenna_free_s[station][antenna] = until_s

    def first_chance(self, sighting: Sighting, from_s: float) -> tuple[float, int]:
        """The earliest start of a contact that lasts to a sighting's end, or infinity, and its antenna."""
        from_s = max(from_s, self.sat_free_s[sighting.sat])
        chances = [
            (max(from_s, free_s), antenna)
            for antenna, free_s in enumerate(self._antenna_free_s[sighting.station])
            if sighting.end <= min(self._antenna_due_s[sighting.station][antenna], self._sat_due_s[sighting.sat])
        ]
        return min(chances, default=(math.inf, 0))
