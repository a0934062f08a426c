"""A mission as named parts, so that only what changed is written, and the way back.

Opportunities are not kept, since they can be predicted again. Arrays are kept column by column under their names, so
that a stored mission does not depend on how records are laid out in memory.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from scheduler.forecasts.arrivals import Arrivals
from scheduler.model.opportunity import OPPORTUNITY, Table
from scheduler.model.spec import MissionSpec
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.mission import Mission, Progress
from scheduler.replanning.records import Archive, TaskRecord
from scheduler.solvers.prices import LIMIT
from scheduler.solvers.search import Memory, Solver

Columns = dict[str, bytes]
encode = msgspec.msgpack.encode
decode_record = msgspec.msgpack.Decoder(TaskRecord).decode


class _Satellite(msgspec.Struct):
    ledger: Ledger
    plan: Columns


class _Learning(msgspec.Struct):
    """What the rounds so far have learnt."""

    arrivals: Arrivals
    trail_keys: bytes
    trails: bytes
    priced_serials: bytes
    task_prices: bytes
    limits: Columns
    outlook_prices: Columns


class Saver:
    """Follows one mission, and hands out the parts that have changed since it last did."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._spec: MissionSpec | None = None
        self._rounds = -1

    def changed_parts(self) -> dict[str, bytes]:
        mission = self._mission
        parts = {"progress": encode(mission.progress)}
        if self._spec is not mission.spec:
            self._spec, parts["spec"] = mission.spec, encode(mission.spec)
        for sat in mission.changed_sats:
            parts[f"satellite {sat}"] = encode(_Satellite(mission.ledgers[sat], _columns(mission.plan.images[sat])))
        if self._rounds != mission.progress.rounds:
            self._rounds, memory = mission.progress.rounds, mission.carried.memory
            arrays = (memory.trail_keys, memory.trails, memory.priced_serials, memory.task_prices)
            keys, trails, serials, prices = map(_little_endian, arrays)
            tables = _columns(memory.limits), _columns(mission.carried.outlook.prices)
            parts["learning"] = encode(_Learning(mission.arrivals, keys, trails, serials, prices, *tables))
        return parts


def stored_spec(parts: Mapping[str, bytes]) -> MissionSpec:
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
    progress = mission.progress = msgspec.msgpack.decode(parts["progress"], type=Progress)
    progress.now_s = max(progress.now_s, now_s)
    progress.next_round_s, progress.trigger = progress.now_s, "restart"
    for sat in range(len(spec.satellites)):
        if saved := parts.get(f"satellite {sat}"):
            satellite = msgspec.msgpack.decode(saved, type=_Satellite)
            mission.ledgers[sat] = satellite.ledger
            mission.plan.set(sat, _table(satellite.plan, OPPORTUNITY))
            mission.sats_to_refit.add(sat)
    learnt = msgspec.msgpack.decode(parts["learning"], type=_Learning)
    memory = Memory(
        np.frombuffer(learnt.trail_keys, "<i8"),
        np.frombuffer(learnt.trails, "<f8"),
        np.frombuffer(learnt.priced_serials, "<i8"),
        np.frombuffer(learnt.task_prices, "<f8"),
        _table(learnt.limits, LIMIT),
    )
    outlook = mission.carried.outlook._replace(prices=_table(learnt.outlook_prices, LIMIT))
    mission.arrivals, mission.carried = learnt.arrivals, mission.carried._replace(memory=memory, outlook=outlook)
    mission.unbooked = sorted(open_records, key=lambda record: record.serial)
    for record in mission.unbooked:
        mission.tasks.put(record, record.state)
    mission.tasks.changed.clear()
    return mission


def _little_endian(array: Table) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def _columns(table: Table) -> Columns:
    return {name: _little_endian(table[name]) for name in table.dtype.names or ()}


def _table(columns: Columns, dtype: np.dtype[Any]) -> Table:
    table = np.zeros(len(columns["sat"]) // dtype["sat"].itemsize, dtype)
    for name in set(dtype.names or ()) & set(columns):
        table[name] = np.frombuffer(columns[name], dtype[name].base.newbyteorder("<")).reshape(table[name].shape)
    return table
