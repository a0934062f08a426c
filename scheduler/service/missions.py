"""The missions that a server hosts: their clocks, their solver threads, and their place in the journal."""

import math
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

import msgspec
import structlog
from msgspec.structs import replace

from scheduler.errors import InputError, did_you_mean
from scheduler.model import limits
from scheduler.model.spec import MissionSpec
from scheduler.replanning.mission import Mission
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.rounds import Proposal
from scheduler.replanning.saving import Saver, encode, restore, stored_spec
from scheduler.service.journal import Journal
from scheduler.service.wire import ServiceError, pack, topic
from scheduler.solvers.registry import find_solver, refuse_unsupported
from scheduler.solvers.search import Solver

T = TypeVar("T")
log = structlog.get_logger()

_JUST_NOW_S = 60.0
_LOGGED_EVENTS = frozenset({"round", "round_failed", "completed", "image_failed", "outage", "elements", "ended"})


def in_background(work: Callable[[], T], when_done: Callable[[], None]) -> "Future[T]":
    """Unlike an executor's threads, this one does not hold the process up as it exits."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:  # a user's solver may even call sys.exit
            future.set_exception(error if isinstance(error, Exception) else RuntimeError(repr(error)))
        when_done()

    threading.Thread(target=run, daemon=True).start()
    return future


def wall_time_at_start(spec: MissionSpec) -> float:
    """A mission that starts "now" keeps to UTC, however long it took to open. Any other starts as it opens."""
    return spec.start.timestamp() if 0 <= time.time() - spec.start.timestamp() < _JUST_NOW_S else time.time()


class Hosting(msgspec.Struct, frozen=True):
    opened_at: float | None  # the wall clock at the mission's start, or None if a simulator drives its clock
    token: str | None = None

    def real_time_s(self) -> float:
        return 0.0 if self.opened_at is None else round(time.time() - self.opened_at, 3)


class Hosted:
    def __init__(self, mission: Mission, hosting: Hosting) -> None:
        self.mission, self.hosting, self.saver = mission, hosting, Saver(mission)
        self.solving: Future[Proposal] | None = None
        self.is_saved = False
        self.saved_s = mission.now_s

    @property
    def is_driven(self) -> bool:
        return self.hosting.opened_at is None

    def stop_solving(self) -> None:
        if self.mission.round:
            self.mission.round.stop.set()


class Missions:
    """`wake` is called from other threads when a round is ready to be taken up by `tick`."""

    def __init__(self, journal: Journal, solvers: Mapping[str, Solver], wake: Callable[[], None]) -> None:
        self.journal, self._solvers, self._wake = journal, solvers, wake
        self.hosted: dict[str, Hosted] = {}
        self._deleted: list[str] = []

    def load(self, default: MissionSpec | None = None) -> None:
        """Read every mission back from the journal. The mission `default` takes its settings from the given spec."""
        for hosted in self.hosted.values():
            hosted.stop_solving()
        self.hosted, self._deleted = {}, []
        for name in self.journal.missions():
            parts = self.journal.parts(name)
            spec, hosting = stored_spec(parts), msgspec.msgpack.decode(parts["hosting"], type=Hosting)
            if default is not None and name == "default":
                spec = _reconciled(spec, hosting, default)
            try:
                solver = find_solver(spec.replanning.algorithm, self._solvers)
            except InputError as error:
                raise InputError(f"stored mission {name!r}: {error}; name its solver with --solver") from None
            records, archive = self.journal.open_records(name), partial(self.journal.records, name)
            self.hosted[name] = Hosted(restore(spec, parts, records, solver, archive, hosting.real_time_s()), hosting)
            log.info("mission_restored", mission=name, open_tasks=len(records))
        if default is not None and "default" not in self.hosted:
            self.open("default", default, Hosting(wall_time_at_start(default)))

    def get(self, name: str) -> Hosted:
        if name not in self.hosted:
            hint = did_you_mean(name, self.hosted) or "; open it first, or start the scheduler with a scenario"
            raise ServiceError("unknown_mission", f"no mission is named {name!r}{hint}")
        return self.hosted[name]

    def open(self, name: str, spec: MissionSpec, hosting: Hosting) -> None:
        """Open a mission, in place of any other of that name."""
        if name not in self.hosted and len(self.hosted) >= limits.MISSIONS:
            raise ServiceError("too_large", f"the scheduler already has {limits.MISSIONS} missions; delete one")
        solver = find_solver(spec.replanning.algorithm, self._solvers)
        refuse_unsupported(spec)

        def archive(ids: Sequence[str]) -> dict[str, TaskRecord]:
            return {} if name in self._deleted else self.journal.records(name, ids)

        mission = Mission(spec, solver, archive)
        self.delete(name)
        self.hosted[name] = Hosted(mission, hosting)

    def delete(self, name: str) -> None:
        if hosted := self.hosted.pop(name, None):
            hosted.stop_solving()
            self._deleted.append(name)

    def tick(self) -> None:
        """Take up finished rounds, and move the real clocks on."""
        for hosted in self.hosted.values():
            mission = hosted.mission
            mission.advance(hosted.hosting.real_time_s())
            if hosted.solving and hosted.solving.done():
                solved, hosted.solving = hosted.solving, None
                error = solved.exception()
                mission.finish_round(error if isinstance(error, Exception) else solved.result())
            if not hosted.is_driven:
                self.start_round_if_due(hosted)

    def start_round_if_due(self, hosted: Hosted) -> None:
        if hosted.mission.is_round_due:
            hosted.solving = in_background(hosted.mission.begin_round().run, self._wake)

    def seconds_to_wake(self) -> float:
        waits_s = (
            (hosted.mission.next_freeze_s if hosted.solving else hosted.mission.wake_s) - hosted.hosting.real_time_s()
            for hosted in self.hosted.values()
            if not hosted.is_driven
        )
        return min(waits_s, default=math.inf)

    def commit(self) -> list[tuple[bytes, bytes]]:
        """Write what has changed, and return the events to publish.

        If that raises sqlite3.Error, memory is ahead of the journal until `load` is called.
        """
        changed = {name: hosted for name, hosted in self.hosted.items() if _has_changed(hosted)}
        if not changed and not self._deleted:
            return []
        published = []
        with self.journal.transaction():
            for name in self._deleted:
                self.journal.delete(name)
            for name, hosted in changed.items():
                mission = hosted.mission
                parts = hosted.saver.changed_parts() if self.journal.is_durable else {}
                if parts and not hosted.is_saved:
                    parts["hosting"] = encode(hosted.hosting)
                events = [(event["seq"], pack(event)) for event in mission.events]
                self.journal.write(name, parts, mission.tasks.changed.values(), events)
                published += [(topic(name), body) for _, body in events]
        self._deleted = []
        for name, hosted in changed.items():
            mission, hosted.is_saved, hosted.saved_s = hosted.mission, True, hosted.mission.now_s
            for event in mission.events:
                if event["type"] in _LOGGED_EVENTS:
                    log.info(event["type"], mission=name, **{key: event[key] for key in event if key != "type"})
            mission.events, mission.tasks.changed, mission.changed_sats = [], {}, set()
        return published

    def can_write(self) -> bool:
        """Whether there is room again, tried with more than a usual commit needs."""
        try:
            with self.journal.transaction():
                self.journal.write("", {"probe": bytes(2**18)}, (), ())
                self.journal.delete("")
        except sqlite3.Error:
            return False
        return True


def _has_changed(hosted: Hosted) -> bool:
    mission = hosted.mission
    has_moved = hosted.is_driven and hosted.saved_s != mission.now_s  # a real clock needs no saving
    return bool(mission.events or mission.tasks.changed or mission.changed_sats or has_moved or not hosted.is_saved)


def _reconciled(stored: MissionSpec, hosting: Hosting, given: MissionSpec) -> MissionSpec:
    """Budgets, frozen images and times belong to the stored fleet, so only the replanning settings can change."""

    def fixed_part(spec: MissionSpec) -> object:
        buses = [replace(satellite, elements=stored.satellites[0].elements) for satellite in spec.satellites]
        return buses, spec.stations, spec.uplink, spec.hours

    advice = "start with no scenario to carry it on, or use a new folder"
    if hosting.opened_at is None:
        raise InputError(f"the state folder holds a simulation's mission 'default', whose clock is driven; {advice}")
    if fixed_part(stored) != fixed_part(given):
        raise InputError(
            f"the state folder holds a mission with other satellites, stations or hours than this scenario; {advice}"
        )
    refuse_unsupported(given)
    return replace(stored, replanning=given.replanning)
