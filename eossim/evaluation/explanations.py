"""The detail beside a missed task's reason: its cause, the pass that came nearest, and what took its place."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from eossim.evaluation.rivals import NOTHING, rivals_of
from eossim.evaluation.survey import Survey
from eossim.evaluation.whole_mission import sketched_rows
from eossim.results.attempts import Attempt
from eossim.results.history import Explanation, History, TaskOutcome
from eossim.wording import number, percent_down
from scheduler.model.opportunity import Table, in_flight_order, matching_rows, where
from scheduler.model.reasons import REASONS
from scheduler.orbits.misses import NoPass
from scheduler.orbits.sky import Sky

_LOST_TO_RIVALS = ("outbid", "budget_spent", "held_back")
_FAILURES = {"cloud": "was under cloud", "outage": "fell in an outage"}


def explain(history: History, survey: Survey, is_run: bool) -> None:
    """Give an explanation to each task that is not done in full."""
    failures: defaultdict[str, list[Attempt]] = defaultdict(list)
    for attempt in history.attempts:
        if attempt.reason:
            failures[attempt.task.id].append(attempt)
    passed_over = {}
    for serial, task in enumerate(survey.tasks):
        outcome = history.outcomes[task.id]
        if history.progress(task).visits_done:
            outcome.explanation = _how_far(history, outcome)
        elif task.id in failures:
            outcome.explanation = _failed(history.sky, failures[task.id])
        elif serial in survey.no_passes:
            outcome.explanation = _no_pass(history.sky, survey.no_passes[serial])
        elif outcome.reason in REASONS:
            passed_over[serial] = outcome
    _explain_passed_over(history, survey, passed_over, is_run)


def _how_far(history: History, outcome: TaskOutcome) -> Explanation:
    progress = history.progress(outcome.task)
    if progress.is_whole:
        return Explanation()
    if outcome.task.repeat_h is None:
        return Explanation(detail=f"{percent_down(progress.share)} of its area is covered")
    return Explanation(detail=f"{number(progress.visits_done)} of its {progress.visits:,} visits are done")


def _failed(sky: Sky, failures: Sequence[Attempt]) -> Explanation:
    last = failures[-1]
    satellite = sky.spec.satellites[last.image.sat].name
    how = _FAILURES.get(last.reason or "", f"was refused by the satellite ({last.refusal})")
    which = "its image" if len(failures) == 1 else f"the last of its {len(failures):,} lost images"
    detail = f"{which}, by {satellite} at {_to_the_second(sky, last.image.start)}, {how}"
    return Explanation(detail=detail, pass_satellite=satellite, pass_start=sky.epoch.iso(last.image.start))


def _no_pass(sky: Sky, why: NoPass) -> Explanation:
    shown = why.next or why.nearest
    return Explanation(
        cause=why.cause,
        detail=why.message,
        pass_satellite=shown.satellite if shown else None,
        pass_start=sky.epoch.iso(shown.at_s) if shown else None,
    )


def _explain_passed_over(history: History, survey: Survey, outcomes: dict[int, TaskOutcome], is_run: bool) -> None:
    """Each task is explained by its pass that would have cost the least."""
    sky = history.sky
    table = survey.predictions.table
    missed = where(table, np.isin(table["serial"], list(outcomes)))
    taken = _taken_rows(history, survey)
    rivals = rivals_of(sky.spec, missed, taken, is_run)
    order = np.lexsort((missed["start"], rivals.priority, missed["serial"]))
    serials, firsts = np.unique(missed["serial"][order], return_index=True)
    for serial, row in zip(serials.tolist(), order[firsts].tolist(), strict=True):
        outcome = outcomes[serial]
        start_s = float(missed["start"][row])
        satellite = sky.spec.satellites[missed["sat"][row]].name
        its_pass = f"its pass by {satellite} at {_to_the_second(sky, start_s)}"
        if outcome.reason in _LOST_TO_RIVALS and rivals.row[row] != NOTHING:
            rival = survey.tasks[taken["serial"][rivals.row[row]]].id
            found = _displaced(outcome, its_pass, rival, float(rivals.priority[row]), int(rivals.clashes[row]))
        else:
            found = _unused(outcome, its_pass)
        outcome.explanation = found._replace(pass_satellite=satellite, pass_start=sky.epoch.iso(start_s))


def _taken_rows(history: History, survey: Survey) -> Table:
    """The opportunities that used time and budget, in flight order."""
    attempts = [attempt for attempt in history.attempts if attempt.is_taken and attempt.task.id in survey.serials]
    taken = in_flight_order(sketched_rows(attempts, survey.serials))
    places, rows = matching_rows(taken, survey.predictions.table)
    for column in ("look_in", "look_out", "angle_deg"):
        taken[column][places] = survey.predictions.table[column][rows]
    return taken


def _displaced(outcome: TaskOutcome, its_pass: str, rival: str, cost: float, clashes: int) -> Explanation:
    """A winning priority is given only where it is no less than the task's own, and one pass would earn all of that."""
    task = outcome.task
    has_price = cost >= task.priority and not task.is_area
    if clashes:
        detail = f"{its_pass} clashes with {rival!r}" + (f" and {clashes - 1} more" if clashes > 1 else "")
    elif has_price:
        detail = f"at {its_pass}, the budget went to {rival!r}"
        cost *= 2 if task.is_stereo else 1
    else:
        return _unused(outcome, its_pass)
    if not has_price:
        return Explanation(detail=detail, displaced_by=rival)
    detail += f"; it needed a priority above {number(cost)}"
    return Explanation(detail=detail, displaced_by=rival, winning_priority=round(cost, 9))


def _unused(outcome: TaskOutcome, its_pass: str) -> Explanation:
    why = REASONS[outcome.reason or ""]
    if outcome.reason == "no_pass":  # it has one, so the scheduler means only that it never saw it
        why = "no round had it in view while it could still be commanded"
    return Explanation(detail=f"{its_pass} was not used: {why}")


def _to_the_second(sky: Sky, at_s: float) -> str:
    return sky.epoch.iso(at_s)[:19] + "Z"
