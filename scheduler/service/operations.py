"""What each request does to a mission, and the fields of its reply."""

import math
import sqlite3
from bisect import bisect_left
from datetime import datetime
from itertools import accumulate

import msgspec

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.replanning import fleet_changes, views
from scheduler.replanning.mission import Mission
from scheduler.service import fleet_operations, requests, retention, task_operations
from scheduler.service.hosting import Hosted
from scheduler.service.missions import Missions
from scheduler.service.wire import Message, ServiceError

_MOST_EVENT_BYTES = limits.MESSAGE_BYTES // 2


def perform(missions: Missions, request: requests.Request, is_warm: bool) -> Message:
    """Raises InputError before anything but the clock has changed."""
    match request:
        case requests.Open():
            _open(missions, request)
            return {}
        case requests.AcceptClock():
            return {"rewound": missions.accept_clock()}
    hosted = missions.get(request.mission)
    if isinstance(request, requests.Timed) and request.time is not None:
        _drive(hosted, request.time, request.token)
    match request:
        case requests.Batch():
            return _perform_steps(hosted, requests.steps_of(request))
        case requests.Clock() if hosted.is_driven:
            missions.start_round_if_due(hosted)
        case requests.ListTasks():
            missions.must_write = True
        case requests.Question():
            return _answer(hosted.mission, request, is_warm)
        case _:
            return _command(hosted.mission, request)
    return {}


def make_room(missions: Missions, request: requests.Deletion) -> Message:
    """Delete a mission, or the old part of one."""
    journal = missions.journal
    try:
        if isinstance(request, requests.Prune):
            hosted = missions.get(request.mission)
            until_s = hosted.mission.now_s - request.keep_days * DAY_S
            pruned = retention.prune(journal, request.mission, hosted, until_s)
            return {"tasks_dropped": pruned.tasks, "events_dropped": pruned.events}
        missions.delete(request.mission)
        if journal.is_durable:
            journal.drop_leftovers()
            journal.shrink()
        else:
            with journal.transaction():
                journal.delete(request.mission)
    except sqlite3.Error as error:
        advice = "move it to another disk with `eossim backup`"
        raise ServiceError("storage", f"the journal cannot be written even to delete ({error}); {advice}") from None
    return {}


def after_commit(missions: Missions, request: requests.Request, is_warm: bool) -> Message:
    """The part of a reply that tells how things stand once the request has taken effect."""
    if isinstance(request, requests.ListTasks):
        return task_operations.page(missions.journal, missions.get(request.mission).mission, request, is_warm)
    if not isinstance(request, requests.Timed | requests.Events) or request.after is None:
        return {}
    mission = missions.get(request.mission).mission
    most = request.limit if isinstance(request, requests.Events) else requests.MOST_EVENTS
    return {
        "events": _events(missions, request.mission, request.after, most),
        "last_event": mission.progress.events,
        "wake": None if mission.progress.has_ended else mission.sky.epoch.iso(_wake_s(mission)),
    }


def first_event(missions: Missions, name: str) -> int:
    """The number of a mission's oldest event that is kept, or else of its next."""
    numbers = missions.journal.event_numbers(name)
    return numbers.start if numbers else missions.hosted[name].written_events + 1


def _answer(mission: Mission, request: requests.Question, is_warm: bool) -> Message:
    match request:
        case requests.Status():
            return {"tasks": views.status(mission, request.tasks, may_predict=is_warm)}
        case requests.ShowRequests():
            return task_operations.accepted_requests(mission, request.tasks)
        case requests.ShowPlan():
            images, has_more = views.plan(mission, request.satellite)
            return {"time": mission.sky.epoch.iso(mission.now_s), "images": images, "more": has_more}
        case requests.ShowSpec():
            return fleet_operations.describe(mission)
        case requests.Opportunities():
            return {"opportunities": views.opportunities(mission, request.task, request.hours)}
    return {}


