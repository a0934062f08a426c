"""What the scripts of a run or plan draw. Tables are held as columns, and NaN arrives as null."""

import re
from typing import Any

import msgspec
import numpy as np

from eossim.report.lead import is_live
from eossim.report.levels import Replay
from eossim.report.outcomes import Outcomes
from eossim.report.page import ASSETS
from eossim.report.shapes import patches_of
from eossim.report.tracks import ground_tracks
from eossim.results.exports.features import Strips
from eossim.results.reader import Records
from scheduler.model.opportunity import Floats

_TELLING_WORDS = ("name", "title", "place", "customer", "client", "order")
_IMAGE_COLUMNS = ("task", "sat", "start_s", "end_s", "angle_deg", "outcome", "reason", "value", "is_observation")
_RARE_IMAGE_COLUMNS = ("delivered_s", "placed_by", "chance", "forecast_cloud_pct", "cloud_pct", "usable_share")
_RARE_TASK_COLUMNS = ("deadline_s", "share", "visits_done", "visits", "detail")


def chart_data(records: Records, outcomes: Outcomes, strips: Strips) -> dict[str, Any]:
    """All that the scripts know, apart from what the page adds."""
    spec = records.spec
    summary = records.summary
    images = {name: getattr(records.images, name) for name in _IMAGE_COLUMNS}
    return {
        "is_run": summary.is_run,
        "is_live": is_live(summary),
        "start_ms": round(spec.start.timestamp() * 1000),
        "end_s": spec.end_s,
        "reached_s": records.reached_s,
        "upper_bound": summary.upper_bound,
        "uplink": spec.uplink,
        "land": msgspec.Raw((ASSETS / "land.json").read_bytes().strip()),
        "tracks": ground_tracks(spec),
        "patches": patches_of(records, strips),
        "stations": [{"name": one.name, "lat": one.lat, "lon": (one.lon + 180) % 360 - 180} for one in spec.stations],
        "satellites": _satellites(records),
        "budgets": summary.budgets,
        "tasks": _tasks(records, outcomes),
        "labels": sorted(records.tasks.labels.items(), key=lambda label: _rank(label[0])),
        "images": images | _filled(records.images, _RARE_IMAGE_COLUMNS),
        "uplink_wait_s": _uplink_waits_s(records, outcomes),
        "contacts": records.contacts,
        "hindsight": records.hindsight,
        "events": records.events,
    }


def _rank(heading: str) -> int:
    """A feed may bring fifty columns. Those that say what a task is, and for whom, go first."""
    words = re.findall("[a-z]+", heading.lower())
    return next((rank for rank, word in enumerate(_TELLING_WORDS) if word in words), len(_TELLING_WORDS))


def _satellites(records: Records) -> list[dict[str, Any]]:
    if is_live(records.summary):  # its levels at the start of the span are not known
        return [{"name": bus.name} for bus in records.spec.satellites]
    replay = Replay(records)
    return [
        {
            "name": bus.name,
            "battery": {"limit": bus.battery_wh, **replay.battery_wh(sat)},
            "memory": {"limit": bus.memory_mb, **replay.memory_mb(sat)},
        }
        for sat, bus in enumerate(records.spec.satellites)
    ]


def _tasks(records: Records, outcomes: Outcomes) -> dict[str, Any]:
    tasks = records.tasks
    columns = {
        "id": tasks.id,
        "group": outcomes.groups,
        "reason": outcomes.reasons,
        "image": outcomes.first_images,
        "lat": tasks.lat.round(6),
        "lon": tasks.lon.round(6),
        "priority": tasks.priority,
        "release_s": tasks.release_s,
    }
    if not np.isnan(tasks.share).all():  # otherwise a task earns its priority or nothing
        columns["value"] = tasks.value
    return columns | _filled(tasks, _RARE_TASK_COLUMNS)


def _filled(table: object, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of some columns that are not all blank."""
    columns = {name: getattr(table, name) for name in names}
    return {
        name: column
        for name, column in columns.items()
        if (any(column) if isinstance(column, list) else not np.isnan(column).all())
    }


def _uplink_waits_s(records: Records, outcomes: Outcomes) -> Floats:
    """For each task imaged, the time from its request until the satellite of its first image could be told."""
    if not records.spec.uplink:
        return np.zeros(0)
    contacts = records.contacts
    firsts = np.array([image for image in outcomes.first_images if image is not None], np.int64)
    release_s = records.tasks.release_s[records.images.task[firsts]]
    sats = records.images.sat[firsts]
    opens_s = np.full(len(firsts), np.nan)
    for sat in np.unique(sats):
        own = contacts.sat == sat
        next_contact = np.searchsorted(contacts.end_s[own], release_s[sats == sat])
        opens_s[sats == sat] = np.append(contacts.start_s[own], np.nan)[next_contact]
    waits_s: Floats = np.maximum(opens_s - release_s, 0.0)
    waits_s[release_s == 0] = 0.0  # the first plan is loaded before the start
    return waits_s.round(3)
