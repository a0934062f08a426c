"""UTC times. Inside a mission a time is seconds since its start, in whole milliseconds."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

HOUR_S = 3600.0
DAY_S = 86400.0


def as_utc(moment: datetime) -> datetime:
    """A time without a zone is UTC."""
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


def iso(moment: datetime) -> str:
    """ISO 8601 with milliseconds and `Z`."""
    return as_utc(moment).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Epoch:
    """Converts between UTC and seconds since a mission's start."""

    def __init__(self, start: datetime) -> None:
        self.start = start
        self.iso = lru_cache(maxsize=16)(self._iso)  # many events share a time

    def seconds(self, moment: datetime | str) -> float:
        """From the start to a time, which may be ISO 8601 text."""
        if isinstance(moment, str):
            moment = datetime.fromisoformat(moment)
        return (as_utc(moment) - self.start).total_seconds()

    def moment(self, seconds: float) -> datetime:
        """The time some seconds after the start."""
        return self.start + timedelta(seconds=seconds)

    def _iso(self, seconds: float) -> str:
        return iso(self.start + timedelta(milliseconds=round(seconds * 1000)))
