"""Sends a task file to a running scheduler, in such a way that it can be sent again and again."""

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
    read_at = datetime.now(UTC).replace(microsecond=0)
    feed = read_feed(file, settings, warn, note, now=read_at)
    if feed.from_now:
        feed = _shifted(feed, client.time().replace(microsecond=0) - read_at)
    known = _known(client, [task.id for task in feed.tasks] if revises else list(feed.from_now))
    tasks = feed.keeping_times(known)
    if not revises:
        reply = client.submit(tasks)
        return Delivery(accepted=len(reply["accepted"]), revised=0, refusals=_refusals(reply))
    new = [task for task in tasks if task.id not in known]
    changed = [task for task in tasks if task.id in known and task != known[task.id]]
    updated = client.revise(changed)
    refusals = _refusals(updated)
    if adds:
        refusals += _refusals(client.submit(new))
    else:
        refusals += [f"{task.id!r}: no task has this id; `eossim submit --update` adds new ones too" for task in new]
    return Delivery(accepted=len(tasks) - len(refusals), revised=len(updated["accepted"]), refusals=refusals)


def _known(client: Caller, ids: list[str]) -> dict[str, Task]:
    return msgspec.convert(client.requests(ids), dict[str, Task])


def _shifted(feed: Feed, shift: timedelta) -> Feed:
    """With the times that count from now counted from the mission's time, which need not be the wall clock's."""
    tasks = [
        replace(task, **{name: getattr(task, name) + shift for name in feed.from_now.get(task.id, ())})
        for task in feed.tasks
    ]
    return Feed(tasks=tasks, from_now=feed.from_now)


def _refusals(reply: Mapping[str, Any]) -> list[str]:
    return [f"{one['id']!r}: {one['reason']}" for one in reply["rejected"]]
