"""The operations on batches of tasks, in which a bad item is refused alone."""

from collections.abc import Callable, Sequence
from typing import Any, get_args

import msgspec

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.tasks import Task
from scheduler.model.validation import convert
from scheduler.replanning import views
from scheduler.replanning.mission import Mission
from scheduler.replanning.records import State
from scheduler.replanning.reports import Report
from scheduler.service.journal import Journal
from scheduler.service.requests import ListTasks
from scheduler.service.wire import Message, pack

Refusals = list[str | None]  # for each item, why it was refused or None


def submit(mission: Mission, items: Sequence[Any]) -> Message:
    """Add tasks, and remember why any was refused."""
    ids = [_id_in(item) for item in items]
    refusals = _each(items, Task, mission.submit)
    for task_id, refusal in zip(ids, refusals, strict=True):
        if task_id and refusal:
            mission.reject(task_id, refusal)
    return _outcomes("accepted", ids, refusals)


def update(mission: Mission, items: Sequence[Any]) -> Message:
    """Each item has an id and the fields to change."""
    ids = [_id_in(item) for item in items]
    refusals: Refusals = []
    for task_id, item in zip(ids, items, strict=True):
        record = mission.tasks.get(task_id) if task_id else None
        if record is None or record.task is None:
            refusals.append("no task with this id has been accepted" if task_id else "id is missing, or is no id")
        else:
            fields = _merged(record.task, item)
            refusals += _each([fields], Task, lambda tasks: mission.submit(tasks, updating=True))
    return _outcomes("accepted", ids, refusals)


def cancel(mission: Mission, ids: Sequence[str]) -> Message:
    """Cancel tasks."""
    return _outcomes("cancelled", ids, [mission.cancel(task_id) for task_id in ids])


def take_reports(mission: Mission, items: Sequence[Any]) -> Message:
    """Take telemetry."""
    refusals = _each(items, Report, lambda reports: [mission.report(report) for report in reports])
    return _outcomes("accepted", [_id_in(item, "task") for item in items], refusals)


def accepted_requests(mission: Mission, ids: Sequence[str]) -> Message:
    """The tasks under some ids, or under the first `answered` of them if more would not fit a message."""
    records = mission.tasks.find(ids)
    tasks = {}
    room = limits.MESSAGE_BYTES // 2
    answered = 0
    while answered < len(ids) and room > 0:
        record = records.get(ids[answered])
        answered += 1
        if record and record.task:
            body = pack(msgspec.to_builtins(record.task))
            tasks[record.id] = msgspec.Raw(body)
            room -= len(body)
    return {"tasks": tasks, "answered": answered}


def page(journal: Journal, mission: Mission, request: ListTasks, is_warm: bool) -> Message:
    """The statuses of the next tasks in some states, and the `after` that gives the page that follows."""
    states = get_args(State) if request.states is None else request.states
    rows = journal.page(request.mission, states, request.after, request.limit + 1)
    listed = dict(rows[: request.limit])
    statuses = views.status(mission, list(listed.values()), may_predict=is_warm)
    return {
        "tasks": [{"id": task_id, **status} for task_id, status in statuses.items()],
        "next": max(listed) if len(rows) > request.limit else None,
    }


def _merged(task: Task, changes: Message) -> Message:
    fields: Message = msgspec.to_builtins(task)
    if changes.get("geometry") is not None:  # its place came from the old outline
        del fields["lat"], fields["lon"]
    return fields | changes


def _each(items: Sequence[Any], kind: type, act: Callable[[list[Any]], Refusals]) -> Refusals:
    """Act on the items that are well formed."""
    try:
        valid: list[Any] = msgspec.convert(items, list[kind])  # type: ignore[valid-type]
    except (msgspec.ValidationError, UnicodeError, OverflowError):
        return _one_by_one(items, kind, act)
    return act(valid)


def _one_by_one(items: Sequence[Any], kind: type, act: Callable[[list[Any]], Refusals]) -> Refusals:
    valid: list[Any] = []
    faults: Refusals = []
    for item in items:
        try:
            valid.append(convert(item, kind))
            faults.append(None)
        except InputError as error:
            faults.append(str(error))
    refusals = iter(act(valid))
    return [fault or next(refusals) for fault in faults]


def _id_in(item: Any, key: str = "id") -> str | None:
    found = item.get(key) if isinstance(item, dict) else None
    return found if isinstance(found, str) and 0 < len(found) <= limits.ID_CHARS else None


def _outcomes(done: str, ids: Sequence[str | None], refusals: Refusals) -> Message:
    reply: Message = {done: [], "rejected": []}
    for index, (task_id, refusal) in enumerate(zip(ids, refusals, strict=True)):
        if refusal:
            reply["rejected"].append({"id": task_id, "index": index, "reason": refusal})
        else:
            reply[done].append(task_id)
    return reply
