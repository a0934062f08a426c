"""Answers about a mission, as plain data. Nothing here changes it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.images import images_of
from scheduler.model.opportunity import Table
from scheduler.model.reasons import REASONS, unseen_reason
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits.misses import why_no_passes
from scheduler.orbits.orbit import orbit_warnings
from scheduler.orbits.predictions import predict_all
from scheduler.replanning.records import EARNING, Attempt, TaskRecord
from scheduler.replanning.rounds import horizon_s
from scheduler.replanning.state import MissionState
from scheduler.replanning.wording import image_fields, progress_fields

MOST_LISTED = 10_000
_MOST_COMING = 20  # images in one task's status
_LOOKAHEAD_S = 48 * HOUR_S  # for a first pass
_MOST_PAIR_DAYS = 20_000  # of prediction for one status request; a fraction of a second
# How far from now the cause of `no_pass` is looked for. A large fleet costs more to follow.
_LONGEST_REACH_S = 14 * DAY_S
_FLEET_REACH_S = 200 * DAY_S
_SEARCHES_PER_CAUSE = 4

Fields = dict[str, Any]


def status(mission: MissionState, ids: Sequence[str], may_predict: bool = True) -> dict[str, Fields]:
    """The status of each known task among some ids."""
    records = mission.tasks.find(ids)
    unjudged = [
        record
        for record in records.values()
        if record.state == "accepted" and record.reason is None and record.serial not in mission.plan.sats_of
    ]
    guesses = _why_unjudged(mission, unjudged) if may_predict and unjudged else {}
    found = {task_id: status_of(mission, record, guesses.get(task_id)) for task_id, record in records.items()}
    passless = [record for record in records.values() if found[record.id].get("reason") == "no_pass"]
    if may_predict and passless:
        for task_id, cause in _causes_of_no_pass(mission, passless).items():
            found[task_id] |= cause
    return found


def status_of(mission: MissionState, record: TaskRecord, guess: Fields | None = None) -> Fields:
    """One task's status. `guess` stands in for a reason that no round has given yet."""
    found: Fields = {"state": record.state}
    coming = _coming_images(mission, record)
    if coming:
        found["image"] = coming[0]
    elif record.state == "completed":
        taken = _taken(record)
        found["image"] = image_fields(taken[-1].image, mission.sky)
        found["confirmed"] = all(attempt.outcome == "completed" for attempt in taken)
    elif record.state != "user_cancelled":
        found |= {"reason": record.reason} if record.reason else guess or {"reason": "awaiting_round"}
        if found["reason"] in REASONS:
            found["detail"] = REASONS[found["reason"]]
    if len(coming) > 1:
        found["images"] = coming
    if record.failure:
        found["last_failure"] = record.failure
    if record.task is not None and record.task.labels:
        found["labels"] = record.task.labels
    return found | progress_fields(record, mission.sky.epoch)


def opportunities(mission: MissionState, task_id: str, hours: float) -> list[Fields]:
    """The images of a task that would be possible in the coming hours."""
    record = mission.tasks.get(task_id)
    if record is None or record.task is None:
        raise InputError(f"no task with the id {task_id!r} has been accepted")
    until_s = mission.now_s + min(hours, limits.HORIZON_HOURS) * HOUR_S
    table = mission.builder.commandable(_passes(mission, [record], until_s), mission.ledgers, mission.now_s)
    return _images(mission, _soonest(table))


def plan(mission: MissionState, satellite: str | None) -> tuple[list[Fields], bool]:
    """The frozen and planned images in order of start, and whether there are more than can be listed."""
    sat = None if satellite is None else mission.sat_named(satellite)
    images = [
        {"task": record.id, **image_fields(attempt.image, mission.sky), "frozen": True}
        for record in mission.tasks.frozen.values()
        for attempt in record.frozen
        if sat in (None, attempt.image.sat)
    ]
    table = mission.plan.table(None if sat is None else [sat])
    for row in _soonest(table):
        if record := mission.tasks.waiting.get(int(row["serial"])):
            for image in images_of(row):
                images.append({"task": record.id, **image_fields(image, mission.sky), "frozen": False})
    return sorted(images, key=lambda image: image["start"]), len(table) > MOST_LISTED


