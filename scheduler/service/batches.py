"""Splits any number of tasks, ids or reports into lists that each fit one message."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from scheduler.model import limits

_MOST_WEIGHT = 1000  # a plain task weighs 1
_WINDOWS_PER_WEIGHT = 10
_MOST_BULK_BYTES = limits.MESSAGE_BYTES // 2
_BULKY_FIELDS = ("geometry", "lost_geometry", "labels")
_LONG_FIELDS = frozenset({"windows", *_BULKY_FIELDS})
_UTF8_BYTES = 4  # the most that a character takes
# Each vertex of a GeoJSON outline is an array, and a message's arrays run out before its bytes do.
_BYTES_PER_ARRAY = limits.MESSAGE_BYTES // limits.MESSAGE_CONTAINERS


def batches(items: Iterable[Any]) -> Iterator[list[Any]]:
    """Lists that stay well within a message's limits, even where tasks bring many windows or long outlines."""
    batch: list[Any] = []
    weight = 0
    bulk_bytes = 0
    for item in items:
        own_weight, own_bytes = _size_of(item)
        if batch and (weight >= _MOST_WEIGHT or bulk_bytes + own_bytes > _MOST_BULK_BYTES):
            yield batch
            batch = []
            weight = 0
            bulk_bytes = 0
        batch.append(item)
        weight += own_weight
        bulk_bytes += own_bytes
    if batch:
        yield batch


def _size_of(item: Any) -> tuple[int, int]:
    """An item's weight, and the bytes of its bulky fields."""
    if type(item) is dict and _LONG_FIELDS.isdisjoint(item):
        return 1, 0
    windows = _field(item, "windows")
    window_count = len(windows) if isinstance(windows, list | tuple) else 0
    bulk_bytes = sum(_bytes_of(value) for name in _BULKY_FIELDS if (value := _field(item, name)))
    return 1 + window_count // _WINDOWS_PER_WEIGHT, bulk_bytes


def _field(item: Any, name: str) -> Any:
    return item.get(name) if isinstance(item, dict | Mapping) else getattr(item, name, None)


def _bytes_of(value: Any) -> int:
    """How much of a message's room a value takes, at most."""
    if isinstance(value, str):
        return len(value) if value.isascii() else _UTF8_BYTES * len(value)
    if isinstance(value, Mapping):
        return _BYTES_PER_ARRAY + sum(_bytes_of(key) + _bytes_of(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return _BYTES_PER_ARRAY + sum(map(_bytes_of, value))
    return 0  # a number is counted with its array
