"""The `[[tasks]]` and `[[history]]` entries of a scenario, brought together."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from eossim.inputs import limits
from eossim.inputs.faults import Faults, counted, some
from eossim.inputs.keys import choose, which_of
from eossim.inputs.readers.tasks import TIMES, TaskFile, read_task_file
from eossim.inputs.scenario.context import Context
from eossim.inputs.scenario.generators import GENERATORS, generate
from scheduler.errors import InputError
from scheduler.model.spec import Satellite
from scheduler.model.tasks import Task
from scheduler.model.times import iso
from scheduler.model.validation import shown

_DAY = timedelta(days=1)


def gather_tasks(entries: Sequence[dict[str, Any]], satellites: Sequence[Satellite], context: Context) -> list[Task]:
    """Every entry's tasks, in order."""
    tasks: list[Task] = []
    entry_of: dict[str, int] = {}
    with Faults() as faults:
        for index, data in enumerate(entries):
            place = context.place("tasks", index)
            with faults.caught():
                own = _entry(data, index, context)
                if clashes := [task.id for task in own if entry_of.setdefault(task.id, index) != index]:
                    raise InputError(
                        f"{place}: tasks.{entry_of[clashes[0]]} already has the id {some(list(map(shown, clashes)))}; "
                        'keep the sources apart with id_prefix = "…"'
                    )
                _warn_of_times(own, place, context)
                _warn_of_needs(own, satellites, place, context)
                tasks += own
            if len(tasks) > limits.TASKS:
                raise InputError(f"{context.name}: more than the limit of {limits.TASKS:,} tasks")
    if not entries:
        context.warn(f"{context.name} has no [[tasks]]")
    return tasks


def gather_history(entries: Sequence[dict[str, Any]], context: Context) -> list[Task]:
    """The past requests of the `[[history]]` entries, in order of release."""
    past: list[Task] = []
    with Faults() as faults:
        for index, data in enumerate(entries):
            with faults.caught():
                past += _past_requests(context.checked(data, TaskFile, "history", index), index, context)
            if len(past) > limits.TASKS:
                raise InputError(f"{context.name}: more than the limit of {limits.TASKS:,} past requests")
    return sorted(past, key=lambda task: task.release or context.start)


def _entry(data: dict[str, Any], index: int, context: Context) -> list[Task]:
    place = context.place("tasks", index)
    if which_of(data, ("file", "generator"), place) == "generator":
        recipe = context.checked(data, choose(data, "generator", GENERATORS, place), "tasks", index)
        return generate(recipe, index, context)
    entry = context.checked(data, TaskFile, "tasks", index)
    return read_task_file(context.path(entry.file), entry, context.start, context.warn, context.note).tasks


def _past_requests(entry: TaskFile, index: int, context: Context) -> list[Task]:
    place = context.place("history", index)
    if not entry.file:
        raise InputError(f"{place}: file is missing")
    as_dated = replace(entry, replay=False)
    tasks = read_task_file(context.path(entry.file), as_dated, context.start, context.warn, context.note).tasks
    releases = [task.release for task in tasks if task.release]
    if tasks and not releases:
        raise InputError(
            f'{place}: past requests need release times; name their column with columns = {{ release = "…" }}'
        )
    if entry.replay and releases:
        tasks = _moved_before(tasks, max(releases), context.start, place)
    past = [task for task in tasks if task.release and task.release < context.start]
    if len(past) < len(tasks):
        context.warn(f"{place}: left out {counted(len(tasks) - len(past), 'request')} not released before the start")
    return past


def _moved_before(tasks: list[Task], last: datetime, start: datetime, place: str) -> list[Task]:
    """Move by whole days, so that each request keeps its time of day, and the last falls in the day before `start`."""
    shift = _DAY * ((start - last - timedelta(microseconds=1)) // _DAY)
    try:
        return [replace(task, **_times_moved(task, shift)) for task in tasks]
    except (ValueError, OverflowError):
        raise InputError(f"{place}: replay moves a time out of the calendar; is a year mistyped?") from None


def _times_moved(task: Task, shift: timedelta) -> dict[str, datetime]:
    return {name: moment + shift for name in TIMES if (moment := getattr(task, name))}


def _warn_of_times(tasks: Sequence[Task], place: str, context: Context) -> None:
    start = context.start
    if overdue := [task for task in tasks if task.deadline and task.deadline <= start]:
        first = overdue[0].deadline or start
        can_replay = any(task.release for task in overdue)
        mend = "replay = true shifts an old feed" if can_replay else "start the scenario earlier"
        cause = f"due before the start or at it, as is the first at {iso(first)}; {mend}"
        _warn_of(overdue, cause, place, context)
    if end := context.end:
        late = [task for task in tasks if max(task.release or start, task.earliest or start) >= end]
        _warn_of(late, "released or wanted after the end", place, context)
    if tasks and all(task.release and task.release < start - _DAY and not task.deadline for task in tasks):
        context.warn(f"{place}: every task was released long before the start; replay = true makes them arrive again")


def _warn_of_needs(tasks: Sequence[Task], satellites: Sequence[Satellite], place: str, context: Context) -> None:
    lacks: dict[object, str | None] = {}
    unmet: dict[str, list[Task]] = {}
    for task in tasks if satellites else ():
        need = (task.sensor, task.max_gsd_m, task.is_stereo, task.is_area, not task.radius_km, task.max_off_nadir_deg)
        if need not in lacks:
            lacks[need] = _lack(task, satellites)
        if lack := lacks[need]:
            unmet.setdefault(lack, []).append(task)
    for lack, own in unmet.items():
        _warn_of(own, f"no satellite {lack}", place, context)


def _lack(task: Task, satellites: Sequence[Satellite]) -> str | None:
    if any(satellite.meets(task) for satellite in satellites):
        return None
    lacks = {satellite.lack(task) for satellite in satellites}
    return lacks.pop() if len(lacks) == 1 else "has all that it needs: its sensor, max_gsd_m, fov_deg and pointing"


def _warn_of(hopeless: Sequence[Task], cause: str, place: str, context: Context) -> None:
    if hopeless:
        examples = some([shown(task.id) for task in hopeless])
        context.warn(f"{place}: {counted(len(hopeless), 'task')} cannot be imaged ({examples}): {cause}")
