"""Drops a mission's old closed tasks and events."""

from bisect import bisect_right
from typing import NamedTuple

from scheduler.service.hosting import Hosted
from scheduler.service.journal import Journal
from scheduler.service.wire import unpack_trusted


class Pruned(NamedTuple):
    """How much was dropped."""

    tasks: int
    events: int


def prune(journal: Journal, name: str, hosted: Hosted, until_s: float) -> Pruned:
    """Drop the tasks that had closed by a time and the events up to it, and give their room back."""
    hosted.pruned_s = hosted.mission.now_s
    events = journal.drop_events(name, _last_event_by(journal, name, hosted, until_s))
    tasks = journal.drop_closed(name, until_s)
    if events or tasks:
        journal.shrink()
    return Pruned(tasks=tasks, events=events)


def kept_from_s(hosted: Hosted, keep_s: float) -> float:
    """Where retention begins. A leap does not count as time, or a wrong clock could drop everything."""
    from_s = hosted.mission.now_s - keep_s
    leap = hosted.hosting.leap
    return from_s - (leap.to_s - leap.from_s) if leap and leap.to_s > from_s else from_s


def _last_event_by(journal: Journal, name: str, hosted: Hosted, until_s: float) -> int:
    def time_s(number: int) -> float:
        (body,) = journal.events(name, after=number - 1, most=1, most_bytes=1)
        return hosted.mission.sky.epoch.seconds(unpack_trusted(body)["time"])

    numbers = journal.event_numbers(name)
    return numbers.start + bisect_right(numbers, until_s, key=time_s) - 1
