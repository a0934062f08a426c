"""Time zones, by offset, by a name of the tz database, or by an abbreviation that has one meaning."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from scheduler.errors import InputError

LOCAL = "local"
EXAMPLES = 'timezone = "Europe/Paris" or timezone = "+02:00"'

_UTC_NAMES = ("utc", "utcg", "gmt", "z", "zulu", "ut")
_OFFSETS_H = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "mst pdt",
    -6: "mdt",
    -5: "est cdt",
    -4: "edt",
    -3: "brt",
    1: "bst west wat",
    2: "cest mesz sast",
    3: "eest msk eat",
    5: "pkt",
    7: "ict wib",
    8: "sgt hkt pht awst",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_FIXED = {name: timezone(timedelta(hours=hours)) for hours, names in _OFFSETS_H.items() for name in names.split()}
_REGIONS = {
    "cet": "Europe/Paris",
    "mez": "Europe/Berlin",
    "eet": "Europe/Athens",
    "wet": "Europe/Lisbon",
    "et": "America/New_York",
    "ct": "America/Chicago",
    "mt": "America/Denver",
    "pt": "America/Los_Angeles",
    "eastern": "America/New_York",
    "pacific": "America/Los_Angeles",
}
# Names of winter time that people also write in summer, when the clocks of this place show something else.
_WINTER_NAMES = {name: _REGIONS[name] for name in ("cet", "mez", "eet", "wet")} | {
    "est": "America/New_York",
    "mst": "America/Denver",
    "pst": "America/Los_Angeles",
    "aest": "Australia/Sydney",
    "nzst": "Pacific/Auckland",
}
_SPELT_OUT = {
    "coordinated universal": "utc",
    "greenwich mean": "gmt",
    "british summer": "bst",
    "central european": "cet",
    "central european summer": "cest",
    "eastern european": "eet",
    "eastern european summer": "eest",
    "eastern standard": "est",
    "eastern daylight": "edt",
    "central daylight": "cdt",
    "mountain": "mt",
    "mountain standard": "mst",
    "mountain daylight": "mdt",
    "pacific standard": "pst",
    "pacific daylight": "pdt",
    "japan standard": "jst",
    "tokyo standard": "jst",
    "korea standard": "kst",
    "singapore standard": "sgt",
    "china standard": "asia/shanghai",
    "india standard": "asia/kolkata",
    "w. europe standard": "europe/berlin",  # Windows' names, which cover summer time too
    "romance standard": "europe/paris",
}
_SEVERAL_MEANINGS = ("cst", "ist", "ast", "gst", "sst", "lt", "lst", LOCAL)
_ALSO_WORDS = ("est", "west", "wet", "eat", "et", "ct", "mt", "pt", "lt", "lst", "ist", "gst", "sst", "ut")
_ABBREVIATIONS = {*_UTC_NAMES, *_FIXED, *_REGIONS, *_SEVERAL_MEANINGS}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?) ?(\d\d?)(?::?([0-5]\d)(?::00)?|(\.\d+))?", re.ASCII)
_OFFSET_IN_TEXT = re.compile(r"(?:utc|gmt|^| ) ?[-+] ?\d[\d:.]*(?=$|[ ,;])")
_PLACE_IN_TEXT = re.compile(r"[a-z]+/[a-z_]+(?:[-+/][\w]+)*")
_LARGEST_OFFSET = timedelta(hours=14)


@lru_cache(maxsize=1024)
def zone_named(name: str) -> tzinfo | None:
    """The zone, or None if the name is unknown or has several meanings. A name is never used as a path."""
    name = _shortened(name)
    if name in _UTC_NAMES:
        return UTC
    if name in _FIXED:
        return _FIXED[name]
    if name in _REGIONS:
        return ZoneInfo(_REGIONS[name])
    if written := _OFFSET.fullmatch(name):
        sign, hours, minutes, fraction = written.groups("")
        offset = timedelta(minutes=round(float(hours + fraction) * 60) + int(minutes or 0))
        return timezone(-offset if sign == "-" else offset) if offset <= _LARGEST_OFFSET else None
    key = _database().get(name.replace(" ", "_"))
    return ZoneInfo(key) if key else None


def is_unambiguous(name: str) -> bool:
    """Whether a name leaves no doubt, so that it goes before a `timezone` key or column."""
    return zone_named(name) is not None and _shortened(name) not in _WINTER_NAMES


def is_abbreviation(word: str) -> bool:
    """Whether the last word of a heading is a zone. `start_est` may be an estimate, but `Start EST` is not."""
    return word.lower() in _ABBREVIATIONS and (word.isupper() or word.lower() not in _ALSO_WORDS)


def name_within(remark: str) -> str | None:
    """The zone's name in a heading's remark, such as `yyyy-mm-dd hh:mm cet`."""
    if remark.removesuffix(" time") in _SPELT_OUT:  # `eastern` alone would be another zone than `eastern european`
        return remark
    if offset := _OFFSET_IN_TEXT.search(remark):
        return offset[0].strip()
    places = [place for place in _PLACE_IN_TEXT.findall(remark) if "yy" not in place and zone_named(place)]
    words = [word for word in re.findall(r"[a-z]+", remark) if word in _ABBREVIATIONS]
    words.sort(key=lambda word: word == LOCAL)  # "local, JST" means JST
    return next(iter(places + words), None)


def in_utc(clock: datetime, zone: tzinfo) -> datetime:
    """The moment at which the clocks of a zone show a time."""
    first = clock.replace(tzinfo=zone, fold=0)
    second = clock.replace(tzinfo=zone, fold=1)
    try:
        if first.utcoffset() != second.utcoffset():
            raise InputError(f"which the clocks of {zone} skip or repeat that night; write it with an offset")
        return first.astimezone(UTC)
    except OverflowError:
        raise InputError("a date that does not exist") from None


def summer_doubt(name: str, clock: datetime) -> str | None:
    """A warning, if the name of a winter time is given for a day in summer."""
    name = _shortened(name)
    place = _WINTER_NAMES.get(name)
    if place is None:
        return None
    summer = clock.replace(tzinfo=ZoneInfo(place))
    if not (saved := summer.dst()):
        return None
    winter_offset = str(timezone((summer.utcoffset() or timedelta()) - saved))
    read_as, other = (winter_offset, place) if name in _FIXED else (place, winter_offset)
    return (
        f"{name.upper()} was read as {read_as}, on days when summer time is in force; "
        f'confirm it with timezone = "{read_as}", or else set timezone = "{other}"'
    )


def _shortened(name: str) -> str:
    """A name in lower case, and as its abbreviation if it was spelt out."""
    name = name[:100].strip().lower().replace("−", "-").removesuffix(" time")
    return _SPELT_OUT.get(name, name)


@cache
def _database() -> dict[str, str]:
    """The names of the tz database in lower case, and their cities alone."""
    keys = sorted(key for key in available_timezones() if "/" in key or key.istitle())
    cities = {key.rpartition("/")[2].lower(): key for key in keys if key.startswith(("A", "Europe", "Pacific"))}
    unclear = {"north", "south", "west", "central", "center", "victoria", "factory"}
    names = cities | {key.lower(): key for key in keys}
    return {name: key for name, key in names.items() if name not in unclear}
