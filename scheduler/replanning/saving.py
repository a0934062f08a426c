"""A mission as named parts, so that only what changed is written, and the way back.

Opportunities are not kept, since they can be predicted again. Arrays are kept column by column under their names, so
that a stored mission does not depend on how records are laid out in memory.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from scheduler.forecasts.expectations import Expectations
from scheduler.model.opportunity import OPPORTUNITY, Table, where
from scheduler.model.spec import MissionSpec
from scheduler.replanning.intake import deadline_s
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.mission import Mission
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.state import Progress
from scheduler.replanning.task_list import Archive
from scheduler.solvers.prices import LIMIT
from scheduler.solvers.search import Memory, Solver

Columns = dict[str, bytes]
encode = msgspec.msgpack.encode


class StoredSatellite(msgspec.Struct, kw_only=True):
    """The part `satellite N`."""

    ledger: Ledger
    plan: Columns


class StoredMemory(msgspec.Struct, kw_only=True):
    """The part `memory`: what the solver has learnt in the rounds so far."""

    trail_keys: bytes
    trails: bytes
    priced_serials: bytes
    task_prices: bytes
    limits: Columns


class Saver:
    """Follows one mission, and hands out the parts that have changed since it last did."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._spec: MissionSpec | None = None
        self._rounds = -1

    def changed_parts(self) -> dict[str, bytes]:
        """Each part's new body. An empty one means that the part is to be deleted."""
        mission = self._mission
        parts = {"progress": encode(mission.progress)}
        if self._spec is not mission.spec:
            self._spec = mission.spec
            parts["spec"] = encode(mission.spec)
        for sat in mission.changed_sats:
            satellite = StoredSatellite(ledger=mission.ledgers[sat], plan=columns_of(mission.plan.images[sat]))
            parts[f"satellite {sat}"] = encode(satellite)
        if self._rounds != mission.progress.rounds:
            self._rounds = mission.progress.rounds
            parts["memory"] = encode(_stored_memory(mission.handover.memory))
        return parts | mission.expectations.changed_parts()


def stored_spec(parts: Mapping[str, bytes]) -> MissionSpec:
    """The fleet, stations and settings of a stored mission."""
    return msgspec.msgpack.decode(parts["spec"], type=MissionSpec)


def restore(
    spec: MissionSpec,
    parts: Mapping[str, bytes],
    open_records: Iterable[TaskRecord],
    solver: Solver,
    archive: Archive,
    now_s: float = 0.0,
) -> Mission:
    """The mission as it was saved. If `now_s` is later, what should have frozen while it was down is dropped."""
    mission = Mission(spec, solver, archive)
    progress = msgspec.msgpack.decode(parts["progress"], type=Progress)
    progress.now_s = max(progress.now_s, now_s)
    progress.next_round_s = progress.now_s
    progress.trigger = "restart"
    mission.progress = progress
    mission.expectations = Expectations.restored(parts)
    memory = _memory(msgspec.msgpack.decode(parts["memory"], type=StoredMemory))
    mission.handover = mission.handover._replace(memory=memory)
    _restore_satellites(mission, parts)
    _restore_tasks(mission, open_records)
    return mission


def columns_of(table: Table) -> Columns:
    """A table as it is stored. Columns that are all zero are left out, but for the one that gives its length."""
    names = [name for name in table.dtype.names or () if name == "sat" or table[name].any()]
    return {name: _little_endian(table[name]) for name in names}


def table_of(columns: Columns, dtype: np.dtype[Any]) -> Table:
    """A stored table. A column that was not stored is zero."""
    table = np.zeros(len(columns["sat"]) // dtype["sat"].itemsize, dtype)
    for name in set(dtype.names or ()) & set(columns):
        values = np.frombuffer(columns[name], dtype[name].base.newbyteorder("<"))
        table[name] = values.reshape(table[name].shape)
    return table


def _restore_satellites(mission: Mission, parts: Mapping[str, bytes]) -> None:
    for sat in range(len(mission.spec.satellites)):
        if body := parts.get(f"satellite {sat}"):
            satellite = msgspec.msgpack.decode(body, type=StoredSatellite)
            plan = table_of(satellite.plan, OPPORTUNITY)
            mission.ledgers[sat] = satellite.ledger
            # Strips mean nothing without their crossings, so the first round plans them afresh.
            mission.plan.put(sat, where(plan, plan["crossing"] == 0))
            mission.sats_to_refit.add(sat)


def _restore_tasks(mission: Mission, open_records: Iterable[TaskRecord]) -> None:
    mission.unpredicted = sorted(open_records, key=lambda record: record.serial)
    for record in mission.unpredicted:
        record.deadline_s = deadline_s(record.request, mission.sky)
        mission.tasks.put(record, record.state)
    mission.tasks.changed.clear()


def _stored_memory(memory: Memory) -> StoredMemory:
    return StoredMemory(
        trail_keys=_little_endian(memory.trail_keys),
        trails=_little_endian(memory.trails),
        priced_serials=_little_endian(memory.priced_serials),
        task_prices=_little_endian(memory.task_prices),
        limits=columns_of(memory.limits),
    )


def _memory(stored: StoredMemory) -> Memory:
    return Memory(
        trail_keys=np.frombuffer(stored.trail_keys, "<i8"),
        trails=np.frombuffer(stored.trails, "<f8"),
        priced_serials=np.frombuffer(stored.priced_serials, "<i8"),
        task_prices=np.frombuffer(stored.task_prices, "<f8"),
        limits=table_of(stored.limits, LIMIT),
    )


def _little_endian(array: Table) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
