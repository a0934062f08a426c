"""What each request does to a mission, and the fields of its reply."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import msgspec

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.spec import Task
from scheduler.model.times import HOUR_S
from scheduler.model.validation import convert
from scheduler.orbits.tle import parse_tle
from scheduler.replanning import views
from scheduler.replanning.mission import Mission
from scheduler.replanning.reports import Report
from scheduler.service import requests
from scheduler.service.missions import Hosted, Hosting, Missions, wall_time_at_start
from scheduler.service.wire import Message, ServiceError, unpack_trusted

MOST_EVENTS = 2000  # in one reply


def perform(missions: Missions, request: requests.Request, is_warm: bool) -> Message:
    """Raises InputError before anything but the clock has changed."""
    match request:
        case requests.Open():
            return _open(missions, request)
        case requests.Delete():
            missions.delete(request.mission)
            return {}
    hosted = missions.get(request.mission)
    mission = hosted.mission
    if isinstance(request, requests.Timed) and request.time is not None:
        _drive(hosted, request.time, request.token)
    match request:
        case requests.Submit():
            return _submit(mission, request.tasks)
        case requests.Update():
            return _update(mission, request.tasks)
        case requests.Cancel():
            return _outcomes("cancelled", request.tasks, [mission.cancel(task_id) for task_id in request.tasks])
        case requests.Status():
            return {"tasks": views.status(mission, request.tasks, may_predict=is_warm)}
        case requests.ShowPlan():
            images, has_more = views.plan(mission, request.satellite)
            return {"time": mission.sky.epoch.iso(mission.now_s), "images": images, "more": has_more}
        case requests.Opportunities():
            return {"opportunities": views.opportunities(mission, request.task, request.hours)}
        case requests.NewElements():
            sets = {one.satellite: one.elements or parse_tle(*one.tle or ("", "")) for one in request.sets}
            mission.set_elements(sets)
            return {"warnings": views.orbit_doubts(mission, sets)}
        case requests.Outage():
            seconds = mission.sky.epoch.seconds
            mission.add_outage(
                request.satellite, seconds(request.start) if request.start else 0.0, seconds(request.end)
            )
        case requests.Telemetry():
            refusals = _each(request.reports, Report, lambda reports: [mission.report(report) for report in reports])
            return _outcomes("accepted", [_id_in(item, "task") for item in request.reports], refusals)
        case requests.Clock() if hosted.is_driven:
            missions.start_round_if_due(hosted)
    return {}


def after_commit(missions: Missions, request: requests.Request) -> Message:
    """The part of a reply that tells how things stand once the request has taken effect."""
    if not isinstance(request, requests.Timed | requests.Events) or request.after is None:
        return {}
    mission = missions.get(request.mission).mission
    bodies = missions.journal.events(request.mission, request.after, MOST_EVENTS, limits.MESSAGE_BYTES // 2)
    events = [unpack_trusted(body) for body in bodies]
    wake_s = mission.now_s if mission.round else mission.latest_wake_s
    return {
        "events": events,
        "last_event": mission.progress.events,
        "wake": None if mission.progress.has_ended else mission.sky.epoch.iso(wake_s),
    }


def _drive(hosted: Hosted, to: datetime, token: str | None) -> None:
    """A clock cannot be put back, so a stranger's time or a mistyped year must not move it."""
    mission, epoch = hosted.mission, hosted.mission.sky.epoch
    if not hosted.is_driven:
        raise InputError("time can be given only to a mission whose clock is driven; this one runs in real time")
    if token != hosted.hosting.token:
        cause = "another client has opened it since" if token else "only the client that opened it may give the time"
        raise ServiceError("conflict", f"this is not the mission's token: {cause}")
    if to.year > mission.spec.start.year + limits.MISSION_YEARS:
        raise InputError(f"time is more than {limits.MISSION_YEARS} years after the mission's start")
    if epoch.seconds(to) > mission.now_s + limits.CLOCK_STEP_HOURS * HOUR_S + 1:
        raise InputError(f"time is over {limits.CLOCK_STEP_HOURS} h after the mission's, {epoch.iso(mission.now_s)}")
    mission.advance(round(epoch.seconds(to), 6))


def _open(missions: Missions, request: requests.Open) -> Message:
    if old := missions.hosted.get(request.mission):
        is_alike = old.mission.spec == request.spec and old.is_driven == (request.clock == "driven")
        may_replace = request.replace and old.is_driven
        if old.hosting.token == request.token and (request.token or (is_alike and not may_replace)):
            return {}
        if not may_replace:
            raise ServiceError("conflict", f"a mission named {request.mission!r} is already open")
    opened_at = None if request.clock == "driven" else wall_time_at_start(request.spec)
    missions.open(request.mission, request.spec, Hosting(opened_at, request.token))
    return {}


def _submit(mission: Mission, items: Sequence[Any]) -> Message:
    ids, refusals = [_id_in(item) for item in items], _each(items, Task, mission.submit)
    for task_id, refusal in zip(ids, refusals, strict=True):
        if task_id and refusal:
            mission.reject(task_id, refusal)
    return _outcomes("accepted", ids, refusals)


def _update(mission: Mission, items: Sequence[Any]) -> Message:
    """Each item has an id and the fields to change."""
    ids = [_id_in(item) for item in items]
    refusals: list[str | None] = []
    for task_id, item in zip(ids, items, strict=True):
        record = mission.tasks.find([task_id]).get(task_id) if task_id else None
        if record is None or record.task is None:
            refusals.append("no task with this id has been accepted" if task_id else "id is missing, or is no id")
        else:
            merged = msgspec.to_builtins(record.task) | item
            refusals += _each([merged], Task, lambda tasks: mission.submit(tasks, updating=True))
    return _outcomes("accepted", ids, refusals)


def _each(items: Sequence[Any], kind: type, act: Callable[[list[Any]], list[str | None]]) -> list[str | None]:
    """Act on the items that are well formed. Returns, for every item, why it was refused or None."""
    valid: list[Any] = []
    faults: list[str | None] = []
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


def _outcomes(done: str, ids: Sequence[str | None], refusals: Sequence[str | None]) -> Message:
    pairs = list(zip(ids, refusals, strict=True))
    return {
        done: [task_id for task_id, refusal in pairs if not refusal],
        "rejected": [{"id": key, "index": index, "reason": why} for index, (key, why) in enumerate(pairs) if why],
    }
