"""What the scripts of a run or plan draw. Tables are held as columns, and NaN arrives as null."""

from typing import Any

import msgspec
import numpy as np

from eossim.report.levels import Replay
from eossim.report.outcomes import group_labels, group_of, reason_key, spelled
from eossim.report.page import ASSETS
from eossim.report.tracks import ground_tracks
from eossim.results.reader import Records
from scheduler.model.opportunity import Floats


def chart_data(records: Records) -> dict[str, Any]:
    spec, summary, replay = records.spec, records.summary, Replay(records)
    return {
        "is_run": summary.is_run,
        "start_ms": round(spec.start.timestamp() * 1000),
        "end_s": spec.end_s,
        "reached_s": records.reached_s,
        "upper_bound": summary.upper_bound,
        "uplink": spec.uplink,
        "groups": group_labels(summary.is_run),
        "land": msgspec.Raw((ASSETS / "land.json").read_bytes().strip()),
        "tracks": ground_tracks(spec),
        "stations": [{"name": s.name, "lat": s.lat, "lon": (s.lon + 180) % 360 - 180} for s in spec.stations],
        "satellites": [
            {
                "name": bus.name,
                "battery": {"limit": bus.battery_wh, **replay.battery_wh(sat)},
                "memory": {"limit": bus.memory_mb, **replay.memory_mb(sat)},
            }
            for sat, bus in enumerate(spec.satellites)
        ],
        "budgets": summary.budgets,
        "tasks": _tasks(records),
        "images": records.images,
        "uplink_wait_s": uplink_waits_s(records),
        "contacts": records.contacts,
        "hindsight": records.hindsight,
        "events": records.events,
    }


def uplink_waits_s(records: Records) -> Floats:
    """For each good image, the time from its request until its satellite could first be told."""
    if not records.spec.uplink:
        return np.zeros(0)
    images, contacts, waits_s = records.images, records.contacts, []
    is_good = np.array(images.outcome, str) == "completed"
    for sat in range(len(records.spec.satellites)):
        release_s, own = records.tasks.release_s[images.task[is_good & (images.sat == sat)]], contacts.sat == sat
        opens_s = np.append(contacts.start_s[own], np.nan)[np.searchsorted(contacts.end_s[own], release_s)]
        waits_s.append(np.where(release_s > 0, np.maximum(opens_s - release_s, 0.0), 0.0))  # a plan is loaded at 0
    return np.concatenate(waits_s).round(3)


def _tasks(records: Records) -> dict[str, Any]:
    tasks, images = records.tasks, records.images
    tasks_imaged = zip(images.task.tolist(), images.outcome, strict=True)
    image_of = {task: row for row, (task, outcome) in enumerate(tasks_imaged) if outcome == "completed"}
    groups, reasons = [], []
    for task, (state, reason) in enumerate(zip(tasks.state, tasks.reason, strict=True)):
        key = reason_key(state, reason)
        is_open = state in ("accepted", "scheduled")  # in a run that stopped early, so its reason is not final
        groups.append("imaged" if task in image_of else "other" if is_open else group_of(key))
        reasons.append("" if task in image_of else f"rejected: {reason}" if key == "rejected" else spelled(key))
    return {
        "id": tasks.id,
        "group": groups,
        "reason": reasons,
        "image": [image_of.get(task) for task in range(len(tasks.id))],
        "lat": tasks.lat.round(4),
        "lon": tasks.lon.round(4),
        "priority": tasks.priority,
        "release_s": tasks.release_s,
        "deadline_s": tasks.deadline_s,
    }