def orbit_doubts(mission: MissionState, satellites: Iterable[str]) -> list[str]:
    """Warnings about some satellites' elements, from now to the horizon."""
    now = mission.sky.epoch.moment(mission.now_s)
    span_s = max(horizon_s(mission.spec, mission.now_s) - mission.now_s, 0.0)
    fleet = [mission.spec.satellites[mission.sat_named(name)] for name in satellites]
    return [warning for satellite in fleet for warning in orbit_warnings(satellite, now, span_s)]


def overview(mission: MissionState) -> Fields:
    """A mission's clock and counts."""
    progress = mission.progress
    return {
        "time": mission.sky.epoch.iso(mission.now_s),
        "ended": progress.has_ended,
        "satellites": len(mission.spec.satellites),
        "open_tasks": len(mission.tasks.open),
        "planned": len(mission.plan.sats_of),
        "frozen": len(mission.tasks.frozen),
        "value": progress.value,
        "rounds": progress.rounds,
        "solving_s": None if mission.round is None else mission.round.elapsed_s,
        "last_event": progress.events,
    }


def _coming_images(mission: MissionState, record: TaskRecord) -> list[Fields]:
    """A task's frozen images, and then its planned ones."""
    images = [image_fields(attempt.image, mission.sky) for attempt in record.frozen]
    if record.is_waiting and record.serial in mission.plan.sats_of:
        images += _images(mission, mission.plan.rows_for(record.serial)[:_MOST_COMING])
    return images[:_MOST_COMING]


def _taken(record: TaskRecord) -> list[Attempt]:
    return [attempt for attempt in record.attempts if attempt.outcome in EARNING]


def _why_unjudged(mission: MissionState, records: Sequence[TaskRecord]) -> dict[str, Fields]:
    """For tasks in which no round has seen a pass: is there one to come?"""
    until_s = horizon_s(mission.spec, mission.now_s)
    latest_s = max(until_s, mission.now_s + _LOOKAHEAD_S)
    records = records[: max(1, _MOST_PAIR_DAYS // (2 * len(mission.spec.satellites)))]
    table = _passes(mission, records, latest_s)
    first_s = np.full(len(records), math.inf)
    np.minimum.at(first_s, table["serial"], table["start"])
    found = {}
    for record, start_s in zip(records, first_s.tolist(), strict=True):
        may_come_later = record.deadline_s > latest_s and _has_window_after(mission, record, latest_s)
        found[record.id] = {"reason": unseen_reason(start_s, until_s, may_come_later)}
    return found


def _causes_of_no_pass(mission: MissionState, records: Sequence[TaskRecord]) -> dict[str, Fields]:
    """By id, for as many tasks as can be looked into without holding the scheduler up."""
    fleet_size = len(mission.spec.satellites)
    reach_s = min(_LONGEST_REACH_S, max(_LOOKAHEAD_S, _FLEET_REACH_S / fleet_size))
    pair_days = 0.0
    chosen = []
    for record in records:
        is_near = mission.now_s - reach_s <= record.known_s and record.deadline_s <= mission.now_s + reach_s
        if record.request.windows is not None:  # nothing is predicted for it
            chosen.append(record)
        elif is_near and pair_days < _MOST_PAIR_DAYS:
            chosen.append(record)
            pair_days += _SEARCHES_PER_CAUSE * fleet_size * (1 + (record.deadline_s - record.known_s) / DAY_S)
    if not chosen:
        return {}
    known_s = np.array([record.known_s for record in chosen])
    answers = why_no_passes(mission.sky, [record.request for record in chosen], known_s)
    return {
        record.id: {"cause": answer.cause, "explanation": answer.message}
        for record, answer in zip(chosen, answers, strict=True)
        if answer is not None
    }


def _has_window_after(mission: MissionState, record: TaskRecord, at_s: float) -> bool:
    windows = record.request.windows
    return windows is None or any(mission.sky.epoch.seconds(window.end) > at_s for window in windows)


def _passes(mission: MissionState, records: Sequence[TaskRecord], until_s: float) -> Table:
    return predict_all(mission.sky, [record.request for record in records], mission.now_s, until_s).table


def _soonest(table: Table) -> Table:
    return table.take(np.argsort(table["start"], kind="stable")[:MOST_LISTED])


def _images(mission: MissionState, table: Table) -> list[Fields]:
    return [image_fields(image, mission.sky) for row in table for image in images_of(row)]
