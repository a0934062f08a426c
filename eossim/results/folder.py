"""The output folder of a run or plan. docs/outputs.md describes its files."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import msgspec
import structlog

from eossim.inputs.formats.spreadsheet import protect, restore
from eossim.results.history import Attempt, History
from scheduler.errors import InputError
from scheduler.model.times import iso
from scheduler.orbits.sky import Sky

FORMAT = 1
_IMAGE_COLUMNS = ("task", "satellite", "start", "end", "priority", "angle_deg", "data_mb")
_TASK_COLUMNS = (
    "lat",
    "lon",
    "priority",
    "duration_s",
    "release",
    "earliest",
    "deadline",
    "alt_m",
    "sensor",
    "max_gsd_m",
)
_OPTIONAL_FILES = ("hindsight.csv", "contacts.csv", "attempts.csv", "feeds.json", "report.html")


@contextmanager
def replacing(path: Path) -> Iterator[IO[str]]:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path) as file:
        writer = csv.writer(file)  # its CRLF endings make it quote a lone carriage return in a user's text
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def read_csv(path: Path) -> list[dict[str, str]]:
    """One of our own tables. A missing file has no rows."""
    if not path.is_file():
        return []
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            return [{key: restore(text or "") for key, text in row.items() if key} for row in csv.DictReader(file)]
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a CSV file in UTF-8: {error}") from None


def write_json(path: Path, data: Any) -> None:
    with replacing(path) as file:
        file.write(msgspec.json.format(msgspec.json.encode(data), indent=2).decode() + "\n")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if not isinstance(summary, dict):
        raise InputError(f"{path} must hold a JSON object")
    if isinstance(found := summary.get("format"), int) and found > FORMAT:
        raise InputError(f"{path} has format {found} and this version reads up to {FORMAT}; upgrade eossim")
    return summary


def prepare(folder: Path) -> None:
    """Make the folder, and clear what an earlier run left that this one might not replace."""
    try:
        if (tasks := folder / "tasks.csv").is_file():
            with tasks.open("rb") as file:
                if not file.read(100).startswith(b"id,state,reason,"):
                    raise InputError(f"{tasks} is not from an earlier run; choose another folder for --out")
        folder.mkdir(parents=True, exist_ok=True)
        for name in _OPTIONAL_FILES:
            (folder / name).unlink(missing_ok=True)
        (folder / "events.jsonl").write_bytes(b"")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


@contextmanager
def event_log(folder: Path | None) -> Iterator[Any]:
    """A structlog logger that writes events.jsonl a line at a time, so that a killed run keeps its record."""
    if folder is None:
        yield structlog.wrap_logger(structlog.ReturnLogger(), processors=[], wrapper_class=structlog.BoundLogger).bind()
        return
    with (folder / "events.jsonl").open("a", encoding="utf-8") as file:
        renderer = structlog.processors.JSONRenderer(default=str)
        processors: list[Any] = [lambda logger, level, fields: {"event": fields.pop("event"), **fields}, renderer]
        yield structlog.wrap_logger(structlog.WriteLogger(file), processors, wrapper_class=structlog.BoundLogger).bind()


def write_folder(
    folder: Path, sky: Sky, history: History, summary: dict[str, Any], best: Sequence[Attempt] | None = None
) -> None:
    def image(attempt: Attempt) -> list[Any]:
        name, priority = sky.spec.satellites[attempt.sat].name, history.outcomes[attempt.task].task.priority
        return [
            attempt.task,
            name,
            at(attempt.start_s),
            at(attempt.end_s),
            priority,
            round(attempt.angle_deg, 3),
            attempt.data_mb,
        ]

    def at(seconds: float | None) -> str | None:
        return None if seconds is None else sky.epoch.iso(seconds)

    observations = history.observations
    write_json(folder / "summary.json", summary)
    write_json(folder / "mission.json", sky.spec)
    write_csv(
        folder / "observations.csv",
        (*_IMAGE_COLUMNS, "delivered"),
        ([*image(attempt), at(history.delivered_s(attempt))] for attempt in observations),
    )
    write_csv(
        folder / "tasks.csv",
        ("id", "state", "reason", *_TASK_COLUMNS, "source"),
        (
            [
                key,
                outcome.state,
                outcome.reason,
                *(getattr(outcome.task, name) for name in _TASK_COLUMNS),
                outcome.source,
            ]
            for key, outcome in history.outcomes.items()
        ),
    )
    if from_feeds := [outcome.task for outcome in history.outcomes.values() if outcome.source == "feed"]:
        write_json(folder / "feeds.json", from_feeds)
    if summary["kind"] == "run":
        rows = ([*image(attempt), attempt.planned_mb, attempt.outcome, attempt.reason] for attempt in history.attempts)
        write_csv(folder / "attempts.csv", (*_IMAGE_COLUMNS, "planned_mb", "outcome", "reason"), rows)
    if best is not None:
        write_csv(folder / "hindsight.csv", _IMAGE_COLUMNS, map(image, sorted(best, key=lambda a: (a.start_s, a.sat))))
    if sky.spec.stations:
        contacts = sorted(
            (start_s, sat, end_s, station, antenna, round(memory.sent_mb.get(start_s, 0.0), 3))
            for sat, memory in enumerate(history.memories)
            for _, station, antenna, start_s, end_s, _ in sky.contacts(sat, 0.0, history.reached_s).tolist()
        )
        write_csv(
            folder / "contacts.csv",
            ("satellite", "station", "antenna", "start", "end", "sent_mb"),
            (
                [
                    sky.spec.satellites[sat].name,
                    sky.spec.stations[station].name,
                    antenna + 1,
                    at(start_s),
                    at(end_s),
                    sent_mb,
                ]
                for start_s, sat, end_s, station, antenna, sent_mb in contacts
            ),
        )


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return protect(value)
    if isinstance(value, datetime):
        return iso(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
