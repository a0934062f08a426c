"""The unused columns of a task file that look like constraints, and what to tell the user about each kind."""

import re

from eossim.inputs.formats.account import Suspect, Unused, worded
from eossim.inputs.formats.dates import looks_like_a_date
from eossim.inputs.formats.geometries import looks_like_geometry

_CELLS_TRIED = 5
_BOOKKEEPING = (
    r"(last )?(creat|updat|modif|publish|edit|submit|receiv|insert|sent|timestamp)\w*|order(ed)? (date|on|at)"
)
_OPENING = r"start\w*|begin\w*|from\w*|earliest|opens?|after|since|onset|effective"
_CLOSING = r"ends?|enddate|stop|to|todate|until|till|latest|clos\w+|before|by|due|deadline|expir\w+|finish|cutoff|nlt"
_SURELY_A_TIME = r"due|deadline|expir\w+|window|earliest|latest|(need|needed|required|deliver|delivery) (by|date)"
_RANK = re.compile(r"((order|task|target|request|customer|service|collection) )?(rank|ranking|tier|urgency|urgent)\b.*")
_OVER = re.compile(r"cancell?ed|completed?|done|closed|delivered|fulfilled|rejected|deleted|expired|on hold|inactive")
_NO_SUCH_LIMIT = "a task has no such limit"


def _holds_times(unused: Unused) -> bool:
    if re.search(rf"\b({_BOOKKEEPING})\b|date ?modified|lastupdate", unused.words):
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
    is_status = re.search(r"\b(status|state)\b", unused.words)
    return bool(is_status) and any(_OVER.fullmatch(cell.strip().lower()) for cell in unused.sample)


def _holds_areas(unused: Unused) -> bool:
    return any(map(looks_like_geometry, unused.sample[:_CELLS_TRIED]))


def _names_satellites(unused: Unused) -> bool:
    """A fire feed says which satellite saw the fire, by a letter or two. That is no order."""
    is_so_headed = re.fullmatch(r"(required |preferred )?(satellites?|spacecraft|platform)( id| name)?", unused.words)
    seen_by = re.compile(r"[A-Z]\d{0,2}|Terra|Aqua|\d")
    return bool(is_so_headed) and not all(seen_by.fullmatch(cell.strip()) for cell in unused.sample)


TASK_SUSPECTS = (
    Suspect(_holds_areas, "geometry"),
    Suspect(
        _holds_finished_orders,
        None,
        'every row is planned; to leave some out, set where = { {heading} = { none_of = ["…"] } }',
    ),
    Suspect(worded(r"time ?zone|tz|utc offset"), "timezone"),
    Suspect(worded(r"\w*cloud\w*|cc|nuages?|nubosidad|bewölkung"), "max_cloud_pct", "if it is a limit, then {usual}"),
    Suspect(
        worded(r"\w*(incidence|grazing)\w*|(sat|satellite|target) elevation angle"),
        "max_off_nadir_deg",
        "that angle is measured on the ground; convert it to an angle off nadir, and then {usual}",
    ),
    Suspect(worded(r"\w*(azimuth|squint|polari[sz]ation)\w*|(look|pass|orbit) (side|direction)"), None, _NO_SUCH_LIMIT),
    Suspect(worded(r"min\w* (off ?nadir|ona)|(off ?nadir|ona)( angle)? min\w*"), None, _NO_SUCH_LIMIT),
    Suspect(worded(r"(sun|solar) zenith"), "min_sun_elevation_deg", "take it from 90°, and then {usual}"),
    Suspect(
        worded(r"sun|solar|daylight|daytime|illumination"),
        "min_sun_elevation_deg",
        "if it is the Sun's least elevation in degrees, then {usual}",
    ),
    Suspect(
        worded(r"\w*stereo\w*|convergence"),
        "stereo_min_deg",
        "a stereo pair needs stereo_min_deg and stereo_max_deg, as columns or as keys",
    ),
    Suspect(
        worded(r"\w*nadir\w*|ona|angle|roll|tilt|pitch"),
        "max_off_nadir_deg",
        "if it is the largest angle off nadir, then {usual}",
    ),
    Suspect(
        worded(r"repeat\w*|revisit\w*|frequency|cadence|recurr\w+|rrule|monitoring"),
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
    *_times("earliest", _OPENING),
    *_times("deadline", _CLOSING),
    Suspect(_holds_times, "deadline", "{usual}, or likewise earliest or release"),
    Suspect(worded(r"gsd|resolution"), "max_gsd_m"),
    Suspect(_names_satellites, "sensor", "a task cannot name a satellite, but can ask for its sensor; {usual}"),
    Suspect(
        lambda one: re.match(r"(filter|\w*constraints?)\b", one.words),
        None,
        "give its limits as columns or keys, such as max_off_nadir_deg",
    ),
)
