"""The folder of a run or plan, read back. Times are seconds since the start, and NaN where there is none."""

import math
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from eossim.report.summaries import Summary, damaged
from eossim.report.tables import Columns
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.spec import MissionSpec
from scheduler.model.times import Epoch


class Tasks(Struct):
    id: list[str]
    state: list[str]
    reason: list[str]
    lat: Floats
    lon: Floats  # within ±180
    alt_m: Floats
    priority: Floats
    release_s: Floats
    deadline_s: Floats


class Images(Struct):
    """Every image that was commanded, or planned. Each satellite's are in order of time."""

    task: Ints
    sat: Ints
    start_s: Floats
    end_s: Floats
    angle_deg: Floats
    planned_mb: Floats
    data_mb: Floats
    outcome: list[str]
    reason: list[str]
    delivered_s: Floats


class Contacts(Struct):
    sat: Ints
    station: Ints
    start_s: Floats
    end_s: Floats
    sent_mb: Floats


class Gains(Struct):
    """What the plan made with hindsight earns, and when."""

    end_s: Floats
    priority: Floats


class Events(Struct):
    outages: list[tuple[int, float, float]]  # satellite, start, end
    rounds: list[tuple[float, float]]  # when, and how long it took
    urgent: list[tuple[float, float]]


class Records(NamedTuple):
    summary: Summary
    spec: MissionSpec
    reached_s: float
    tasks: Tasks
    images: Images
    contacts: Contacts
    hindsight: Gains
    events: Events


class _Event(Struct):
    event: str
    time: str = ""
    satellite: str | None = None
    start: str | None = None
    end: str | None = None
    replan_s: float = 0.0
    urgent: bool = False


def read_records(folder: Path, summary: Summary) -> Records:
    spec = _read_mission(folder / "mission.json")
    epoch, sat_of = Epoch(spec.start), {satellite.name: sat for sat, satellite in enumerate(spec.satellites)}
    try:
        reached_s = min(max(epoch.seconds(summary.reached), 0.0), spec.end_s)
    except (ValueError, OverflowError) as error:
        raise damaged(folder / "summary.json", f"reached: {error}") from None
    tasks = _read_tasks(Columns(folder / "tasks.csv"), epoch)
    best = Columns(folder / "hindsight.csv", summary.hindsight is not None)
    return Records(
        summary,
        spec,
        reached_s,
        tasks,
        _read_images(folder, summary.is_run, tasks, sat_of, epoch),
        _read_contacts(Columns(folder / "contacts.csv", bool(spec.stations)), spec, sat_of, epoch),
        Gains(best.seconds("end", epoch), best.numbers("priority")),
        _read_events(folder / "events.jsonl", sat_of, epoch) if summary.is_run else Events([], [], []),
    )


def _read_mission(path: Path) -> MissionSpec:
    try:
        spec = msgspec.json.decode(path.read_bytes(), type=MissionSpec)
    except (OSError, UnicodeError, msgspec.DecodeError) as error:
        raise damaged(path, getattr(error, "strerror", None) or error) from None
    if spec.hours is None:
        raise damaged(path, "hours is missing")
    return spec


def _read_tasks(file: Columns, epoch: Epoch) -> Tasks:
    lon = file.numbers("lon")
    return Tasks(
        file.texts("id"),
        file.texts("state"),
        file.texts("reason"),
        file.numbers("lat"),
        np.where(lon > 180, lon - 360, lon),
        file.numbers("alt_m"),
        file.numbers("priority"),
        np.maximum(file.seconds("release", epoch, 0.0), 0.0),
        file.seconds("deadline", epoch, math.nan),
    )


def _read_images(folder: Path, is_run: bool, tasks: Tasks, sat_of: dict[str, int], epoch: Epoch) -> Images:
    taken = Columns(folder / "observations.csv")
    file = Columns(folder / "attempts.csv") if is_run else taken
    delivered_s = dict(zip(taken.texts("task"), taken.seconds("delivered", epoch, math.nan).tolist(), strict=True))
    ids = file.texts("task")
    outcomes = file.texts("outcome") if is_run else ["completed"] * len(ids)
    return Images(
        file.places("task", {key: place for place, key in enumerate(tasks.id)}),
        file.places("satellite", sat_of),
        file.seconds("start", epoch),
        file.seconds("end", epoch),
        file.numbers("angle_deg"),
        file.numbers("planned_mb" if is_run else "data_mb"),
        file.numbers("data_mb"),
        outcomes,
        file.texts("reason") if is_run else [""] * len(ids),
        np.where(np.array(outcomes, str) == "completed", [delivered_s.get(key, math.nan) for key in ids], math.nan),
    )


def _read_contacts(file: Columns, spec: MissionSpec, sat_of: dict[str, int], epoch: Epoch) -> Contacts:
    return Contacts(
        file.places("satellite", sat_of),
        file.places("station", {station.name: place for place, station in enumerate(spec.stations)}),
        file.seconds("start", epoch),
        file.seconds("end", epoch),
        file.numbers("sent_mb"),
    )


def _read_events(path: Path, sat_of: dict[str, int], epoch: Epoch) -> Events:
    events, decode = Events([], [], []), msgspec.json.Decoder(_Event).decode
    try:
        lines = path.read_bytes().split(b"\n")[:-1]  # a killed run may leave half a line at the end
    except OSError as error:
        raise damaged(path, error.strerror) from None
    for place, line in enumerate(lines, 1):
        try:
            event = decode(line)
            if event.event == "round" or (event.event == "placement" and event.urgent):
                (events.urgent if event.urgent else events.rounds).append((epoch.seconds(event.time), event.replan_s))
            elif event.event == "outage" and event.satellite in sat_of and event.start and event.end:
                events.outages.append((sat_of[event.satellite], epoch.seconds(event.start), epoch.seconds(event.end)))
        except (ValueError, OverflowError, msgspec.DecodeError) as error:
            raise damaged(path, f"line {place}: {error}") from None
    return events
