"""Messages as bytes: msgpack, within stated limits."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import msgpack
import msgspec

from scheduler.errors import InputError
from scheduler.model import limits
from scheduler.model.times import as_utc

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"
_TIME_KEYS = frozenset({"release", "earliest", "deadline", "start", "end", "epoch", "time", "issued"})
_FREE_KEYS = frozenset({"labels", "params"})  # what these hold is the user's own, so no text in it is a time
_SIMPLE = frozenset({float, int, bool, type(None)})
_LONGEST_ARRAY = 10 * limits.BATCH_TASKS

Message = dict[str, Any]


class ServiceError(InputError):
    """A refusal, with the `code` that stands in the error reply."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)  # pickle and SimPy both copy an error by its arguments
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])


def _plain_number(value: Any) -> Any:
    return value.item()  # only NumPy's numbers are new to the encoder


pack = msgspec.msgpack.Encoder(enc_hook=_plain_number).encode  # a reply or an event
unpack_trusted = msgspec.msgpack.Decoder(Message).decode


def pack_request(fields: Message) -> bytes:
    """A request of this version. One past the limit is refused here, since a server might only hang up."""
    try:
        payload: bytes = msgpack.packb({"v": VERSION, **fields}, default=_packable)
    except (UnicodeError, OverflowError, TypeError) as error:
        raise InputError(f"the request cannot be sent: {error}") from None
    _check_size(payload, "request")
    return payload


def unless_refused(reply: Message) -> Message:
    """The reply, or a ServiceError if it is a refusal."""
    if not reply["ok"]:
        raise ServiceError(reply["error"]["code"], reply["error"]["message"])
    return reply


def _packable(value: Any) -> Any:
    if isinstance(value, datetime):
        return msgpack.Timestamp.from_datetime(as_utc(value))
    if isinstance(value, msgspec.Struct):
        return msgspec.to_builtins(value, builtin_types=(bytes,))
    if isinstance(value, Mapping):
        return dict(value)
    return value.item() if hasattr(value, "item") else msgspec.to_builtins(value)  # NumPy numbers have `item`


def _check_size(payload: bytes, what: str) -> None:
    if len(payload) > limits.MESSAGE_BYTES:
        raise ServiceError("too_large", f"the {what} has {len(payload):,} bytes; the limit is {limits.MESSAGE_BYTES:,}")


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
    _check_size(payload, "message")
    room = limits.MESSAGE_CONTAINERS

    def counted(container: Any) -> Any:  # one byte of input can make a whole dict, so bytes alone bound too little
        nonlocal room
        room -= 1
        if room < 0:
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
        cause = str(error)[:200] or "bad format"
        if isinstance(error, msgpack.ExtraData):
            cause = "it has bytes after its end"
        code = "too_large" if "exceeds max_" in cause else "bad_message"
        raise ServiceError(code, f"the message cannot be read as one msgpack map: {cause}") from None
    if not isinstance(message, dict):
        raise ServiceError("bad_message", f"the message must be a msgpack map, not {type(message).__name__}")
    plain: Message = _plain(message, "", limits.MESSAGE_DEPTH, is_free=False)
    return plain


def _too_deep() -> ServiceError:
    return ServiceError("too_large", f"the message is nested more than {limits.MESSAGE_DEPTH} deep")


def _plain(value: Any, key: Any, depth: int, is_free: bool) -> Any:
    """What is wrong with a value is left for validation to find, so that it sinks only the task that holds it."""
    kind = type(value)
    if kind is not dict and kind is not list:
        return _plain_leaf(value, is_time=not is_free and key in _TIME_KEYS)
    if not depth:
        raise _too_deep()
    is_free = is_free or key in _FREE_KEYS
    if kind is list:
        return [item if type(item) in _SIMPLE else _plain(item, "", depth - 1, is_free) for item in value]
    if _is_plain_already(value):
        return value
    return {
        _key(name): item if type(item) in _SIMPLE else _plain(item, name, depth - 1, is_free)
        for name, item in value.items()
    }


def _is_plain_already(fields: dict[Any, Any]) -> bool:
    """Whether a map holds only numbers and ASCII text that is no time, and so need not be copied."""
    for name, item in fields.items():
        if type(name) is not str or not name.isascii():
            return False
        kind = type(item)
        if kind not in _SIMPLE and (kind is not str or name in _TIME_KEYS or not item.isascii()):
            return False
    return True


def _plain_leaf(value: Any, is_time: bool) -> Any:
    try:
        if type(value) is msgpack.Timestamp:
            return value.to_datetime()
        if type(value) is not str:
            return value
        if is_time:
            return datetime.fromisoformat(value) if value.isascii() else ascii(value)
    except (ValueError, OverflowError):
        return value
    return value if value.isascii() or _is_unicode(value) else value.encode(errors="surrogateescape")


def _key(name: Any) -> str:
    return name if type(name) is str and (name.isascii() or _is_unicode(name)) else ascii(name)


def _is_unicode(text: str) -> bool:
    """Whether the bytes that it came from were UTF-8."""
    try:
        text.encode()
    except UnicodeError:
        return False
    return True
