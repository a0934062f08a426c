"""The server's two sockets. Nothing here ever waits for a client."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import zmq

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.service.access import Keys, guard, refuse_exposure
from scheduler.service.endpoints import beside, check_path_is_free, keep_alive

_HELD_BYTES = 16 * 2**20  # of replies, for each client that is not reading
_HELD_S = 60.0


class Letter(NamedTuple):
    """A request as it arrived."""

    envelope: list[bytes]  # what a reply must start with; the first frame names the client
    frames: list[bytes]

    @property
    def client(self) -> bytes:
        """Who sent it."""
        return self.envelope[0]

    @property
    def size(self) -> int:
        """Its bytes."""
        return _size(self.frames)


@dataclass
class _Held:
    replies: deque[list[bytes]] = field(default_factory=deque)
    size: int = 0
    moved_at: float = field(default_factory=time.monotonic)


class Sockets:
    """A ROUTER for requests, and a publisher for events."""

    def __init__(self, bind: str, events: str | None, keys: Keys | None, insecure: bool) -> None:
        for endpoint in filter(None, (bind, events)):
            refuse_exposure(endpoint, keys, insecure)
        self._context: zmq.Context[Any] = zmq.Context()
        self._context.linger = 200
        self.router = self._context.socket(zmq.ROUTER)
        self.router.router_mandatory = 1
        self.router.router_handover = 1
        self.router.hwm = 64
        # A frame past this cuts the connection with no reply, so leave room to answer those a little too large.
        self.router.maxmsgsize = 4 * limits.MESSAGE_BYTES
        self._publisher = self._context.socket(zmq.XPUB)  # unlike PUB, it tells whether anyone listens
        self._publisher.maxmsgsize = 4096
        self._publisher.sndhwm = 20_000
        self._subscriptions = 0
        keep_alive(self.router)
        keep_alive(self._publisher)
        self._authenticator = guard(self._context, [self.router, self._publisher], keys) if keys else None
        self._held: dict[bytes, _Held] = {}
        self.replies_dropped = 0
        try:
            self.endpoint = _bind(self.router, [bind])
            self.events_endpoint = _bind(self._publisher, [events] if events else beside(self.endpoint))
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        """Stop listening."""
        self.router.close()
        self._publisher.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()

    def receive(self) -> Letter | None:
        """The next request, if one has arrived."""
        try:
            frames = self.router.recv_multipart(zmq.DONTWAIT)
        except zmq.Again:
            return None
        split = frames.index(b"", 1) + 1 if b"" in frames[1:-1] else 1  # REQ puts an empty frame first; DEALER may not
        return Letter(frames[:split], frames[split:])

    @property
    def is_holding(self) -> bool:
        """Whether any reply waits for its client to read."""
        return bool(self._held)

    def is_far_behind(self, letter: Letter) -> bool:
        """Whether a client has left so many replies unread that it should be given no more work."""
        held = self._held.get(letter.client)
        return held is not None and held.size > _HELD_BYTES // 2

    def reply(self, letter: Letter, payload: bytes) -> None:
        """A reply that the client has no room for is held, up to a limit."""
        frames = [*letter.envelope, payload]
        if letter.client in self._held or not self._send(frames):
            held = self._held.setdefault(letter.client, _Held())
            if held.size > _HELD_BYTES:
                self.replies_dropped += 1
            else:
                held.replies.append(frames)
                held.size += _size(frames)

    def send_held(self) -> None:
        """Send the held replies for which there is room, and drop those of a client that never reads."""
        for client, held in list(self._held.items()):
            while held.replies and self._send(held.replies[0]):
                held.size -= _size(held.replies.popleft())
                held.moved_at = time.monotonic()
            if not held.replies or time.monotonic() - held.moved_at > _HELD_S:
                self.replies_dropped += len(self._held.pop(client).replies)

    def publish(self, topic: bytes, bodies: list[bytes]) -> None:
        """Send events to whoever listens."""
        if bodies and self._has_subscribers():
            for body in bodies:
                self._publisher.send(topic, zmq.SNDMORE)
                self._publisher.send(body)

    def _has_subscribers(self) -> bool:
        """The socket reports each topic's first subscription with a byte 1, and the end of its last with a 0."""
        while int(self._publisher.getsockopt(zmq.EVENTS)) & zmq.POLLIN:
            notice = self._publisher.recv()
            self._subscriptions += {b"\1": 1, b"\0": -1}.get(notice[:1], 0)
        return self._subscriptions != 0

    def _send(self, frames: list[bytes]) -> bool:
        """Whether the reply is done with: queued, or its client gone."""
        try:
            self.router.send_multipart(frames, zmq.DONTWAIT)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return error.errno == zmq.EHOSTUNREACH
        return True


def _size(frames: list[bytes]) -> int:
    return sum(map(len, frames))


def _bind(socket: zmq.Socket[Any], choices: list[str]) -> str:
    for endpoint in choices:
        check_path_is_free(endpoint)
        try:
            socket.ipv6 = "[" in endpoint
            socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
            return socket.getsockopt_string(zmq.LAST_ENDPOINT)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
    raise InputError(f"cannot listen on {choices[0]}: {cause}")
