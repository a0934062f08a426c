"""Task files."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from eossim.inputs import limits
from eossim.inputs.faults import Faults, Warn, counted, located, python_warning
from eossim.inputs.formats.columns import NO_VALUE, Columns, read_table
from eossim.inputs.formats.layout import Column, Layout, index_of
from eossim.inputs.formats.numerals import Number
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import label
from eossim.inputs.keys import checked, with_optional_keys
from eossim.inputs.readers.task_columns import TASK_COLUMNS
from scheduler.errors import InputError, did_you_mean
from scheduler.model import limits as model_limits
from scheduler.model.spec import Spec, normalise_times
from scheduler.model.tasks import TASK_FIELDS, Priority, Task
from scheduler.model.times import as_utc
from scheduler.model.validation import shown

Lifetime = Annotated[float, Meta(gt=0, le=model_limits.SCENARIO_HOURS)]
Prefix = Annotated[str, Meta(max_length=model_limits.ID_CHARS // 2)]

_ANY_SENSOR = {"any", *NO_VALUE}
_DEFAULTED = [field for field in TASK_FIELDS if field.kind in ("text", "number", "time") and field.name != "id"]

if TYPE_CHECKING:
    _Defaults = FileOptions
else:
    _Defaults = with_optional_keys(FileOptions, {field.name: field.type for field in _DEFAULTED})


class Condition(Spec, frozen=True, kw_only=True):
    """What a cell must hold for its row to be kept."""

    min: float | None = None
    max: float | None = None
    one_of: tuple[str, ...] | None = None


class TaskFile(_Defaults, frozen=True, kw_only=True):
    """A `[[tasks]]` entry that names a file. Keys named like a column fill the rows that have no value there."""

    file: str = ""
    lifetime_h: Lifetime | None = None
    priority_words: dict[str, Priority] = {}  # noqa: RUF012 - msgspec copies it
    where: dict[str, Condition] = {}  # noqa: RUF012
    replay: bool = False
    id_prefix: Prefix = ""

    def __post_init__(self) -> None:
        normalise_times(self, "release", "earliest", "deadline")


@dataclass(frozen=True)
class Feed:
    """A file's tasks. `from_now` names, by task id, the times that count from the moment of reading."""

    tasks: list[Task]
    from_now: dict[str, tuple[str, ...]]

    def keeping_times(self, known: Mapping[str, Task]) -> list[Task]:
        """The tasks, with those that were sent before counted from that moment, so an unchanged row stays equal."""
        return [_as_before(task, self.from_now.get(task.id, ()), known.get(task.id)) for task in self.tasks]


def _as_before(task: Task, times: tuple[str, ...], before: Task | None) -> Task:
    if not times or before is None or getattr(before, times[0]) is None:
        return task
    shift = getattr(before, times[0]) - getattr(task, times[0])
    return replace(task, **{name: getattr(task, name) + shift for name in times})


def read_feed(
    source: str | Path,
    options: Mapping[str, Any] | None = None,
    warn: Warn = python_warning,
    note: Warn = lambda line: None,
    now: datetime | None = None,
) -> Feed:
    """As `read_tasks`, for a file that may be sent again. `note` gets the line that says how it was read."""
    entry = checked(options or {}, TaskFile, "options")
    return _read(source, entry, now or datetime.now(UTC).replace(microsecond=0), warn)


def read_tasks(source: str | Path, options: Mapping[str, Any] | None = None, warn: Warn = python_warning) -> list[Task]:
    """The tasks in a file, or on standard input for `-`. `options` are the keys of a `[[tasks]]` entry.

    With no scenario to give a start, `replay` and `lifetime_h` count from now.
    """
    return read_task_file(
        source, checked(options or {}, TaskFile, "options"), datetime.now(UTC).replace(microsecond=0), warn
    )


def read_task_file(source: str | Path, entry: TaskFile, start: datetime, warn: Warn) -> list[Task]:
    return _read(source, entry, start, warn).tasks


def _read(source: str | Path, entry: TaskFile, start: datetime, warn: Warn) -> Feed:
    with located(label(source)):
        layout = Layout(TASK_COLUMNS, entry.columns)
    table = read_table(source, layout, entry, warn)
    if len(table.rows) > limits.TASKS:
        raise InputError(f"{table.name} has more than the limit of {limits.TASKS:,} tasks")
    if not table.rows:
        warn(f"{table.name} holds no tasks")
    if (index := index_of("windows", table.header)) >= 0 and set(table.cells(index)) - {"", "[]"}:
        warn(f"{table.name}: windows is ignored here; give windows in a [windows] file, or over the protocol")
    with Faults() as faults:
        columns = Columns(table, layout, entry, faults, warn)
        if entry.where:
            _filter(columns, entry.where, faults, warn)
        if entry.priority_words and "priority" in columns.found:
            _translate(table, columns.found["priority"].indexes[0], entry.priority_words)
        values = columns.read()
        if "sensor" in values:
            values["sensor"] = [None if (one or "").lower() in _ANY_SENSOR else one for one in values["sensor"]]
        if "priority" in entry.columns:
            _raise_to_zero(values.get("priority", []), table, warn)
        shift = _replay_shift(values, table, start) if entry.replay else timedelta()
        own_times = {name: list(cells) for name, cells in values.items() if layout.columns[name].kind == "time"}
        _fill_defaults(values, entry, table, warn)
        values["id"] = _ids(values, entry.id_prefix, table, warn)
        if shift:
            _shift(values, own_times, shift, table)
        tasks = _without_repeats(list(columns.build(values, Task)), columns, warn)
    from_now = {}
    for task in tasks:
        times = [name for name in own_times if entry.replay and getattr(task, name)]
        if entry.lifetime_h and not task.deadline and (times or not (task.release or task.earliest)):
            times.append("deadline")
        if times:
            from_now[task.id] = tuple(times)
    if entry.lifetime_h is not None:
        lifetime = timedelta(hours=entry.lifetime_h)
        tasks = [task if task.deadline else _expiring(task, start, lifetime) for task in tasks]
    return Feed(tasks, from_now)


