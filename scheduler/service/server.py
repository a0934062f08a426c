"""The socket loop: it queues requests fairly, gives the core its turns, and sends the replies and events."""

import logging
import math
import socket
import sys
import time
from collections import OrderedDict, deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import zmq

from scheduler.service import wire
from scheduler.service.access import Keys
from scheduler.service.core import Core, Exchange
from scheduler.service.health import Trouble
from scheduler.service.journal import Journal
from scheduler.service.log import LogWriter
from scheduler.service.metrics import Metrics
from scheduler.service.missions import Preset
from scheduler.service.sockets import Letter, Sockets
from scheduler.service.solving import in_background, solve_at_once
from scheduler.service.wire import DEFAULT_ENDPOINT, Message, ServiceError
from scheduler.solvers.search import Solver
from scheduler.warmup import warm_up, warm_up_for

QUEUED_PER_CLIENT = 1000
QUEUED_BYTES = 64 * 2**20
_TURN_S = 0.005  # of taking requests before a commit, so that one sync to disk serves many
_IDLE_S = 0.5
_PARKED_S = 2.0  # a simulator that waits for a round hears this often that the scheduler is alive
_STANDARD_ERROR = 2


class _Waiting(NamedTuple):
    letter: Letter
    exchange: Exchange
    since: float


class Server:
    """Binds and reads its state back when made. `run` serves until `stop`, which any thread or signal may call.

    If it `is_lockstep`, its only client is a simulator that waits for each round, so rounds need no thread.
    """

    def __init__(
        self,
        bind: str = DEFAULT_ENDPOINT,
        state: Path | None = None,
        preset: Preset | None = None,
        *,
        events: str | None = None,
        keys: Keys | None = None,
        insecure: bool = False,
        solvers: Mapping[str, Solver] | None = None,
        keep_s: float | None = None,
        metrics: str | None = None,
        log_level: int = logging.INFO,
        is_lockstep: bool = False,
    ) -> None:
        self._log_writer = LogWriter(_STANDARD_ERROR)
        self._log = self._log_writer.log(log_level)
        with ExitStack() as stack:
            stack.callback(self._log_writer.flush)
            journal = Journal(state)
            stack.callback(journal.close)
            self.sockets = Sockets(bind, events, keys, insecure)
            stack.callback(self.sockets.close)
            self.metrics = stack.enter_context(Metrics(metrics, insecure)) if metrics else None
            self._alarm, self._bell = map(stack.enter_context, socket.socketpair())
            self._bell.setblocking(False)
            self.core = Core(
                journal,
                preset,
                solvers=solvers,
                start_round=solve_at_once if is_lockstep else lambda due: in_background(due.run, self._wake),
                log=self._log,
                keep_s=keep_s,
            )
            stack.callback(self.core.close)
            self._resources = stack.pop_all()
        self.core.is_warm = False
        self.core.host_facts = self._facts
        self.core.host_troubles = self._troubles
        self._queues: OrderedDict[bytes, deque[Letter]] = OrderedDict()
        self._queued_bytes = 0
        self._waiting: list[_Waiting] = []
        self._stop_cause: str | None = None
        self._warming = in_background(partial(warm_up_for, preset.spec) if preset else warm_up, self._wake)

    def stop(self, cause: str = "asked") -> None:
        """End `run` after the present turn."""
        self._stop_cause = cause
        self._wake()

    def run(self) -> None:
        """Serve until `stop`."""
        sys.setswitchinterval(0.0002)  # each socket call gives up the interpreter, and must get it back quickly
        poller = zmq.Poller()
        poller.register(self.sockets.router, zmq.POLLIN)
        poller.register(self._alarm.fileno(), zmq.POLLIN)
        with self._resources:
            while self._stop_cause is None:
                ready = dict(poller.poll(math.ceil(self._wait_s() * 1000)))
                if self._alarm.fileno() in ready:
                    self._alarm.recv(4096)
                self._turn()
            self._log.info("stopped", cause=self._stop_cause)

    def _wake(self) -> None:
        with suppress(OSError):
            self._bell.send(b"!")

    def _wait_s(self) -> float:
        if self._queues:
            return 0.0
        longest_s = _TURN_S if self.sockets.is_holding else _IDLE_S
        return min(max(self.core.seconds_to_wake(), 0.001), longest_s)

    def _turn(self) -> None:
        self.sockets.send_held()
        self._receive()
        self.core.is_warm = self._warming.done()
        committed = self.core.turn(self._exchanges())
        self._answer_all_but_parked()
        for mission, events in committed:
            self.sockets.publish(wire.topic(mission), events)
        if self.metrics:
            self.metrics.refresh(self.core.health)

    def _receive(self) -> None:
        for _ in range(QUEUED_PER_CLIENT):
            letter = self.sockets.receive()
            if letter is None:
                return
            is_full = len(self._queues.get(letter.client, ())) >= QUEUED_PER_CLIENT or self._queued_bytes > QUEUED_BYTES
            if is_full or self.sockets.is_far_behind(letter):
                error = ServiceError("busy", "too many requests are waiting; nothing was done, so send this one again")
                exchange = Exchange(payload=b"", id=wire.id_in(letter.frames[0]), outcome=error)
                self.sockets.reply(letter, self.core.reply(exchange))
            else:
                self._queues.setdefault(letter.client, deque()).append(letter)
                self._queued_bytes += letter.size

    def _exchanges(self) -> Iterator[Exchange]:
        """The queued requests, for as long as a turn may last."""
        until = time.monotonic() + _TURN_S
        while self._queues:
            letter = self._next_letter()
            exchange = Exchange(letter.frames[0])
            if len(letter.frames) != 1:
                exchange.outcome = ServiceError("bad_message", f"a request is one frame, not {len(letter.frames)}")
            self._waiting.append(_Waiting(letter=letter, exchange=exchange, since=time.monotonic()))
            yield exchange
            if time.monotonic() >= until:
                return

    def _next_letter(self) -> Letter:
        """Clients take turns, so that one with a long queue delays no other."""
        client, queue = self._queues.popitem(last=False)
        letter = queue.popleft()
        if queue:
            self._queues[client] = queue
        self._queued_bytes -= letter.size
        return letter

    def _answer_all_but_parked(self) -> None:
        parked: list[_Waiting] = []
        for waiting in self._waiting:
            may_park = time.monotonic() - waiting.since < _PARKED_S and len(parked) < QUEUED_PER_CLIENT
            if may_park and self.core.is_awaiting_round(waiting.exchange):
                parked.append(waiting)
            else:
                self.sockets.reply(waiting.letter, self.core.reply(waiting.exchange))
        self._waiting = parked

    def _facts(self) -> Message:
        return {
            "events_endpoint": self.sockets.events_endpoint,
            "replies_dropped": self.sockets.replies_dropped,
            "log_lines_dropped": self._log_writer.lines_dropped,
        }

    def _troubles(self) -> list[Trouble]:
        troubles = []
        if self._warming.done() and (error := self._warming.exception()):
            troubles.append(Trouble("kernels_failing", f"the kernels could not be compiled: {error!r}"))
        if failure := self._log_writer.failure:
            troubles.append(Trouble("log_lost", f"the log cannot be written: {failure}"))
        return troubles
