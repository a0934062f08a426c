"""The missions that a scheduler hosts: opening them, moving them on, and keeping them in the journal."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from scheduler.errors import InputError, did_you_mean
from scheduler.model import limits
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.replanning import fleet_changes
from scheduler.replanning.mission import Mission
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.rewinding import rewind
from scheduler.replanning.saving import restore, stored_spec
from scheduler.replanning.state import Progress
from scheduler.service.clocks import JUMP_S, Timekeeper
from scheduler.service.hosting import LEAP_S, Hosted, Hosting, wall_time_at_start
from scheduler.service.journal import Journal
from scheduler.service.log import Log, log_events
from scheduler.service.restarting import Revision, revised
from scheduler.service.solving import StartRound
from scheduler.service.wire import ServiceError
from scheduler.solvers.registry import find_solver, refuse_unsupported
from scheduler.solvers.search import Solver

DEFAULT = "default"
_MOST_UNWRITTEN = 20_000  # records and events


class Preset(NamedTuple):
    """What a scenario gives the mission `default`."""

    spec: MissionSpec
    history: Sequence[Task] = ()  # learnt only when the mission is first opened


class Committed(NamedTuple):
    """One mission's events that have just been stored, packed."""

    mission: str
    events: list[bytes]


class Missions:
    """Memory runs ahead of the journal between commits, and `load` brings it back."""

    def __init__(
        self,
        journal: Journal,
        solvers: Mapping[str, Solver],
        start_round: StartRound,
        timekeeper: Timekeeper,
        log: Log,
        preset: Preset | None = None,
    ) -> None:
        self.journal = journal
        self.timekeeper = timekeeper
        self.hosted: dict[str, Hosted] = {}
        self.revision: Revision | None = None  # what the preset is yet to change in the stored mission
        self.must_write = False  # at the next commit, even what could wait
        self._solvers = solvers
        self._start_round = start_round
        self._log = log
        self._preset = preset  # until it has taken effect and been stored
        self._opened: set[str] = set()  # since the last commit; what the journal has of them is another mission's

    def load(self) -> None:
        """Read every mission back from the journal."""
        for hosted in self.hosted.values():
            hosted.stop_solving()
        self.hosted = {}
        self._opened = set()
        for name in self.journal.missions():
            self.hosted[name] = self._restored(name)
        if self._preset and DEFAULT not in self.hosted:
            self.open(DEFAULT, self._preset.spec, is_driven=False)
            if self._preset.history:
                self.hosted[DEFAULT].mission.note_history(self._preset.history)

    def get(self, name: str) -> Hosted:
        """A mission by name. Raises ServiceError if there is none."""
        if name not in self.hosted:
            hint = did_you_mean(name, self.hosted) or "; open it first, or start the scheduler with a scenario"
            raise ServiceError("unknown_mission", f"no mission is named {name!r}{hint}")
        return self.hosted[name]

    def open(self, name: str, spec: MissionSpec, is_driven: bool, token: str | None = None) -> None:
        """Open a mission, in place of any other of that name."""
        if name not in self.hosted and len(self.hosted) >= limits.MISSIONS:
            raise ServiceError("too_large", f"the scheduler already has {limits.MISSIONS} missions; delete one")
        solver = find_solver(spec.replanning.algorithm, self._solvers)
        refuse_unsupported(spec)

        def archive(ids: Sequence[str]) -> dict[str, TaskRecord]:
            return {} if name in self._opened else self.journal.records(name, ids)

        opened_at = None if is_driven else wall_time_at_start(spec, self.timekeeper.clocks.wall_s())
        hosted = Hosted(Mission(spec, solver, archive), Hosting(opened_at=opened_at, token=token))
        if name in self.hosted:
            self.hosted[name].stop_solving()
        self.hosted[name] = hosted
        self._opened.add(name)

    def delete(self, name: str) -> None:
        """Remove a mission, at once and for good."""
        self.journal.drop_mission(name)
        if hosted := self.hosted.pop(name, None):
            hosted.stop_solving()
        self._opened.discard(name)
        if name == DEFAULT:
            self._preset = None
            self.revision = None

    def tick(self) -> None:
        """Move the real clocks on, take up finished rounds, and begin those that are due in real time."""
        wall_s = self.timekeeper.now()
        for name, hosted in self.hosted.items():
            if hosted.is_driven:
                if hosted.mission.events or hosted.mission.sats_to_refit:  # there is a request to follow up
                    hosted.mission.advance(0.0)
                hosted.take_up_round()
            elif wall_s is not None and self._can_follow(name, hosted.hosting.time_s(wall_s)):
                self._follow(name, hosted.hosting.time_s(wall_s))

    def accept_clock(self) -> list[str]:
        """Take the wall clock to be right. Returns the missions that had to be put back."""
        times_s = {
            name: hosted.hosting.time_s(self.timekeeper.clocks.wall_s()) for name, hosted in self._in_real_time()
        }
        for name, time_s in times_s.items():
            if time_s < -JUMP_S:
                raise InputError(f"the wall clock is before the start of the mission {name!r}; put the clock right")
        self.timekeeper.believe()
        ahead = [name for name, time_s in times_s.items() if time_s < self.hosted[name].mission.now_s - JUMP_S]
        for name in ahead:
            self._rewind(name, max(times_s[name], 0.0))
        return ahead

    def place_waiting_tasks(self, name: str) -> None:
        """A dense stream's tasks are placed in batches, which a client that asks in real time should not notice."""
        hosted = self.get(name)
        if not (hosted.is_driven or hosted.ahead_s or self.timekeeper.doubt):
            hosted.mission.react(at_once=True)

    def start_round_if_due(self, hosted: Hosted) -> None:
        """Begin a mission's round, if one is due."""
        if hosted.mission.is_round_due:
            hosted.solving = self._start_round(hosted.mission.begin_round())

    def seconds_to_wake(self) -> float:
        """How soon `tick` has something to do."""
        wall_s = self.timekeeper.now()
        wait_s = math.inf
        for _, hosted in self._in_real_time():
            if wall_s is not None and not hosted.ahead_s:
                mission = hosted.mission
                wake_s = min(mission.next_freeze_s, mission.next_placement_s) if hosted.solving else mission.wake_s
                wait_s = min(wait_s, wake_s - hosted.hosting.time_s(wall_s))
        return wait_s

    def commit(self) -> list[Committed]:
        """Write what has changed. If that raises sqlite3.Error, memory is ahead of the journal until `load`."""
        changed = {name: hosted for name, hosted in self.hosted.items() if hosted.has_changed}
        for hosted in changed.values():
            hosted.note_latest_forecast()
        committed = [Committed(mission=name, events=hosted.pack_events()) for name, hosted in changed.items()]
        if due := [name for name in changed if not self._may_wait(name)]:
            with self.journal.transaction():
                for name in due:
                    self._write(name)
        self._opened.clear()
        self.must_write = False
        if self.revision is None:
            self._preset = None
        for name, hosted in changed.items():
            log_events(self._log, name, hosted.mission.events)
            hosted.note_committed(is_written=name in due)
        return committed

    def _in_real_time(self) -> list[tuple[str, Hosted]]:
        return [(name, hosted) for name, hosted in self.hosted.items() if not hosted.is_driven]

    def _can_follow(self, name: str, time_s: float) -> bool:
        """A mission waits for a clock that has gone back, unless that only undoes a leap."""
        hosted = self.hosted[name]
        if time_s < hosted.mission.now_s - JUMP_S and hosted.leap_over(time_s):
            self._rewind(name, time_s)
        ahead_s = hosted.mission.now_s - time_s
        hosted.ahead_s = ahead_s if ahead_s > JUMP_S else 0.0
        return not hosted.ahead_s

    def _follow(self, name: str, time_s: float) -> None:
        hosted = self.hosted[name]
        self._note_any_leap(name, hosted, hosted.mission.now_s, time_s)
        hosted.mission.advance(time_s, is_real_time=True)
        if name == DEFAULT and self.revision:
            fleet_changes.change_fleet(hosted.mission, self.revision.spec)
            self.revision = None
        hosted.take_up_round()
        self.start_round_if_due(hosted)

    def _note_any_leap(self, name: str, hosted: Hosted, from_s: float, to_s: float) -> None:
        if to_s - from_s > LEAP_S:
            hosted.note_leap(from_s, to_s)
            self._log.warning("time_skipped", mission=name, seconds=round(to_s - from_s, 3))

    def _rewind(self, name: str, to_s: float) -> None:
        hosted = self.hosted[name]
        hosted.stop_solving()
        leap = hosted.leap_over(to_s)
        closed = self.journal.closed_after(name, to_s)
        rewind(hosted.mission, to_s, [record.id for record in closed], leap.ledgers if leap else None)
        hosted.hosting = replace(hosted.hosting, leap=None)
        hosted.pruned_s = to_s
        hosted.ahead_s = 0.0

    def _may_wait(self, name: str) -> bool:
        """A simulation's journal is never read back whole, so it is written only to keep memory small."""
        hosted = self.hosted[name]
        if self.journal.is_durable or self.must_write or name in self._opened or not hosted.is_driven:
            return False
        return len(hosted.unwritten_events) + len(hosted.mission.tasks.changed) < _MOST_UNWRITTEN

    def _write(self, name: str) -> None:
        hosted = self.hosted[name]
        mission = hosted.mission
        if name in self._opened:
            self.journal.delete(name)
        if self.journal.is_durable:
            self.journal.write_parts(name, hosted.changed_parts())
        self.journal.write_records(name, mission.tasks.changed.values(), mission.now_s)
        self.journal.write_events(name, enumerate(hosted.unwritten_events, hosted.written_events + 1))

    def _restored(self, name: str) -> Hosted:
        parts = self.journal.parts(name)
        spec = stored_spec(parts)
        hosting = msgspec.msgpack.decode(parts["hosting"], type=Hosting)
        if self._preset and name == DEFAULT:
            self.revision = _revision(spec, hosting, self._preset.spec)
            spec = replace(spec, replanning=self._preset.spec.replanning)
        try:
            solver = find_solver(spec.replanning.algorithm, self._solvers)
        except InputError as error:
            raise InputError(f"stored mission {name!r}: {error}; name its solver with --solver") from None
        records = self.journal.open_records(name)
        wall_s = self.timekeeper.now()
        now_s = 0.0 if wall_s is None else hosting.time_s(wall_s)
        hosted = Hosted(restore(spec, parts, records, solver, partial(self.journal.records, name), now_s), hosting)
        self._note_any_leap(name, hosted, msgspec.msgpack.decode(parts["progress"], type=Progress).now_s, now_s)
        self._log.info("mission_restored", mission=name, open_tasks=len(records))
        return hosted


def _revision(stored: MissionSpec, hosting: Hosting, given: MissionSpec) -> Revision:
    advice = "start with no scenario to carry it on, or use a new folder"
    if hosting.opened_at is None:
        raise InputError(f"the state folder holds a simulation's mission 'default', whose clock is driven; {advice}")
    refuse_unsupported(given)
    try:
        return revised(stored, given)
    except InputError as error:
        raise InputError(f"the state folder holds {error}; {advice}") from None
