"""Messages as bytes: msgpack, within stated limits."""

from datetime import datetime
from typing import Any

import msgpack
import msgspec

from scheduler.errors import InputError
from scheduler.model import limits

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"
_TIME_KEYS = frozenset({"release", "earliest", "deadline", "start", "end", "epoch", "time"})
_LONGEST_ARRAY = 10 * limits.BATCH_TASKS

Message = dict[str, Any]


class ServiceError(InputError):
    """A refusal, with the `code` that stands in the error reply."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)  # pickle and SimPy both copy an error by its arguments
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])


def pack(message: Message) -> bytes:
    packed: bytes = msgpack.packb(message, datetime=True)
    return packed


def unpack_trusted(payload: bytes) -> Message:
    message: Message = msgpack.unpackb(payload)
    return message


def topic(mission: str) -> bytes:
    """Topics match by prefix, so the name is closed off: a subscriber to `sat1` must not hear `sat10`."""
    return mission.encode() + b"\0"


class _Identified(msgspec.Struct):
    id: str | int | None = None


def id_in(payload: bytes) -> str | int | None:
    """The id to echo, found without building the rest of a request, which may yet be refused."""
    try:
        found = msgspec.msgpack.decode(payload, type=_Identified).id
    except (msgspec.DecodeError, RecursionError, UnicodeError):
        return None
    return None if isinstance(found, str) and len(found) > limits.ID_CHARS else found


def unpack(payload: bytes) -> Message:
    """A request as plain data, with its times as datetimes. Raises nothing but ServiceError."""
    if len(payload) > limits.MESSAGE_BYTES:
        raise ServiceError(
            "too_large", f"the message has {len(payload):,} bytes; the limit is {limits.MESSAGE_BYTES:,}"
        )
    room = limits.MESSAGE_CONTAINERS

    def counted(container: Any) -> Any:  # one byte of input can make a whole dict, so bytes alone bound too little
        nonlocal room
        if (room := room - 1) < 0:
            raise ServiceError("too_large", f"the message has over {limits.MESSAGE_CONTAINERS:,} maps and arrays")
        return container

    try:
        message = msgpack.unpackb(
            payload,
            object_hook=counted,
            list_hook=counted,
            max_array_len=_LONGEST_ARRAY,
            max_map_len=limits.BATCH_TASKS,
            strict_map_key=False,
            unicode_errors="surrogateescape",
        )
    except ServiceError:
        raise
    except msgpack.StackError:
        raise _too_deep() from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        cause = (
            "it has bytes after its end" if isinstance(error, msgpack.ExtraData) else str(error)[:200] or "bad format"
        )
        code = "too_large" if "exceeds max_" in cause else "bad_message"
        raise ServiceError(code, f"the message cannot be read as one msgpack map: {cause}") from None
    if not isinstance(message, dict):
        raise ServiceError("bad_message", f"the message must be a msgpack map, not {type(message).__name__}")
    plain: Message = _plain(message, "", limits.MESSAGE_DEPTH)
    return plain


def _too_deep() -> ServiceError:
    return ServiceError("too_large", f"the message is nested more than {limits.MESSAGE_DEPTH} deep")


def _plain(value: Any, key: str, depth: int) -> Any:
    """What is wrong with a value is left for validation to find, so that it sinks only the task that holds it."""
    kind = type(value)
    if kind is dict or kind is list:
        if not depth:
            raise _too_deep()
        if kind is list:
            return [_plain(item, "", depth - 1) for item in value]
        return {_key(name): _plain(item, name, depth - 1) for name, item in value.items()}
    try:
        if kind is str and key in _TIME_KEYS:
            return datetime.fromisoformat(value) if value.isascii() else ascii(value)
        if kind is msgpack.Timestamp:
            return value.to_datetime()
        if kind is str and not value.isascii():
            value.encode()
    except UnicodeError:
        return value.encode(errors="surrogateescape")
    except (ValueError, OverflowError):
        pass
    return value


def _key(name: Any) -> str:
    return name if type(name) is str and name.isascii() else ascii(name)
