"""Times as people and tools write them. A cell that cannot be read raises an InputError with the cause."""

import calendar
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from eossim.inputs.formats import zones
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
    r"(?:(?:t|,? (?:at )?|_)(?P<hour>\d\d?(?=[:. ap])|\d\d)"
    r"(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[ap])\.?m\.?)?)?"
    r" ?(?P<utc>z|utcg?|gmt|\(utc\))? ?(?:(?P<sign>[-+])(?P<zone_h>\d\d?)(?::?(?P<zone_min>\d\d))?)?"
    r"(?: ?[(\[](?P<bracketed>[a-z][\w/+ -]+)[)\]]| ?(?P<named>[a-z]{1,4}[tkzb]|local|[a-z]+/[\w/+-]+))?",
    re.ASCII,
)
_ISO_END = r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+ ?(?:Z|[-+][\d:]+)?)?"
_INTERVAL = re.compile(rf"({_ISO_END}|\.\.|)(?: ?/ ?| (?:to|-|–) |, )({_ISO_END}|\.\.|)", re.ASCII | re.IGNORECASE)
_COUNT = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_PACKED_HOUR = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-4])", re.ASCII)
_DOUBTFUL_UNIX = re.compile(r"[2-9]\d{9,12}", re.ASCII)  # from 2001 to 2033, Unix times begin with a 1
_SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119
_SERIAL_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_NOT_A_TIME = "not a time such as 2026-04-27T09:30:00Z"


class Written(NamedTuple):
    """A time as a cell gives it."""

    moment: datetime  # in UTC if the cell has an offset, and otherwise naive
    zone_name: str = ""
    has_clock: bool = True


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


def order_stated_in(remark: str) -> DateOrder | None:
    """The order that a heading's remark such as `dd/mm/yyyy` gives."""
    if re.search(r"\bdd?\Wmm?\Wyy", remark):
        return "dmy"
    return "mdy" if re.search(r"\bmm?\Wdd?\Wyy", remark) else None


def is_serial(cell: str) -> bool:
    """Whether a cell is a date as a spreadsheet counts it."""
    return bool(_COUNT.fullmatch(cell)) and _SERIAL_DAYS[0] <= float(cell.replace(",", ".")) < _SERIAL_DAYS[1]


def looks_like_a_date(cell: str) -> bool:
    """Whether a cell is written as a date or an interval, which a bare number is not."""
    if _COUNT.fullmatch(cell.strip()):
        return False
    for order in ("dmy", "mdy"):
        try:
            read_time(cell, order)
        except InputError:
            continue
        return True
    return interval_ends(cell) is not None


def interval_ends(cell: str) -> tuple[str, str] | None:
    """The two times of `a/b`, with "" for an open end. None if the cell is no interval."""
    ends = _INTERVAL.fullmatch(cell[:100].strip())
    if not ends or not re.search(r"\d", ends[0]):
        return None
    return ends[1].strip("."), ends[2].strip(".")


def has_packed_hours(cells: Iterable[str]) -> bool:
    """Whether ten digits are YYYYMMDDHH. Under 1% of the Unix seconds from 2030 to 2036 could pass for that."""
    tens = [cell for cell in cells if len(cell) == 10 and cell.isdigit()]
    packed = sum(bool(_PACKED_HOUR.fullmatch(cell)) for cell in tens)
    return 0 < len(tens) <= 2 * packed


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
    """A UTC time. One without a zone is UTC already."""
    written = read_time(cell, order, packed_hours)
    if written.moment.tzinfo:
        return written.moment
    if written.zone_name and not zones.is_unambiguous(written.zone_name):
        raise InputError("with a zone name that may mean several; write an offset such as +02:00")
    return zones.in_utc(written.moment, zones.zone_named(written.zone_name or "utc") or UTC)


def read_time(cell: str, order: DateOrder | None = None, packed_hours: bool | None = None) -> Written:
    """A time with what it says of its zone. `order` and `packed_hours` are what other cells have shown."""
    text = unicodedata.normalize("NFKC", cell[:100]).lower().replace("−", "-")
    text = _WEEKDAY.sub("", " ".join(text.split()))
    try:
        if _COUNT.fullmatch(text):
            return _from_digits(text, has_packed_hours([text]) if packed_hours is None else packed_hours)
        for pattern in _DATES:
            if date := pattern.match(text):
                if clock := _CLOCK.fullmatch(text[date.end() :]):
                    return _at_clock(_midnight(date.groupdict(), order), clock)
                break
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError("a date that does not exist") from None
    if interval_ends(cell):
        raise InputError("an interval, where one time is needed; give its ends in two columns")
    raise InputError(_NOT_A_TIME)


