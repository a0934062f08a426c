"""Which task and satellite a window is for, by the names that another tool gave them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from eossim.inputs.faults import some
from eossim.inputs.formats.text import fold
from scheduler.errors import did_you_mean
from scheduler.model.spec import Satellite
from scheduler.model.tasks import Task
from scheduler.model.validation import shown

T = TypeVar("T")

_STK_CLASS = re.compile(r"^(satellite|target|place|facility|sensor)-", re.IGNORECASE)


class Naming(NamedTuple):
    """The cells of a row that may name its pair."""

    task: str | None
    satellite: str | None
    from_object: str | None
    to_object: str | None
    pair: str | None


class Names(NamedTuple):
    """One way to read a `Naming`."""

    task: str
    satellite: str


def readings_of(naming: Naming, usual_task: str | None, usual_satellite: str | None) -> list[Names]:
    """The names that a row may mean. STK names the two in either order."""
    ends = [(naming.from_object, naming.to_object)] if naming.from_object or naming.to_object else []
    pair = naming.pair or ""
    for mark in re.finditer(r"-to-| to ", pair[:500], re.IGNORECASE):
        ends.append((pair[: mark.start()], pair[mark.end() :]))
    ends += [(other, one) for one, other in ends]
    readings = []
    for one, other in ends or [(None, None)]:
        task = naming.task or one or usual_task
        satellite = naming.satellite or other or usual_satellite
        if task and satellite:
            readings.append(Names(task=task, satellite=satellite))
    return readings


class _Directory(Generic[T]):
    def __init__(self, members: Mapping[str, T], aliases: Mapping[str, T]) -> None:
        self.members = members
        self._aliases = aliases

    @cached_property
    def _folded(self) -> dict[str, list[T]]:
        folded = defaultdict(list)
        for name, member in {**self._aliases, **self.members}.items():
            folded[_likeness(name)].append(member)
        return folded

    def find(self, name: str, renamed: Mapping[str, str]) -> T | None:
        """STK turns spaces into underscores, and writes paths such as `Satellite/SPOT_6/Sensor/Camera`."""
        for part in [name, _STK_CLASS.sub("", name), *name.split("/")[1::2]]:
            part = renamed.get(part, part)
            if part in self.members:
                return self.members[part]
            if part.lstrip("0") in self._aliases:  # a catalogue number, as a TLE writes it
                return self._aliases[part.lstrip("0")]
            if fold(part) and len(alike := self._folded.get(_likeness(part), [])) == 1:
                return alike[0]
        return None


def _likeness(name: str) -> str:
    """Case and punctuation are dropped, except that numbers stay apart: T1-12 is not T11-2."""
    return " ".join(map(fold, re.split(r"(?<=\d)[\W_]+(?=\d)", name)))


class Pairs:
    """A scenario's tasks and satellites, to be found by name. `renamed` is the user's `names` table."""

    def __init__(self, tasks: Sequence[Task], satellites: Sequence[Satellite]) -> None:
        numbers = [one.elements.catalog_number for one in satellites]
        aliases = {}
        for satellite, number in zip(satellites, numbers, strict=True):
            if number is not None:
                aliases[str(number)] = satellite
                aliases[f"{satellite.name} {number:05}"] = satellite
        self._fleet = _Directory({one.name: one for one in satellites}, aliases)
        self._tasks = _Directory({task.id: task for task in tasks}, {})

    def first_known(self, readings: list[Names], renamed: Mapping[str, str]) -> tuple[Task, Satellite] | None:
        """The pair of the first reading whose two names are known."""
        for names in readings:
            satellite = self._fleet.find(names.satellite, renamed)
            if satellite and (task := self._tasks.find(names.task, renamed)):
                return task, satellite
        return None

    def why_unknown(self, readings: list[Names], renamed: Mapping[str, str]) -> str:
        """Which name of the likeliest reading is unknown."""

        def is_half_known(names: Names) -> bool:
            return bool(self._tasks.find(names.task, renamed) or self._fleet.find(names.satellite, renamed))

        task, satellite = max(readings, key=is_half_known)
        if self._tasks.find(task, renamed) is None:
            return f"no task is called {shown(task)}{did_you_mean(task, list(self._tasks.members)[:2000])}"
        fleet = self._fleet.members
        hint = did_you_mean(satellite, fleet) or f"; the fleet has {some([shown(name) for name in fleet])}"
        return f"no satellite is called {shown(satellite)}{hint}"
