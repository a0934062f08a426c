"""Puts the times of one column in UTC, by the zone that the cell, the heading, a column or a key gives."""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from eossim.inputs.formats import zones
from eossim.inputs.formats.cells import is_empty
from eossim.inputs.formats.dates import Written
from scheduler.errors import InputError
from scheduler.model.validation import shown

_SAYS_NO_ZONE = re.compile(r"optional|required|iso|yy|unix|epoch|date|hh|inclusive|\d")


class Clocks:
    """The nearest statement of a zone wins, except that a doubtful name yields to the column and the key."""

    def __init__(self, remark: str, stated: str | None) -> None:
        """`remark` is what the heading has in brackets, and `stated` is the `timezone` key."""
        self.heading_zone = zones.name_within(remark) or ("" if _SAYS_NO_ZONE.search(remark) else remark)
        self.used: dict[str, None] = {}  # the zones that times were read in
        self.doubts: dict[str, None] = {}
        self.used_row_zones = False
        self._stated = stated

    def in_utc(self, written: Written, row_zone: str | None, to_end_of_day: bool) -> datetime:
        """`row_zone` is the row's cell in the column of zones, if there is such a column."""
        moment = written.moment
        if to_end_of_day and not written.has_clock and moment.year < datetime.max.year:  # noqa: DTZ901
            moment += timedelta(days=1)
        if moment.tzinfo:
            return moment
        zone = self._zone(written.zone_name or self.heading_zone, row_zone, moment)
        return zones.in_utc(moment, zone)

    def _zone(self, name: str, row_zone: str | None, clock: datetime) -> tzinfo:
        if name and zones.is_unambiguous(name):
            return self._named(name, clock)
        if row_zone is not None and not is_empty(row_zone):
            self.used_row_zones = True
            if zones.is_unambiguous(row_zone) or not self._stated:
                return self._named(row_zone.strip(), clock)
        if self._stated:
            return self._named(self._stated, clock)
        if name:
            return self._named(name, clock)
        if row_zone is not None:
            self.doubts[f"a time with an empty zone was read as UTC; for another zone, set {zones.EXAMPLES}"] = None
        return UTC

    def _named(self, name: str, clock: datetime) -> tzinfo:
        zone = zones.zone_named(name)
        if zone is None:
            raise InputError(f"in {shown(name)}, which does not name one time zone; set {zones.EXAMPLES}")
        if doubt := zones.summer_doubt(name, clock):
            self.doubts[doubt] = None
        if zone is not UTC:
            self.used[str(zone)] = None
        return zone
