"""The columns of a task file: one for each field of a task, with the other headings that it goes by.

A heading is listed only if it can mean nothing else. One that might is left to `task_suspects`, and draws a warning.
"""

import re

from eossim.inputs.formats import dates, units
from eossim.inputs.formats.layout import ALT, GEOMETRY, LAT, LON, PAIRS, ZONE, Column, Layout
from eossim.inputs.formats.table import TextTable
from eossim.inputs.formats.text import fold
from scheduler.model.tasks import TASK_FIELDS, TaskField

_SPAN = "(acquisition|acq|collection|collect|imaging|tasking|task|capture|observation|order|request|toi|validity|)"
_WHEN = "(|at|time|date|datetime)"
_MOST = "(max|maximum)"
_LEAST = "(min|minimum)"
_OFF_NADIR = "(offnadir|offnadirangle|ona|lookangle|viewangle|viewingangle)"
_SUN = "(sun|solar)(elevation|elev|el|altitude)(|angle)"
_CLOUD = "(cloud|clouds|cloudcover|cloudcoverage|cloudiness|cc)"
_CONVERGENCE = "(stereo|stereoangle|convergence|convergenceangle)"

_HEADINGS = {
    "id": "id taskid task requestid targetid orderid name targetname target"
    " (order|request|task|target)(no|nr|number|ref|reference) (event|site|aoi|poi|tasking|taskingrequest)id"
    " (task|order|request|site|aoi|place|display|taskingrequest)name",
    "priority": "priority weight prio profit reward value importance (task|order|target|request)priority"
    " priority(level|score|value)",
    "duration_s": "duration durations imagingtime imageduration dwell dur dwelltime"
    " (imaging|collect|collection|acquisition|observation|capture)duration",
    "release": "releasedate+releasetime release releasetime releasedate released arrival arrivaltime acqdate+acqtime"
    " date+time time datetime timestamp releasedat (event|origin|detection)time",
    "earliest": "earliest earlieststart notbefore windowstart startdate+starttime start starttime startdate"
    f" startdatetime {_SPAN}(|window)(start|begin){_WHEN} {_SPAN}window(open|opens|from){_WHEN} (starts|begins)(|at)"
    " earliest(|start|acquisition|collect)(|time|date) (valid|date|time|acquire|collect|needed)from"
    " noearlierthan notearlierthan (acquire|collect|start)after",
    "deadline": "deadline+deadlinetime deadlinedate+deadlinetime deadline deadlinedate duedate+duetime due duetime"
    " duedate expires expiry latest notafter windowend enddate+endtime end endtime enddate enddatetime"
    f" stopdate+stoptime stop stoptime {_SPAN}(|window)(end|stop){_WHEN} {_SPAN}window(close|closes|to){_WHEN}"
    " ends(|at) latest(|end|finish|acquisition|collect)(|time|date) (valid|date|time)(to|until|till|through)"
    " (need|needed|due|required|acquire|collect|complete|image)(by|before)(|date) nolaterthan notlaterthan"
    " (expires|expiry|expiration|due|deadline)(|at|on|date|time|datetime)",
    "sensor": "sensor sensortype",
    "max_gsd_m": f"maxgsd maxgsdm gsd resolution {_MOST}(gsd|resolution) gsdmax required(gsd|resolution)",
    "radius_km": "radius (aoi|target|buffer)radius",
    "max_off_nadir_deg": f"{_MOST}{_OFF_NADIR} {_OFF_NADIR}(max|maximum|limit)"
    " maxoffna",  # a Shapefile cuts a heading to 10 characters
    "min_sun_elevation_deg": f"{_LEAST}{_SUN} {_SUN}{_LEAST} {_LEAST}sun",
    "max_cloud_pct": f"{_MOST}{_CLOUD} {_CLOUD}(max|maximum|limit|threshold|tolerance) (allowed|acceptable){_CLOUD}",
    "stereo_min_deg": f"{_CONVERGENCE}{_LEAST} {_LEAST}{_CONVERGENCE}",
    "stereo_max_deg": f"{_CONVERGENCE}{_MOST} {_MOST}{_CONVERGENCE}",
    "repeat_h": "repeat (repeat|revisit)(|every|interval|period|time) cadence frequency",
}
_NO_LIMIT = dict.fromkeys(("any", "no limit", "unlimited"))
_WORDS = {"repeat_h": {"hourly": 1.0, "daily": 24.0, "weekly": 168.0, "once": None, "no": None, "never": None}}
_NEEDING_A_UNIT = ("radius_km", "repeat_h")
_WINDOW_HEADING = re.compile(r"\w*(window|period|interval|daterange|timerange|timeframe)|toi|when|validity")


def _column(field: TaskField) -> Column:
    stem, _, suffix = field.name.rpartition("_")
    own_heading = fold(stem if suffix in units.BY_SUFFIX else field.name)
    headings = _HEADINGS.get(field.name, own_heading)
    if field.kind != "number":
        return Column(field.name, "time" if field.kind == "time" else "text", headings)
    return Column(
        name=field.name,
        kind="small" if suffix in ("deg", "pct") else "number",
        aliases=headings,
        units=units.BY_SUFFIX.get(suffix, {}),
        needs_unit=field.name in _NEEDING_A_UNIT,
        words=_WORDS.get(field.name, _NO_LIMIT if field.name.startswith(("max_", "min_")) else {}),
    )


_SHARED = {column.name: column for column in (LAT, LON, ALT, GEOMETRY)}
_IN_FILES = [field for field in TASK_FIELDS if field.kind not in ("windows", "labels")]
TASK_COLUMNS = (*(_SHARED.get(field.name) or _column(field) for field in _IN_FILES), *PAIRS, ZONE)


def split_intervals(table: TextTable, layout: Layout) -> None:
    """Turn a column of intervals, as in a STAPI order, into one for `earliest` and one for `deadline`."""
    found = layout.locate(table.header)
    times = {name: found[name].indexes for name in ("release", "earliest", "deadline") if name in found}
    for index, heading in enumerate(table.header):
        stem, _ = layout.columns["earliest"].split_unit(heading)
        is_window = (index,) in times.values() or (_WINDOW_HEADING.fullmatch(stem) and not layout.ignores(heading))
        are_ends_free = all(times.get(name, (index,)) == (index,) for name in ("earliest", "deadline"))
        if is_window and are_ends_free and _split(table, layout, index):
            return


def _split(table: TextTable, layout: Layout, index: int) -> bool:
    intervals = [dates.interval_ends(cell) for cell in table.cells(index)]
    if not any(intervals):
        return False
    heading = table.header[index]
    is_release = index in getattr(layout.locate(table.header).get("release"), "indexes", ())
    # Beside intervals, a single time can only be read under a heading that means the release.
    singles = [cell if ends is None else "" for cell, ends in zip(table.cells(index), intervals, strict=True)]
    if any(map(str.strip, singles)) and not is_release:
        return False
    for side, (name, word) in enumerate((("earliest", "start"), ("deadline", "end"))):
        table.add_column(f"{word} of {heading}", [ends[side] if ends else "" for ends in intervals])
        layout.mapping[name] = (table.header[-1],)
    for row, single in zip(table.rows, singles, strict=True):
        row[index] = single
    if not any(singles):
        table.header[index] = ""
        if is_release:
            layout.mapping.pop("release", None)
    return True
