"""Turns what a journal of format 1 stores of a mission into what `saving` reads."""

from collections.abc import Mapping
from typing import Any

import msgspec

from scheduler.forecasts.expectations import Expectations
from scheduler.model.images import Image
from scheduler.model.opportunity import OPPORTUNITY
from scheduler.replanning.records import Attempt, Outcome, TaskRecord, decode_record
from scheduler.replanning.saving import Columns, StoredMemory, StoredSatellite, columns_of, encode, table_of
from scheduler.solvers.prices import LIMIT


class _Images(msgspec.Struct):
    """The fields of a record that `attempts` has replaced."""

    image: Image | None = None
    confirmed: bool = True
    withdrawn: Image | None = None


class _Learning(msgspec.Struct):
    """The fields of the part `learning` that are not the solver's memory."""

    arrivals: msgspec.Raw
    outlook_prices: Columns


def upgraded_record(body: bytes) -> TaskRecord:
    """A task's record, which held at most one image and one withdrawn image."""
    record = decode_record(body)
    old = _decode(body, _Images)
    outcome: Outcome = "completed" if old.confirmed else "assumed"
    if record.state == "scheduled":
        outcome = "frozen"
    images: list[tuple[Image | None, Outcome]] = [(old.withdrawn, "withdrawn"), (old.image, outcome)]
    record.attempts = tuple(
        Attempt(image=image, priority=record.request.priority, outcome=outcome) for image, outcome in images if image
    )
    return record


def upgraded_parts(parts: Mapping[str, bytes]) -> dict[str, bytes]:
    """The parts of one mission that must change. An empty body means that the part is to be deleted."""
    learning = _decode(parts["learning"], _Learning)
    expectations = Expectations.from_format_1(bytes(learning.arrivals), table_of(learning.outlook_prices, LIMIT))
    changes = {"learning": b"", "memory": encode(_decode(parts["learning"], StoredMemory))}
    for name, body in parts.items():
        if name.startswith("satellite "):
            changes[name] = _with_certain_images(_decode(body, StoredSatellite))
    return changes | expectations.changed_parts()


def _with_certain_images(satellite: StoredSatellite) -> bytes:
    plan = table_of(satellite.plan, OPPORTUNITY)
    plan["chance"] = 1.0
    satellite.plan = columns_of(plan)
    return encode(satellite)


def _decode(body: bytes, kind: type) -> Any:
    return msgspec.msgpack.decode(body, type=kind)
