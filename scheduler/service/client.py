"""A client with time-outs and safe retries: every request can be repeated without harm."""

import itertools
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from types import TracebackType
from typing import Any, Self

import msgpack
import msgspec
import zmq

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.spec import Task
from scheduler.model.times import as_utc
from scheduler.service import wire
from scheduler.service.access import Keys, present
from scheduler.service.wire import DEFAULT_ENDPOINT, Message, ServiceError

_POLL_MS = 100
_FIRST_ATTEMPT_S = 3.0
_BATCH = 1000
_CATCH_UP_S = 1.0


class Unreachable(ConnectionError):
    """No reply came in time. The request may or may not have been carried out; sending it again is safe."""


class Client:
    """Not for sharing between threads. `while_waiting` is called ten times a second, and may raise to give up."""

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        mission: str = "default",
        *,
        timeout_s: float = 30.0,
        keys: Keys | None = None,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        self.endpoint, self.mission, self.timeout_s = endpoint, mission, timeout_s
        self._keys, self._while_waiting = keys, while_waiting
        self._ids = map(f"{uuid.uuid4().hex[:8]}-{{}}".format, itertools.count())
        self._socket = self._connect(zmq.DEALER, endpoint)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def request(self, op: str, **fields: Any) -> Message:
        """Any operation of the protocol. Raises ServiceError for a refusal, or Unreachable."""
        request_id = next(self._ids)
        payload = _pack({"v": wire.VERSION, "id": request_id, "op": op, "mission": self.mission, **fields})
        if len(payload) > limits.MESSAGE_BYTES:  # far past the limit the server could only hang up
            raise ServiceError(
                "too_large", f"the request has {len(payload):,} bytes; the limit is {limits.MESSAGE_BYTES:,}"
            )
        give_up_at, attempt_s = time.monotonic() + self.timeout_s, _FIRST_ATTEMPT_S
        while True:
            reply = self._attempt(payload, request_id, min(give_up_at, time.monotonic() + attempt_s))
            if reply is not None and reply["ok"]:
                return reply
            if reply is not None and (reply["error"]["code"] != "busy" or time.monotonic() >= give_up_at - 0.1):
                raise ServiceError(reply["error"]["code"], reply["error"]["message"])
            if reply is not None:
                self._while_waiting()
                time.sleep(0.05)
                continue
            self._socket.close()  # with it goes anything still queued, which must not arrive late
            self._socket, attempt_s = self._connect(zmq.DEALER, self.endpoint), min(2 * attempt_s, 15)
            if time.monotonic() >= give_up_at:
                hint = "; is it running, and are the keys right?" if self._keys else "; is it running?"
                raise Unreachable(f"no reply from a scheduler at {self.endpoint} in {self.timeout_s:g} s{hint}")

    def submit(self, tasks: Iterable[Task | Mapping[str, Any]]) -> Message:
        """Any number of tasks, sent in batches. The reply has `accepted` and `rejected`."""
        return self._in_batches("submit", "accepted", tasks)

    def update(self, changes: Iterable[Task | Mapping[str, Any]]) -> Message:
        """Each change has an `id` and the fields to replace."""
        return self._in_batches("update", "accepted", changes)

    def cancel(self, ids: Iterable[str]) -> Message:
        return self._in_batches("cancel", "cancelled", ids)

    def status(self, ids: Iterable[str]) -> dict[str, Message]:
        return {
            key: found for batch in batches(ids) for key, found in self.request("status", tasks=batch)["tasks"].items()
        }

    def plan(self, satellite: str | None = None) -> list[Message]:
        return list(self.request("plan", satellite=satellite)["images"])

    def opportunities(self, task_id: str, hours: float = 24.0) -> list[Message]:
        return list(self.request("opportunities", task=task_id, hours=hours)["opportunities"])

    def set_tle(self, satellite: str, line1: str, line2: str) -> list[str]:
        """Returns any warnings about the orbit."""
        return list(self.request("elements", sets=[{"satellite": satellite, "tle": [line1, line2]}])["warnings"])

    def report_outage(self, satellite: str, start: datetime | None, end: datetime) -> None:
        self.request("outage", satellite=satellite, start=start, end=end)

    def send_telemetry(self, reports: Iterable[Mapping[str, Any]]) -> Message:
        return self.request("telemetry", reports=list(reports))

    def health(self) -> Message:
        return self.request("health")

    def events(self, after: int = 0) -> Iterator[Message]:
        """The events so far that have a number above `after`."""
        while (reply := self.request("events", after=after))["events"]:
            yield from reply["events"]
            after = reply["events"][-1]["seq"]
        if reply["last_event"] < after:
            raise ServiceError(
                "conflict", f"the mission's last event is {reply['last_event']}, not {after}; was it opened afresh?"
            )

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
                while subscriber.poll(int(_CATCH_UP_S * 1000)):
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
            return f"{self.endpoint.rpartition(':')[0]}:{bound.rpartition(':')[2]}"
        return bound

    def _in_batches(self, op: str, done: str, items: Iterable[Any]) -> Message:
        total: Message = {done: [], "rejected": []}
        sent = 0
        for batch in batches(items):
            reply = self.request(op, tasks=batch)
            total[done] += reply[done]
            total["rejected"] += [one | {"index": one["index"] + sent} for one in reply["rejected"]]
            sent += len(batch)
        return total

    def _attempt(self, payload: bytes, request_id: str, until: float) -> Message | None:
        is_sent = False
        while time.monotonic() < until:
            if not self._socket.poll(_POLL_MS, zmq.POLLIN if is_sent else zmq.POLLOUT):
                self._while_waiting()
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

    def _connect(self, kind: int, endpoint: str) -> zmq.Socket[Any]:
        socket: zmq.Socket[Any] = zmq.Context.instance().socket(kind)
        socket.linger, socket.immediate, socket.ipv6 = 0, 1, "[" in endpoint
        if self._keys:
            present(socket, self._keys)
        try:
            socket.connect(endpoint)
        except zmq.ZMQError:
            socket.close()
            raise InputError(f"{endpoint!r} is not an endpoint such as {DEFAULT_ENDPOINT}") from None
        return socket


def batches(items: Iterable[Any]) -> Iterator[list[Any]]:
    """Lists that stay well within a message's limits, even where tasks bring many windows."""
    batch: list[Any] = []
    weight = 0
    for item in items:
        windows = item.get("windows") if isinstance(item, Mapping) else getattr(item, "windows", None)
        batch.append(item)
        weight += 1 + (len(windows) // 10 if isinstance(windows, list | tuple) else 0)
        if weight >= _BATCH:
            yield batch
            batch, weight = [], 0
    if batch:
        yield batch


def _pack(message: Message) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, datetime):
            return msgpack.Timestamp.from_datetime(as_utc(value))
        if isinstance(value, Mapping):
            return dict(value)
        return value.item() if hasattr(value, "item") else msgspec.to_builtins(value)  # NumPy numbers have `item`

    try:
        packed: bytes = msgpack.packb(message, default=plain)
    except (UnicodeError, OverflowError, TypeError) as error:
        raise InputError(f"the request cannot be sent: {error}") from None
    return packed
