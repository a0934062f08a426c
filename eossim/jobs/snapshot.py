"""A live mission as a run folder: its last hours as they went, and its plan for those to come."""

from bisect import bisect_left
from datetime import datetime, timedelta
from pathlib import Path

import msgspec
from msgspec.structs import replace

from eossim.flight.usable import judge
from eossim.jobs.common import Result
from eossim.jobs.concluding import result_so_far
from eossim.results.attempts import Attempt
from eossim.results.folder import prepare
from eossim.results.history import History, in_order
from eossim.scenario import Scenario
from scheduler.model.images import Image
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.times import HOUR_S
from scheduler.service.calls import Caller
from scheduler.service.wire import Message

_ENDINGS = ("completed", "image_completed", "image_failed")
_NOT_TAKEN = ("outage", "retired", "clock", "skipped")


def snapshot(client: Caller, folder: Path, hours: float = 24.0) -> Result:
    """Write the folder and report of a running mission. Its figures count only the last `hours`."""
    now = client.time()
    spec = _span_shown(client.spec(), now, hours)
    events = _events_since(client, spec.start)
    statuses = {status["id"]: status for status in client.tasks(["accepted", "scheduled"])}
    plan = client.plan()
    mentioned = {one["task"] for one in (*events, *plan) if "task" in one}
    statuses |= client.status(sorted(mentioned - statuses.keys()))
    tasks = _tasks(client, list(statuses), events)
    problems = [one["message"] for one in client.health()["problems"] if one["mission"] in (None, client.mission)]
    history = History(
        Scenario(name=client.mission, mission=spec, tasks=tuple(tasks.values()), warnings=tuple(problems))
    )
    history.reached_s = min(history.sky.epoch.seconds(now), spec.end_s)
    history.rounds = [event for event in events if event["type"] == "round"]
    history.placements = [event for event in events if event["type"] == "placement"]
    for task_id, outcome in history.outcomes.items():
        outcome.state = statuses[task_id]["state"]
        outcome.reason = statuses[task_id].get("reason")
    for attempt in in_order(_attempts(history, tasks, events, plan)):
        history.add(attempt)
    prepare(folder)
    return result_so_far(history, folder, "live")


def _span_shown(spec: MissionSpec, now: datetime, hours: float) -> MissionSpec:
    """The mission from some hours ago to the end of its horizon."""
    end = now + timedelta(hours=spec.replanning.horizon_h)
    if spec.hours is not None:
        end = min(end, spec.start + timedelta(hours=spec.hours))
    start = max(spec.start, min(now, end).replace(microsecond=0) - timedelta(hours=hours))
    return replace(spec, start=start, hours=(end - start).total_seconds() / HOUR_S)


def _events_since(client: Caller, start: datetime) -> list[Message]:
    def time_of(number: int) -> datetime:
        (event,) = client.request("events", after=number - 1, limit=1)["events"]
        return datetime.fromisoformat(event["time"])

    overview = client.overview()
    numbers = range(overview["first_event"], overview["last_event"] + 1)
    return list(client.events(after=numbers.start + bisect_left(numbers, start, key=time_of) - 1))


def _tasks(client: Caller, ids: list[str], events: list[Message]) -> dict[str, Task]:
    """One that states no release gets the time at which it arrived, if that is known."""
    requests = client.requests(ids)
    for event in events:
        request = requests.get(event["task"]) if event["type"] == "accepted" else None
        if request is not None:
            request.setdefault("release", event["time"])
    return msgspec.convert(requests, dict[str, Task])


def _attempts(history: History, tasks: dict[str, Task], events: list[Message], plan: list[Message]) -> list[Attempt]:
    """The latest word on each image counts, since telemetry may correct what was assumed."""
    said: dict[tuple[str, str, str], Message] = {}
    for fields in (*plan, *(event for event in events if event["type"] in ("scheduled", *_ENDINGS))):
        key = (fields["task"], fields["satellite"], fields["start"])
        said[key] = said.get(key, {}) | fields
    attempts = [_attempt(history, tasks[fields["task"]], fields) for fields in said.values() if fields["task"] in tasks]
    return [attempt for attempt in attempts if attempt.image.start >= 0]


def _attempt(history: History, task: Task, fields: Message) -> Attempt:
    sky = history.sky
    sat = sky.sat_index[fields["satellite"]]
    start_s = sky.epoch.seconds(fields["start"])
    end_s = sky.epoch.seconds(fields["end"])
    image = Image(
        sat=sat,
        start=start_s,
        end=end_s,
        slew_s=0.0,
        data_mb=fields.get("data_mb", (end_s - start_s) * sky.spec.satellites[sat].data_rate_mb_s),
        angle_deg=fields["angle_deg"],
        roll_deg=fields.get("roll_deg"),
        pitch_deg=fields.get("pitch_deg"),
        pair_s=sky.epoch.seconds(fields["pair_start"]) if "pair_start" in fields else None,
        placed_by=fields.get("placed_by", "round"),
    )
    attempt = Attempt(task=task, image=image, data_mb=image.data_mb, usable=judge(sky, None, task, image))
    if fields.get("type") not in _ENDINGS:
        attempt.outcome = "planned"
    elif fields["type"] == "image_failed":
        attempt.reason = fields["reason"]
        attempt.outcome = "skipped" if attempt.reason in _NOT_TAKEN else "failed"
    if attempt.outcome == "skipped":
        attempt.data_mb = 0.0
    return attempt
