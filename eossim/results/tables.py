"""The columns of a folder's CSV files. A column that the release lacked appears only where a scenario uses it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from eossim.results.attempts import Attempt
from eossim.results.history import Explanation, History
from scheduler.model.settings import ALGORITHMS
from scheduler.model.tasks import TASK_FIELDS, Task

_FIELD_NAMES = [field.name for field in TASK_FIELDS if field.name != "id" and field.kind not in ("windows", "labels")]
_RELEASED_FIELDS = _FIELD_NAMES[: _FIELD_NAMES.index("geometry")]
_LATER_FIELDS = _FIELD_NAMES[len(_RELEASED_FIELDS) :]
_PROGRESS = ("share", "visits_done", "visits")
_TASK_HEADINGS = ("id", "state", "reason", *_RELEASED_FIELDS, "source", "value", *Explanation._fields)
_OUR_HEADINGS = {*_TASK_HEADINGS, *_PROGRESS, *_LATER_FIELDS}

_ImageColumns = dict[str, Callable[[Attempt], Any]]


class Sheet(NamedTuple):
    """The contents of a CSV file."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


def sheets(history: History, is_run: bool, best: Sequence[Attempt] | None = None) -> dict[str, Sheet]:
    """Every table of a result, by the stem of its file's name. `best` are hindsight's observations."""
    found = {"observations": _observation_sheet(history, is_run), "tasks": _task_sheet(history)}
    if is_run:
        found["attempts"] = _attempt_sheet(history)
    if best is not None:
        found["hindsight"] = _sheet(_image_columns(history) | _order_columns(history), best)
    if history.sky.spec.stations:
        found["contacts"] = _contact_sheet(history)
    return found


def label_headings(tasks: Iterable[Task]) -> dict[str, str]:
    """The heading in tasks.csv of each of the user's own columns. One that is also ours gets `label_` before it."""
    names = dict.fromkeys(name for task in tasks for name in task.labels or ())
    taken = _OUR_HEADINGS | set(names)
    headings = {}
    for name in names:
        heading = name
        while name in _OUR_HEADINGS and heading in taken:
            heading = f"label_{heading}"
        taken.add(heading)
        headings[name] = heading
    return headings


def _task_sheet(history: History) -> Sheet:
    tasks = [outcome.task for outcome in history.outcomes.values()]
    progress_names = _PROGRESS if any(task.is_divisible for task in tasks) else ()
    later_fields = [name for name in _LATER_FIELDS if any(getattr(task, name) is not None for task in tasks)]
    labels = label_headings(tasks)
    rows = []
    for outcome in history.outcomes.values():
        task = outcome.task
        progress = history.progress(task)
        row = [task.id, outcome.state, outcome.reason, *(getattr(task, name) for name in _RELEASED_FIELDS)]
        row += [outcome.source, progress.value, *outcome.explanation]
        row += [round(getattr(progress, name), 9) if task.is_divisible else None for name in progress_names]
        row += [getattr(task, name) for name in later_fields]
        row += [(task.labels or {}).get(name) for name in labels]
        rows.append(row)
    return Sheet(header=(*_TASK_HEADINGS, *progress_names, *later_fields, *labels.values()), rows=rows)


def _observation_sheet(history: History, is_run: bool) -> Sheet:
    settings = history.scenario.mission.replanning
    observations = history.observations
    columns = _image_columns(history)
    columns["delivered"] = lambda attempt: _time(history, history.delivered_s(attempt))
    added = _order_columns(history)
    if not is_run:
        added |= _chance_column(observations)
    elif added or settings.solver_only or settings.algorithm not in ALGORITHMS:
        added["placed_by"] = lambda attempt: attempt.image.placed_by
    return _sheet(columns | added, observations)


def _attempt_sheet(history: History) -> Sheet:
    columns = _image_columns(history)
    columns["planned_mb"] = lambda attempt: attempt.image.data_mb
    columns["outcome"] = lambda attempt: attempt.outcome
    columns["reason"] = lambda attempt: attempt.reason
    columns["placed_by"] = lambda attempt: attempt.image.placed_by
    columns |= _order_columns(history) | _chance_column(history.attempts)
    if history.weather.has_clouds:
        columns["forecast_cloud_pct"] = lambda attempt: _rounded(attempt.forecast_cloud_pct, 1)
        columns["cloud_pct"] = lambda attempt: _rounded(attempt.cloud_pct, 1)
        columns["usable_share"] = lambda attempt: round(attempt.usable.share, 4) if attempt.is_taken else None
        if "roll_deg" in columns:
            columns["lost_ground"] = lambda attempt: attempt.usable.lost_geometry
    return _sheet(columns, history.attempts)


def _contact_sheet(history: History) -> Sheet:
    sky = history.sky
    contacts = [
        (start_s, sat, end_s, station, antenna)
        for sat in range(len(history.fleet))
        for _, station, antenna, start_s, end_s, _ in sky.contacts(sat, 0.0, history.reached_s).tolist()
    ]
    rows = [
        (
            sky.spec.satellites[sat].name,
            sky.spec.stations[station].name,
            antenna + 1,
            sky.epoch.iso(start_s),
            sky.epoch.iso(end_s),
            round(history.fleet[sat].memory.sent_mb.get(start_s, 0.0), 3),
        )
        for start_s, sat, end_s, station, antenna in sorted(contacts)
    ]
    return Sheet(header=("satellite", "station", "antenna", "start", "end", "sent_mb"), rows=rows)


def _sheet(columns: _ImageColumns, attempts: Iterable[Attempt]) -> Sheet:
    return Sheet(header=list(columns), rows=[[cell(attempt) for cell in columns.values()] for attempt in attempts])


def _image_columns(history: History) -> _ImageColumns:
    sky = history.sky
    return {
        "task": lambda attempt: attempt.task.id,
        "satellite": lambda attempt: sky.spec.satellites[attempt.image.sat].name,
        "start": lambda attempt: sky.epoch.iso(attempt.image.start),
        "end": lambda attempt: sky.epoch.iso(attempt.image.end),
        "priority": lambda attempt: attempt.task.priority,
        "angle_deg": lambda attempt: round(attempt.image.angle_deg, 3),
        "data_mb": lambda attempt: attempt.data_mb,
    }


def _order_columns(history: History) -> _ImageColumns:
    """Those that tasks with several images need."""
    tasks = [outcome.task for outcome in history.outcomes.values()]
    columns: _ImageColumns = {}
    if any(task.is_divisible or task.is_stereo for task in tasks):
        columns["value"] = lambda attempt: attempt.value
    if any(task.repeat_h for task in tasks):
        columns["visit"] = lambda attempt: attempt.visit if attempt.task.repeat_h else None
    if any(task.is_area for task in tasks):
        columns["roll_deg"] = lambda attempt: attempt.image.roll_deg
        columns["pitch_deg"] = lambda attempt: attempt.image.pitch_deg
    return columns


def _chance_column(attempts: Sequence[Attempt]) -> _ImageColumns:
    if all(attempt.chance is None for attempt in attempts):
        return {}
    return {"chance": lambda attempt: _rounded(attempt.chance, 3)}


def _time(history: History, at_s: float | None) -> str | None:
    return None if at_s is None else history.sky.epoch.iso(at_s)


def _rounded(number: float | None, digits: int) -> float | None:
    return None if number is None else round(number, digits)
