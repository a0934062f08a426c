"""Every solver and the bound, on tiny problems whose optimum is found by trying every plan.

The judge here shares no code with the solvers. It follows batteries and memory with the simulator's ledgers.
"""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eossim.flight.ledgers import Battery, Memory
from scheduler.errors import InputError
from scheduler.model.opportunity import OPPORTUNITY, in_flight_order
from scheduler.model.settings import ALGORITHMS, Replanning
from scheduler.model.spec import Station
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from scheduler.solvers.bound import upper_bound
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Search
from scheduler.solvers.urgent import place
from tests.builders import satellite, spec

POLAR_STATION = Station(name="pole", lat=85, lon=0, data_rate_mb_s=0.2)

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
    {"battery_wh": st.sampled_from([3.0, 12.0]), "imaging_w": st.just(900.0), "slew_w": st.sampled_from([0.0, 150.0])}
    | {"solar_w": st.sampled_from([0.0, 30.0]), "idle_w": st.sampled_from([0.0, 2.0, 10.0])}
)
angles = st.sampled_from([-30.0, -10.0, 0.0, 0.0, 4.0, 30.0])
tasks = st.tuples(
    st.sampled_from([0.0, 0.3, 1.0, 1.0, 2.5, 7.0, 1 / 3]),
    st.sampled_from([5.0, 12.0]),
    st.lists(
        st.tuples(st.integers(0, 1), st.sampled_from([0, 0, 1400, 4000]), st.integers(0, 14), angles, angles),
        max_size=3,
    ),
)


def sight(angle_deg):
    return math.sin(math.radians(angle_deg)), 0.0, math.cos(math.radians(angle_deg))


@st.composite
def cases(draw):
    has_stores = draw(st.booleans())
    fleet = [satellite(name, **draw(buses), **(draw(batteries) if has_stores and name == "A" else {})) for name in "AB"]
    sky = Sky(spec(*fleet, hours=2.0, stations=(POLAR_STATION,) if has_stores and draw(st.booleans()) else ()))
    rows = []
    for serial, (priority, duration_s, windows) in enumerate(draw(st.lists(tasks, max_size=6))):
        for sat, base_s, step, angle_deg, exit_deg in windows:
            row = np.zeros(1, OPPORTUNITY)[0]
            row["serial"], row["sat"], row["priority"], row["worth"] = serial, sat, priority, priority
            row["start"], row["end"], row["data_mb"] = (
                base_s + 6 * step,
                base_s + 6 * step + duration_s,
                10 * duration_s,
            )
            row["angle_deg"], row["look_in"], row["look_out"] = angle_deg, sight(angle_deg), sight(exit_deg)
            rows.append(row)
    builder = ProblemBuilder(sky)
    return sky, builder.build(in_flight_order(np.array(rows, OPPORTUNITY)), builder.fresh_ledgers(), 0.0, 7200.0)


def can_fly(sky, sat, images):
    bus = sky.spec.satellites[sat]
    memory, battery, idle = Memory(sky, sat), *(Battery(sky, sat, bus.initial_charge_wh) for _ in range(2))
    free_s = facing_deg = 0.0
    for image in images:
        turn_deg, rate, accel = (
            abs(image["angle_deg"] - facing_deg),
            bus.slew_rate_deg_s,
            bus.slew_accel_deg_s2 or math.inf,
        )
        slew_s = bus.settle_s + (
            2 * math.sqrt(turn_deg / accel) if turn_deg < rate**2 / accel else turn_deg / rate + rate / accel
        )
        if image["start"] - free_s < slew_s - 1e-9 or memory.shortage(image["start"], image["data_mb"]):
            return False
        memory.store(image["start"], image["end"], image["data_mb"], None, 0)
        for until_s, load_w in (
            (image["start"] - slew_s, 0),
            (image["start"], bus.slew_w),
            (image["end"], bus.imaging_w),
        ):
            battery.run(until_s, load_w)
        exit_deg = round(math.degrees(math.asin(image["look_out"][0])))
        free_s, facing_deg = image["end"], exit_deg if bus.pointing == "agile" else image["angle_deg"]
    battery.run(7200)
    idle.run(7200)
    return battery.shortfall_wh <= idle.shortfall_wh + 1e-6


def is_valid(sky, problem, plan):
    images = problem.opportunities[sorted(plan)]
    return len(set(images["serial"])) == len(images) and all(
        can_fly(sky, s, images[images["sat"] == s]) for s in (0, 1)
    )


def optimum(sky, problem):
    choices = [[None, *rows] for rows in np.split(problem.task_rows, problem.task_first[1:-1])]
    plans = ([row for row in choice if row is not None] for choice in itertools.product(*choices))
    ranked = sorted(plans, key=lambda plan: -problem.worth(np.array(plan, int)))
    return next(problem.worth(np.array(plan, int)) for plan in ranked if is_valid(sky, problem, plan))


@settings(max_examples=250)
@given(cases(), st.integers(0, 9))
def test_no_plan_is_infeasible_and_no_bound_is_below_the_optimum(case, seed):
    sky, problem = case
    best = optimum(sky, problem)
    assert upper_bound(problem, 60) >= best - 1e-9
    for algorithm in ALGORITHMS:
        search = Search(Replanning(algorithm=algorithm), Effort(120), (seed,), threads=1 + seed % 2)
        if algorithm == "exact" and len(problem.stores):
            with pytest.raises(InputError, match="cannot model batteries"):
                solve(problem, search)
            continue
        solution = solve(problem, search)
        assert is_valid(sky, problem, solution.plan), algorithm
        assert solution.bound >= best - 1e-6, algorithm
        if algorithm == "exact" and not problem.satellites["agile"].any():
            assert problem.worth(solution.plan) == pytest.approx(best)


@settings(max_examples=100)
@given(cases(), st.data())
def test_any_warm_start_and_any_urgent_placement_leave_a_plan_that_can_be_flown(case, data):
    sky, problem = case
    rows = np.array([row for row in range(len(problem.opportunities)) if data.draw(st.booleans())], int)
    assert is_valid(sky, problem, solve(problem, Search(effort=Effort(0), initial=rows)).plan)
    if len(problem.opportunities):
        assert is_valid(sky, problem, place(problem, rows))
