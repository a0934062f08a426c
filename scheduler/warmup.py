"""Compiles the kernels that every mission needs, or loads them from the cache, by solving a toy problem."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime

import numpy as np

from scheduler.model.problem import chain_slews
from scheduler.model.schedule import add_all, clear, new_schedule, reset
from scheduler.model.settings import Replanning
from scheduler.model.spec import Elements, MissionSpec, Satellite, Task
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from scheduler.solvers.bound import Pricing
from scheduler.solvers.registry import BUILT_IN, solve
from scheduler.solvers.search import Effort, Search
from scheduler.solvers.urgent import place

STAGES = ("passes", "feasibility rules", "heuristic", "ant colony", "prices", "annealing", "fast replanning", "solver")


def warm_up(algorithm: str = "hybrid", on_stage: Callable[[str], None] = lambda stage: None) -> None:
    """`on_stage` is told each of STAGES as it begins."""
    stages = _stages(algorithm)
    for stage in STAGES:
        on_stage(stage)
        next(stages)


def _stages(algorithm: str) -> Iterator[None]:
    start = datetime(2026, 1, 1, tzinfo=UTC)
    angles = {"inclination_deg": 90.0, "raan_deg": 0.0, "arg_perigee_deg": 0.0, "mean_anomaly_deg": 0.0}
    elements = Elements(epoch=start, mean_motion_rev_day=15.0, eccentricity=0.0, **angles)  # type: ignore[arg-type]
    satellite = Satellite(name="toy", elements=elements, battery_wh=None if algorithm == "exact" else 1.0)
    sky = Sky(MissionSpec(start=start, hours=1.0, satellites=(satellite,)))
    table = all_opportunities(sky, [Task(id=str(priority), lat=90, lon=0, priority=priority) for priority in (1, 2)])
    yield
    builder = ProblemBuilder(sky)
    problem = builder.build(table, builder.fresh_ledgers(), 0.0, 3600.0)
    schedule = new_schedule(problem)
    add_all(problem, schedule, np.zeros(1, np.int64))
    reset(problem, schedule, schedule.row_of_task)
    clear(problem, schedule)
    chain_slews(table[:1], builder.satellites)
    yield
    for name in ("ha", "aco-ha", None, "hybrid"):
        if name:
            solve(problem, Search(Replanning(algorithm=name), Effort(16)))
        else:
            Pricing(problem).descend(Effort(1))
        yield
    place(problem, np.zeros(1, np.int64))
    yield
    if algorithm in BUILT_IN:
        solve(problem, Search(Replanning(algorithm=algorithm), Effort(1)))
    yield
