"""The `[[tasks]]` entries of a scenario, brought together."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

from eossim.inputs import limits
from eossim.inputs.faults import Faults, counted, some
from eossim.inputs.keys import choose, which_of
from eossim.inputs.readers.tasks import TaskFile, read_task_file
from eossim.inputs.scenario.context import Context
from eossim.inputs.scenario.generators import GENERATORS, generate
from scheduler.errors import InputError
from scheduler.model.spec import Satellite, Task
from scheduler.model.validation import shown


def gather_tasks(entries: Sequence[dict[str, Any]], satellites: Sequence[Satellite], context: Context) -> list[Task]:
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
                _warn_of_hopeless(own, satellites, place, context)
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
                entry = context.checked(data, TaskFile, "history", index)
                tasks = read_task_file(context.path(entry.file), entry, context.start, context.warn)
                past += [task for task in tasks if task.release and task.release < context.start]
    return sorted(past, key=lambda task: task.release or context.start)


def _entry(data: dict[str, Any], index: int, context: Context) -> list[Task]:
    place = context.place("tasks", index)
    if which_of(data, ("file", "generator"), place) == "generator":
        return generate(
            context.checked(data, choose(data, "generator", GENERATORS, place), "tasks", index), index, context
        )
    entry = context.checked(data, TaskFile, "tasks", index)
    return read_task_file(context.path(entry.file), entry, context.start, context.warn)


def _warn_of_hopeless(tasks: Sequence[Task], satellites: Sequence[Satellite], place: str, context: Context) -> None:
    def count(test: Callable[[Task], Any], cause: str) -> None:
        if found := [task.id for task in tasks if test(task)]:
            examples = some([shown(name) for name in found[:3]] + found[3:])
            context.warn(f"{place}: {counted(len(found), 'task')} cannot be imaged ({examples}): {cause}")

    start, end = context.start, context.end
    count(
        lambda task: task.deadline and task.deadline <= start, "due before the start; replay = true shifts an old feed"
    )
    if end:
        count(
            lambda task: max(task.release or start, task.earliest or start) >= end, "released or wanted after the end"
        )
    needs = {(task.sensor, task.max_gsd_m): task for task in tasks}
    unmet = {need for need, task in needs.items() if satellites and not any(one.meets(task) for one in satellites)}
    if unmet:
        count(lambda task: (task.sensor, task.max_gsd_m) in unmet, "no satellite has the sensor or gsd_m asked for")
    long_before = start - timedelta(days=1)
    if tasks and all(task.release and task.release < long_before and not task.deadline for task in tasks):
        context.warn(f"{place}: every task was released long before the start; replay = true makes them arrive again")
