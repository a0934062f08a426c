"""Task files."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta
from msgspec.structs import force_setattr, replace

from eossim.inputs import limits
from eossim.inputs.faults import Faults, Warn, counted, located, python_warning, unheard
from eossim.inputs.formats import zones
from eossim.inputs.formats.account import reading, warn_of_unused
from eossim.inputs.formats.cells import NO_VALUE, Percentage
from eossim.inputs.formats.columns import Columns, Values
from eossim.inputs.formats.layout import index_of
from eossim.inputs.formats.opening import read_table
from eossim.inputs.formats.places import read_places
from eossim.inputs.formats.table import FileOptions
from eossim.inputs.formats.text import label
from eossim.inputs.keys import checked, with_optional_keys
from eossim.inputs.readers import priorities
from eossim.inputs.readers.labels import label_columns, read_labels
from eossim.inputs.readers.selection import Condition, apply_where
from eossim.inputs.readers.task_columns import TASK_COLUMNS, split_intervals
from eossim.inputs.readers.task_ids import ids_of, without_repeats
from eossim.inputs.readers.task_suspects import TASK_SUSPECTS
from scheduler.errors import InputError
from scheduler.model import limits as model_limits
from scheduler.model.quantities import normalise_times
from scheduler.model.tasks import TASK_FIELDS, Priority, Task
from scheduler.model.times import as_utc
from scheduler.model.validation import shown

Lifetime = Annotated[float, Meta(gt=0, le=model_limits.SCENARIO_HOURS)]
Prefix = Annotated[str, Meta(max_length=model_limits.ID_CHARS // 2)]
Places = Callable[[list[str]], Mapping[str, tuple[float, float]]]  # the lat and lon of those ids that are known

TIMES = tuple(field.name for field in TASK_FIELDS if field.kind == "time")
FOR_POINTS = ("duration_s", "radius_km", "stereo_min_deg", "stereo_max_deg")

_ANY_SENSOR = {"any", *NO_VALUE}
_DEFAULTED = [field for field in TASK_FIELDS if field.kind in ("text", "number", "time") and field.name != "id"]
_NONE_REQUIRED = [dataclasses.replace(column, required=False) for column in TASK_COLUMNS]

if TYPE_CHECKING:
    _Defaults = FileOptions
else:
    _Defaults = with_optional_keys(FileOptions, {field.name: field.type for field in _DEFAULTED})


class TaskFile(_Defaults, frozen=True, kw_only=True):
    """A `[[tasks]]` entry that names a file. Keys named like a column fill the rows that have no value there."""

    file: str = ""
    lifetime_h: Lifetime | None = None
    priority_words: dict[str, Priority] = {}  # noqa: RUF012 - msgspec copies it
    ranks: bool | None = None
    whole_days: bool | None = None
    where: dict[str, Condition] = {}  # noqa: RUF012
    labels: tuple[str, ...] | None = None
    replay: bool = False
    id_prefix: Prefix = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        zone = zones.zone_named(self.timezone or "utc")
        for name in TIMES:
            moment = getattr(self, name)
            if moment is not None and moment.tzinfo is None:
                force_setattr(self, name, moment.replace(tzinfo=zone))
        normalise_times(self, *TIMES)


@dataclass(frozen=True)
class Feed:
    """A file's tasks, with what a sender needs to know if it may have sent them before."""

    tasks: list[Task]
    from_now: dict[str, tuple[str, ...]]  # by id, the times that count from the moment of reading
    given: frozenset[str]  # the fields that the file or its keys state

    def keeping_times(self, known: Mapping[str, Task]) -> list[Task]:
        """The tasks, with those that were sent before counted from that moment, so an unchanged row stays equal."""
        return [_as_before(task, self.from_now.get(task.id, ()), known.get(task.id)) for task in self.tasks]


def _as_before(task: Task, times: tuple[str, ...], before: Task | None) -> Task:
    if not times or before is None or getattr(before, times[0]) is None:
        return task
    shift = getattr(before, times[0]) - getattr(task, times[0])
    try:
        return replace(task, **{name: getattr(task, name) + shift for name in times})
    except (ValueError, OverflowError):  # the row has been revised, and its first times no longer suit it
        return task


def read_tasks(source: str | Path, options: Mapping[str, Any] | None = None, warn: Warn = python_warning) -> list[Task]:
    """The tasks in a file, or on standard input for `-`. `options` are the keys of a `[[tasks]]` entry.

    With no scenario to give a start, `replay` and `lifetime_h` count from now.
    """
    return read_feed(source, options, warn).tasks