def _expiring(task: Task, start: datetime, lifetime: timedelta) -> Task:
    return replace(task, deadline=max(filter(None, (task.release, task.earliest)), default=start) + lifetime)


def _filter(columns: Columns, where: Mapping[str, Condition], faults: Faults, warn: Warn) -> None:
    table, before = columns.table, len(columns.table.rows)
    for heading, condition in where.items() if before else ():
        if (index := index_of(heading, table.header)) < 0:
            raise InputError(f"{table.name}: where: no column {shown(heading)}{did_you_mean(heading, table.header)}")
        if condition.one_of is not None:
            wanted = {word.casefold() for word in condition.one_of}
            table.keep([row for row, cell in enumerate(table.cells(index)) if cell.strip().casefold() in wanted])
        if condition.min is not None or condition.max is not None:
            numbers = columns.values(Column(heading, "number", ""), index)
            faults.check()
            low, high = (-float("inf") if condition.min is None else condition.min), condition.max
            table.keep(
                [row for row, n in enumerate(numbers) if n is not None and low <= n and (high is None or n <= high)]
            )
    if len(table.rows) < before:
        warn(f"{table.name}: where keeps {len(table.rows):,} of {counted(before, 'row')}")


def _translate(table: TextTable, index: int, words: Mapping[str, float]) -> None:
    numbers = {word.strip().casefold(): Number(number) for word, number in words.items()}
    for row in table.rows:
        row[index] = numbers.get(row[index].strip().casefold(), row[index])


def _raise_to_zero(priorities: list[float | None], table: TextTable, warn: Warn) -> None:
    """A measurement that serves as the priority, such as a magnitude, can be negative without being a mistake."""
    if rows := [row for row, priority in enumerate(priorities) if priority is not None and priority < 0]:
        warn(f"{table.name}: a negative priority was raised to 0 on {table.places(rows)}")
        for row in rows:
            priorities[row] = 0.0


def _fill_defaults(values: dict[str, list[Any]], entry: TaskFile, table: TextTable, warn: Warn) -> None:
    usual = Task(id="", lat=0, lon=0)
    for name in (field.name for field in _DEFAULTED):
        if (default := getattr(entry, name)) is not None:
            values[name] = [default if value is None else value for value in values.get(name, [None] * len(table.rows))]
        elif name in ("priority", "duration_s") and None in values.get(name, ()):
            rows = [row for row, value in enumerate(values[name]) if value is None]
            if name == "duration_s" and "geometry" in values:  # an area's strips have lengths of their own
                rows = [row for row in rows if values["geometry"][row] is None]
            if rows:
                warn(f"{table.name}: no {name} on {table.places(rows)}; {getattr(usual, name):g} is used instead")


def _ids(values: dict[str, list[Any]], prefix: str, table: TextTable, warn: Warn) -> list[str]:
    """A row with no id is named by its values, so it keeps that id in any file and at any position."""
    ids = list(values.get("id", [None] * len(table.rows)))
    rows = [row for row, given in enumerate(ids) if given is None]
    if rows and "id" in values:
        warn(f"{table.name}: no id on {table.places(rows)}; ids were made from the other values")
    names, seen = sorted(values.keys() - {"id"}), Counter[str]()
    for row in rows:
        content = ";".join(f"{name}={values[name][row]}" for name in names if values[name][row] is not None)
        digest = hashlib.blake2b(content.encode(errors="replace"), digest_size=8).hexdigest()
        seen[digest] += 1
        ids[row] = f"t-{digest}" + (f"-{seen[digest]}" if seen[digest] > 1 else "")
    return [prefix + one for one in ids] if prefix else ids


def _replay_shift(values: dict[str, list[Any]], table: TextTable, start: datetime) -> timedelta:
    first: datetime | None = min(filter(None, values.get("release", ())), default=None)
    if first is None and table.rows:
        raise InputError(
            f'{table.name}: replay needs release times; name their column with columns = {{ release = "…" }}'
        )
    return as_utc(start) - first if first else timedelta()


def _shift(values: dict[str, list[Any]], own_times: dict[str, list[Any]], shift: timedelta, table: TextTable) -> None:
    """Move the file's own times. Those that the entry gives are the scenario's already."""
    try:
        for name, moments in own_times.items():
            values[name] = [own + shift if own else filled for own, filled in zip(moments, values[name], strict=True)]
    except OverflowError:
        raise InputError(f"{table.name}: replay moves a time out of the calendar; is a year mistyped?") from None


def _without_repeats(built: list[tuple[int, Task]], columns: Columns, warn: Warn) -> list[Task]:
    table, copies = columns.table, []
    first: dict[str, tuple[int, Task]] = {}
    for row, task in built:
        earlier_row, earlier = first.setdefault(task.id, (row, task))
        if earlier_row != row and earlier == task:
            copies.append(row)
        elif earlier_row != row:
            columns.fault(
                row,
                f"id {shown(task.id)} is also on {table.places([earlier_row])}; "
                'change one, or have ids made with columns = { id = "" }',
            )
    if copies:
        warn(f"{table.name}: skipped {counted(len(copies), 'exact repeat')} of an earlier row ({table.places(copies)})")
    return [task for _, task in first.values()]
