"""The folder of a run or plan, read back. Times are seconds since the start, and a number is NaN where there is none.

A folder in format 1 gives the same records, with what it lacks left blank or worked out.
"""

import math
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from eossim.results.columns import Columns
from eossim.results.files import damaged, read_summary
from eossim.results.summary import Summary, shaped
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.spec import MissionSpec
from scheduler.model.times import Epoch


class Tasks(Struct, kw_only=True):
    """The columns of tasks.csv."""

    id: list[str]
    state: list[str]
    reason: list[str]
    lat: Floats
    lon: Floats  # within ±180
    alt_m: Floats
    priority: Floats
    release_s: Floats
    deadline_s: Floats
    value: Floats
    share: Floats
    visits_done: Floats
    visits: Floats
    geometry: list[str]
    is_stereo: NDArray[np.bool_]
    cause: list[str]
    detail: list[str]
    labels: dict[str, list[str]]


class Images(Struct, kw_only=True):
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
    value: Floats
    is_observation: NDArray[np.bool_]
    roll_deg: Floats
    pitch_deg: Floats
    placed_by: list[str]
    chance: Floats
    forecast_cloud_pct: Floats
    cloud_pct: Floats
    usable_share: Floats
    visit: Ints
    lost_ground: list[str]  # WKT, for a strip that is partly under cloud


class Contacts(Struct, kw_only=True):
    """The columns of contacts.csv."""

    sat: Ints
    station: Ints
    start_s: Floats
    end_s: Floats
    sent_mb: Floats


class Gains(Struct, kw_only=True):
    """What the plan made with hindsight earns, and when."""

    end_s: Floats
    value: Floats


class Events(Struct):
    """What is taken from events.jsonl."""

    outages: list[tuple[int, float, float]] = []  # satellite, start, end
    rounds: list[tuple[float, float]] = []  # when, and how long it took
    urgent: list[tuple[float, float]] = []


class Records(NamedTuple):
    """A whole folder."""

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


def read_records(folder: Path, summary: Summary | None = None) -> Records:
    """Read a folder, whose summary the caller may have read already. A damaged file is refused by name."""
    summary = summary or shaped(read_summary(folder), Summary, folder / "summary.json")
    spec = _read_mission(folder / "mission.json")
    epoch = Epoch(spec.start)
    sat_of = {satellite.name: sat for sat, satellite in enumerate(spec.satellites)}
    try:
        reached_s = min(max(epoch.seconds(summary.reached), 0.0), spec.end_s)
    except (ValueError, OverflowError) as error:
        raise damaged(folder / "summary.json", f"reached: {error}") from None
    task_file = Columns(folder / "tasks.csv")
    task_of = {task_id: place for place, task_id in enumerate(task_file.texts("id"))}
    images = _read_images(folder, summary.is_run, task_of, sat_of, epoch)
    best = Columns(folder / "hindsight.csv", is_needed=summary.hindsight is not None)
    return Records(
        summary=summary,
        spec=spec,
        reached_s=reached_s,
        tasks=_read_tasks(task_file, images, summary, epoch),
        images=images,
        contacts=_read_contacts(folder, spec, sat_of, epoch),
        hindsight=Gains(end_s=best.seconds("end", epoch), value=_values(best)),
        events=_read_events(folder / "events.jsonl", sat_of, epoch) if summary.is_run else Events(),
    )


def _read_mission(path: Path) -> MissionSpec:
    try:
        spec = msgspec.json.decode(path.read_bytes(), type=MissionSpec)
    except (OSError, UnicodeError, msgspec.DecodeError) as error:
        raise damaged(path, error) from None
    if spec.hours is None:
        raise damaged(path, "hours is missing")
    return spec


def _values(file: Columns) -> Floats:
    """What each image earns. With no column for it, every task has one image, which earns its priority."""
    return file.numbers("value" if "value" in file else "priority")


