"""A first scenario for a user's files: short, commented, and able to run as it is."""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from msgspec.structs import replace

from eossim.inputs.faults import Faults, counted, unheard
from eossim.inputs.formats.table import FileOptions
from eossim.inputs.keys import checked, with_usual_keys
from eossim.inputs.readers.elements import ElementSet, read_element_file
from eossim.inputs.readers.priorities import guessed_numbers
from eossim.inputs.readers.selection import apply_where
from eossim.inputs.readers.tasks import TaskFile, read_task_file, task_columns_of
from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.tasks import Task

_DAY = timedelta(days=1)
_ELEMENTS_LAST = timedelta(days=14)
_LONGEST_H = 7 * 24
_USUAL_H = 48


class _Key(NamedTuple):
    """One line of a table. One that is not `is_set` is written as a comment, for the user to take up."""

    name: str
    value: Any
    remark: str = ""
    is_set: bool = True


class Draft(NamedTuple):
    """A scenario's text, and the guesses in it that change the plan."""

    text: str
    guesses: list[str]


def draft_scenario(
    elements: Path | None, tasks: Path | None, task_keys: Mapping[str, Any], folder: Path, now: datetime
) -> Draft:
    """A scenario to be kept in `folder`. A file that is not given is replaced by generated orbits or tasks."""
    sets, fleet_keys = _orbits(elements, folder) if elements else ([], _GENERATED_ORBITS)
    epoch = median_low(one.elements.epoch for one in sets) if sets else None
    orders, entry_keys = _orders(tasks, with_usual_keys(task_keys), folder, now) if tasks else ([], _GENERATED_TASKS)
    is_replayed = any(key.name == "replay" and key.value for key in entry_keys)
    if not is_replayed and _is_old_feed(orders, epoch):
        is_replayed = True
        entry_keys = [*entry_keys, _Key("replay", True, "a guess: its times are far from the epoch, so they are moved")]
    tables = {
        "[scenario]": _span(orders, epoch, is_replayed, now),
        "[[fleet]]": [*fleet_keys, *_abilities(orders)],
        "[[tasks]]": entry_keys,
    }
    blocks = ["# Run it with `eossim plan` or `eossim run`. docs/scenarios.md has every key."]
    blocks += ["\n".join([heading, *map(_line, keys)]) for heading, keys in tables.items()]
    guesses = [_line(key) for keys in tables.values() for key in keys if key.remark.startswith("a guess")]
    return Draft(text="\n\n".join(blocks) + "\n", guesses=guesses)


_GENERATED_ORBITS = [
    _Key("constellation", "sun-synchronous", 'or, for real orbits, only: elements = "fleet.tle"'),
    _Key("satellites", 4),
    _Key("altitude_km", 700),
    _Key("ltdn", "10:30", "the local time at which they cross the equator southward"),
]
_GENERATED_TASKS = [
    _Key("generator", "poisson", 'or, for your own orders, only: file = "orders.csv"'),
    _Key("backlog", 50, "known at the start"),
    _Key("rate_per_h", 10),
    _Key("lifetime_h", [6, 24]),
]


def _orbits(path: Path, folder: Path) -> tuple[list[ElementSet], list[_Key]]:
    sets = read_element_file(path, None, FileOptions(), unheard).selected(None)
    keys = [_Key("elements", _relative(path, folder), counted(len(sets), "satellite"))]
    names = [one.name for one in sets[:2]]
    if len(sets) > limits.SATELLITES:
        keys.append(_Key("select", names, f"a guess: a scenario has at most {limits.SATELLITES:,} satellites"))
    elif len(sets) > 1:
        keys.append(_Key("select", names, "names, patterns with *, or catalogue numbers", is_set=False))
    return sets, keys


def _orders(path: Path, stated: dict[str, Any], folder: Path, now: datetime) -> tuple[list[Task], list[_Key]]:
    if "file" in stated:
        raise InputError("--set: name the file with --tasks")
    entry = checked(stated, TaskFile, "--set")
    keys = [_Key(name, value) for name, value in stated.items()]
    if not entry.priority_words and (words := _priority_words(path, entry)):
        keys.append(_Key("priority_words", words, "a guess: what each is worth"))
        entry = checked(stated | {"priority_words": words}, TaskFile, "--set")
    feed = read_task_file(path, entry, now, unheard, unheard)
    first = _Key("file", _relative(path, folder), counted(len(feed.tasks), "task"))
    offers = [
        _Key("timezone", "Europe/Paris", "for times with no zone, which are otherwise UTC", is_set=False),
        _Key("columns", {"priority": "Score"}, "for a heading that is not recognised", is_set=False),
    ]
    orders = [_undated(task, feed.from_now.get(task.id, ()), entry.replay) for task in feed.tasks]
    return orders, [first, *keys, *(offer for offer in offers if offer.name not in stated)]


