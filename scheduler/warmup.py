"""Compiles the kernels that a mission needs, or loads them from the cache, by solving toy problems."""

from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from scheduler.model.crossings import NO_AREAS, Areas, Crossing
from scheduler.model.opportunity import Table
from scheduler.model.problem import Problem, chain_slews
from scheduler.model.schedule import add_all, clear, new_schedule, reset
from scheduler.model.settings import Replanning
from scheduler.model.spec import Elements, MissionSpec, Satellite
from scheduler.model.tasks import Task
from scheduler.orbits.loading import load_kernels
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from scheduler.solvers.bound import Pricing
from scheduler.solvers.pairs import centre_pairs
from scheduler.solvers.registry import BUILT_IN, solve
from scheduler.solvers.search import Effort, Search
from scheduler.solvers.urgent import place

STAGES = ("passes", "feasibility rules", "heuristic", "ant colony", "prices", "annealing", "fast replanning", "solver")
_STAGES_OF_EVERY_PLAN = ("passes", "feasibility rules", "prices", "solver")


class WarmUpError(RuntimeError):
    """The kernels could not be compiled or loaded, so no plan can be made."""


def warm_up(
    algorithm: str = "hybrid",
    on_stage: Callable[[str], None] = lambda stage: None,
    *,
    strips: bool = False,
    pairs: bool = False,
    agile: bool = False,
    only_algorithm: bool = False,
) -> None:
    """`on_stage` is told each of STAGES as it begins.

    `strips`, `pairs` and `agile` add the kernels for areas, for stereo and for agile satellites' passes, which are
    otherwise compiled when first needed. `only_algorithm` leaves out what a single plan by that algorithm does not use.
    """
    toys = _Toys(algorithm, strips=strips, pairs=pairs, agile=agile)
    steps: tuple[Callable[[], None], ...] = (
        toys.predict,
        toys.check,
        lambda: toys.solve("ha"),
        lambda: toys.solve("aco-ha"),
        toys.price,
        lambda: toys.solve("hybrid"),
        toys.place,
        lambda: toys.solve(algorithm),
    )
    for stage, step in zip(STAGES, steps, strict=True):
        on_stage(stage)
        if only_algorithm and stage not in _STAGES_OF_EVERY_PLAN:
            continue
        try:
            step()
        except Exception as error:
            raise WarmUpError(
                f"the kernels for the {stage} could not be compiled or loaded ({type(error).__name__}: {error}); "
                "set EOSSIM_CACHE_DIR to an empty folder, and if that does not help, install numba afresh"
            ) from error


def warm_up_for(spec: MissionSpec) -> None:
    """Make ready for every kind of task that a fleet could serve."""
    is_agile = any(satellite.pointing == "agile" for satellite in spec.satellites)
    has_swath = any(satellite.fov_deg for satellite in spec.satellites)
    warm_up(strips=has_swath, pairs=is_agile, agile=is_agile)


class _Toys:
    """Two tasks at the pole that clash, as points, and as strips and pairs if those are wanted."""

    def __init__(self, algorithm: str, *, strips: bool, pairs: bool, agile: bool) -> None:
        self._is_exact = algorithm == "exact"  # which takes neither batteries nor areas
        self._has_strips = strips and not self._is_exact
        self._has_pairs = pairs
        self._is_agile = agile
        self._problems: list[Problem] = []

    def predict(self) -> None:
        load_kernels(agile=self._is_agile, pairs=self._has_pairs, strips=self._has_strips)
        builder = ProblemBuilder(_toy_sky(battery_wh=None if self._is_exact else 1.0))
        tasks = [Task(id=str(priority), lat=90, lon=0, priority=priority) for priority in (1, 2)]
        points = all_opportunities(builder.sky, tasks)
        tables = [(points, NO_AREAS), _with_strip(points)] if self._has_strips else [(points, NO_AREAS)]
        for table, areas in tables:
            if self._has_pairs:
                table["is_pair"][0] = 1
                table["off_centre_s"][0] = 1.0
            self._problems.append(builder.build(table, builder.fresh_ledgers(), 0.0, 3600.0, areas))

    def check(self) -> None:
        for problem in self._problems:
            schedule = new_schedule(problem)
            add_all(problem, schedule, np.zeros(1, np.int64))
            centre_pairs(problem, schedule)
            reset(problem, schedule, schedule.row_of_task)
            clear(problem, schedule)
            chain_slews(problem.opportunities[:1], problem.satellites)

    def solve(self, algorithm: str) -> None:
        if algorithm in BUILT_IN:
            for problem in self._problems:
                solve(problem, Search(settings=Replanning(algorithm=algorithm), effort=Effort(work=16)))

    def price(self) -> None:
        for problem in self._problems:
            Pricing(problem).descend(Effort(work=1))

    def place(self) -> None:
        for problem in self._problems:
            place(problem, np.zeros(1, np.int64))


def _toy_sky(battery_wh: float | None) -> Sky:
    start = datetime(2026, 1, 1, tzinfo=UTC)
    polar_orbit = Elements(
        epoch=start,
        mean_motion_rev_day=15.0,
        eccentricity=0.0,
        inclination_deg=90.0,
        raan_deg=0.0,
        arg_perigee_deg=0.0,
        mean_anomaly_deg=0.0,
    )
    satellite = Satellite(name="toy", elements=polar_orbit, battery_wh=battery_wh)
    return Sky(MissionSpec(start=start, hours=1.0, satellites=(satellite,)))


def _with_strip(points: Table) -> tuple[Table, Areas]:
    """The same rows, with the last as a strip over an area of one cell."""
    table = points.copy()
    table["crossing"][-1] = 1
    table["slots"][-1] = 1
    crossing = Crossing(
        geometry="",
        cell_count=1,
        cell_worth=float(table["priority"][-1]),
        first_s=0.0,
        slot_s=1.0,
        bands=1,
        swath_bands=1,
        cells=np.zeros(1, np.int32),
        tile_first=np.arange(2, dtype=np.int32),
    )
    return table, Areas(crossings={1: crossing})
