"""Every solver and the bound, on tiny problems of every kind of task, whose optimum is found by trying every plan.

The judge here shares no code with the solvers. It follows batteries and memory with the simulator's ledgers.
"""

import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eossim.flight.ledgers import Battery, Recorder
from scheduler.errors import InputError
from scheduler.model.cover import appraise_strips
from scheduler.model.crossings import Areas
from scheduler.model.opportunity import OPPORTUNITY, in_flight_order
from scheduler.model.problem import Problem
from scheduler.model.schedule import is_feasible
from scheduler.model.settings import ALGORITHMS, Replanning
from scheduler.model.spec import Station
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from scheduler.solvers.bound import upper_bound
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Search
from scheduler.solvers.urgent import place
from tests.builders import satellite, spec
from tests.solvers.tables import opportunity, random_crossing, strip

POLAR_STATION = Station(name="pole", lat=85, lon=0, data_rate_mb_s=0.2)
END_S = 7200.0
CELLS = 7

buses = st.fixed_dictionaries(
    {
        "pointing": st.sampled_from(["roll", "agile"]),
        "slew_rate_deg_s": st.sampled_from([0.3, 1.0, 5.0]),
        "slew_accel_deg_s2": st.sampled_from([None, 0.2]),
        "settle_s": st.sampled_from([0.0, 4.0]),
        "data_rate_mb_s": st.just(10.0),
        "memory_mb": st.sampled_from([None, None, 0.0, 120.0, 250.0]),
        "max_images": st.sampled_from([None, None, 0, 1, 3]),
        "budget_period_h": st.sampled_from([0.3, 24.0]),
    }
)
batteries = st.fixed_dictionaries(
    {
        "battery_wh": st.sampled_from([3.0, 12.0]),
        "imaging_w": st.just(900.0),
        "slew_w": st.sampled_from([0.0, 150.0]),
        "solar_w": st.sampled_from([0.0, 30.0]),
        "idle_w": st.sampled_from([0.0, 2.0, 10.0]),
    }
)
angles = st.sampled_from([-30.0, -10.0, 0.0, 0.0, 4.0, 30.0])
priorities = st.sampled_from([0.0, 0.3, 1.0, 1.0, 2.5, 7.0, 1 / 3])
starts = st.builds(lambda base_s, step: base_s + 6 * step, st.sampled_from([0, 0, 1400, 4000]), st.integers(0, 14))
sats = st.integers(0, 1)


class Case(NamedTuple):
    sky: Sky
    problem: Problem
    areas: Areas


def draw_windows(draw, serial, priority, kind):
    duration_s = draw(st.sampled_from([5.0, 12.0]))
    rows = []
    for _ in range(draw(st.integers(0, 3))):
        row = opportunity(serial, draw(sats), draw(starts), duration_s, priority, draw(angles), draw(angles))
        if kind == "monitoring":
            row["visit"] = row["start"] // 1000
        if kind == "stereo":
            row["is_pair"] = 1
            row["gap_s"] = 9.0
            row["inner_slew_s"] = 8.0
            row["end"] += 9.0 + duration_s
            row["data_mb"] *= 2
            row["off_centre_s"] = draw(st.integers(0, 3))
        rows.append(row)
    return rows


def draw_strips(draw, serial, priority, areas):
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    repeats = draw(st.booleans())
    rows = []
    for _ in range(draw(st.integers(1, 2))):
        key = len(areas.crossings) + 1
        crossing = random_crossing(generator, CELLS, priority, draw(starts), slots=3, bands=3, swath_bands=2)
        areas.crossings[key] = crossing
        sat = draw(sats)
        places = st.tuples(st.sampled_from([(0, 1), (0, 3), (1, 1), (1, 2), (2, 1)]), st.integers(0, 1))
        for (slot, slots), band in draw(st.lists(places, max_size=4, unique=True)):
            rows.append(strip(serial, sat, key, crossing, slot, slots, band))
            rows[-1]["visit"] = repeats and rows[-1]["start"] > 40
    if draw(st.booleans()):
        areas.covered[serial, 0] = generator.random(CELLS) < 0.3
    return rows


@st.composite
def cases(draw, kinds):
    has_stores = draw(st.booleans())
    first = satellite("A", **draw(buses), **(draw(batteries) if has_stores else {}))
    stations = (POLAR_STATION,) if has_stores and draw(st.booleans()) else ()
    sky = Sky(spec(first, satellite("B", **draw(buses)), hours=2.0, stations=stations))
    scale = draw(st.sampled_from([1.0, 1.0, 1e-9, 1e9]))
    areas = Areas(crossings={}, covered={})
    rows = []
    for serial, kind in enumerate(draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=6))):
        priority = scale * draw(priorities)
        if kind == "area":
            rows += draw_strips(draw, serial, priority, areas)
        else:
            rows += draw_windows(draw, serial, priority, kind)
    table = in_flight_order(np.array(rows[:14], OPPORTUNITY))
    appraise_strips(table, areas)
    table["worth"] = table["priority"]
    builder = ProblemBuilder(sky)
    return Case(sky, builder.build(table, builder.fresh_ledgers(), 0.0, END_S, areas), areas)


