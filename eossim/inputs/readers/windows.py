"""The `[windows]` table: passes from another tool, used instead of prediction."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

from msgspec import Meta
from msgspec.structs import replace

from eossim.inputs.faults import Faults, counted, located, some
from eossim.inputs.formats import stk
from eossim.inputs.formats.columns import Columns, read_table
from eossim.inputs.formats.layout import DEGREES, Column, Layout
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import fold
from eossim.inputs.readers import observations
from eossim.inputs.readers.accesses import images_in
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError, did_you_mean
from scheduler.model import limits
from scheduler.model.spec import Name, Satellite, Spec, Task, Window, normalise_times
from scheduler.model.validation import shown

T = TypeVar("T")

_NAMING = ("task", "satellite", "from_object", "to_object", stk.PAIR)
_COLUMNS = (
    dataclasses.replace(observations.TASK, required=False),
    dataclasses.replace(observations.SATELLITE, required=False),
    observations.START,
    observations.END,
    Column("roll_deg", "small", "roll rollangle", DEGREES),
    Column("from_object", "text", "fromobject"),
    Column("to_object", "text", "toobject"),
    Column(stk.PAIR, "text", "pair strandname"),
    Column(stk.SECTION, "text", "section"),
)
_ROUNDING_S = 0.0015  # of two times, each to the millisecond
_STK_CLASS = re.compile(r"^(satellite|target|place|facility|sensor)-", re.IGNORECASE)


class WindowFile(FileOptions, frozen=True, kw_only=True):
    file: str
    task: Name | None = None  # for a file that does not say
    satellite: Name | None = None
    names: dict[str, Name] = {}  # noqa: RUF012 - the file's names, and the scenario's for them
    skip_unknown: bool = False


class _Span(Spec, frozen=True, kw_only=True):
    start: datetime
    end: datetime
    roll_deg: Annotated[float, Meta(ge=-90, le=90)] | None = None

    def __post_init__(self) -> None:
        normalise_times(self, "start", "end")
        if self.end < self.start:
            raise ValueError("end is before start")


class _Row(NamedTuple):
    index_in_table: int
    task: Task
    satellite: Satellite
    span: _Span


def _likeness(name: str) -> str:
    """Case and punctuation are dropped, except that numbers stay apart: T1-12 is not T11-2."""
    return " ".join(map(fold, re.split(r"(?<=\d)[\W_]+(?=\d)", name)))


class _Directory(Generic[T]):
    """Finds a task or satellite under the name that another tool gave it."""

    def __init__(self, members: Mapping[str, T], aliases: Mapping[str, T]) -> None:
        self.members, self._aliases = members, aliases

    @cached_property
    def _folded(self) -> dict[str, list[T]]:
        folded = defaultdict(list)
        for name, member in {**self._aliases, **self.members}.items():
            folded[_likeness(name)].append(member)
        return folded

    def find(self, name: str, renamed: Mapping[str, str]) -> T | None:
        """STK turns spaces into underscores, and writes paths such as `Satellite/SPOT_6/Sensor/Camera`."""
        for part in [name, _STK_CLASS.sub("", name), *name.split("/")[1::2]]:
            part = renamed.get(part, part)
            if part in self.members:
                return self.members[part]
            if fold(part) and len(alike := self._folded.get(_likeness(part), [])) == 1:
                return alike[0]
        return None


def with_windows(
    entries: Sequence[dict[str, Any]], tasks: Sequence[Task], satellites: Sequence[Satellite], context: Context
) -> list[Task]:
    """The tasks, each with its windows, which may be none."""
    numbered = {
        alias: one
        for one in satellites
        if (number := one.elements.catalog_number) is not None
        for alias in (str(number), f"{one.name} {number:05}")
    }
    fleet = _Directory({one.name: one for one in satellites}, numbered)
    targets = _Directory({task.id: task for task in tasks}, {})
    windows: dict[str, dict[Window, None]] = defaultdict(dict)
    with Faults() as faults:
        for index, data in enumerate(entries):
            with faults.caught():
                entry = context.checked(data, WindowFile, "windows", index)
                with located(context.place("windows", index)):
                    layout = Layout(_COLUMNS, entry.columns)
                table = read_table(context.path(entry.file), layout, entry, context.warn, stk.read_report)
                for task, window in _usable(_rows(table, layout, entry, targets, fleet, context), table, context):
                    windows[task.id][window] = None
        for name, own in windows.items():
            if len(own) > limits.WINDOWS_PER_TASK:
                faults.add(f"task {shown(name)} has more than the limit of {limits.WINDOWS_PER_TASK:,} windows")
    if tasks and not windows:
        context.warn(f"{context.place('windows')}: no task has a usable window, so nothing can be imaged")
    return [replace(task, windows=tuple(windows.get(task.id, ()))) for task in tasks]


def _rows(
    table: TextTable,
    layout: Layout,
    entry: WindowFile,
    targets: _Directory[Task],
    fleet: _Directory[Satellite],
    context: Context,
) -> list[_Row]:
    rows, unknown = [], list[int]()
    pairs: dict[tuple[str | None, ...], tuple[Task, Satellite] | None] = {}
    with Faults() as faults:
        columns = Columns(table, layout, entry, faults, context.warn)
        values = columns.read()
        naming = list(zip(*(values.pop(name, [None] * len(table.rows)) for name in _NAMING), strict=True))
        if len(set(values.pop(stk.SECTION, ()))) > 1 and not any(map(any, naming)):
            raise InputError(
                f"{table.name} has several sections and names no pair; export it as text, or a file a pair"
            )
        for index, span in columns.build(values, _Span):
            if (key := naming[index]) not in pairs:
                readings = _readings(key, entry, table.place(index))
                pairs[key] = _first_known(readings, entry, targets, fleet)
                if pairs[key] is None and not entry.skip_unknown:
                    columns.fault(index, _unknown(readings, entry, targets, fleet))
            if pair := pairs[key]:
                rows.append(_Row(index, *pair, span))
            else:
                unknown.append(index)
    if unknown:
        context.warn(
            f"{table.name}: skipped {counted(len(unknown), 'row')} with unknown names ({table.places(unknown)})"
        )
    return rows


def _readings(key: tuple[str | None, ...], entry: WindowFile, place: str) -> list[tuple[str, str]]:
    """The (task, satellite) names that a row may mean. STK names the two in either order."""
    task, satellite, source, target, pair = key
    ends = [(source, target)] if source or target else []
    if pair:
        marks = list(re.finditer(r"-to-| to ", pair[:500], re.IGNORECASE))
        ends += [(pair[: mark.start()], pair[mark.end() :]) for mark in marks]
    readings = []
    for one, other in [*ends, *((other, one) for one, other in ends)] or [(None, None)]:
        names = task or one or entry.task, satellite or other or entry.satellite
        if names[0] and names[1]:
            readings.append((names[0], names[1]))
    if not readings:
        missing = [
            name for name, cell in (("task", task), ("satellite", satellite)) if not (cell or getattr(entry, name))
        ]
        remedy = " and ".join(f'{name} = "…"' for name in missing)
        raise InputError(
            f"{place}: no {' or '.join(missing)} is named; add the column, or set {remedy} under [windows]"
        )
    return readings


def _first_known(
    readings: list[tuple[str, str]], entry: WindowFile, targets: _Directory[Task], fleet: _Directory[Satellite]
) -> tuple[Task, Satellite] | None:
    for task_name, satellite_name in readings:
        if (satellite := fleet.find(satellite_name, entry.names)) and (task := targets.find(task_name, entry.names)):
            return task, satellite
    return None


def _unknown(
    readings: list[tuple[str, str]], entry: WindowFile, targets: _Directory[Task], fleet: _Directory[Satellite]
) -> str:
    task, satellite = max(
        readings, key=lambda one: bool(targets.find(one[0], entry.names) or fleet.find(one[1], entry.names))
    )
    if targets.find(task, entry.names) is None:
        cause = f"no task is called {shown(task)}{did_you_mean(task, list(targets.members)[:2000])}"
    else:
        hint = (
            did_you_mean(satellite, fleet.members) or f"; the fleet has {some([shown(name) for name in fleet.members])}"
        )
        cause = f"no satellite is called {shown(satellite)}{hint}"
    return f"{cause} (map it with names, or set skip_unknown = true)"


def _usable(rows: list[_Row], table: TextTable, context: Context) -> Iterator[tuple[Task, Window]]:
    """The windows that can hold an image. The rest are counted by cause."""
    outcomes: list[tuple[_Row, Window | str]] = []
    accesses, end = defaultdict(list), context.end
    for row in rows:
        span, satellite = row.span, row.satellite
        if span.end <= context.start or (end and span.start >= end):
            outcomes.append((row, "outside the scenario"))
        elif (span.end - span.start).total_seconds() < row.task.duration_s - _ROUNDING_S:
            outcomes.append((row, "shorter than the task's duration_s"))
        elif span.roll_deg is None and satellite.pointing == "roll":
            accesses[satellite.name].append(row)
        else:
            roll_deg = span.roll_deg or 0.0
            outcomes.append((row, Window(satellite=satellite.name, start=span.start, end=span.end, roll_deg=roll_deg)))
    for own in accesses.values():
        images = images_in([(row.task, row.span.start, row.span.end) for row in own], own[0].satellite, context.start)
        outcomes += zip(own, images, strict=True)
    dropped = defaultdict(list)
    for row, outcome in sorted(outcomes, key=lambda pair: pair[0].index_in_table):
        if isinstance(outcome, str):
            dropped[outcome].append(row.index_in_table)
        elif row.satellite.pointing == "roll" and abs(outcome.roll_deg) > row.satellite.max_off_nadir_deg:
            dropped["the roll is beyond max_off_nadir_deg"].append(row.index_in_table)
        else:
            yield row.task, outcome
    for cause, indexes in dropped.items():
        share = f"{len(indexes):,} of {counted(len(rows), 'window')}"
        context.warn(f"{table.name}: no image in {share} ({table.places(indexes)}): {cause}")
