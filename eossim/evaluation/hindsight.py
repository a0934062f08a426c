"""The yardstick for a run: the best plan that can be found with everything known in advance, and a bound on any."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eossim.evaluation.true_sky import undisturbed
from eossim.evaluation.whole_mission import attempts_of, predictions_for, whole_problem
from eossim.flight.usable import judge
from eossim.results.attempts import Attempt, Credit
from eossim.results.history import WITHDRAWN_STATES, History, TaskOutcome
from eossim.scenario import Scenario
from scheduler.errors import checked_bound
from scheduler.model.opportunity import OPPORTUNITY, Table, rows_of
from scheduler.model.problem import Problem
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Search


class BestPlan(NamedTuple):
    """The best plan that is known for a run's scenario. It is the run itself if the search finds none better."""

    observations: list[Attempt]
    value: float
    upper_bound: float


def plannable(history: History) -> list[TaskOutcome]:
    """The tasks that hindsight may plan."""
    return [outcome for outcome in history.outcomes.values() if outcome.state not in WITHDRAWN_STATES]


def hindsight(history: History, outcomes: Sequence[TaskOutcome], predictions: Predictions) -> BestPlan:
    """It knows every request, cloud, outage and true data volume in advance, so that no policy can pass its bound.

    `predictions` are those of `outcomes`. Raises WrongBoundError if the run has passed the bound after all.
    """
    sky = history.sky
    tasks = [outcome.task for outcome in outcomes]
    problem = whole_problem(sky, outcomes, *undisturbed(history, tasks, predictions))
    serials = {task.id: serial for serial, task in enumerate(tasks)}
    current = []
    outdated = []  # taken for a task that a feed has since changed or cancelled, and so beyond the problem
    for attempt in history.observations:
        is_current = attempt.task.id in serials and attempt.task is tasks[serials[attempt.task.id]]
        (current if is_current else outdated).append(attempt)
    initial = rows_of(_as_rows(current, serials), problem.opportunities)
    solution = solve(problem, Search(seed=(sky.spec.seed,), initial=initial, threads=sky.spec.replanning.threads or 1))
    attempts = attempts_of(problem, solution.plan, outcomes, has_chances=False)
    credit = _flown(history, attempts)
    bound = solution.bound + math.fsum(attempt.value for attempt in outdated)
    for earned in (history.credit, credit):
        checked_bound(bound, earned.value, problem.least_gain + earned.area_allowance())
    if credit.value < history.credit.value:
        return BestPlan(observations=history.observations, value=history.credit.value, upper_bound=bound)
    observations = [attempt for attempt in attempts if attempt.is_observation]
    return BestPlan(observations=observations, value=credit.value, upper_bound=bound)


def scenario_problem(scenario: Scenario) -> Problem:
    """What `eossim plan` hands to a solver, under a clear sky."""
    sky = Sky(scenario.mission)
    outcomes = plannable(History(scenario, sky))
    predictions = predictions_for(sky, outcomes)
    return whole_problem(sky, outcomes, predictions.table, predictions.areas)


def _as_rows(observations: Sequence[Attempt], serials: dict[str, int]) -> Table:
    """As much of their opportunities as tells them apart. A pair's is known from its second image."""
    lasts = [attempt for attempt in observations if attempt.image.pair_s != attempt.image.start]
    images = [attempt.image for attempt in lasts]
    rows = np.zeros(len(lasts), OPPORTUNITY)
    rows["serial"] = [serials[attempt.task.id] for attempt in lasts]
    rows["sat"] = [image.sat for image in images]
    rows["start"] = [image.start if image.pair_s is None else image.pair_s for image in images]
    rows["end"] = [image.end for image in images]
    rows["roll_deg"] = [image.roll_deg or 0.0 for image in images]
    rows["pitch_deg"] = [image.pitch_deg or 0.0 for image in images]
    return rows


def _flown(history: History, attempts: Sequence[Attempt]) -> Credit:
    """What a plan earns, measured as the run is. Its points are already known to be clear."""
    credit = Credit(history.sky.epoch)
    for attempt in attempts:
        if attempt.task.is_area:
            attempt.note_sky(judge(history.sky, history.weather, attempt.task, attempt.image))
        credit.add(attempt)
    return credit