def _command(mission: Mission, request: requests.Request) -> Message:
    def seconds(moment: datetime | None, default_s: float) -> float:
        return default_s if moment is None else mission.sky.epoch.seconds(moment)

    match request:
        case requests.Submit():
            return task_operations.submit(mission, request.tasks)
        case requests.Telemetry():
            return task_operations.take_reports(mission, request.reports)
        case requests.Update():
            return task_operations.update(mission, request.tasks)
        case requests.Cancel():
            return task_operations.cancel(mission, request.tasks)
        case requests.NewElements():
            return fleet_operations.take_elements(mission, request)
        case requests.Fleet():
            return fleet_operations.change(mission, request)
        case requests.Outage():
            mission.add_outage(request.satellite, seconds(request.start, 0.0), seconds(request.end, math.inf))
        case requests.EndOutage():
            from_s = seconds(request.start, 0.0)
            fleet_changes.end_outage(mission, request.satellite, from_s, seconds(request.end, math.inf))
        case requests.Forecast():
            request.forecast.check()
            events_before = mission.progress.events
            mission.note_forecast(request.forecast)
            return {"news": mission.progress.events > events_before}
        case requests.History():
            mission.note_history(request.tasks)
    return {}


def _perform_steps(hosted: Hosted, steps: list[requests.Timed]) -> Message:
    """A step that is refused ends the batch. If it is the first, the batch is refused."""
    mission = hosted.mission
    replies: list[Message] = []
    for step in steps:
        assert step.time is not None
        at_s = mission.sky.epoch.seconds(step.time)
        if replies and mission.next_placement_s < at_s and mission.is_placement_next:
            mission.advance(mission.next_placement_s)  # its client need not hear of that at once
        if replies and at_s >= round(_wake_s(mission), 3):
            break
        try:
            _drive(hosted, step.time, step.token)
            replies.append(_command(mission, step))
        except InputError:
            if not replies:
                raise
            break
        mission.advance(0.0)
    return {"done": len(replies), "replies": replies}


def _wake_s(mission: Mission) -> float:
    return mission.now_s if mission.round else mission.latest_wake_s


def _events(missions: Missions, name: str, after: int, most: int) -> list[msgspec.Raw]:
    """They go into the reply as they are stored, without being unpacked."""
    hosted = missions.hosted[name]
    if after >= hosted.written_events:
        first = after - hosted.written_events
        return _fitting(hosted.unwritten_events[first : first + most])
    bodies = missions.journal.events(name, after, most, _MOST_EVENT_BYTES)
    if not bodies:
        first = first_event(missions, name)
        raise ServiceError("dropped", f"the events before {first} have been dropped; ask for those after {first - 1}")
    return _fitting(bodies)


def _fitting(bodies: list[bytes]) -> list[msgspec.Raw]:
    count = bisect_left(list(accumulate(map(len, bodies))), _MOST_EVENT_BYTES) + 1
    return [msgspec.Raw(body) for body in bodies[:count]]


def _drive(hosted: Hosted, to: datetime, token: str | None) -> None:
    """A driven clock cannot be put back, so a stranger's time or a mistyped year must not move it."""
    mission = hosted.mission
    epoch = mission.sky.epoch
    if not hosted.is_driven:
        raise InputError("time can be given only to a mission whose clock is driven; this one runs in real time")
    if token != hosted.hosting.token:
        cause = "another client has opened it since" if token else "only the client that opened it may give the time"
        raise ServiceError("conflict", f"this is not the mission's token: {cause}")
    if to.year > mission.spec.start.year + limits.MISSION_YEARS:
        raise InputError(f"time is more than {limits.MISSION_YEARS} years after the mission's start")
    to_s = epoch.seconds(to)
    if to_s > mission.now_s + limits.CLOCK_STEP_HOURS * HOUR_S + 1:
        raise InputError(f"time is over {limits.CLOCK_STEP_HOURS} h after the mission's, {epoch.iso(mission.now_s)}")
    mission.advance(round(to_s, 6))


def _open(missions: Missions, request: requests.Open) -> None:
    is_driven = request.clock == "driven"
    if old := missions.hosted.get(request.mission):
        is_alike = old.mission.spec == request.spec and old.is_driven == is_driven
        may_replace = request.replace and old.is_driven
        is_repeat = old.hosting.token == request.token and (request.token or (is_alike and not may_replace))
        if is_repeat:
            return
        if not may_replace:
            raise ServiceError("conflict", f"a mission named {request.mission!r} is already open")
    missions.open(request.mission, request.spec, is_driven, request.token)
