"""The problem of a whole mission with every task known, which `eossim plan` and hindsight both solve."""

from collections.abc import Sequence

import numpy as np

from eossim.results.attempts import Attempt
from eossim.results.history import TaskOutcome, in_order
from scheduler.model.crossings import Areas
from scheduler.model.images import images_of
from scheduler.model.opportunity import Ints, Table, by_satellite, where
from scheduler.model.problem import Problem, chain_slews
from scheduler.orbits.predictions import Predictions, predict_all
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder


def predictions_for(sky: Sky, outcomes: Sequence[TaskOutcome]) -> Predictions:
    """The opportunities that the tasks' releases, lead time and deadlines allow. Serials are places in `outcomes`."""
    tasks = [outcome.task for outcome in outcomes]
    return predict_all(sky, tasks, np.array([outcome.release_s for outcome in outcomes]))


def whole_problem(sky: Sky, outcomes: Sequence[TaskOutcome], table: Table, areas: Areas) -> Problem:
    """The problem for some opportunities, with fresh budgets. It may take the table for its own."""
    if sky.spec.uplink:
        table = _after_uplink(sky, outcomes, table)
    builder = ProblemBuilder(sky)
    return builder.build(table, builder.fresh_ledgers(), 0.0, sky.spec.end_s, areas)


def attempts_of(problem: Problem, plan: Ints, outcomes: Sequence[TaskOutcome], has_chances: bool) -> list[Attempt]:
    """The images of a plan in order of start, as if each were taken as planned."""
    rows = problem.opportunities.take(plan)
    chain_slews(rows, problem.satellites)
    attempts = []
    for row in rows:
        task = outcomes[row["serial"]].task
        chance = float(row["chance"]) if has_chances else None
        attempts += [Attempt(task=task, image=image, data_mb=image.data_mb, chance=chance) for image in images_of(row)]
    return in_order(attempts)


def _after_uplink(sky: Sky, outcomes: Sequence[TaskOutcome], table: Table) -> Table:
    """No image comes before the first contact after its request, however early that request is known."""
    releases_s = np.array([outcome.release_s for outcome in outcomes])[table["serial"]]
    keep = releases_s <= 0  # a plan is loaded at the start
    for sat, own in by_satellite(table):
        contacts = sky.contacts(sat, 0.0, sky.spec.end_s)
        next_contact = np.searchsorted(contacts["end"], releases_s[own])
        opens_s = np.append(contacts["start"], np.inf)[next_contact]
        keep[own] |= table["start"][own] >= opens_s + sky.spec.replanning.lead_s - 1e-6
    return where(table, keep)
