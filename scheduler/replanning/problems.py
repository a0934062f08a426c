"""Turns opportunities and the satellites' ledgers into a Problem."""

import math
from collections.abc import Sequence

import numpy as np

from scheduler.model.opportunity import OPPORTUNITY, Table, by_satellite, joined, where
from scheduler.model.problem import (
    BUDGET,
    FLOW,
    SATELLITE,
    STORE,
    Problem,
    indexed_problem,
    satellite_record,
    set_entry_slews,
    turn_s,
)
from scheduler.model.spec import Bus
from scheduler.model.stores import drawn, flows_of, refill, without_overdraft
from scheduler.model.times import HOUR_S
from scheduler.orbits.sky import Sky
from scheduler.replanning.ledger import Ledger, Load

BATTERY_RESERVE = 0.002  # of capacity, against errors in the predicted shadow
_BATTERY_TAIL_S = 6 * HOUR_S  # a plan must leave charge for the eclipses after its horizon


def period_of(bus: Bus, at_s: float) -> int:
    return math.floor(at_s / bus.budget_period_s)


class ProblemBuilder:
    def __init__(self, sky: Sky) -> None:
        self.sky = sky
        buses = sky.spec.satellites
        self.satellites = joined([satellite_record(bus) for bus in buses], SATELLITE)
        self.longest_slew_s = float(self.satellites["reach_s"].max())
        self._period_s = np.array([bus.budget_period_s for bus in buses])
        self._has_stores = [bus.battery_wh is not None or self._downlinks(bus) for bus in buses]
        self.has_limits = any(self._has_stores) or any(
            bus.max_images is not None or bus.memory_mb is not None for bus in buses
        )

    def fresh_ledgers(self) -> list[Ledger]:
        return [Ledger(bus.initial_charge_wh) for bus in self.sky.spec.satellites]

    def commandable(self, table: Table, ledgers: Sequence[Ledger], now_s: float) -> Table:
        """The rows, of a table in flight order, that are neither in the frozen front nor in an outage."""
        start_s, keep = table["start"], np.zeros(len(table), bool)
        for sat, own in by_satellite(table):
            ledger, lead_s = ledgers[sat], self.sky.spec.replanning.lead_s
            keep[own] = start_s[own] >= max(self.sky.next_uplink_s(sat, now_s) + lead_s - 1e-6, ledger.free_s)
            for from_s, to_s in ledger.outages:
                keep[own] &= (start_s[own] >= to_s) | (table["end"][own] <= from_s)
        return where(table, keep)

    def build(self, table: Table, ledgers: Sequence[Ledger], now_s: float, until_s: float) -> Problem:
        """The problem at `now_s` for commandable rows. The table becomes the problem's own."""
        satellites, last_images = self.satellites.copy(), np.zeros(len(ledgers), OPPORTUNITY)
        flying = [sat for sat, _ in by_satellite(table)]
        for sat in flying:
            satellites["free_s"][sat] = max(self.sky.next_uplink_s(sat, now_s), ledgers[sat].free_s)
            if last := ledgers[sat].last_image:
                row = last_images[sat]
                row["start"], row["end"], row["angle_deg"] = last.start, last.end, last.angle_deg
                row["look_out"] = last.look_out
        set_entry_slews(table, satellites, last_images)
        budgets = self.budgets(table, ledgers)
        until_s = min(self.sky.spec.end_s, until_s + _BATTERY_TAIL_S)
        stores, flows = self._stores([sat for sat in flying if self._has_stores[sat]], ledgers, until_s)
        return indexed_problem(table, satellites, budgets, stores, flows)

    def fold_loads(self, sat: int, ledger: Ledger, now_s: float) -> None:
        """Move a ledger's levels up to the present, as far as its loads are settled."""
        done = 0
        while done < len(ledger.loads) and ledger.loads[done].settled and ledger.loads[done].end <= now_s:
            done += 1
        loads, ledger.loads = ledger.loads[:done], ledger.loads[done:]
        to_s = min(now_s, ledger.loads[0].start - ledger.loads[0].slew_s) if ledger.loads else now_s
        to_s = max(to_s, ledger.levels_s, *(load.end for load in loads))
        if self._has_stores[sat]:
            for store, flows in self._bare_stores(sat, ledger, to_s):
                level = _level_after(store[0], flows, loads, to_s)
                if store["per_mb"][0]:
                    ledger.stored_mb = float(store["capacity"][0]) - level
                else:
                    ledger.charge_wh = level
        ledger.levels_s = to_s

    def _downlinks(self, bus: Bus) -> bool:
        return bus.memory_mb is not None and bool(self.sky.spec.stations)

    def budgets(self, table: Table, ledgers: Sequence[Ledger]) -> Table:
        """What is left in each period that has rows. Fills in the table's `budget` column."""
        sats = table["sat"]
        periods = np.floor(table["start"] / self._period_s[sats]).astype(np.int64)
        is_first = np.concatenate([[True], (sats[1:] != sats[:-1]) | (periods[1:] != periods[:-1])])[: len(table)]
        table["budget"] = np.cumsum(is_first) - 1
        budgets = []
        for sat, period in zip(sats[is_first].tolist(), periods[is_first].tolist(), strict=True):
            bus = self.sky.spec.satellites[sat]
            used_images, used_mb = ledgers[sat].used.get(period, (0, 0.0))
            images = math.inf if bus.max_images is None else bus.max_images
            data_mb = math.inf if bus.memory_mb is None or self._downlinks(bus) else bus.memory_mb
            budgets.append((0, 0, max(images - used_images, 0), max(data_mb - used_mb, 0.0)))
        return np.array(budgets, BUDGET)

    def _stores(self, sats: Sequence[int], ledgers: Sequence[Ledger], until_s: float) -> tuple[Table, Table]:
        """Each store as it will stand after the frozen images."""
        all_stores, all_flows, first_flow = [], [], 0
        for sat in sats:
            ledger = ledgers[sat]
            from_s = max(ledger.levels_s, ledger.free_s)
            to_s = max(from_s, until_s)
            for store, flows in self._bare_stores(sat, ledger, to_s):
                level = _level_after(store[0], flows, ledger.loads, from_s)
                flows, lowest = without_overdraft(flows, float(store["capacity"][0]), level, from_s, to_s)
                store["level"], store["from_s"], store["until_s"] = level, from_s, to_s
                store["floor"], store["first_flow"] = min(store["floor"][0], lowest), first_flow
                if store["per_slew_s"][0]:
                    fastest = 2 * store["per_slew_s"] + 2 * np.abs(flows["rate"]).max()
                    store["side_effect"] = fastest * turn_s(self.satellites[sat], 180.0)
                all_stores.append(store)
                all_flows.append(flows)
                first_flow += len(flows)
        return joined(all_stores, STORE), joined(all_flows, FLOW)

    def _bare_stores(self, sat: int, ledger: Ledger, to_s: float) -> list[tuple[Table, Table]]:
        """A satellite's stores at the time of its ledger's levels, each with its flows."""
        bus, from_s, found = self.sky.spec.satellites[sat], ledger.levels_s, []
        if bus.battery_wh is not None:
            store = np.zeros(1, STORE)
            store["capacity"], store["level"] = bus.battery_wh, ledger.charge_wh
            store["floor"] = BATTERY_RESERVE * bus.battery_wh
            store["per_imaging_s"], store["per_slew_s"] = bus.imaging_w / HOUR_S, bus.slew_w / HOUR_S
            shadows = self.sky.shadows(sat, from_s, to_s)
            found.append((store, flows_of(shadows, -bus.idle_w / HOUR_S, (bus.solar_w - bus.idle_w) / HOUR_S)))
        if bus.memory_mb is not None and self._downlinks(bus):
            store = np.zeros(1, STORE)
            store["capacity"], store["level"], store["per_mb"] = bus.memory_mb, bus.memory_mb - ledger.stored_mb, 1.0
            contacts = self.sky.contacts(sat, from_s, to_s)
            spans = np.column_stack([contacts["start"], contacts["end"]])
            found.append((store, flows_of(spans, contacts["data_rate_mb_s"], 0.0)))
        for store, _ in found:
            store["sat"], store["from_s"] = sat, from_s
        return found


def _level_after(store: np.void, flows: Table, loads: Sequence[Load], to_s: float) -> float:
    capacity, level, at_s = float(store["capacity"]), float(store["level"]), float(store["from_s"])
    for load in [*loads, Load(to_s, to_s, 0.0, 0.0, 0.0)]:
        level = refill(
            without_overdraft(flows, capacity, level, at_s, load.end)[0], 0, capacity, level, at_s, load.end
        )[0]
        level = max(0.0, level - drawn(store, load.imaging_s, load.slew_s, load.data_mb))
        at_s = max(at_s, load.end)
    return level
