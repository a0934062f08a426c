"""Times as people and tools write them. A cell that cannot be read raises an InputError with the cause."""

import calendar
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Literal

from scheduler.errors import InputError

DateOrder = Literal["dmy", "mdy"]

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:length]: n for n, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_DATES = tuple(
    re.compile(pattern + r"(?![\d:])", re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?|[a-z]+)[-/.月] ?(?P<day>\d\d?)日?",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)(?P<dot>\.) ?(?P<second>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]+)[.,]?[-/ ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]+)\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4})",
    )
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:(?:t|,? (?:at )?|_)(\d\d?(?=[:. ap])|\d\d)(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?)?"
    r" ?(?:z|utcg?|gmt|\(utc\))? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?",
    re.ASCII,
)
_COUNT = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_PACKED_HOUR = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-4])", re.ASCII)
_DOUBTFUL_UNIX = re.compile(r"[2-9]\d{9,12}", re.ASCII)  # from 2001 to 2033, Unix times begin with a 1
_SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119
_SERIAL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_NOT_A_TIME = "not a time such as 2026-04-27T09:30:00Z"


def date_orders(cells: Iterable[str]) -> set[DateOrder]:
    """The orders that dates such as 27/04/2026 prove."""
    orders: set[DateOrder] = set()
    for cell in cells:
        if match := re.match(r"\D{0,12}(\d\d?)[-/.](\d\d?)[-/.]\d", cell):
            if int(match[1]) > 12:
                orders.add("dmy")
            elif int(match[2]) > 12:
                orders.add("mdy")
    return orders


def is_serial(cell: str) -> bool:
    """Whether a cell is a date as a spreadsheet counts it."""
    return bool(_COUNT.fullmatch(cell)) and _SERIAL_DAYS[0] <= float(cell.replace(",", ".")) < _SERIAL_DAYS[1]


def has_packed_hours(cells: Iterable[str]) -> bool:
    """Whether ten digits are YYYYMMDDHH. Under 1% of the Unix seconds from 2030 to 2036 could pass for that."""
    tens = [cell for cell in cells if len(cell) == 10 and cell.isdigit()]
    return 0 < len(tens) <= 2 * sum(bool(_PACKED_HOUR.fullmatch(cell)) for cell in tens)


def guesses(cells: Sequence[str], packed_hours: bool) -> Iterator[tuple[str, str]]:
    """Each way of reading bare numbers that the user should know of, with the first cell that is read so."""
    for form, fits in (
        ("spreadsheet dates", is_serial),
        ("YYYYMMDDHH", lambda cell: packed_hours and _PACKED_HOUR.fullmatch(cell)),
        ("Unix time", lambda cell: _DOUBTFUL_UNIX.fullmatch(cell) and not _is_packed(cell, packed_hours)),
    ):
        if cell := next(filter(fits, cells), None):
            yield form, cell


def parse_time(cell: str, order: DateOrder | None = None, packed_hours: bool | None = None) -> datetime:
    """A UTC time. One without a zone is UTC already. `order` and `packed_hours` are what other cells have shown."""
    text = _WEEKDAY.sub("", " ".join(unicodedata.normalize("NFKC", cell[:100]).lower().replace("−", "-").split()))
    try:
        if _COUNT.fullmatch(text):
            if len(text) == 8 and text.isdigit():
                return _from_parts({"year": text[:4], "month": text[4:6], "day": text[6:]}, order)
            if _is_packed(text, has_packed_hours([text]) if packed_hours is None else packed_hours):
                return parse_time(f"{text[:8]}T{text[8:]}")
            return _from_count(text)
        for pattern in _DATES:
            if date := pattern.match(text):
                return _from_parts(date.groupdict(), order) + _since_midnight(text[date.end() :])
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError("a date that does not exist") from None
    raise InputError(_NOT_A_TIME)


def join_date_and_clock(date: str, clock: str) -> str:
    """One time from two cells. A clock of bare digits is HHMM, from which a spreadsheet drops leading zeros."""
    if digits := re.fullmatch(r"(\d{1,4})(?:[.,]0+)?", clock):
        clock = digits[1].zfill(4)
    elif any(pattern.match(clock.lower()) for pattern in _DATES if "dot" not in pattern.groupindex):
        return clock  # it has a date of its own
    if is_serial(date):
        date = _from_count(date).date().isoformat()
    return f"{re.sub(r'[T ]00:00(:00)?Z?$', '', date)} {clock}".strip()


def _is_packed(text: str, packed_hours: bool) -> bool:
    """Whether bare digits are a date and a time of day, rather than a count."""
    if len(text) == 10:
        return packed_hours and text.isdigit()
    return len(text) in (12, 14) and text.isdigit() and text.startswith(("19", "20"))


def _from_count(text: str) -> datetime:
    count = float(text.replace(",", "."))
    if is_serial(text):
        return _SERIAL_ZERO + timedelta(milliseconds=round(count * 86_400_000))
    for per_second in (1, 1000):
        if 1e8 <= count / per_second < 1e10:
            return _UNIX_ZERO + timedelta(milliseconds=round(count * 1000 / per_second))
    raise InputError(_NOT_A_TIME)


def _from_parts(parts: dict[str, str], order: DateOrder | None) -> datetime:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 57 else 1900  # as in a TLE
    if "ordinal" in parts:
        if not 1 <= int(parts["ordinal"]) <= 365 + calendar.isleap(year):
            raise ValueError
        return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=int(parts["ordinal"]) - 1)
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        order = order or ("dmy" if "dot" in parts else None)
        if order is None and first != second and max(first, second) <= 12:
            raise InputError('which may have the day or the month first; set date_order = "dmy" or "mdy"')
        day_first = order == "dmy" if order else first > 12
        return datetime(year, second, first, tzinfo=UTC) if day_first else datetime(year, first, second, tzinfo=UTC)
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTH_NUMBERS.get(parts["month"])
    if month is None:
        raise InputError(_NOT_A_TIME)
    return datetime(year, month, int(parts["day"]), tzinfo=UTC)


def _since_midnight(text: str) -> timedelta:
    if not (clock := _CLOCK.fullmatch(text)):
        named_zone = re.search(r"\d ?(?:[ap]m )?[a-z]{1,4}t$", text)
        raise InputError(
            "with a zone name that may mean several; write an offset such as +02:00" if named_zone else _NOT_A_TIME
        )
    hour, minute, second, half_day, sign, zone_hours, zone_minutes = clock.groups("0")
    hours, seconds = int(hour), float(second.replace(",", "."))
    if half_day != "0":
        if hours > 12:
            raise InputError("a time of day that does not exist")
        hours = hours % 12 + 12 * (half_day == "p")
    since = timedelta(hours=hours, minutes=int(minute), seconds=seconds)
    if int(minute) > 59 or seconds >= 61 or since > timedelta(days=1) or int(zone_hours) > 14:
        raise InputError("a time of day that does not exist")
    return since - timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if sign == "-" else 1)
