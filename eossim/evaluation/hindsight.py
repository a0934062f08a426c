"""Planning with every task known: the job of `eossim plan`, and the yardstick for a run."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eossim.flight.weather import Weather
from eossim.results.history import Attempt, History, TaskOutcome, unreleased_outcomes
from eossim.scenario import Scenario
from scheduler.model.opportunity import OPPORTUNITY, Ints, Table, by_satellite, rows_of, where
from scheduler.model.problem import Problem
from scheduler.model.settings import Replanning
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Search


class Hindsight(NamedTuple):
    images: list[Attempt]
    value: float
    upper_bound: float


def passes_of(sky: Sky, outcomes: Sequence[TaskOutcome]) -> Table:
    """The opportunities that the tasks' releases, lead time and deadlines allow. Serials are places in `outcomes`."""
    return all_opportunities(
        sky, [outcome.task for outcome in outcomes], np.array([outcome.release_s for outcome in outcomes])
    )


def whole_problem(sky: Sky, outcomes: Sequence[TaskOutcome], table: Table) -> Problem:
    """With uplink, no image comes before the first contact after its request, however early that is known."""
    if sky.spec.uplink:
        keep, releases_s = (
            np.ones(len(table), bool),
            np.array([outcome.release_s for outcome in outcomes])[table["serial"]],
        )
        for sat, own in by_satellite(table):
            contacts = sky.contacts(sat, 0.0, sky.spec.end_s)
            opens_s = np.append(contacts["start"], np.inf)[np.searchsorted(contacts["end"], releases_s[own])]
            keep[own] = (releases_s[own] <= 0) | (table["start"][own] >= opens_s + sky.spec.replanning.lead_s - 1e-6)
        table = where(table, keep)
    builder = ProblemBuilder(sky)
    return builder.build(table, builder.fresh_ledgers(), 0.0, sky.spec.end_s)


def scenario_problem(scenario: Scenario) -> Problem:
    """What `eossim plan` hands to a solver."""
    sky = Sky(scenario.mission)
    outcomes = list(unreleased_outcomes(scenario, sky).values())
    return whole_problem(sky, outcomes, passes_of(sky, outcomes))


def images_of(problem: Problem, plan: Ints, outcomes: Sequence[TaskOutcome]) -> list[Attempt]:
    columns = problem.opportunities.take(plan)[["serial", "sat", "start", "end", "angle_deg", "data_mb"]].tolist()
    return [
        Attempt(outcomes[serial].task.id, sat, start, end, angle, mb, mb)
        for serial, sat, start, end, angle, mb in columns
    ]


def hindsight(scenario: Scenario, sky: Sky, history: History, stop: threading.Event | None = None) -> Hindsight:
    """It knows every request, cloud, outage and true data volume in advance, so that no policy can pass its bound."""
    outcomes = [outcome for outcome in history.outcomes.values() if outcome.state not in ("user_cancelled", "rejected")]
    problem = whole_problem(sky, outcomes, _undisturbed(scenario, sky, outcomes, passes_of(sky, outcomes)))
    serial_of, taken = {outcome.task.id: serial for serial, outcome in enumerate(outcomes)}, history.observations
    flown = np.zeros(len(taken), OPPORTUNITY)
    flown["serial"], flown["sat"] = [serial_of[a.task] for a in taken], [a.sat for a in taken]
    flown["start"] = [attempt.start_s for attempt in taken]
    initial, threads = rows_of(flown, problem.opportunities), sky.spec.replanning.threads or 1
    solution = solve(problem, Search(Replanning(), Effort(stop=stop), (sky.spec.seed,), initial, threads=threads))
    return Hindsight(images_of(problem, solution.plan, outcomes), problem.worth(solution.plan), solution.bound)


def _undisturbed(scenario: Scenario, sky: Sky, outcomes: Sequence[TaskOutcome], table: Table) -> Table:
    weather, tasks, keep = Weather(scenario), [outcome.task for outcome in outcomes], np.ones(len(table), bool)
    table["data_mb"] *= weather.volume_factors(tasks)[table["serial"]]
    if weather.has_clouds:
        lat, lon = np.array([(task.lat, task.lon) for task in tasks]).reshape(-1, 2)[table["serial"]].T
        keep = ~weather.is_cloudy(table["sat"], lat, lon, table["start"])
    rows = dict(by_satellite(table))
    for outage in scenario.disturbances.outages:
        own = rows.get(sky.sat_index[outage.satellite], slice(0))
        keep[own] &= (table["end"][own] <= sky.epoch.seconds(outage.start)) | (
            table["start"][own] >= sky.epoch.seconds(outage.end)
        )
    return table if keep.all() else where(table, keep)
