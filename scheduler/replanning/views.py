"""Answers about a mission, as plain data. Nothing here changes it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.opportunity import Row, Table
from scheduler.model.times import HOUR_S
from scheduler.orbits.orbit import orbit_warnings
from scheduler.orbits.predictions import all_opportunities
from scheduler.replanning.mission import Mission
from scheduler.replanning.records import REASONS, TaskRecord
from scheduler.replanning.rounds import horizon_s

MOST_LISTED = 10_000
_MOST_PAIR_DAYS = 20_000  # of prediction for one status request; a fraction of a second


def status(mission: Mission, ids: Sequence[str], may_predict: bool = True) -> dict[str, dict[str, Any]]:
    records = mission.tasks.find(ids)
    unjudged = [
        record
        for record in records.values()
        if record.state == "accepted" and record.reason is None and record.serial not in mission.plan.sat_of
    ]
    guesses = _why_unjudged(mission, unjudged) if may_predict and unjudged else {}
    return {task_id: _status(mission, record, guesses.get(task_id)) for task_id, record in records.items()}


def _status(mission: Mission, record: TaskRecord, guess: str | None) -> dict[str, Any]:
    found: dict[str, Any] = {"state": record.state}
    if image := record.image:
        found["image"] = mission.describe(image.sat, image.start, image.end, image.angle_deg)
        if record.state == "completed":
            found["confirmed"] = record.confirmed
    elif record.state == "accepted" and (row := mission.plan.image_of(record.serial)) is not None:
        found["image"] = _describe(mission, row)
    elif record.state != "user_cancelled":
        found["reason"] = record.reason or guess or "awaiting_round"
        if found["reason"] in REASONS:
            found["detail"] = REASONS[found["reason"]]
    if record.failure:
        found["last_failure"] = record.failure
    return found


def _why_unjudged(mission: Mission, records: Sequence[TaskRecord]) -> dict[str, str]:
    """For tasks in which no round has seen a pass: is there one to come?"""
    now_s, until_s = mission.now_s, horizon_s(mission.spec, mission.now_s)
    latest_s = max(until_s, now_s + 48 * HOUR_S)
    records = records[: max(1, _MOST_PAIR_DAYS // (2 * len(mission.spec.satellites)))]
    table = _coming(mission, records, latest_s)
    first_s = np.full(len(records), np.inf)
    np.minimum.at(first_s, table["serial"], table["start"])
    reasons = {}
    for record, start_s in zip(records, first_s, strict=True):
        is_hopeless = start_s == np.inf and _last_chance_s(mission, record) <= latest_s
        reasons[record.id] = "no_pass" if is_hopeless else "awaiting_round" if start_s < until_s else "beyond_horizon"
    return reasons


def _last_chance_s(mission: Mission, record: TaskRecord) -> float:
    if record.task is None or record.task.windows is None:
        return record.deadline_s
    return min(record.deadline_s, max((mission.sky.epoch.seconds(w.end) for w in record.task.windows), default=0.0))


def opportunities(mission: Mission, task_id: str, hours: float) -> list[dict[str, Any]]:
    record = mission.tasks.find([task_id]).get(task_id)
    if record is None or record.task is None:
        raise InputError(f"no task with the id {task_id!r} has been accepted")
    table = _coming(mission, [record], mission.now_s + min(hours, limits.HORIZON_HOURS) * HOUR_S)
    table = mission.builder.commandable(table, mission.ledgers, mission.now_s)
    return [_describe(mission, row) for row in table.take(np.argsort(table["start"], kind="stable")[:MOST_LISTED])]


def plan(mission: Mission, satellite: str | None) -> tuple[list[dict[str, Any]], bool]:
    """The frozen and planned images in order of start, and whether there are more than can be listed."""
    sat = None if satellite is None else mission.sat_named(satellite)
    images = [
        {"task": record.id, **mission.describe(image.sat, image.start, image.end, image.angle_deg), "frozen": True}
        for record in mission.tasks.frozen.values()
        if (image := record.image) and sat in (None, image.sat)
    ]
    table = mission.plan.table(None if sat is None else [sat])
    for row in table.take(np.argsort(table["start"], kind="stable")[:MOST_LISTED]):
        if record := mission.tasks.waiting.get(int(row["serial"])):
            images.append({"task": record.id, **_describe(mission, row), "frozen": False})
    return sorted(images, key=lambda image: image["start"]), len(table) > MOST_LISTED


def orbit_doubts(mission: Mission, satellites: Iterable[str]) -> list[str]:
    """Warnings about some satellites' elements, from now to the horizon."""
    now, span_s = mission.sky.epoch.moment(mission.now_s), horizon_s(mission.spec, mission.now_s) - mission.now_s
    fleet = [mission.spec.satellites[mission.sat_named(name)] for name in satellites]
    return [warning for satellite in fleet for warning in orbit_warnings(satellite, now, max(span_s, 0.0))]


def overview(mission: Mission) -> dict[str, Any]:
    progress, iso = mission.progress, mission.sky.epoch.iso
    return {
        "time": iso(mission.now_s),
        "ended": progress.has_ended,
        "satellites": len(mission.spec.satellites),
        "open_tasks": len(mission.tasks.open),
        "planned": len(mission.plan.sat_of),
        "frozen": len(mission.tasks.frozen),
        "value": progress.value,
        "rounds": progress.rounds,
        "solving_s": None if mission.round is None else mission.round.elapsed_s,
        "last_event": progress.events,
    }


def _coming(mission: Mission, records: Sequence[TaskRecord], until_s: float) -> Table:
    return all_opportunities(mission.sky, [record.task for record in records if record.task], mission.now_s, until_s)


def _describe(mission: Mission, row: Row) -> dict[str, Any]:
    return mission.describe(int(row["sat"]), float(row["start"]), float(row["end"]), float(row["angle_deg"]))
