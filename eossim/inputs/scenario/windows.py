"""The `[[windows]]` entries: passes from another tool, used instead of prediction."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from msgspec.structs import replace

from eossim.inputs.faults import Faults, counted, some
from eossim.inputs.formats.table import TextTable
from eossim.inputs.readers.accesses import Access, images_in
from eossim.inputs.readers.window_names import Pairs
from eossim.inputs.readers.windows import WindowFile, WindowRow, read_window_file
from eossim.inputs.scenario.context import Context
from scheduler.model import limits
from scheduler.model.spec import Satellite
from scheduler.model.tasks import Task, Window
from scheduler.model.validation import shown

_ROUNDING_S = 0.0015  # of two times, each to the millisecond


def with_windows(
    entries: Sequence[dict[str, Any]], tasks: Sequence[Task], satellites: Sequence[Satellite], context: Context
) -> list[Task]:
    """The tasks, each point with its windows, which may be none."""
    pairs = Pairs(tasks, satellites)
    windows: dict[str, dict[Window, None]] = defaultdict(dict)
    with Faults() as faults:
        for index, data in enumerate(entries):
            with faults.caught():
                entry = context.checked(data, WindowFile, "windows", index)
                table, rows = read_window_file(context.path(entry.file), entry, pairs, context.warn, context.note)
                for task, window in _usable(rows, table, context):
                    windows[task.id][window] = None
        for name, own in windows.items():
            if len(own) > limits.WINDOWS_PER_TASK:
                faults.add(f"task {shown(name)} has more than the limit of {limits.WINDOWS_PER_TASK:,} windows")
    place = context.place("windows")
    areas = [shown(task.id) for task in tasks if task.is_area]
    if areas:
        context.warn(f"{place}: windows are for points, so strips are still predicted for {some(areas)}")
    if len(tasks) > len(areas) and not windows:
        context.warn(f"{place}: no task has a usable window, so {'no point' if areas else 'nothing'} can be imaged")
    return [task if task.is_area else replace(task, windows=tuple(windows.get(task.id, ()))) for task in tasks]


def _usable(rows: list[WindowRow], table: TextTable, context: Context) -> Iterator[tuple[Task, Window]]:
    """The windows that can hold an image. The rest are counted by cause."""
    outcomes = _outcomes(rows, context)
    dropped = defaultdict(list)
    for one in rows:
        outcome = outcomes[one.row]
        if isinstance(outcome, str):
            dropped[outcome].append(one.row)
        elif one.satellite.pointing == "roll" and abs(outcome.roll_deg) > one.satellite.max_off_nadir_deg:
            dropped["the roll is beyond max_off_nadir_deg"].append(one.row)
        else:
            yield one.task, outcome
    for cause, indexes in dropped.items():
        share = f"{len(indexes):,} of {counted(len(rows), 'window')}"
        context.warn(f"{table.name}: no image in {share} ({table.places(indexes)}): {cause}")


def _outcomes(rows: list[WindowRow], context: Context) -> dict[int, Window | str]:
    """By row, a window or the reason why there is none."""
    outcomes: dict[int, Window | str] = {}
    without_roll = defaultdict(list)
    end = context.end
    for one in rows:
        span = one.span
        if one.task.is_area:
            outcomes[one.row] = "the task is an area"
        elif span.end <= context.start or (end and span.start >= end):
            outcomes[one.row] = "outside the scenario"
        elif (span.end - span.start).total_seconds() < one.task.duration_s - _ROUNDING_S:
            outcomes[one.row] = "shorter than the task's duration_s"
        elif span.roll_deg is None and one.satellite.pointing == "roll":
            without_roll[one.satellite.name].append(one)
        else:
            roll_deg = span.roll_deg or 0.0
            outcomes[one.row] = Window(satellite=one.satellite.name, start=span.start, end=span.end, roll_deg=roll_deg)
    for own in without_roll.values():
        accesses = [Access(task=one.task, start=one.span.start, end=one.span.end) for one in own]
        images = images_in(accesses, own[0].satellite, context.start)
        outcomes.update(zip((one.row for one in own), images, strict=True))
    return outcomes