def read_feed(
    source: str | Path,
    options: Mapping[str, Any] | None = None,
    warn: Warn = python_warning,
    note: Warn = unheard,
    now: datetime | None = None,
    places: Places | None = None,
) -> Feed:
    """As `read_tasks`, for a file that may be sent again. `note` gets the line that says how it was read.

    With `places`, the file may be one of changes, with ids and no positions.
    """
    entry = checked(options or {}, TaskFile, "options")
    return read_task_file(source, entry, now or datetime.now(UTC).replace(microsecond=0), warn, note, places)


def read_task_file(
    source: str | Path, entry: TaskFile, start: datetime, warn: Warn, note: Warn, places: Places | None = None
) -> Feed:
    """The tasks of a checked entry. `replay` and `lifetime_h` count from `start`."""
    with Faults() as faults:
        columns = task_columns_of(source, entry, faults, warn, needs_positions=places is None)
        filtered_by = apply_where(columns, entry.where)
        if len(columns.table.rows) > limits.TASKS:
            raise InputError(f"{columns.table.name} has more than the limit of {limits.TASKS:,} tasks")
        values = _own_values(columns, entry)
        given = _given(columns, entry)
        if places is None or "lat" in given:
            read_places(columns, values)
        else:
            _look_up_places(columns, values, entry.id_prefix, places)
        warn_of_unused(columns, TASK_SUSPECTS, spared=filtered_by)
        own_times = {name: list(values[name]) for name in TIMES if name in values}
        _fill_defaults(columns, values, entry)
        values["id"] = ids_of(columns, values, entry.id_prefix)
        if entry.replay:
            _replay(columns, values, own_times, start)
        label_indexes = label_columns(columns, entry.labels)
        if label_indexes:
            values["labels"] = read_labels(columns, label_indexes)
            given.add("labels")
        tasks = without_repeats(dict(columns.build(values, Task)), columns)
    area_count = sum(task.is_area for task in tasks.values())
    held = counted(len(tasks), "task") + (f" ({counted(area_count, 'area')})" if area_count else "")
    note(reading(columns, held, labels=[columns.table.header[index] for index in label_indexes]))
    from_now = _from_now(tasks, own_times if entry.replay else {}, entry.lifetime_h)
    with located(columns.table.name):
        expiring = [_expiring(task, entry.lifetime_h, start) for task in tasks.values()]
    return Feed(tasks=expiring, from_now=from_now, given=frozenset(given))


def task_columns_of(
    source: str | Path, entry: TaskFile, faults: Faults, warn: Warn, needs_positions: bool = True
) -> Columns:
    """A task file with its columns found, and no row judged yet."""
    with located(label(source)):
        layout = entry.layout(TASK_COLUMNS if needs_positions else _NONE_REQUIRED)
    table = read_table(source, layout, entry, warn)
    if not table.rows:
        warn(f"{table.name} holds no tasks")
    index = index_of("windows", table.header)
    if index >= 0 and set(table.cells(index)) - {"", "[]"} and not layout.ignores("windows"):
        warn(f"{table.name}: windows is ignored here; give windows in a [windows] file, or over the protocol")
    split_intervals(table, layout)
    return Columns(table, layout, entry, faults, warn)


def _own_values(columns: Columns, entry: TaskFile) -> Values:
    """What the file itself says of each task."""
    if "priority" in columns.found:
        priorities.translate_words(columns, entry.priority_words)
    elif entry.priority_words or entry.ranks:
        key = "ranks" if entry.ranks else "priority_words"
        columns.warn(f'{key} has no effect without a priority column; name it with columns = {{ priority = "…" }}')
    columns.whole_days = ("deadline",) if entry.whole_days else ()
    values = columns.read()
    if "sensor" in values:
        values["sensor"] = [None if (one or "").lower() in _ANY_SENSOR else one for one in values["sensor"]]
    if "priority" in values:
        priorities.turn_ranks(columns, values["priority"], entry.ranks)
        if "priority" in entry.columns:
            priorities.raise_to_zero(columns, values["priority"])
    if "max_cloud_pct" in values:
        _mind_fractions(columns, values["max_cloud_pct"])
    if entry.whole_days is None and (date := columns.bare_dates.get("deadline")):
        columns.warn(
            f"a deadline such as {shown(date)} is the midnight that begins that day; "
            "set whole_days = true to include the day, or else false"
        )
    return values


