"""A satellite's battery and downlinked memory as stores, and their levels after the images that are frozen."""

from collections.abc import Sequence

import numpy as np

from scheduler.model.opportunity import Row, Table
from scheduler.model.problem import STORE
from scheduler.model.spec import Bus
from scheduler.model.stores import drawn, flows_of, refill, without_overdraft
from scheduler.model.times import HOUR_S
from scheduler.orbits.sky import Sky
from scheduler.replanning.ledger import Ledger, Load

BATTERY_RESERVE = 0.002  # of capacity, against errors in the predicted shadow


def downlinks(sky: Sky, bus: Bus) -> bool:
    """Whether a satellite's memory is a store that contacts empty, and not a budget for each period."""
    return bus.memory_mb is not None and bool(sky.spec.stations)


def bare_stores(sky: Sky, sat: int, ledger: Ledger, to_s: float) -> list[tuple[Table, Table]]:
    """A satellite's stores at the time of its ledger's levels, each as a one-row table with its flows."""
    bus = sky.spec.satellites[sat]
    from_s = ledger.levels_s
    found = []
    if bus.battery_wh is not None:
        battery = _new_store(sat, from_s, capacity=bus.battery_wh, level=ledger.charge_wh)
        battery["floor"] = BATTERY_RESERVE * bus.battery_wh
        battery["per_imaging_s"] = bus.imaging_w / HOUR_S
        battery["per_slew_s"] = bus.slew_w / HOUR_S
        flows = flows_of(
            sky.shadows(sat, from_s, to_s),
            rates_inside=-bus.idle_w / HOUR_S,
            rate_outside=(bus.solar_w - bus.idle_w) / HOUR_S,
        )
        found.append((battery, flows))
    if bus.memory_mb is not None and downlinks(sky, bus):
        memory = _new_store(sat, from_s, capacity=bus.memory_mb, level=bus.memory_mb - ledger.stored_mb)
        memory["per_mb"] = 1.0
        contacts = sky.contacts(sat, from_s, to_s)
        spans = np.column_stack([contacts["start"], contacts["end"]])
        found.append((memory, flows_of(spans, rates_inside=contacts["data_rate_mb_s"], rate_outside=0.0)))
    return found


def _new_store(sat: int, from_s: float, *, capacity: float, level: float) -> Table:
    store = np.zeros(1, STORE)
    store["sat"] = sat
    store["from_s"] = from_s
    store["capacity"] = capacity
    store["level"] = level
    return store


def level_after(store: Row, flows: Table, loads: Sequence[Load], to_s: float) -> float:
    """A store's level at `to_s`, once some loads have drawn on it. It never falls below zero."""
    capacity = float(store["capacity"])
    level = float(store["level"])
    at_s = float(store["from_s"])
    for load in loads:
        level = _level_when_idle(flows, capacity, level, at_s, load.end)
        level = max(0.0, level - drawn(store, load.imaging_s, load.slew_s, load.data_mb))
        at_s = max(at_s, load.end)
    return max(0.0, _level_when_idle(flows, capacity, level, at_s, to_s))


def _level_when_idle(flows: Table, capacity: float, level: float, at_s: float, to_s: float) -> float:
    eased, _ = without_overdraft(flows, capacity, level, at_s, to_s)
    level, _, _ = refill(eased, 0, capacity, level, at_s, to_s)
    return level
