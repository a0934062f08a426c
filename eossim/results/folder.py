"""Writes the output folder of a run or plan. docs/outputs.md describes its files."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eossim.inputs.faults import python_warning
from eossim.results.files import read_summary, write_csv, write_json
from eossim.results.history import History
from eossim.results.summary import Summary
from eossim.results.tables import Sheet
from scheduler.errors import InputError

Log = Callable[[str, Mapping[str, Any]], None]  # told an event's name and its fields

_ENCODER = json.JSONEncoder(default=str)
_OPTIONAL_FILES = ("hindsight.csv", "contacts.csv", "attempts.csv", "feeds.json", "observations.geojson", "report.html")


def no_log(event: str, fields: Mapping[str, Any]) -> None:
    """Keeps no record."""


def prepare(folder: Path) -> None:
    """Make the folder, and clear what an earlier run left that this one might not replace. Warns of that result."""
    try:
        _refuse_users_tasks(folder / "tasks.csv")
        if (folder / "summary.json").is_file():
            python_warning(f"{folder} holds {_earlier_result(folder)}, which this result replaces")
        folder.mkdir(parents=True, exist_ok=True)
        for name in _OPTIONAL_FILES:
            (folder / name).unlink(missing_ok=True)
        (folder / "events.jsonl").write_bytes(b"")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


@contextmanager
def event_log(folder: Path | None) -> Iterator[Log]:
    """Writes events.jsonl a line at a time, so that a killed run keeps its record."""
    if folder is None:
        yield no_log
        return
    import structlog

    def render(logger: Any, level: str, entry: Mapping[str, Any]) -> str:
        return _line(entry["event"], entry["fields"])

    with (folder / "events.jsonl").open("a", encoding="utf-8") as file:
        logger = structlog.wrap_logger(structlog.WriteLogger(file), [render], structlog.BoundLogger).bind()
        yield lambda event, fields: logger.info(event, fields=fields)


def write_only_event(folder: Path, event: str, fields: Mapping[str, Any]) -> None:
    """Write the events.jsonl of a job that has one event, and so no need to load a logger."""
    (folder / "events.jsonl").write_text(_line(event, fields) + "\n", encoding="utf-8")


def write_folder(folder: Path, history: History, summary: Summary, tables: Mapping[str, Sheet]) -> None:
    """Write the mission, the tables and the summary."""
    write_json(folder / "mission.json", history.sky.spec)
    for name, sheet in tables.items():
        write_csv(folder / f"{name}.csv", sheet.header, sheet.rows)
    if from_feeds := [outcome.task for outcome in history.outcomes.values() if outcome.source == "feed"]:
        write_json(folder / "feeds.json", from_feeds)
    write_json(folder / "summary.json", summary)  # last, so that it never says more than the tables hold


def _line(event: str, fields: Mapping[str, Any]) -> str:
    return _ENCODER.encode({"event": event, **fields})


def _refuse_users_tasks(path: Path) -> None:
    if not path.is_file():
        return
    with path.open("rb") as file:
        if not file.read(100).startswith(b"id,state,reason,"):
            raise InputError(f"{path} is not from an earlier run; choose another folder for --out")


def _earlier_result(folder: Path) -> str:
    try:
        summary = read_summary(folder)
    except InputError:
        return "a summary.json"
    if summary.get("kind") in ("run", "plan"):
        return f"an earlier {summary['kind']} of {summary.get('scenario')!r}"
    return "an earlier comparison" if summary.get("kind") == "compare" else "a summary.json"
