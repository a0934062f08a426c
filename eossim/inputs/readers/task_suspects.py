"""The unused columns of a task file that look like constraints, and what to tell the user about each kind."""

import re

from eossim.inputs.formats.account import Suspect, Unused, worded
from eossim.inputs.formats.crs import ADVICE, is_lon_lat
from eossim.inputs.formats.dates import looks_like_a_date
from eossim.inputs.formats.geometries import looks_like_geometry
from eossim.inputs.formats.zones import zone_named

_CELLS_TRIED = 5
_BOOKKEEPING = (
    r"(last )?(creat|updat|modif|publish|edit|submit|receiv|insert|sent|timestamp)\w*|order(ed)? (date|on|at)"
)
_OPENING = r"start\w*|begin\w*|from\w*|earliest|opens?|after|since|onset|effective"
_CLOSING = r"ends?|enddate|stop|to|todate|until|till|latest|clos\w+|before|by|due|deadline|expir\w+|finish|cutoff|nlt"
_SURELY_A_TIME = r"due|deadline|expir\w+|window|earliest|latest|(need|needed|required|deliver|delivery) (by|date)"
_RANK = re.compile(
    r"((order|task|target|request|customer|service|collection) )?"
    r"(rank|ranked|ranking|tier|urgency|urgent|rush|precedence|criticality|pri)\b.*"
)
_OVER = re.compile(
    r"cancell?ed|completed?|done|closed|delivered|fulfilled|rejected|deleted|expired|on hold|inactive|withdrawn|draft"
    r"|paused|suspended|disabled"
)
_WANTED = re.compile(r"active|enabled?|included?|approved|selected")
_LIFETIME = r"lifetime|ttl|valid for|validity (d|days|h|hours)|expires in|sla"
_SENSOR_KIND = re.compile(r"sar|radar|optical|thermal|(hyper|multi)spectral", re.IGNORECASE)
_LEAVE_OUT = 'every row is planned; to leave some out, set where = { {heading} = { none_of = ["…"] } }'
_NO_SUCH_LIMIT = "a task has no such limit"


def _holds_times(unused: Unused) -> bool:
    is_bookkeeping = re.search(rf"\b({_BOOKKEEPING})\b|date ?modified|lastupdate", unused.words)
    if is_bookkeeping and not re.search(r"\b(by|before|after|start|end|deadline)\b", unused.words):
        return False
    cells = unused.sample[:_CELLS_TRIED]
    has_digits = any(re.search(r"\d", cell) for cell in cells)
    sounds_like_one = re.search(r"\b(start|end|begin|stop|date|time|datetime|hours?)\b", unused.words)
    is_sure = re.search(rf"\b({_SURELY_A_TIME})\b", unused.words)
    return bool(is_sure or (sounds_like_one and has_digits) or any(map(looks_like_a_date, cells)))


def _holds_local_times(unused: Unused) -> bool:
    return "local" in unused.words.split() and _holds_times(unused)


def _times(name: str, words: str) -> list[Suspect]:
    is_so_worded = worded(words)
    return [
        Suspect(lambda one: is_so_worded(one) and _holds_local_times(one), name, '{usual} and timezone = "…"'),
        Suspect(lambda one: is_so_worded(one) and _holds_times(one), name),
    ]


def _holds_finished_orders(unused: Unused) -> bool:
    cells = {cell.strip().lower() for cell in unused.sample}
    flag = unused.words.removeprefix("is ")
    if _OVER.fullmatch(flag):
        return not cells.isdisjoint(("yes", "y", "true", "1", "x"))
    if _WANTED.fullmatch(flag):
        return not cells.isdisjoint(("no", "n", "false", "0"))
    is_status = re.search(r"\b(status|state)\b", unused.words)
    return bool(is_status) and any(map(_OVER.fullmatch, cells))


def _holds_zones(unused: Unused) -> bool:
    """A bare number under `Zone` may be a UTM zone, and a city under any heading may be only a place."""
    cells = [cell.strip() for cell in unused.sample[:_CELLS_TRIED]]
    if re.search(r"\b(zone|offset)\b", unused.words):
        return any(zone_named(cell) and not cell.isdigit() for cell in cells)
    return all("/" in cell and zone_named(cell) for cell in cells)


def _holds_kinds_of_sensor(unused: Unused) -> bool:
    return all(_SENSOR_KIND.fullmatch(cell.strip()) for cell in unused.sample)


def _holds_another_system(unused: Unused) -> bool:
    """`Datum` is also German for a date."""
    cells = unused.sample
    is_so_headed = re.fullmatch(r"crs|srs|srid|epsg( code)?|datum|coordinate system", unused.words)
    return bool(is_so_headed) and not all(is_lon_lat(cell.strip()) or looks_like_a_date(cell) for cell in cells)


def _holds_areas(unused: Unused) -> bool:
    return any(map(looks_like_geometry, unused.sample[:_CELLS_TRIED]))


