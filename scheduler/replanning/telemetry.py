"""Reconciles frozen images with what happened to them."""

import numpy as np

from scheduler.model.areas import cells_of, cells_within
from scheduler.model.images import Image, pack_cells, unpack_cells
from scheduler.model.value import visit_count, visits_from_s
from scheduler.replanning.freezing import spend
from scheduler.replanning.records import CLAIMING, Attempt, State, TaskRecord
from scheduler.replanning.reports import Report
from scheduler.replanning.state import MissionState
from scheduler.replanning.wording import image_fields

_SAME_START_S = 0.0015
_NO_SUCH_IMAGE = "no image of this task is frozen with that start; it may have been reported already"


def take_report(mission: MissionState, report: Report) -> str | None:
    """Act on one report. Returns why it was refused, or None."""
    record = mission.tasks.get(report.task)
    attempts = _attempts_meant(mission, record, report) if record else []
    if record is None or not attempts:
        return _NO_SUCH_IMAGE
    if len({attempt.image.sat for attempt in attempts}) > 1:
        return "two images of this task have that start; name the satellite"
    attempt = attempts[-1]
    if report.lost_geometry is not None and (attempt.cells is None or report.outcome != "completed"):
        return "lost_geometry goes only with a strip that is completed"
    if attempt.outcome == "completed":
        return None if report.outcome == "completed" else "this image was already reported as completed"
    if attempt.outcome == "withdrawn" and (refusal := _reinstate(mission, record, attempt, report)):
        return refusal
    _reconcile(mission, record, attempt, report)
    return None


def assume_unreported(mission: MissionState) -> None:
    """An image of which no report has come in time counts as taken, so that it is never repeated."""
    ended_by_s = mission.now_s - mission.spec.replanning.telemetry_timeout_s
    for record, attempt in mission.tasks.frozen_before(ended_by_s):
        _reconcile(mission, record, attempt, None)


def withdraw(mission: MissionState, record: TaskRecord, attempt: Attempt, reason: str) -> None:
    """Take back a frozen image that will not be flown. It is remembered, in case it is flown after all."""
    start = mission.sky.epoch.moment(attempt.image.start)
    _reconcile(mission, record, attempt, Report(task=record.id, start=start, outcome="skipped", reason=reason))
    attempt.outcome = "withdrawn"
    record.attempts += (attempt,)
    record.bank_oldest()


def _attempts_meant(mission: MissionState, record: TaskRecord, report: Report) -> list[Attempt]:
    """Those that a report could be about, with any that was withdrawn first."""
    start_s = mission.sky.epoch.seconds(report.start)
    found = [
        attempt
        for attempt in record.attempts
        if abs(attempt.image.start - start_s) <= _SAME_START_S
        and report.satellite in (None, mission.spec.satellites[attempt.image.sat].name)
    ]
    return [attempt for attempt in found if attempt.outcome != "withdrawn"] or found


def _reinstate(mission: MissionState, record: TaskRecord, attempt: Attempt, report: Report) -> str | None:
    """Make a withdrawn image frozen again, since it was taken after all. Returns why it cannot be, or None."""
    is_replaced = not record.request.is_area and attempt.image.visit in record.earnings(CLAIMING).shares
    if report.outcome == "skipped" or is_replaced:
        return _NO_SUCH_IMAGE
    if record.state == "user_cancelled":
        return "the task has been cancelled"
    mission.unplan(record)
    attempt.outcome = "frozen"
    record.failure = None
    spend(mission, attempt.image)
    mission.sats_to_refit.add(attempt.image.sat)
    return None


def _reconcile(mission: MissionState, record: TaskRecord, attempt: Attempt, report: Report | None) -> None:
    value_before = record.earnings().value
    _correct_ledger(mission, attempt.image, report)
    usable_share = _note_outcome(record, attempt, report)
    mission.progress.value += record.earnings().value - value_before
    if report is not None and (report.outcome == "completed" or report.reason == "cloud"):
        mission.expectations.note_outcome(mission.sky, record.request, attempt.image, usable_share)
    state = _state_after(mission, record)
    if state in ("accepted", "scheduled") and not record.is_open:  # its opportunities have been dropped
        record.serial = mission.new_serial()
        mission.unpredicted.append(record)
    if state == "completed":
        record.reason = None
        mission.unplan(record)
    record.bank_oldest()
    fields = image_fields(attempt.image, mission.sky)
    if report is None or report.outcome == "completed":
        kind = "completed" if state == "completed" else "image_completed"
        mission.move(record, state, kind, **fields, confirmed=report is not None)
    else:
        mission.move(record, state, "image_failed", **fields, reason=record.failure)
    if usable_share < 1:
        mission.ask_for_round("failed_image")


def _correct_ledger(mission: MissionState, image: Image, report: Report | None) -> None:
    ledger = mission.ledgers[image.sat]
    is_worse = ledger.reconcile(image, mission.budget_period(image), report)
    mission.builder.fold_loads(image.sat, ledger, min(image.end, mission.now_s))
    if report is not None and ledger.levels_s == image.end:
        is_worse |= ledger.correct_levels(report)
    mission.changed_sats.add(image.sat)
    if is_worse:
        mission.sats_to_refit.add(image.sat)


def _note_outcome(record: TaskRecord, attempt: Attempt, report: Report | None) -> float:
    """Put an image's outcome in its record. Returns the share of the image that is of use."""
    if report is not None and report.outcome != "completed":
        record.attempts = tuple(other for other in record.attempts if other is not attempt)
        record.failure = report.reason or report.outcome
        return 0.0
    attempt.outcome = "assumed" if report is None else "completed"
    if report is None or report.lost_geometry is None:
        return 1.0
    assert attempt.cells is not None and record.request.geometry is not None
    covered = unpack_cells(attempt.cells)
    usable = covered & ~cells_within(cells_of(record.request.geometry), report.lost_geometry)
    attempt.cells = pack_cells(usable)
    return int(np.count_nonzero(usable)) / max(int(np.count_nonzero(covered)), 1)


def _state_after(mission: MissionState, record: TaskRecord) -> State:
    if record.state == "user_cancelled":
        return record.state
    if record.frozen:
        return "scheduled"
    task = record.request
    visits = visit_count(task, visits_from_s(task, mission.sky.epoch, record.known_s), record.deadline_s)
    is_done = visits is not None and record.earnings().visits_done >= visits
    return "completed" if is_done else "accepted"
