"""The socket loop. Each turn takes some requests, commits what they changed, and only then answers them."""

import math
import socket
import sqlite3
import sys
import time
from collections import OrderedDict, deque
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import structlog
import zmq

from scheduler import __version__
from scheduler.errors import InputError
from scheduler.model.spec import MissionSpec
from scheduler.replanning import views
from scheduler.service import operations, requests, wire
from scheduler.service.access import Keys
from scheduler.service.journal import Journal
from scheduler.service.missions import Missions, in_background
from scheduler.service.sockets import Letter, Sockets
from scheduler.service.wire import DEFAULT_ENDPOINT, Message, ServiceError
from scheduler.solvers.registry import BUILT_IN
from scheduler.solvers.search import Solver
from scheduler.warmup import warm_up

log = structlog.get_logger()

QUEUED_PER_CLIENT = 1000
QUEUED_BYTES = 64 * 2**20
_TURN_S = 0.005  # of taking requests before a commit, so that one sync to disk serves many
_IDLE_S = 0.5
_PARKED_S = 2.0  # a simulator that waits for a round hears this often that the scheduler is alive
_STORAGE_RETRY_S = 1.0
_READING = (requests.Status, requests.ShowPlan, requests.Opportunities, requests.Events, requests.Health)


@dataclass
class _Exchange:
    letter: Letter
    id: str | int | None = None
    request: requests.Request | None = None
    outcome: Message | ServiceError = field(default_factory=dict)
    began: float = field(default_factory=time.monotonic)


