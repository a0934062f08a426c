"""The problem of a whole mission with every task known, which `eossim plan` and hindsight both solve."""

from collections.abc import Mapping, Sequence

import numpy as np

from eossim.results.attempts import Attempt
from eossim.results.history import TaskOutcome, in_order
from scheduler.model.crossings import Areas
from scheduler.model.images import images_of
from scheduler.model.opportunity import OPPORTUNITY, Ints, Table, by_satellite, where
from scheduler.model.problem import Problem, chain_slews
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder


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


def sketched_rows(attempts: Sequence[Attempt], serials: Mapping[str, int]) -> Table:
    """As much of some images' opportunities as tells them apart, and what they took. `serials` is by task id."""
    lasts = [attempt for attempt in attempts if attempt.image.pair_s != attempt.image.start]  # a pair has one row
    images = [attempt.image for attempt in lasts]
    rows = np.zeros(len(lasts), OPPORTUNITY)
    rows["serial"] = [serials[attempt.task.id] for attempt in lasts]
    rows["sat"] = [image.sat for image in images]
    rows["start"] = [image.start if image.pair_s is None else image.pair_s for image in images]
    rows["end"] = [image.end for image in images]
    rows["angle_deg"] = [image.angle_deg for image in images]
    rows["roll_deg"] = [image.roll_deg or 0.0 for image in images]
    rows["pitch_deg"] = [image.pitch_deg or 0.0 for image in images]
    rows["is_pair"] = [image.pair_s is not None for image in images]
    rows["data_mb"] = (1 + rows["is_pair"]) * [attempt.data_mb for attempt in lasts]
    rows["priority"] = [attempt.value if attempt.task.is_area else attempt.task.priority for attempt in lasts]
    return rows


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
