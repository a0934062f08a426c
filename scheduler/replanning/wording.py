"""Images and progress as they stand in events and replies."""

from typing import Any

from scheduler.model.images import Image
from scheduler.model.times import Epoch
from scheduler.model.value import visit_count, visits_from_s
from scheduler.orbits.sky import Sky
from scheduler.replanning.records import TaskRecord


def image_fields(image: Image, sky: Sky) -> dict[str, Any]:
    """Where and when an image is taken."""
    fields: dict[str, Any] = {
        "satellite": sky.spec.satellites[image.sat].name,
        "start": sky.epoch.iso(image.start),
        "end": sky.epoch.iso(image.end),
        "angle_deg": round(image.angle_deg, 6),
    }
    if image.roll_deg is not None:
        fields["roll_deg"] = image.roll_deg
        fields["pitch_deg"] = image.pitch_deg
    if image.pair_s is not None:
        fields["pair_start"] = sky.epoch.iso(image.pair_s)
    return fields


def progress_fields(record: TaskRecord, epoch: Epoch) -> dict[str, Any]:
    """How much of a divisible task is done. Any other task has no such field."""
    task = record.task
    if task is None or not task.is_divisible:
        return {}
    earnings = record.earnings()
    from_s = visits_from_s(task, epoch, record.known_s)
    progress: dict[str, Any] = {
        "value": earnings.value,
        "visits_done": earnings.visits_done,
        "visits": visit_count(task, from_s, record.deadline_s),
    }
    if task.is_area:
        progress["share"] = earnings.latest_share
    return {"progress": progress}
