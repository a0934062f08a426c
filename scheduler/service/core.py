"""The scheduler apart from its sockets. A turn takes some requests and commits what they changed; replies follow."""

import math
import sqlite3
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from scheduler import __version__
from scheduler.errors import InputError
from scheduler.model.times import HOUR_S
from scheduler.replanning import views
from scheduler.service import health, operations, requests, retention, wire
from scheduler.service.clocks import SYSTEM_CLOCKS, Clocks, Timekeeper
from scheduler.service.health import Trouble
from scheduler.service.journal import Journal
from scheduler.service.log import SILENT, Log
from scheduler.service.missions import Committed, Missions, Preset
from scheduler.service.solving import StartRound, solve_at_once
from scheduler.service.wire import Message, ServiceError
from scheduler.solvers.registry import BUILT_IN
from scheduler.solvers.search import Solver

_STORAGE_RETRY_S = 1.0
_CHECK_UP_S = 1.0
_PRUNE_EVERY_S = HOUR_S


@dataclass
class Exchange:
    """One request, from its bytes to its outcome."""

    payload: bytes
    id: str | int | None = None
    request: requests.Request | None = None
    outcome: Message | ServiceError = field(default_factory=dict)


class Core:
    """Reads its missions back when made. It starts no thread and reads no clock but those that it is given."""

    def __init__(
        self,
        journal: Journal,
        preset: Preset | None = None,
        *,
        solvers: Mapping[str, Solver] | None = None,
        start_round: StartRound = solve_at_once,
        clocks: Clocks = SYSTEM_CLOCKS,
        log: Log = SILENT,
        keep_s: float | None = None,
    ) -> None:
        self.is_warm = True  # tasks are taken and stored while the kernels compile, but missions stand still
        self.host_facts: Callable[[], Message] = lambda: {"events_endpoint": None, "replies_dropped": 0}
        self.host_troubles: Callable[[], list[Trouble]] = list
        self.journal = journal
        self._clocks = clocks
        self._log = log
        self._keep_s = keep_s
        self._failure: ServiceError | None = None  # why nothing can be stored
        self._retry_at = 0.0
        self._check_up_at = -math.inf
        self._logged: set[tuple[str, str | None]] = set()
        timekeeper = Timekeeper(clocks, log)
        self.missions = Missions(journal, {**BUILT_IN, **(solvers or {})}, start_round, timekeeper, log, preset)
        self._start()

    def close(self) -> None:
        """Stop any round, and close the journal."""
        for hosted in self.missions.hosted.values():
            hosted.stop_solving()
        self.journal.close()

    def seconds_to_wake(self) -> float:
        """How soon a turn is needed even if no request comes."""
        return self.missions.seconds_to_wake() if self._is_running else math.inf

    def turn(self, exchanges: Iterable[Exchange] = ()) -> list[Committed]:
        """Give each exchange its outcome, and do what time has made due. Returns the events to publish."""
        self._retry_storage()
        taken = []
        try:
            self._tick()
            for exchange in exchanges:
                taken.append(exchange)
                self._perform(exchange)
            if taken:
                self._tick()
            committed = [] if self._failure else self.missions.commit()
        except Exception as error:
            self._roll_back(error, taken)
            return []
        self._apply_retention()
        self._log_troubles()
        return committed

    def is_awaiting_round(self, exchange: Exchange) -> bool:
        """Whether it is a simulator's `clock`, whose reply had better wait for the round that it began."""
        if not isinstance(exchange.request, requests.Clock) or isinstance(exchange.outcome, ServiceError):
            return False
        hosted = self.missions.hosted.get(exchange.request.mission)
        return hosted is not None and hosted.is_driven and hosted.solving is not None

    def reply(self, exchange: Exchange) -> bytes:
        """The reply to an exchange whose turn has ended."""
        outcome = exchange.outcome
        if exchange.request and not isinstance(outcome, ServiceError):
            try:
                outcome = outcome | operations.after_commit(self.missions, exchange.request, self.is_warm)
            except ServiceError as error:
                outcome = error
            except sqlite3.Error as error:
                outcome = ServiceError("storage", f"the journal cannot be read: {error}")
        reply: Message = {"v": wire.VERSION, "id": exchange.id, "ok": not isinstance(outcome, ServiceError)}
        if isinstance(outcome, ServiceError):
            outcome = {"error": {"code": outcome.code, "message": str(outcome)}}
        return wire.pack(reply | outcome)

    def health(self) -> Message:
        """The reply to `health`."""
        troubles = self._troubles()
        folder = self.journal.folder
        return {
            "status": self._status(troubles),
            "problems": [trouble._asdict() for trouble in troubles],
            "version": __version__,
            "durable": self.journal.is_durable,
            "journal_bytes": folder.journal_bytes() if folder else None,
            "free_bytes": folder.free_bytes() if folder else None,
            **self.host_facts(),
            "missions": {name: self._overview(name) for name in self.missions.hosted},
        }

    @property
    def _is_running(self) -> bool:
        return self.is_warm and self._failure is None

    def _start(self) -> None:
        """A journal that cannot be written is still served, so that room can be made in it."""
        self.missions.load()
        try:
            self.journal.drop_leftovers()
            self.missions.commit()
        except sqlite3.Error as error:
            if not self.journal.missions():
                raise InputError(f"the journal cannot be written: {error}") from None
            self._roll_back(error, [])

    def _tick(self) -> None:
        if self._is_running:
            self.missions.tick()

    def _perform(self, exchange: Exchange) -> None:
        if isinstance(exchange.outcome, ServiceError):
            return
        try:
            exchange.id = wire.id_in(exchange.payload)
            exchange.request = requests.parse(wire.unpack(exchange.payload))
            exchange.outcome = self._outcome_of(exchange.request)
        except ServiceError as error:
            exchange.outcome = error
        except InputError as error:
            exchange.outcome = ServiceError("bad_request", str(error))

    def _outcome_of(self, request: requests.Request) -> Message:
        if self._failure and request.needs_room:
            raise ServiceError("storage", str(self._failure))
        moves_clock = isinstance(request, requests.Timed) and request.time is not None
        if not self.is_warm and (request.needs_kernels or moves_clock):
            raise ServiceError("busy", "the scheduler is still compiling its kernels; send this again shortly")
        if isinstance(request, requests.Health):
            return self.health()
        if isinstance(request, requests.Deletion):
            self._retry_at = -math.inf
            return operations.make_room(self.missions, request)
        if isinstance(request, requests.Status | requests.ShowPlan) and self._is_running:
            self.missions.place_waiting_tasks(request.mission)
        return operations.perform(self.missions, request, self.is_warm)

    def _roll_back(self, error: Exception, exchanges: list[Exchange]) -> None:
        """Go back to what the journal holds, and tell everyone who was waiting that nothing was done."""
        self._log.error("turn_failed", exc_info=error)
        if not self.journal.is_durable:
            raise error
        refusal = ServiceError("internal", f"the scheduler failed ({error}); nothing was changed")
        if isinstance(error, sqlite3.Error):
            advice = "if its disk is full, make room or use `eossim prune`"
            refusal = ServiceError("storage", f"the journal cannot be written ({error}); nothing was changed; {advice}")
        if refusal.code == "storage" or not exchanges:  # with no request to blame it would fail again at once
            self._failure = refusal
            self._retry_at = self._clocks.steady_s() + _STORAGE_RETRY_S
        for exchange in exchanges:
            if not isinstance(exchange.request, requests.Deletion):
                exchange.outcome = refusal
        self.missions.load()

    def _retry_storage(self) -> None:
        if self._failure is None or self._clocks.steady_s() < self._retry_at:
            return
        self._retry_at = self._clocks.steady_s() + _STORAGE_RETRY_S
        if self.journal.can_write():
            self._failure = None
            self._log.warning("storage_recovered")

    def _apply_retention(self) -> None:
        if self._keep_s is None:
            return
        for name, hosted in self.missions.hosted.items():
            if hosted.mission.now_s >= hosted.pruned_s + min(_PRUNE_EVERY_S, self._keep_s):
                with suppress(sqlite3.Error):  # the next commit shows whether the journal is failing
                    pruned = retention.prune(self.journal, name, hosted, retention.kept_from_s(hosted, self._keep_s))
                    if any(pruned):
                        self._log.info("pruned", mission=name, **pruned._asdict())

    def _troubles(self) -> list[Trouble]:
        troubles = [Trouble("storage_failing", str(self._failure))] if self._failure else []
        troubles += health.disk_troubles(self.journal.folder)
        troubles += health.clock_troubles(self.missions.timekeeper)
        for name, hosted in self.missions.hosted.items():
            troubles += health.mission_troubles(name, hosted)
        return troubles + self.host_troubles()

    def _log_troubles(self) -> None:
        """Each is logged when it begins and when it ends."""
        if not (self.is_warm and self.journal.is_durable) or self._clocks.steady_s() < self._check_up_at:
            return
        self._check_up_at = self._clocks.steady_s() + _CHECK_UP_S
        present = {(trouble.kind, trouble.mission): trouble for trouble in self._troubles()}
        for key in present.keys() - self._logged:
            self._log.warning("problem", **present[key]._asdict())
        for kind, mission in self._logged - present.keys():
            self._log.info("problem_ended", kind=kind, mission=mission)
        self._logged = set(present)

    def _status(self, troubles: list[Trouble]) -> str:
        if any(trouble.kind == "storage_failing" for trouble in troubles):
            return "storage_failing"
        if not self.is_warm:
            return "compiling"
        return "degraded" if troubles else "ok"

    def _overview(self, name: str) -> Message:
        hosted = self.missions.hosted[name]
        mission = hosted.mission
        return views.overview(mission) | {
            "clock": "driven" if hosted.is_driven else "real",
            "first_event": operations.first_event(self.missions, name),
            "orbit_age_s": max(health.orbit_ages_s(mission).values(), default=None),
            "forecast_age_s": hosted.forecast_age_s,
            "warnings": mission.expectations.warnings(),
        }