def _read_tasks(file: Columns, images: Images, summary: Summary, epoch: Epoch) -> Tasks:
    lon = file.numbers("lon")
    return Tasks(
        id=file.texts("id"),
        state=file.texts("state"),
        reason=file.texts("reason"),
        lat=file.numbers("lat"),
        lon=np.where(lon > 180, lon - 360, lon),
        alt_m=file.numbers("alt_m"),
        priority=file.numbers("priority"),
        release_s=np.maximum(file.seconds("release", epoch, blank_s=0.0), 0.0),
        deadline_s=file.seconds("deadline", epoch, blank_s=math.nan),
        value=np.bincount(images.task, images.value, minlength=len(file)).astype(float),
        share=file.optional_numbers("share"),
        visits_done=file.optional_numbers("visits_done"),
        visits=file.optional_numbers("visits"),
        geometry=file.optional_texts("geometry"),
        is_stereo=~np.isnan(file.optional_numbers("stereo_min_deg")),
        cause=file.optional_texts("cause"),
        detail=file.optional_texts("detail"),
        labels={heading: file.texts(heading) for heading in summary.labels},
    )


def _read_images(folder: Path, is_run: bool, task_of: dict[str, int], sat_of: dict[str, int], epoch: Epoch) -> Images:
    observations = Columns(folder / "observations.csv")
    file = Columns(folder / "attempts.csv") if is_run else observations
    observation_of = {key: place for place, key in enumerate(_image_keys(observations))}
    places = np.array([observation_of.get(key, -1) for key in _image_keys(file)], np.int64)

    def from_observations(values: Floats, otherwise: float) -> Floats:
        return np.append(values, otherwise)[places]  # the place -1 finds what is appended

    return Images(
        task=file.places("task", task_of),
        sat=file.places("satellite", sat_of),
        start_s=file.seconds("start", epoch),
        end_s=file.seconds("end", epoch),
        angle_deg=file.numbers("angle_deg"),
        planned_mb=file.numbers("planned_mb" if is_run else "data_mb"),
        data_mb=file.numbers("data_mb"),
        outcome=file.texts("outcome") if is_run else ["completed"] * len(file),
        reason=file.texts("reason") if is_run else [""] * len(file),
        delivered_s=from_observations(observations.seconds("delivered", epoch, blank_s=math.nan), math.nan),
        value=from_observations(_values(observations), 0.0),
        is_observation=places >= 0,
        roll_deg=file.optional_numbers("roll_deg"),
        pitch_deg=file.optional_numbers("pitch_deg"),
        placed_by=file.optional_texts("placed_by"),
        chance=file.optional_numbers("chance"),
        forecast_cloud_pct=file.optional_numbers("forecast_cloud_pct"),
        cloud_pct=file.optional_numbers("cloud_pct"),
        usable_share=file.optional_numbers("usable_share"),
        visit=np.nan_to_num(file.optional_numbers("visit")).astype(np.int64),
        lost_ground=file.optional_texts("lost_ground"),
    )


def _image_keys(file: Columns) -> list[tuple[str, str, str]]:
    return list(zip(file.texts("task"), file.texts("satellite"), file.texts("start"), strict=True))


def _read_contacts(folder: Path, spec: MissionSpec, sat_of: dict[str, int], epoch: Epoch) -> Contacts:
    file = Columns(folder / "contacts.csv", is_needed=bool(spec.stations))
    station_of = {station.name: place for place, station in enumerate(spec.stations)}
    return Contacts(
        sat=file.places("satellite", sat_of),
        station=file.places("station", station_of),
        start_s=file.seconds("start", epoch),
        end_s=file.seconds("end", epoch),
        sent_mb=file.numbers("sent_mb"),
    )


def _read_events(path: Path, sat_of: dict[str, int], epoch: Epoch) -> Events:
    events = Events()
    decoder = msgspec.json.Decoder(_Event)
    try:
        lines = path.read_bytes().split(b"\n")[:-1]  # a killed run may leave half a line at the end
    except OSError as error:
        raise damaged(path, error) from None
    for place, line in enumerate(lines, 1):
        try:
            _note(decoder.decode(line), events, sat_of, epoch)
        except (ValueError, OverflowError, msgspec.DecodeError) as error:
            raise damaged(path, f"line {place}: {error}") from None
    return events


def _note(event: _Event, events: Events, sat_of: dict[str, int], epoch: Epoch) -> None:
    if event.event == "round":
        events.rounds.append((epoch.seconds(event.time), event.replan_s))
    elif event.event == "placement" and event.urgent:
        events.urgent.append((epoch.seconds(event.time), event.replan_s))
    elif event.event == "outage" and event.satellite in sat_of and event.start and event.end:
        events.outages.append((sat_of[event.satellite], epoch.seconds(event.start), epoch.seconds(event.end)))
