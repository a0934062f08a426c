"""Turns opportunities and the satellites' ledgers into a Problem."""

import math
from collections.abc import Sequence

import numpy as np

from scheduler.compiled import kernel
from scheduler.model.cover import cover_of
from scheduler.model.crossings import NO_AREAS, Areas
from scheduler.model.indexing import indexed_problem
from scheduler.model.opportunity import Floats, Ints, Mask, Table, copied, joined, where
from scheduler.model.problem import BUDGET, FLOW, POINTING, SATELLITE, STORE, Problem, set_entry_slews, turn_s
from scheduler.model.spec import Bus
from scheduler.model.stores import without_overdraft
from scheduler.model.times import HOUR_S
from scheduler.orbits.sky import Sky
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.levels import bare_stores, downlinks, level_after

_BATTERY_TAIL_S = 6 * HOUR_S  # a plan must leave charge for the eclipses after its horizon
_NADIR_DRIFT_DEG_S = 0.1  # more than the nadir direction turns in any orbit

# Rows first..last-1 are those of a satellite's budget period of this number.
_PERIOD = np.dtype([("sat", "i8"), ("number", "i8"), ("first", "i8"), ("last", "i8")])
_USED = np.dtype([("images", "f8"), ("data_mb", "f8")])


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
        self._period_s = np.array([bus.budget_period_s for bus in buses], float)
        self._whole_budgets = _whole_budgets(sky)
        self._has_stores = [bus.battery_wh is not None or downlinks(sky, bus) for bus in buses]
        has_budgets = any(bus.max_images is not None or bus.memory_mb is not None for bus in buses)
        self.has_limits = has_budgets or any(self._has_stores)

    def fresh_ledgers(self) -> list[Ledger]:
        """The satellites' ledgers at the mission's start."""
        return [Ledger(charge_wh=bus.initial_charge_wh) for bus in self.sky.spec.satellites]

    def commandable(self, table: Table, ledgers: Sequence[Ledger], now_s: float) -> Table:
        """The rows, of a table in flight order, that are neither in the frozen front nor in an outage."""
        return where(table, self.is_commandable(table, ledgers, now_s))

    def is_commandable(self, table: Table, ledgers: Sequence[Ledger], now_s: float) -> Mask:
        """Which rows those are."""
        periods = self._periods(table)
        sats = periods["sat"].tolist()
        free_s = [ledgers[sat].free_s for sat in sats]
        soonest_s = np.maximum(self._next_uplinks_s(sats, now_s) + self.sky.spec.replanning.lead_s - 1e-6, free_s)
        keep: Mask = table["start"] >= np.repeat(soonest_s, periods["last"] - periods["first"])
        for index in np.flatnonzero([bool(ledgers[sat].outages) for sat in sats]).tolist():
            own = slice(periods["first"][index], periods["last"][index])
            for from_s, to_s in ledgers[sats[index]].outages:
                keep[own] &= (table["start"][own] >= to_s) | (table["end"][own] <= from_s)
        return keep

    def build(
        self, table: Table, ledgers: Sequence[Ledger], now_s: float, until_s: float, areas: Areas = NO_AREAS
    ) -> Problem:
        """The problem at `now_s` for commandable rows. The table becomes the problem's own.

        `areas` has the crossings of the table's strips. Their `priority` and `worth` must count only open cells.
        """
        periods = self._periods(table)
        budgets = self._budgets(table, periods, ledgers)
        flying = list(dict.fromkeys(periods["sat"].tolist()))
        pointings = np.array([_pointing(ledgers[sat]) for sat in flying], POINTING)
        satellites = copied(self.satellites)
        satellites["free_s"][flying] = np.maximum(self._next_uplinks_s(flying, now_s), pointings["end"])
        set_entry_slews(table, satellites, pointings)
        until_s = min(self.sky.spec.end_s, until_s + _BATTERY_TAIL_S)
        stores, flows = self._stores([sat for sat in flying if self._has_stores[sat]], ledgers, until_s)
        return _with_cover(indexed_problem(table, satellites, budgets, stores, flows), areas)

    def budgets(self, table: Table, ledgers: Sequence[Ledger]) -> Table:
        """What is left in each period that has rows. Fills in the table's `budget` column."""
        return self._budgets(table, self._periods(table), ledgers)

    def _periods(self, table: Table) -> Table:
        """A _PERIOD record for each satellite's budget periods that have rows."""
        periods = np.empty(len(table), _PERIOD)  # only the pages that are used cost anything
        return periods[: _find_periods(table, self._period_s, periods)]

    def _budgets(self, table: Table, periods: Table, ledgers: Sequence[Ledger]) -> Table:
        table["budget"] = np.repeat(np.arange(len(periods), dtype=np.int32), periods["last"] - periods["first"])
        sats_and_numbers = zip(periods["sat"].tolist(), periods["number"].tolist(), strict=True)
        used = np.array([ledgers[sat].used.get(number, (0, 0.0)) for sat, number in sats_and_numbers], _USED)
        budgets = self._whole_budgets.take(periods["sat"])
        budgets["images"] = np.maximum(budgets["images"] - used["images"], 0)
        budgets["data_mb"] = np.maximum(budgets["data_mb"] - used["data_mb"], 0)
        return budgets

    def _next_uplinks_s(self, sats: list[int], now_s: float) -> Floats:
        if not self.sky.spec.uplink:
            return np.full(len(sats), now_s, float)
        return np.array([self.sky.next_uplink_s(sat, now_s) for sat in sats], float)

    def fold_loads(self, sat: int, ledger: Ledger, now_s: float) -> None:
        """Move a ledger's levels up to the present, as far as its loads have been reported."""
        done = 0
        while done < len(ledger.loads) and ledger.loads[done].is_final and ledger.loads[done].end <= now_s:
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
    fewer = indexed_problem(table, copied(problem.satellites), copied(problem.budgets), problem.stores, problem.flows)
    return _with_cover(fewer, problem.areas)


def _with_cover(problem: Problem, areas: Areas) -> Problem:
    problem.areas = areas
    problem.cover = cover_of(problem.opportunities, areas)
    return problem


@kernel
def _find_periods(table: Table, period_s: Floats, periods: Table) -> int:
    """Fill in the first of `periods`, and return how many. It skips ahead, and so reads few of a large table's rows."""
    count = 0
    row = 0
    while row < len(table):
        period = periods[count]
        period["sat"] = table[row]["sat"]
        period["number"] = math.floor(table[row]["start"] / period_s[period["sat"]])
        period["first"] = row
        stride = 1
        while stride:
            ahead = table[min(row + stride, len(table) - 1)]
            is_inside = row + stride < len(table) and ahead["sat"] == period["sat"]
            if is_inside and math.floor(ahead["start"] / period_s[period["sat"]]) == period["number"]:
                row += stride
                stride *= 2
            else:
                stride //= 2
        row += 1
        period["last"] = row
        count += 1
    return count


def _pointing(ledger: Ledger) -> tuple[float, float, float, Sequence[float]]:
    """A POINTING record."""
    last = ledger.last_image
    return (last.start, last.end, last.angle_deg, last.look_out) if last else (0.0, 0.0, 0.0, (0.0, 0.0, 0.0))


def _whole_budgets(sky: Sky) -> Table:
    """What each satellite has in a period before it takes any image."""
    buses = sky.spec.satellites
    budgets = np.zeros(len(buses), BUDGET)
    budgets["images"] = [math.inf if bus.max_images is None else bus.max_images for bus in buses]
    budgets["data_mb"] = [math.inf if bus.memory_mb is None or downlinks(sky, bus) else bus.memory_mb for bus in buses]
    return budgets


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
