"""Verifies a folder's contacts.csv against the orbits and the stations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eossim.flight.vectors import unit
from eossim.results.files import read_csv
from scheduler.model.spec import Station
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky

_SLACK_DEG = 0.01
_SLACK_MB = 0.01
_SLACK_S = 0.001


class _Contact(NamedTuple):
    sat: int
    station: Station
    antenna: int
    start_s: float
    end_s: float
    sent_mb: float


def contact_faults(sky: Sky, folder: Path) -> Iterator[str]:
    """Each contact that cannot happen, and each time that a satellite or an antenna is in two."""
    stations = {station.name: station for station in sky.spec.stations}
    spans_of_user: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
    for line, row in enumerate(read_csv(folder / "contacts.csv") if stations else (), 2):
        try:
            contact = _contact_of(sky, stations, row)
        except (KeyError, ValueError) as error:
            yield f"contacts.csv line {line}: unknown or unreadable: {error}"
            continue
        yield from (f"contacts.csv line {line}: {fault}" for fault in _own_faults(sky, contact))
        for user in (f"satellite {row['satellite']!r}", f"antenna {contact.antenna} of {contact.station.name!r}"):
            spans_of_user[user].append((contact.start_s, contact.end_s))
    for user, spans in spans_of_user.items():
        for (_, ends_s), (starts_s, _) in pairwise(sorted(spans)):
            if starts_s < ends_s - _SLACK_S:
                yield f"contacts.csv: {user} is in two contacts at {sky.epoch.iso(starts_s)}"


def _contact_of(sky: Sky, stations: Mapping[str, Station], row: Mapping[str, str]) -> _Contact:
    return _Contact(
        station=stations[row["station"]],
        sat=sky.sat_index[row["satellite"]],
        antenna=int(row["antenna"]),
        start_s=sky.epoch.seconds(row["start"]),
        end_s=sky.epoch.seconds(row["end"]),
        sent_mb=float(row.get("sent_mb") or 0),
    )


def _own_faults(sky: Sky, contact: _Contact) -> Iterator[str]:
    station = contact.station
    site, zenith = earth.site_and_zenith(station.lat, station.lon, station.alt_m)
    positions = sky.orbits[contact.sat].states(np.linspace(contact.start_s, contact.end_s, 5))[:, :3]
    lowest_deg = np.degrees(np.arcsin(unit(positions - site) @ zenith)).min()
    if not lowest_deg >= station.min_elevation_deg - _SLACK_DEG or not 1 <= contact.antenna <= station.antennas:
        yield "the satellite is below the mask, or the station has no such antenna"
    if not 0 <= contact.sent_mb <= (contact.end_s - contact.start_s) * station.data_rate_mb_s + _SLACK_MB:
        yield "it ends before it starts, or sends more than the station can take"