def _names_satellites(unused: Unused) -> bool:
    """A fire feed says which satellite saw the fire, by a letter or two. That is no order."""
    is_so_headed = re.fullmatch(r"(required |preferred )?(satellites?|spacecraft|platform)( id| name)?", unused.words)
    seen_by = re.compile(r"[A-Z]\d{0,2}|Terra|Aqua|\d")
    return bool(is_so_headed) and not all(seen_by.fullmatch(cell.strip()) for cell in unused.sample)


TASK_SUSPECTS = (
    Suspect(_holds_areas, "geometry"),
    Suspect(worded(r"bbox|bounding box"), None, "to image an area, give it as a WKT polygon under geometry"),
    Suspect(_holds_another_system, None, f"if the coordinates are in it, {ADVICE}"),
    Suspect(_holds_finished_orders, None, _LEAVE_OUT),
    Suspect(worded(r"time ?zone|tz|utc offset"), "timezone"),
    Suspect(_holds_zones, "timezone"),
    Suspect(
        worded(r"\w*cloud\w*|cc|nuages?|nubes|nubosidad|wolken\w*|bewölkung"),
        "max_cloud_pct",
        "if it is a limit, then {usual}",
    ),
    Suspect(worded(r"min\w* clear|clear sky"), "max_cloud_pct", "take it from 100%, and then {usual}"),
    Suspect(
        worded(
            r"\w*(incidence|grazing)\w*|(sat|satellite|target) elevation angle|view(ing)? zenith|vza"
            r"|(min|minimum) ((sat|satellite|target) )?(el|elev|elevation)|^(el|elev|elevation) (min|minimum)"
        ),
        "max_off_nadir_deg",
        "that angle is measured on the ground; convert it to an angle off nadir, and then {usual}",
    ),
    Suspect(worded(r"\w*(azimuth|squint|polari[sz]ation)\w*|(look|pass|orbit) (side|direction)"), None, _NO_SUCH_LIMIT),
    Suspect(lambda one: re.fullmatch(r"(a|de)scending", one.sample[0].strip().lower()), None, _NO_SUCH_LIMIT),
    Suspect(
        worded(r"niirs|weekdays|days of week|time of day|lt[ad]n|(num|number of) (images|collects)"),
        None,
        _NO_SUCH_LIMIT,
    ),
    Suspect(worded(r"min\w* (off ?nadir|ona)|(off ?nadir|ona)( angle)? min\w*"), None, _NO_SUCH_LIMIT),
    Suspect(worded(r"(sun|solar) zenith|sza"), "min_sun_elevation_deg", "take it from 90°, and then {usual}"),
    Suspect(
        worded(r"sun|solar|daylight|daytime|illumination|(day|night) only"),
        "min_sun_elevation_deg",
        "if it is the Sun's least elevation in degrees, then {usual}",
    ),
    Suspect(
        worded(r"\w*stereo\w*|convergence"),
        "stereo_min_deg",
        "a stereo pair needs stereo_min_deg and stereo_max_deg, as columns or as keys",
    ),
    Suspect(
        worded(r"\w*nadir\w*|ona|angle|roll|tilt|pitch|slew|obliquity|off ?pointing"),
        "max_off_nadir_deg",
        "if it is the largest angle off nadir, then {usual}",
    ),
    Suspect(
        worded(
            r"repeat\w*|revisit\w*|frequency|cadence|recurr\w+|rrule|monitoring|every|visits|interval (d|days|h|hours)"
        ),
        "repeat_h",
        'if it is the time between visits, then {usual} and units = { repeat_h = "hours" } or "days"',
    ),
    Suspect(
        worded(r"radius|buffer"),
        "radius_km",
        'if the image must reach so far, then {usual} and units = { radius_km = "km" } or "m"',
    ),
    Suspect(lambda one: _RANK.fullmatch(one.words), "priority", "{usual}, with ranks = true if 1 is the best"),
    Suspect(worded(r"prio\w*|importance"), "priority", "{usual}, with ranks = true if 1 is the best"),
    Suspect(worded(_LIFETIME), None, "give each row a deadline, or set lifetime_h for all"),
    *_times("earliest", _OPENING),
    *_times("deadline", _CLOSING),
    Suspect(_holds_times, "deadline", "{usual}, or likewise earliest or release"),
    Suspect(worded(r"gsd|resolution|pixel size"), "max_gsd_m"),
    Suspect(_holds_kinds_of_sensor, "sensor"),
    Suspect(_names_satellites, "sensor", "a task cannot name a satellite, but can ask for its sensor; {usual}"),
    Suspect(
        lambda one: re.match(r"(filter|\w*constraints?)\b", one.words),
        None,
        "give its limits as columns or keys, such as max_off_nadir_deg",
    ),
    Suspect(
        lambda one: re.match(r"(max|maximum|min|minimum) (?!zoom|label)", one.words),  # those are for drawing maps
        None,
        "it looks like a limit; if a task has that limit, name it under columns",
    ),
)
