"""The columns of a task file: one for each field of a task, with the other headings that it goes by."""

from eossim.inputs.formats.layout import ALT, DEGREES, LAT, LON, METRES, SECONDS, UTC_NAMES, Column
from eossim.inputs.formats.text import fold
from scheduler.model.tasks import TASK_FIELDS, TaskField

_UNITS = {
    "s": SECONDS,
    "h": {unit: size / 3600 for unit, size in SECONDS.items()},
    "m": METRES,
    "km": {unit: size / 1000 for unit, size in METRES.items()},
    "deg": DEGREES,
    "pct": {"pct": 1.0, "%": 1.0, "percent": 1.0},
}
_HEADINGS = {
    "id": "id taskid task requestid targetid orderid name targetname target",
    "priority": "priority weight prio profit reward value importance",
    "duration_s": "duration durations imagingtime imageduration dwell dur",
    "release": "releasedate+releasetime release releasetime releasedate released arrival arrivaltime acqdate+acqtime"
    " date+time time datetime timestamp",
    "earliest": "earliest earlieststart notbefore windowstart startdate+starttime start starttime startdate"
    " startdatetime",
    "deadline": "deadline+deadlinetime deadlinedate+deadlinetime deadline deadlinedate duedate+duetime due duetime"
    " duedate expires expiry latest notafter windowend enddate+endtime end endtime enddate enddatetime"
    " stopdate+stoptime stop stoptime",
    "sensor": "sensor sensortype",
    "max_gsd_m": "maxgsd maxgsdm gsd resolution",
    "geometry": "geometry wkt",
}


def _column(field: TaskField) -> Column:
    stem, _, unit = field.name.rpartition("_")
    headings = _HEADINGS.get(field.name) or fold(stem if unit in _UNITS else field.name)
    if field.kind == "time":
        return Column(field.name, "time", headings, UTC_NAMES)
    if field.kind == "number":
        return Column(field.name, "number", headings, _UNITS.get(unit, {}))
    return Column(field.name, "text", headings)


_SHARED = {column.name: column for column in (LAT, LON, ALT)}
TASK_COLUMNS = tuple(
    _SHARED.get(field.name) or _column(field) for field in TASK_FIELDS if field.kind not in ("windows", "labels")
)