def _given(columns: Columns, entry: TaskFile) -> set[str]:
    given = {
        field.name
        for field in TASK_FIELDS
        if field.name in columns.found or getattr(entry, field.name, None) is not None
    }
    given.discard("labels")
    if columns.found.keys() & {"lat", "lon", "geometry", "lat_lon", "lon_lat"}:
        given |= {"lat", "lon"}
    if entry.lifetime_h is not None:
        given.add("deadline")
    return given


def _look_up_places(columns: Columns, values: Values, prefix: str, places: Places) -> None:
    if "id" not in values and columns.table.rows:
        raise InputError(f'{columns.table.name}: no id column; add one, or name it with columns = {{ id = "…" }}')
    ids = [prefix + (one or "") for one in values.get("id", ())]
    known = places([one for one in ids if one])
    for row, task_id in enumerate(ids):
        if task_id not in known:
            columns.fault(row, f"no task has the id {shown(task_id)}, and the row gives no position")
    for axis, name in enumerate(("lat", "lon")):
        values[name] = [known[task_id][axis] if task_id in known else None for task_id in ids]


def _mind_fractions(columns: Columns, limits_pct: list[float | None]) -> None:
    """Some order systems give cloud cover from 0 to 1, and so does a spreadsheet that drops its percent format."""
    stated = [limit for limit in limits_pct if limit]
    is_marked = any("%" in cell or isinstance(cell, Percentage) for cell in columns.cells("max_cloud_pct"))
    if not stated or max(stated) > 1 or is_marked or "max_cloud_pct" in (columns.options.units or {}):
        return
    is_fraction = min(stated) < 1 and not columns.found["max_cloud_pct"].unit
    if is_fraction:
        limits_pct[:] = [limit and round(limit * 100, 9) for limit in limits_pct]
    columns.warn(
        f"{shown(columns.heading('max_cloud_pct'))} is never above 1, and {stated[0]:g} was read as "
        f"{stated[0] * (100 if is_fraction else 1):g}%; "
        'state its unit with units = { max_cloud_pct = "fraction" } or "percent"'
    )


def _fill_defaults(columns: Columns, values: Values, entry: TaskFile) -> None:
    row_count = len(columns.table.rows)
    outlines = values.get("geometry", [None] * row_count)
    for field in _DEFAULTED:
        default = getattr(entry, field.name)
        is_missed = field.name in ("priority", "duration_s") and field.name in values
        if default is None and not is_missed:
            continue
        own = values.setdefault(field.name, [None] * row_count)
        rows = [row for row, value in enumerate(own) if value is None]
        if field.name in FOR_POINTS:
            rows = [row for row in rows if outlines[row] is None]
        for row in rows:
            own[row] = default
        if default is None and (rows := list(filter(columns.is_sound, rows))):
            columns.warn(f"no {field.name} on {columns.table.places(rows)}; {field.default:g} is used instead")


def _replay(columns: Columns, values: Values, own_times: Values, start: datetime) -> None:
    """Move the file's own times. Those that the entry gives are the scenario's already."""
    if not columns.table.rows:
        return
    columns.check()
    first = min(filter(None, own_times.get("release", ())), default=None)
    if first is None:
        raise InputError(
            f'{columns.table.name}: replay needs release times; name their column with columns = {{ release = "…" }}'
        )
    shift = as_utc(start) - first
    try:
        for name, moments in own_times.items():
            values[name] = [own + shift if own else filled for own, filled in zip(moments, values[name], strict=True)]
    except OverflowError:
        raise InputError(
            f"{columns.table.name}: replay moves a time out of the calendar; is a year mistyped?"
        ) from None


def _from_now(tasks: dict[int, Task], moved: Values, lifetime_h: float | None) -> dict[str, tuple[str, ...]]:
    """By id, the times that count from the start. `moved` has the file's own times that `replay` shifted."""
    from_now = {}
    for row, task in tasks.items() if moved or lifetime_h else ():
        times = [name for name, moments in moved.items() if moments[row]]
        opens = _opening(task)
        opens_from_now = opens is None or any(getattr(task, name) == opens for name in times)
        if lifetime_h and task.deadline is None and opens_from_now:
            times.append("deadline")
        if times:
            from_now[task.id] = tuple(times)
    return from_now


def _opening(task: Task) -> datetime | None:
    return max(filter(None, (task.release, task.earliest)), default=None)


def _expiring(task: Task, lifetime_h: float | None, start: datetime) -> Task:
    if lifetime_h is None or task.deadline is not None:
        return task
    try:
        return replace(task, deadline=(_opening(task) or start) + timedelta(hours=lifetime_h))
    except ValueError as error:
        raise InputError(f"{shown(task.id)}: {error}") from None
