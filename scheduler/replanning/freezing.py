"""What the clock does to tasks: it freezes their images, and closes them at their deadlines."""

from scheduler.model.images import Image, images_of, pack_cells
from scheduler.model.opportunity import Row
from scheduler.model.reasons import final_reason
from scheduler.replanning.ledger import Load
from scheduler.replanning.records import Attempt, State, TaskRecord
from scheduler.replanning.state import MissionState
from scheduler.replanning.wording import image_fields

LATE_AFTER_S = 5.0  # how long after its moment a busy server may still freeze an image


def freeze_due(mission: MissionState, is_real_time: bool = False) -> None:
    """Freeze each image whose moment has come. In real time, one whose moment is well past is planned afresh."""
    plan = mission.plan
    while (sat := plan.next_to_freeze(mission.now_s)) is not None:
        if is_real_time and _is_late(mission, sat):
            plan.suspend(sat)
            mission.sats_to_refit.add(sat)
            mission.ask_for_round("late")
        else:
            _freeze(mission, plan.pop(mission.sky, sat))


def close_overdue(mission: MissionState) -> None:
    """Close the waiting tasks whose deadline has come. Each keeps what it has earned."""
    for record in mission.tasks.overdue(mission.now_s):
        record.reason = final_reason(record.failure, record.reason)
        mission.move(record, _final_state(record), reason=record.reason)


def spend(mission: MissionState, image: Image) -> None:
    """Take an image out of its satellite's budgets."""
    mission.ledgers[image.sat].spend(mission.budget_period(image), images=1, data_mb=image.data_mb)


def _is_late(mission: MissionState, sat: int) -> bool:
    plan = mission.plan
    start_s = float(plan.images[sat]["start"][0])
    return bool(mission.now_s > min(plan.freeze_s[sat] + LATE_AFTER_S, start_s))


def _freeze(mission: MissionState, row: Row) -> None:
    record = mission.tasks.waiting[int(row["serial"])]
    cells = pack_cells(mission.areas.mask_of(row)) if row["crossing"] else None
    for image in images_of(row):
        ledger = mission.ledgers[image.sat]
        ledger.last_image = image
        ledger.loads.append(Load.of(image))
        spend(mission, image)
        mission.changed_sats.add(image.sat)
        record.attempts += (Attempt(image=image, priority=record.request.priority, cells=cells),)
        fields = image_fields(image, mission.sky)
        if row["chance"] < 1:
            fields["chance"] = round(float(row["chance"]), 4)
        mission.move(record, "scheduled", **fields, data_mb=image.data_mb, placed_by=image.placed_by)


def _final_state(record: TaskRecord) -> State:
    if record.attempts and record.earnings().visits_done:
        return "partly_completed"
    return "failed" if record.failure else "expired"