def slew_time_s(bus, turn_deg):
    rate = bus.slew_rate_deg_s
    accel = bus.slew_accel_deg_s2 or math.inf
    if turn_deg < rate**2 / accel:
        return bus.settle_s + 2 * math.sqrt(turn_deg / accel)
    return bus.settle_s + turn_deg / rate + rate / accel


def shots(row, slew_s):
    """The start, end, slew and data of each image of a row."""
    if not row["is_pair"]:
        return [(row["start"], row["end"], slew_s, row["data_mb"])]
    duration_s = (row["end"] - row["start"] - float(row["gap_s"])) / 2
    return [
        (row["start"], row["start"] + duration_s, slew_s, row["data_mb"] / 2),
        (row["end"] - duration_s, row["end"], float(row["inner_slew_s"]), row["data_mb"] / 2),
    ]


def can_fly(sky, sat, rows, *, to_the_end=True):
    bus = sky.spec.satellites[sat]
    memory = Recorder(sky, sat)
    battery = Battery(sky, sat, bus.initial_charge_wh)
    free_s = 0.0
    facing_deg = 0.0
    for row in rows:
        for start_s, end_s, slew_s, data_mb in shots(row, slew_time_s(bus, abs(row["angle_deg"] - facing_deg))):
            if start_s - free_s < slew_s - 1e-9 or memory.shortage(start_s, data_mb):
                return False
            memory.store(start_s, end_s, data_mb, None)
            battery.run(start_s - slew_s, 0)
            battery.run(start_s, bus.slew_w)
            battery.run(end_s, bus.imaging_w)
            free_s = end_s
        exit_deg = round(math.degrees(math.asin(row["look_out"][0])))
        facing_deg = exit_deg if bus.pointing == "agile" else row["angle_deg"]
    if not to_the_end:
        return True
    idle = Battery(sky, sat, bus.initial_charge_wh)
    idle.run(END_S)
    battery.run(END_S)
    return battery.shortfall_wh <= idle.shortfall_wh + 1e-6


def is_valid(case, plan, *, to_the_end=True):
    rows = case.problem.opportunities[sorted(plan)]
    visits = rows[rows["crossing"] == 0][["serial", "visit"]].tolist()
    if len(set(visits)) < len(visits):
        return False
    return all(can_fly(case.sky, sat, rows[rows["sat"] == sat], to_the_end=to_the_end) for sat in (0, 1))


def value_of(case, plan):
    """Each part once."""
    parts = {}
    for row in case.problem.opportunities[sorted(plan)]:
        visit = (int(row["serial"]), int(row["visit"]))
        if not row["crossing"]:
            parts[visit, None] = row["priority"]
            continue
        is_new = case.areas.mask_of(row) & ~case.areas.covered.get(visit, np.zeros(CELLS, bool))
        for cell in np.flatnonzero(is_new):
            parts[visit, cell] = case.areas.crossings[row["crossing"]].cell_worth
    return math.fsum(parts.values())


def optimum(case):
    plans = [[]]
    for row in range(len(case.problem.opportunities)):
        plans += [[*plan, row] for plan in plans if is_valid(case, [*plan, row], to_the_end=False)]
    plans.sort(key=lambda plan: -value_of(case, plan))
    return next(value_of(case, plan) for plan in plans if is_valid(case, plan))


KINDS = [("point",), ("point", "stereo", "monitoring"), ("area", "area", "point", "stereo")]


@pytest.mark.parametrize("kinds", KINDS, ids=["points", "pairs and visits", "areas"])
@settings(max_examples=100)
@given(data=st.data())
def test_no_plan_is_infeasible_and_no_bound_is_below_the_optimum(kinds, data):
    case = data.draw(cases(kinds))
    seed = data.draw(st.integers(0, 9))
    problem = case.problem
    best = optimum(case)
    assert upper_bound(problem, 60) >= best * (1 - 1e-9)
    for algorithm in ALGORITHMS:
        search = Search(Replanning(algorithm=algorithm), Effort(120), (seed,), threads=1 + seed % 2)
        if algorithm == "exact" and (len(problem.stores) or problem.cover is not None):
            with pytest.raises(InputError, match=r"cannot model (batteries|areas)"):
                solve(problem, search)
            continue
        solution = solve(problem, search)
        value = pytest.approx(value_of(case, solution.plan), rel=1e-9, abs=0)
        assert is_valid(case, solution.plan), algorithm
        assert problem.worth(solution.plan) == value
        assert problem.value(solution.plan) == value
        assert solution.bound >= best * (1 - 1e-9), algorithm
        if algorithm == "exact" and not problem.satellites["agile"].any():
            assert best == value


@settings(max_examples=120)
@given(cases(("point", "point", "stereo", "monitoring", "area")), st.data())
def test_any_warm_start_and_any_urgent_placement_leave_a_plan_that_can_be_flown(case, data):
    problem = case.problem
    rows = np.array([row for row in range(len(problem.opportunities)) if data.draw(st.booleans())], int)
    assert is_valid(case, solve(problem, Search(effort=Effort(0), initial=rows)).plan)
    if is_feasible(problem, rows):
        assert is_valid(case, rows)
    if len(problem.opportunities):
        placed = place(problem, rows)
        assert is_valid(case, placed)
        if is_feasible(problem, rows):
            assert value_of(case, placed) >= value_of(case, rows) * (1 - 1e-9)
