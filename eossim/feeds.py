"""Sends a task file to a running scheduler, in such a way that it can be sent again and again."""

import dataclasses
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from eossim.inputs import Feed, read_feed
from scheduler.model.tasks import Task
from scheduler.service.calls import Caller


class Delivery(NamedTuple):
    """What became of a file's rows."""

    accepted: int  # new, unchanged or revised
    revised: int
    refusals: list[str]


def deliver(
    client: Caller,
    file: str,
    settings: Mapping[str, Any],
    *,
    adds: bool,
    revises: bool,
    note: Callable[[str], None],
    warn: Callable[[str], None],
) -> Delivery:
    """With `adds`, rows with new ids are submitted. With `revises`, rows that differ from their tasks are applied."""

    def places(ids: list[str]) -> dict[str, tuple[float, float]]:
        return {task.id: (task.lat, task.lon) for task in _known(client, ids).values()}

    read_at = datetime.now(UTC).replace(microsecond=0)
    feed = read_feed(file, settings, warn, note, now=read_at, places=None if adds else places)
    if feed.from_now:
        feed = _shifted(feed, client.time().replace(microsecond=0) - read_at)
    known = _known(client, [task.id for task in feed.tasks] if revises else list(feed.from_now))
    tasks = feed.keeping_times(known)
    if not revises:
        reply = client.submit(tasks)
        return Delivery(accepted=len(reply["accepted"]), revised=0, refusals=_refusals(reply))
    new = [task for task in tasks if task.id not in known]
    changes = {task.id: _changes(known[task.id], task, feed.given) for task in tasks if task.id in known}
    updated = client.update({"id": task_id, **fields} for task_id, fields in changes.items() if fields)
    refusals = _refusals(updated)
    if adds:
        refusals += _refusals(client.submit(new))
    else:
        refusals += [f"{task.id!r}: no task has this id; `eossim submit --update` adds new ones too" for task in new]
    return Delivery(accepted=len(tasks) - len(refusals), revised=len(updated["accepted"]), refusals=refusals)


def _known(client: Caller, ids: list[str]) -> dict[str, Task]:
    return msgspec.convert(client.requests(ids), dict[str, Task])


def _changes(old: Task, new: Task, given: frozenset[str]) -> dict[str, Any]:
    """The fields that a row states otherwise than its task. Those that the file does not state keep their values."""
    stated = {name: getattr(new, name) for name in given}
    if "labels" in stated:
        stated["labels"] = (old.labels or {}) | (new.labels or {}) or None
    changes = {name: value for name, value in stated.items() if value != getattr(old, name)}
    if "geometry" in changes:  # the place goes with it
        changes |= {"lat": new.lat, "lon": new.lon}
    return changes


def _shifted(feed: Feed, shift: timedelta) -> Feed:
    """With the times that count from now counted from the mission's time, which need not be the wall clock's."""
    tasks = [
        replace(task, **{name: getattr(task, name) + shift for name in feed.from_now.get(task.id, ())})
        for task in feed.tasks
    ]
    return dataclasses.replace(feed, tasks=tasks)


def _refusals(reply: Mapping[str, Any]) -> list[str]:
    return [f"{one['id']!r}: {one['reason']}" for one in reply["rejected"]]