def join_date_and_clock(date: str, clock: str) -> str:
    """One time from two cells. A clock of bare digits is HHMM, from which a spreadsheet drops leading zeros."""
    if digits := re.fullmatch(r"(\d{1,4})(?:[.,]0+)?", clock):
        clock = digits[1].zfill(4)
    elif any(pattern.match(clock.lower()) for pattern in _DATES if "dot" not in pattern.groupindex):
        return clock  # it has a date of its own
    if is_serial(date):
        date = _from_serial(date).moment.date().isoformat()
    date = re.sub(r"[T ]00:00(:00)?Z?$", "", date)
    return f"{date} {clock}".strip()


def _is_packed(text: str, packed_hours: bool) -> bool:
    """Whether bare digits are a date and a time of day, rather than a count."""
    if len(text) == 10:
        return packed_hours and text.isdigit()
    return len(text) in (12, 14) and text.isdigit() and text.startswith(("19", "20"))


def _from_digits(text: str, packed_hours: bool) -> Written:
    if len(text) == 8 and text.isdigit():
        return read_time(f"{text[:4]}-{text[4:6]}-{text[6:]}")
    if _is_packed(text, packed_hours):
        return read_time(f"{text[:8]}T{text[8:]}")
    if is_serial(text):
        return _from_serial(text)
    count = float(text.replace(",", "."))
    for per_second in (1, 1000):
        if 1e8 <= count / per_second < 1e10:
            return Written(_UNIX_ZERO + timedelta(milliseconds=round(count * 1000 / per_second)))
    raise InputError(_NOT_A_TIME)


def _from_serial(text: str) -> Written:
    days = float(text.replace(",", "."))
    moment = _SERIAL_ZERO + timedelta(milliseconds=round(days * 86_400_000))
    return Written(moment.replace(tzinfo=None), has_clock=not days.is_integer())


def _midnight(parts: dict[str, str], order: DateOrder | None) -> datetime:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 57 else 1900  # as in a TLE
    if "ordinal" in parts:
        ordinal = int(parts["ordinal"])
        if not 1 <= ordinal <= 365 + calendar.isleap(year):
            raise ValueError
        return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=ordinal - 1)
    if "first" in parts:
        usual_order: DateOrder | None = "dmy" if "dot" in parts else None
        month, day = _month_and_day(int(parts["first"]), int(parts["second"]), order or usual_order)
        return datetime(year, month, day, tzinfo=UTC)
    if not parts["month"].isdigit() and parts["month"] not in _MONTH_NUMBERS:
        raise InputError(_NOT_A_TIME)
    month = _MONTH_NUMBERS.get(parts["month"]) or int(parts["month"])
    return datetime(year, month, int(parts["day"]), tzinfo=UTC)


def _month_and_day(first: int, second: int, order: DateOrder | None) -> tuple[int, int]:
    if order is None and first != second and max(first, second) <= 12:
        raise InputError('which may have the day or the month first; set date_order = "dmy" or "mdy"')
    is_day_first = order == "dmy" if order else first > 12
    return (second, first) if is_day_first else (first, second)


def _at_clock(midnight: datetime, clock: re.Match[str]) -> Written:
    hours = int(clock["hour"] or 0)
    minutes = int(clock["minute"] or 0)
    seconds = float((clock["second"] or "0").replace(",", "."))
    offset = timedelta(hours=int(clock["zone_h"] or 0), minutes=int(clock["zone_min"] or 0))
    if (clock["half"] and hours > 12) or minutes > 59 or seconds >= 61 or offset >= timedelta(hours=15):
        raise InputError("a time of day that does not exist")
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] == "p" else 0)
    since_midnight = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if since_midnight > timedelta(days=1):
        raise InputError("a time of day that does not exist")
    moment = midnight + since_midnight
    has_clock = clock["hour"] is not None
    if clock["utc"] or clock["sign"]:
        return Written(moment + offset if clock["sign"] == "-" else moment - offset, has_clock=has_clock)
    return Written(moment.replace(tzinfo=None), clock["bracketed"] or clock["named"] or "", has_clock)