def _undated(task: Task, from_now: Sequence[str], is_replayed: bool) -> Task:
    """A deadline that only counts from now says nothing of when the scenario should start."""
    return replace(task, deadline=None) if from_now and not is_replayed else task


def _priority_words(path: Path, entry: TaskFile) -> dict[str, int]:
    with Faults() as faults:
        columns = task_columns_of(path, entry, faults, unheard)
        apply_where(columns, entry.where)
    return guessed_numbers(columns.cells("priority")) if "priority" in columns.found else {}


def _relative(path: Path, folder: Path) -> str:
    """A path from the scenario's folder, unless the two have little in common."""
    try:
        relative = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    except ValueError:  # on another drive
        return path.absolute().as_posix()
    return (relative if relative.parts.count("..") <= 2 else path.absolute()).as_posix()


def _is_old_feed(orders: Sequence[Task], epoch: datetime | None) -> bool:
    """Whether the tasks are events with no dates to keep, from a time that the elements cannot reach."""
    releases = [task.release for task in orders if task.release]
    has_dates = any(task.earliest or task.deadline for task in orders)
    return bool(epoch and releases and not has_dates and abs(min(releases) - epoch) > _ELEMENTS_LAST)


def _span(orders: Sequence[Task], epoch: datetime | None, is_replayed: bool, now: datetime) -> list[_Key]:
    openings = [max(filter(None, (task.release, task.earliest)), default=None) for task in orders]
    deadlines = [task.deadline for task in orders if task.deadline]
    first = min(filter(None, openings), default=None)
    last = max([*filter(None, openings), *deadlines], default=None)
    start, why = _start(None if is_replayed else first, [] if is_replayed else deadlines, epoch, now)
    needed = timedelta(hours=_USUAL_H)
    if last is not None:
        has_open_end = any(opening and not task.deadline for task, opening in zip(orders, openings, strict=True))
        needed = last - (first if is_replayed and first else start) + (_DAY if has_open_end else timedelta())
    hours = max(math.ceil(needed / timedelta(hours=1)), 24)
    remark = f"a guess: the tasks go on for {hours / 24:.0f} days" if hours > _LONGEST_H else ""
    return [_Key("start", start, why), _Key("hours", min(hours, _LONGEST_H), remark)]


def _start(
    first: datetime | None, deadlines: list[datetime], epoch: datetime | None, now: datetime
) -> tuple[datetime, str]:
    """A whole hour, and why it was chosen. `first` is when the first task opens."""
    usual = _whole_hour(epoch or now)
    why = "the epoch of the elements" if epoch else "when this file was written"
    due = min(deadlines, default=None)
    if first is None and (due is None or usual + _DAY <= due <= usual + _LONGEST_H * timedelta(hours=1)):
        return usual, why
    if due is not None and (first is None or due < first):
        return _whole_hour(due - _DAY), "a day before the first deadline"
    assert first is not None
    still_open = due is None or usual + _DAY <= due
    if epoch and first < usual - _ELEMENTS_LAST and deadlines and still_open:
        return usual, why
    return _whole_hour(first - timedelta(minutes=5)), "just before the first task opens"


def _whole_hour(moment: datetime) -> datetime:
    return moment.replace(minute=0, second=0, microsecond=0)


def _abilities(orders: Sequence[Task]) -> list[_Key]:
    """What the satellites can do, which no element file says. What the tasks need is switched on."""
    has_pairs = any(task.is_stereo for task in orders)
    needs_width = any(task.is_area or task.radius_km for task in orders)
    sensors = Counter(task.sensor for task in orders if task.sensor)
    sensor = max(sensors, key=sensors.__getitem__, default="")
    is_radar = sensor.casefold() in ("radar", "sar")
    sharpest_m = min((task.max_gsd_m for task in orders if task.max_gsd_m), default=None)
    keys = [
        _Key("pointing", "agile", "a guess: stereo pairs need it")
        if has_pairs
        else _Key("pointing", "roll", 'or "agile"'),
        _Key("max_off_nadir_deg", 30),
        _Key("min_sun_elevation_deg", 10, "images by daylight only; remove it for radar", is_set=not is_radar),
        _Key("fov_deg", 2, f"{'a guess: ' if needs_width else ''}the field of view, for areas", is_set=needs_width),
        _Key("max_images", 50, "for each satellite and day", is_set=False),
    ]
    if sensor:
        keys.append(_Key("sensor", sensor, "a guess: what most tasks ask for; each kind needs its own [[fleet]]"))
    if sharpest_m:
        keys.append(_Key("gsd_m", sharpest_m, "a guess: the sharpest that a task asks for"))
    return keys


def _line(key: _Key) -> str:
    line = f"{'' if key.is_set else '# '}{_toml_key(key.name)} = {_toml(key.value)}"
    return f"{line}  # {key.remark}" if key.remark else line


def _toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml_key(name)} = {_toml(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if hasattr(value, "isoformat"):
        return str(value.isoformat()).replace("+00:00", "Z")
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