class Server:
    """Binds and reads its state back when made. `run` serves until `stop`, which any thread or signal may call."""

    def __init__(
        self,
        bind: str = DEFAULT_ENDPOINT,
        state: Path | None = None,
        default: MissionSpec | None = None,
        *,
        events: str | None = None,
        keys: Keys | None = None,
        insecure: bool = False,
        solvers: Mapping[str, Solver] | None = None,
    ) -> None:
        with ExitStack() as stack:
            self._journal = Journal(state)
            stack.callback(self._journal.close)
            self.sockets = Sockets(bind, events, keys, insecure)
            stack.callback(self.sockets.close)
            self._alarm, self._bell = map(stack.enter_context, socket.socketpair())
            self._bell.setblocking(False)
            self._missions = Missions(self._journal, {**BUILT_IN, **(solvers or {})}, self._wake)
            self._missions.load(default)
            try:
                self._missions.commit()
            except sqlite3.Error as error:
                raise InputError(f"{state}: the journal cannot be written: {error}") from None
            self._resources = stack.pop_all()
        self._queues: OrderedDict[bytes, deque[Letter]] = OrderedDict()
        self._queued_bytes = 0
        self._parked: list[_Exchange] = []
        self._storage_error: str | None = None
        self._storage_retry_at = 0.0
        self._is_stopping = False
        self._warming = in_background(warm_up, self._wake)

    def stop(self) -> None:
        self._is_stopping = True
        self._wake()

    def run(self) -> None:
        sys.setswitchinterval(0.0002)  # each socket call gives up the interpreter, and must get it back quickly
        poller = zmq.Poller()
        poller.register(self.sockets.router, zmq.POLLIN)
        poller.register(self._alarm.fileno(), zmq.POLLIN)
        with self._resources:
            while not self._is_stopping:
                if self._alarm.fileno() in dict(poller.poll(math.ceil(self._wait_s() * 1000))):
                    self._alarm.recv(4096)
                self._turn()
            for hosted in self._missions.hosted.values():
                hosted.stop_solving()
        log.info("stopped")

    def _wake(self) -> None:
        with suppress(OSError):
            self._bell.send(b"!")

    def _wait_s(self) -> float:
        if self._queues:
            return 0.0
        wait_s = self._missions.seconds_to_wake() if self._is_running else _IDLE_S
        return min(max(wait_s, 0.001), 0.005 if self.sockets.is_holding else _IDLE_S)

    @property
    def _is_running(self) -> bool:
        """Tasks are taken and stored while the kernels compile, but missions stand still."""
        return self._warming.done() and self._storage_error is None

    def _turn(self) -> None:
        self.sockets.send_held()
        self._receive()
        self._retry_storage()
        exchanges: list[_Exchange] = []
        until = time.monotonic() + _TURN_S
        try:
            if self._is_running:
                self._missions.tick()
            while self._queues and (not exchanges or time.monotonic() < until):
                exchanges.append(exchange := _Exchange(self._next_letter()))
                self._perform(exchange)
            if exchanges and self._is_running:
                self._missions.tick()
            published = [] if self._storage_error else self._missions.commit()
        except Exception as error:
            published = []
            self._roll_back(error, exchanges)
        waiting, self._parked = [*self._parked, *exchanges], []
        for exchange in waiting:
            if self._must_wait(exchange):
                self._parked.append(exchange)
            else:
                self._answer(exchange)
        for topic, body in published:
            self.sockets.publish(topic, body)

    def _receive(self) -> None:
        for _ in range(QUEUED_PER_CLIENT):
            if (letter := self.sockets.receive()) is None:
                return
            client = letter.envelope[0]
            is_full = len(self._queues.get(client, ())) >= QUEUED_PER_CLIENT or self._queued_bytes > QUEUED_BYTES
            if is_full or self.sockets.is_far_behind(letter):
                error = ServiceError("busy", "too many requests are waiting; nothing was done, so send this one again")
                self._answer(_Exchange(letter, wire.id_in(letter.frames[0]), outcome=error))
            else:
                self._queues.setdefault(client, deque()).append(letter)
                self._queued_bytes += sum(map(len, letter.frames))

    def _next_letter(self) -> Letter:
        """Clients take turns, so that one with a long queue delays no other."""
        client, queue = self._queues.popitem(last=False)
        letter = queue.popleft()
        if queue:
            self._queues[client] = queue
        self._queued_bytes -= sum(map(len, letter.frames))
        return letter

    def _perform(self, exchange: _Exchange) -> None:
        try:
            if len(exchange.letter.frames) != 1:
                raise ServiceError("bad_message", f"a request is one frame, not {len(exchange.letter.frames)}")
            exchange.id = wire.id_in(exchange.letter.frames[0])
            request = exchange.request = requests.parse(wire.unpack(exchange.letter.frames[0]))
            if self._storage_error and not isinstance(request, _READING):
                raise ServiceError("storage", self._storage_error)
            if isinstance(request, requests.Health):
                exchange.outcome = self._health()
            elif not self._warming.done() and _needs_kernels(request):
                raise ServiceError("busy", "the scheduler is still compiling its kernels; send this again shortly")
            else:
                exchange.outcome = operations.perform(self._missions, request, self._warming.done())
        except ServiceError as error:
            exchange.outcome = error
        except InputError as error:
            exchange.outcome = ServiceError("bad_request", str(error))

    def _roll_back(self, error: Exception, exchanges: list[_Exchange]) -> None:
        """Go back to what the journal holds, and tell everyone who was waiting that nothing was done."""
        log.error("turn_failed", exc_info=error)
        if not self._journal.is_durable:
            raise error
        is_storage = isinstance(error, sqlite3.Error)
        cause = "the journal cannot be written" if is_storage else "the scheduler failed"
        refusal = ServiceError("storage" if is_storage else "internal", f"{cause} ({error}); nothing was changed")
        if is_storage or not exchanges:  # with no request to blame it would fail again at once, so pause
            self._storage_error, self._storage_retry_at = str(refusal), time.monotonic() + _STORAGE_RETRY_S
        for exchange in [*self._parked, *exchanges]:
            exchange.outcome = refusal
        self._missions.load()

    def _retry_storage(self) -> None:
        if self._storage_error and time.monotonic() >= self._storage_retry_at:
            self._storage_retry_at = time.monotonic() + _STORAGE_RETRY_S
            if self._missions.can_write():
                self._storage_error = None
                self._missions.load()  # again, so that nothing freezes late for the time that was lost

    def _must_wait(self, exchange: _Exchange) -> bool:
        if not isinstance(exchange.request, requests.Clock) or isinstance(exchange.outcome, ServiceError):
            return False
        hosted = self._missions.hosted.get(exchange.request.mission)
        is_solving = hosted is not None and hosted.is_driven and hosted.solving is not None
        return is_solving and time.monotonic() - exchange.began < _PARKED_S and len(self._parked) < QUEUED_PER_CLIENT

    def _answer(self, exchange: _Exchange) -> None:
        outcome = exchange.outcome
        if exchange.request and not isinstance(outcome, ServiceError):
            try:
                outcome = outcome | operations.after_commit(self._missions, exchange.request)
            except ServiceError as error:
                outcome = error
            except sqlite3.Error as error:
                outcome = ServiceError("storage", f"the journal cannot be read: {error}")
        reply: Message = {"v": wire.VERSION, "id": exchange.id, "ok": not isinstance(outcome, ServiceError)}
        if isinstance(outcome, ServiceError):
            outcome = {"error": {"code": outcome.code, "message": str(outcome)}}
        self.sockets.reply(exchange.letter, wire.pack(reply | outcome))

    def _health(self) -> Message:
        return {
            "status": "storage_failing" if self._storage_error else "ok" if self._warming.done() else "compiling",
            "version": __version__,
            "durable": self._journal.is_durable,
            "events_endpoint": self.sockets.events_endpoint,
            "replies_dropped": self.sockets.replies_dropped,
            "missions": {
                name: views.overview(hosted.mission) | {"clock": "driven" if hosted.is_driven else "real"}
                for name, hosted in self._missions.hosted.items()
            },
        }


def _needs_kernels(request: requests.Request) -> bool:
    is_timed = isinstance(request, requests.Timed) and request.time is not None
    return is_timed or isinstance(
        request, requests.Opportunities | requests.Telemetry | requests.Clock | requests.Outage
    )
