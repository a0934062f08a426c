"""A client over ZeroMQ, with time-outs and safe retries."""

import itertools
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import zmq

from scheduler.errors import InputError
from scheduler.service import wire
from scheduler.service.access import Keys, present
from scheduler.service.calls import Caller
from scheduler.service.endpoints import check_port, keep_alive
from scheduler.service.wire import DEFAULT_ENDPOINT, Message

_POLL_MS = 100
_FIRST_ATTEMPT_S = 3.0
_LONGEST_ATTEMPT_S = 15.0
_BUSY_PAUSE_S = 0.05
_CATCH_UP_MS = 1000


class Unreachable(ConnectionError):
    """No reply came in time. The request may or may not have been carried out; sending it again is safe."""


class Client(Caller):
    """A connection to one mission of a running scheduler. It is not for sharing between threads.

    `while_waiting` is called ten times a second, and may raise to give up.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        mission: str = "default",
        *,
        timeout_s: float = 30.0,
        keys: Keys | None = None,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        self.endpoint = endpoint
        self.mission = mission
        self.timeout_s = timeout_s
        self._keys = keys
        self._while_waiting = while_waiting
        self._name = uuid.uuid4().hex[:8]
        self._numbers = itertools.count()
        self._socket = self._connect(zmq.DEALER, endpoint)

    def close(self) -> None:
        """Close the connection."""
        self._socket.close()

    def request(self, op: str, **fields: Any) -> Message:
        """Any operation of the protocol. Raises ServiceError for a refusal, or Unreachable."""
        request_id = f"{self._name}-{next(self._numbers)}"
        payload = wire.pack_request({"id": request_id, "op": op, "mission": self.mission, **fields})
        give_up_at = time.monotonic() + self.timeout_s
        attempt_s = _FIRST_ATTEMPT_S
        while True:
            reply = self._attempt(payload, request_id, min(give_up_at, time.monotonic() + attempt_s))
            if reply is None:
                self._reconnect()
                attempt_s = min(2 * attempt_s, _LONGEST_ATTEMPT_S)
                if time.monotonic() >= give_up_at:
                    raise self._unreachable()
            elif _is_busy(reply) and time.monotonic() + 2 * _BUSY_PAUSE_S < give_up_at:
                self._while_waiting()
                time.sleep(_BUSY_PAUSE_S)
            else:
                return wire.unless_refused(reply)

    def watch(self, after: int = 0, events_endpoint: str | None = None) -> Iterator[Message]:
        """Every event from a number on, in order and with no gap, as it happens.

        PUB loses messages, so it serves only for speed: a gap or a silence sends the client to the journal.
        """
        with self._connect(zmq.SUB, events_endpoint or self._events_endpoint()) as subscriber:
            subscriber.subscribe(wire.topic(self.mission))
            while True:
                for event in self.events(after):
                    after = event["seq"]
                    yield event
                while subscriber.poll(_CATCH_UP_MS):
                    event = wire.unpack_trusted(subscriber.recv_multipart()[1])
                    if event["seq"] > after + 1:
                        break
                    if event["seq"] == after + 1:
                        after += 1
                        yield event
                self._while_waiting()

    def _events_endpoint(self) -> str:
        """The server's port, on the host by which we know the server."""
        bound = str(self.health()["events_endpoint"])
        if bound.startswith("tcp://") and self.endpoint.startswith("tcp://"):
            host = self.endpoint.rpartition(":")[0]
            port = bound.rpartition(":")[2]
            return f"{host}:{port}"
        return bound

    def _attempt(self, payload: bytes, request_id: str, until: float) -> Message | None:
        is_sent = False
        while time.monotonic() < until:
            if not self._socket.poll(_POLL_MS, zmq.POLLIN if is_sent else zmq.POLLOUT):
                self._while_waiting()
                is_sent = is_sent and not self._is_cut_off()
            elif is_sent:
                reply = wire.unpack_trusted(self._socket.recv_multipart()[-1])
                if reply.get("id") == request_id:
                    return reply
            else:
                try:
                    self._socket.send(payload, zmq.DONTWAIT)
                    is_sent = True
                except zmq.Again:
                    continue
        return None

    def _is_cut_off(self) -> bool:
        """Whether the connection has gone with no reply left to read, as it does when the scheduler is killed."""
        return not self._socket.poll(0, zmq.POLLIN | zmq.POLLOUT)

    def _reconnect(self) -> None:
        self._socket.close()  # with it goes anything still queued, which must not arrive late
        self._socket = self._connect(zmq.DEALER, self.endpoint)

    def _unreachable(self) -> Unreachable:
        hint = "is it running, and are the keys right?" if self._keys else "is it running?"
        return Unreachable(f"no reply from a scheduler at {self.endpoint} in {self.timeout_s:g} s; {hint}")

    def _connect(self, kind: int, endpoint: str) -> zmq.Socket[Any]:
        check_port(endpoint)
        socket: zmq.Socket[Any] = zmq.Context.instance().socket(kind)
        socket.linger = 0
        socket.immediate = 1
        socket.ipv6 = "[" in endpoint
        keep_alive(socket)
        if self._keys:
            present(socket, self._keys)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError:
            socket.close()
            raise InputError(f"{endpoint!r} is not an endpoint such as {DEFAULT_ENDPOINT}") from None
        return socket


def _is_busy(reply: Message) -> bool:
    return not reply["ok"] and reply["error"]["code"] == "busy"
