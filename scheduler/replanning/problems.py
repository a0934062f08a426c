"""Turns opportunities and the satellites' ledgers into a Problem."""

import math
from collections.abc import Sequence

import numpy as np

from scheduler.model.cover import cover_of
from scheduler.model.crossings import NO_AREAS, Areas
from scheduler.model.indexing import indexed_problem, starts_run
from scheduler.model.opportunity import OPPORTUNITY, Ints, Table, by_satellite, joined, where
from scheduler.model.problem import BUDGET, FLOW, SATELLITE, STORE, Problem, set_entry_slews, turn_s
from scheduler.model.spec import Bus
from scheduler.model.stores import without_overdraft
from scheduler.model.times import HOUR_S
from scheduler.orbits.sky import Sky
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.levels import bare_stores, downlinks, level_after

_BATTERY_TAIL_S = 6 * HOUR_S  # a plan must leave charge for the eclipses after its horizon
_NADIR_DRIFT_DEG_S = 0.1  # more than the nadir direction turns in any orbit


def period_of(bus: Bus, at_s: float) -> int:
    """The number of the budget period that holds a time."""
    return math.floor(at_s / bus.budget_period_s)


class ProblemBuilder:
    """Builds the problems of one mission."""

    def __init__(self, sky: Sky) -> None:
        buses = sky.spec.satellites
        self.sky = sky
        self.satellites = joined([_satellite_record(bus) for bus in buses], SATELLITE)
        self.longest_slew_s = float(self.satellites["reach_s"].max())
        self._period_s = np.array([bus.budget_period_s for bus in buses])
        self._has_stores = [bus.battery_wh is not None or downlinks(sky, bus) for bus in buses]
        has_budgets = any(bus.max_images is not None or bus.memory_mb is not None for bus in buses)
        self.has_limits = has_budgets or any(self._has_stores)

    def fresh_ledgers(self) -> list[Ledger]:
        """The satellites' ledgers at the mission's start."""
        return [Ledger(charge_wh=bus.initial_charge_wh) for bus in self.sky.spec.satellites]

    def commandable(self, table: Table, ledgers: Sequence[Ledger], now_s: float) -> Table:
        """The rows, of a table in flight order, that are neither in the frozen front nor in an outage."""
        start_s = table["start"]
        keep = np.zeros(len(table), bool)
        for sat, own in by_satellite(table):
            ledger = ledgers[sat]
            soonest_s = self.sky.next_uplink_s(sat, now_s) + self.sky.spec.replanning.lead_s - 1e-6
            keep[own] = start_s[own] >= max(soonest_s, ledger.free_s)
            for from_s, to_s in ledger.outages:
                keep[own] &= (start_s[own] >= to_s) | (table["end"][own] <= from_s)
        return where(table, keep)

    def build(
        self, table: Table, ledgers: Sequence[Ledger], now_s: float, until_s: float, areas: Areas = NO_AREAS
    ) -> Problem:
        """The problem at `now_s` for commandable rows. The table becomes the problem's own.

        `areas` has the crossings of the table's strips. Their `priority` and `worth` must count only open cells.
        """
        satellites = self.satellites.copy()
        last_images = np.zeros(len(ledgers), OPPORTUNITY)
        flying = [sat for sat, _ in by_satellite(table)]
        for sat in flying:
            satellites["free_s"][sat] = max(self.sky.next_uplink_s(sat, now_s), ledgers[sat].free_s)
            if last := ledgers[sat].last_image:
                row = last_images[sat]
                row["start"] = last.start
                row["end"] = last.end
                row["angle_deg"] = last.angle_deg
                row["look_out"] = last.look_out
        set_entry_slews(table, satellites, last_images)
        budgets = self.budgets(table, ledgers)
        until_s = min(self.sky.spec.end_s, until_s + _BATTERY_TAIL_S)
        stores, flows = self._stores([sat for sat in flying if self._has_stores[sat]], ledgers, until_s)
        return _with_cover(indexed_problem(table, satellites, budgets, stores, flows), areas)

    def budgets(self, table: Table, ledgers: Sequence[Ledger]) -> Table:
        """What is left in each period that has rows. Fills in the table's `budget` column."""
        sats = np.ascontiguousarray(table["sat"])
        periods = np.floor(table["start"] / self._period_s[sats]).astype(np.int64)
        is_first = starts_run(sats, periods)
        table["budget"] = np.cumsum(is_first) - 1
        images_left = []
        data_left_mb = []
        for sat, period in zip(sats[is_first].tolist(), periods[is_first].tolist(), strict=True):
            bus = self.sky.spec.satellites[sat]
            used_images, used_mb = ledgers[sat].used.get(period, (0, 0.0))
            images = math.inf if bus.max_images is None else bus.max_images
            data_mb = math.inf if bus.memory_mb is None or downlinks(self.sky, bus) else bus.memory_mb
            images_left.append(max(images - used_images, 0))
            data_left_mb.append(max(data_mb - used_mb, 0.0))
        budgets = np.zeros(len(images_left), BUDGET)
        budgets["images"] = images_left
        budgets["data_mb"] = data_left_mb
        return budgets

    def fold_loads(self, sat: int, ledger: Ledger, now_s: float) -> None:
        """Move a ledger's levels up to the present, as far as its loads have been reported."""
        done = 0
        while done < len(ledger.loads) and ledger.loads[done].settled and ledger.loads[done].end <= now_s:
            done += 1
        folded = ledger.loads[:done]
        ledger.loads = ledger.loads[done:]
        to_s = min(now_s, ledger.loads[0].start - ledger.loads[0].slew_s) if ledger.loads else now_s
        to_s = max(to_s, ledger.levels_s, *(load.end for load in folded))
        if self._has_stores[sat]:
            for store, flows in bare_stores(self.sky, sat, ledger, to_s):
                level = level_after(store[0], flows, folded, to_s)
                if store["per_mb"][0]:
                    ledger.stored_mb = float(store["capacity"][0]) - level
                else:
                    ledger.charge_wh = level
        ledger.levels_s = to_s

    def _stores(self, sats: Sequence[int], ledgers: Sequence[Ledger], until_s: float) -> tuple[Table, Table]:
        """Each store as it will stand after the frozen images, and the flows of them all."""
        all_stores = []
        all_flows = []
        first_flow = 0
        for sat in sats:
            ledger = ledgers[sat]
            from_s = max(ledger.levels_s, ledger.free_s)
            to_s = max(from_s, until_s)
            for store, flows in bare_stores(self.sky, sat, ledger, to_s):
                level = level_after(store[0], flows, ledger.loads, from_s)
                flows, lowest = without_overdraft(flows, float(store["capacity"][0]), level, from_s, to_s)
                store["level"] = level
                store["from_s"] = from_s
                store["until_s"] = to_s
                store["floor"] = min(store["floor"][0], lowest)
                store["first_flow"] = first_flow
                if store["per_slew_s"][0]:
                    fastest_change = 2 * store["per_slew_s"] + 2 * np.abs(flows["rate"]).max()
                    store["side_effect"] = fastest_change * turn_s(self.satellites[sat], 180.0)
                all_stores.append(store)
                all_flows.append(flows)
                first_flow += len(flows)
        return joined(all_stores, STORE), joined(all_flows, FLOW)


