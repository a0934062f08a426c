"""The checked quantities from which stated values are built.

Ranges are checked when a value is built with `scheduler.model.validation.convert`. Every number has both ends bounded,
which also keeps NaN and infinity out.
"""

from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

from scheduler.model import limits
from scheduler.model.times import as_utc

Name = Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARS)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=360)]
Altitude = Annotated[float, Meta(ge=-11_000, le=100_000)]
Angle = Annotated[float, Meta(ge=-360, le=360)]
Elevation = Annotated[float, Meta(ge=-90, le=90)]
Amount = Annotated[float, Meta(ge=0, le=1e15)]
Positive = Annotated[float, Meta(gt=0, le=1e15)]
Percent = Annotated[float, Meta(ge=0, le=100)]

_YEARS = range(1900, 9000)


class Spec(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An immutable value that refuses fields it does not know."""


def normalise_times(value: Struct, *fields: str) -> None:
    """Put the named fields in UTC, and refuse years at which date arithmetic would overflow."""
    for field in fields:
        moment = getattr(value, field)
        if moment is None:
            continue
        if moment.year not in _YEARS:
            raise ValueError(f"{field} is in the year {moment.year}, outside {_YEARS[0]}..{_YEARS[-1]}")
        force_setattr(value, field, as_utc(moment))
