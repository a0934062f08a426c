"""The timetable of ground contacts. It depends on orbits and stations alone, never on a plan."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.model.opportunity import Table
from scheduler.model.spec import Station
from scheduler.orbits.earth import site_and_zenith
from scheduler.orbits.spans import visible_spans
from scheduler.orbits.tracks import Tracks

SHORTEST_CONTACT_S = 10.0

CONTACT = np.dtype(
    [("sat", "i8"), ("station", "i8"), ("antenna", "i8"), ("start", "f8"), ("end", "f8"), ("data_rate_mb_s", "f8")]
)


class Sighting(NamedTuple):
    """A satellite above a station's mask."""

    start: float
    end: float
    sat: int
    station: int


def sightings(tracks: Tracks, stations: Sequence[Station], from_s: float, to_s: float) -> list[Sighting]:
    found = []
    for index, station in enumerate(stations):
        site, zenith = (tuple(v.tolist()) for v in site_and_zenith(station.lat, station.lon, station.alt_m))
        for sat in range(len(tracks.states)):
            spans = visible_spans(tracks, sat, site, zenith, station.min_elevation_deg, from_s, to_s)
            found += [Sighting(start, end, sat, index) for start, end in spans.tolist()]
    return found


def share_antennas(seen: Sequence[Sighting], stations: Sequence[Station]) -> Table:
    """Contacts in order of start, with one satellite to an antenna and one antenna to a satellite.

    First come, first served, and a contact runs until the satellite sets. A satellite that finds the antennas busy
    gets what is left of its pass. Of those waiting, the one longest out of contact goes first, at the fastest station.
    """
    antennas_free_s = [[-np.inf] * station.antennas for station in stations]
    sat_free_s: defaultdict[int, float] = defaultdict(lambda: -np.inf)
    waiting = [(one.start, -np.inf, -stations[one.station].data_rate_mb_s, one) for one in seen]
    heapq.heapify(waiting)
    contacts = []
    while waiting:
        at_s, last_contact_s, slowness, one = heapq.heappop(waiting)
        free_s = antennas_free_s[one.station]
        ready_s = max(at_s, min(free_s), sat_free_s[one.sat])
        if ready_s > one.start and one.end - ready_s < SHORTEST_CONTACT_S:
            continue
        if (ready_s, sat_free_s[one.sat]) != (at_s, last_contact_s):
            heapq.heappush(waiting, (ready_s, sat_free_s[one.sat], slowness, one))
            continue
        antenna = next(index for index, since_s in enumerate(free_s) if since_s <= at_s)
        free_s[antenna] = sat_free_s[one.sat] = one.end
        contacts.append((one.sat, one.station, antenna, at_s, one.end, -slowness))
    return np.array(contacts, CONTACT)
