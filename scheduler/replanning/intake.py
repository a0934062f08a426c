"""Tasks coming in: which are accepted, updated, cancelled or refused."""

import math
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from scheduler.model import limits
from scheduler.model.tasks import Task
from scheduler.model.value import visits_from_s
from scheduler.orbits.sky import Sky
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.state import MissionState

_UNKNOWN = "no task with this id has been accepted"


def submit(mission: MissionState, tasks: Sequence[Task], updating: bool) -> list[str | None]:
    """Accept new tasks, or new versions of known ones. Returns, for each, why it was refused or None."""
    known = mission.tasks.find(task.id for task in tasks)
    new_before = mission.progress.new_tasks
    refusals: list[str | None] = []
    for task in tasks:
        old = known.get(task.id)
        if old is not None and _is_repeat(task, old, updating):
            _take_labels(mission, old, task)
            refusals.append(None)
            continue
        refusal = _update_refusal(mission, task, old) if updating else _submit_refusal(mission, task, old)
        if refusal is None:
            known[task.id] = _accept(mission, task, replaced=old if updating else None)
        refusals.append(refusal)
    if mission.progress.new_tasks > new_before:
        _ask_for_round_if_enough(mission)
    return refusals


def reject(mission: MissionState, task_id: str, reason: str) -> None:
    """Remember why a task was refused, unless its id stands for another one."""
    old = mission.tasks.get(task_id)
    if old is None or (old.state == "rejected" and old.reason != reason):
        record = TaskRecord(id=task_id, state="rejected", reason=reason)
        mission.move(record, "rejected", reason=reason)


def cancel(mission: MissionState, task_id: str) -> str | None:
    """Plan no more images of a task. It keeps what it has earned, and what its frozen images go on to earn."""
    record = mission.tasks.get(task_id)
    if record is not None and record.state == "user_cancelled":
        return None
    if refusal := _why_unchangeable(record):
        return refusal
    assert record is not None
    mission.unplan(record)
    mission.move(record, "user_cancelled", "cancelled")
    return None


def reopen(mission: MissionState, record: TaskRecord) -> None:
    """Plan again for a task that was closed as overdue, if its deadline is in truth still to come."""
    if record.state not in ("expired", "failed", "partly_completed") or record.deadline_s <= mission.now_s:
        return
    record.serial = mission.new_serial()
    record.reason = None
    mission.move(record, "accepted", "reopened")
    _count_new_task(mission, record)
    _ask_for_round_if_enough(mission)


def deadline_s(task: Task, sky: Sky) -> float:
    """When a task closes: at its deadline, or else after the last of its own windows, and by the mission's end."""
    last_moment = task.deadline or max((window.end for window in task.windows or ()), default=None)
    return min(sky.spec.end_s, math.inf if last_moment is None else sky.epoch.seconds(last_moment))


def _is_repeat(task: Task, old: TaskRecord, updating: bool) -> bool:
    """A feed may send its whole list again, even after a task of it has been updated."""
    return _is_same_order(task, old.task) or (not updating and _is_same_order(task, old.first_version))


def _is_same_order(task: Task, other: Task | None) -> bool:
    """Labels change no plan, so they may differ."""
    return other is not None and (task == other or replace(task, labels=other.labels) == other)


def _take_labels(mission: MissionState, record: TaskRecord, task: Task) -> None:
    if task.labels != record.request.labels and _is_same_order(task, record.task):
        record.task = task
        mission.move(record, record.state, "updated", request=msgspec.to_builtins(task))


def _submit_refusal(mission: MissionState, task: Task, old: TaskRecord | None) -> str | None:
    if old is not None and old.state != "rejected":
        return "another task has this id; to change it, use update"
    if fault := _why_hopeless(task, mission.sky, mission.now_s):
        return fault
    if len(mission.tasks.open) >= limits.OPEN_TASKS:
        return f"the mission already has {limits.OPEN_TASKS:,} open tasks"
    return None


def _update_refusal(mission: MissionState, task: Task, old: TaskRecord | None) -> str | None:
    if refusal := _why_unchangeable(old):
        return refusal
    assert old is not None
    if _is_begun(old) and _parts(task, old, mission.sky) != _parts(old.request, old, mission.sky):
        return (
            "it is partly done, so its geometry, its periods and whether it is stereo cannot change;"
            " cancel it, and submit the rest under a new id"
        )
    return _why_hopeless(task, mission.sky, mission.now_s)


def _why_unchangeable(record: TaskRecord | None) -> str | None:
    if record is None or record.state == "rejected":
        return _UNKNOWN
    if record.is_waiting:
        return None
    if record.state == "scheduled":
        return "its image is frozen, so it is too late to change"
    return f"it is already {record.state}"


def _is_begun(record: TaskRecord) -> bool:
    return record.request.is_divisible and bool(record.attempts)


def _parts(task: Task, record: TaskRecord, sky: Sky) -> tuple[object, ...]:
    """All that decides how a task is divided into parts."""
    from_s = visits_from_s(task, sky.epoch, record.known_s) if task.repeat_h else None
    return task.geometry, task.repeat_h, from_s, task.is_stereo


def _why_hopeless(task: Task, sky: Sky, now_s: float) -> str | None:
    if now_s >= sky.spec.end_s:
        return "the mission has ended"
    if task.deadline and sky.epoch.seconds(task.deadline) <= now_s:
        return f"its deadline has passed; the mission's time is {sky.epoch.iso(now_s)}"
    if not any(bus.meets(task) for bus in sky.spec.satellites):
        lacks = dict.fromkeys(str(bus.lack(task)) for bus in sky.spec.satellites)
        return f"no satellite {', and also '.join(lacks)}"
    for window in task.windows or ():
        if window.satellite not in sky.sat_index:
            return f"its windows name an unknown satellite, {window.satellite!r}"
    return None


def _accept(mission: MissionState, task: Task, replaced: TaskRecord | None) -> TaskRecord:
    """An updated task gets a new serial, which leaves its old opportunities and trails behind."""
    record = TaskRecord(
        id=task.id,
        state="accepted",
        task=task,
        serial=mission.new_serial(),
        known_s=mission.now_s,
        deadline_s=deadline_s(task, mission.sky),
    )
    if replaced:
        _take_over(mission, record, replaced)
    else:
        mission.expectations.note_arrival(record.serial, mission.now_s, task)
    mission.move(record, record.state, "updated" if replaced else "accepted", request=msgspec.to_builtins(task))
    _count_new_task(mission, record)
    return record


def _take_over(mission: MissionState, record: TaskRecord, replaced: TaskRecord) -> None:
    record.first_version = replaced.first_version or replaced.task
    if replaced.request.is_divisible:
        record.known_s = replaced.known_s  # its periods may count from then
        record.state = replaced.state
        record.attempts = replaced.attempts
        record.bank = replaced.bank
    mission.unplan(replaced)
    mission.tasks.withdraw(replaced)


def _count_new_task(mission: MissionState, record: TaskRecord) -> None:
    settings = mission.spec.replanning
    mission.unpredicted.append(record)
    if settings.urgent_priority is not None and record.request.priority >= settings.urgent_priority:
        mission.has_urgent_task = True
    mission.progress.new_tasks += 1


def _ask_for_round_if_enough(mission: MissionState) -> None:
    settings = mission.spec.replanning
    enough = max(settings.trigger_tasks, settings.trigger_share * len(mission.tasks.waiting))
    if mission.progress.new_tasks >= enough:
        mission.ask_for_round("new_tasks")