def restricted(problem: Problem, rows: Ints) -> Problem:
    """The problem with only some of its rows, given in rising order. Its table is a copy, with its tasks renumbered."""
    table = problem.opportunities.take(rows)
    fewer = indexed_problem(table, problem.satellites.copy(), problem.budgets.copy(), problem.stores, problem.flows)
    return _with_cover(fewer, problem.areas)


def _with_cover(problem: Problem, areas: Areas) -> Problem:
    problem.areas = areas
    problem.cover = cover_of(problem.opportunities, areas)
    return problem


def _satellite_record(bus: Bus) -> Table:
    """A one-row SATELLITE table with the slew rule filled in."""
    is_agile = bus.pointing == "agile"
    table = np.zeros(1, SATELLITE)
    table["agile"] = is_agile
    table["rate_deg_s"] = bus.slew_rate_deg_s
    table["accel_deg_s2"] = bus.slew_accel_deg_s2 or math.inf
    table["settle_s"] = bus.settle_s
    widest_deg = 2 * bus.max_off_nadir_deg
    reach_s = turn_s(table[0], 180.0 if is_agile else widest_deg)
    if is_agile:  # nadir drifts during a slew, so the widest turn depends on its own length; close in from above
        for _ in range(8):
            reach_s = turn_s(table[0], min(180.0, widest_deg + _NADIR_DRIFT_DEG_S * (reach_s + 1)))
    table["reach_s"] = reach_s + 0.01
    return table
