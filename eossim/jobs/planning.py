"""`eossim plan`: one plan with every task known."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np

from eossim.evaluation.explanations import explain
from eossim.evaluation.survey import Survey, refuse_if_too_large
from eossim.evaluation.whole_mission import attempts_of, whole_problem
from eossim.flight.onboard import Aim
from eossim.flight.usable import judge
from eossim.jobs import common
from eossim.jobs.common import OnProgress, Result, ScenarioLike, quiet
from eossim.results.attempts import Attempt
from eossim.results.folder import prepare, write_only_event
from eossim.results.history import History, TaskOutcome
from eossim.results.metrics import summarise
from eossim.results.summary import Summary
from eossim.scenario import Scenario
from scheduler.errors import checked_bound
from scheduler.model.opportunity import Ints, Mask, Table
from scheduler.model.problem import Problem, fits_budget
from scheduler.model.reasons import LIKELY, Reason, task_reasons
from scheduler.model.schedule import new_schedule
from scheduler.orbits.predictions import Predictions
from scheduler.solvers.bound import upper_bound
from scheduler.solvers.registry import guarded, load_solver, refuse_unsupported, solve
from scheduler.solvers.search import Effort, Search, Solution, Solver
from scheduler.solvers.view import RoundView

_THREADS = 2
_WATCH_S = 0.1
_LOGGED = ("algorithm", "value", "upper_bound", "solve_s", "imaged")


def plan(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    algorithm: str | Solver | None = None,
    seconds: float | None = None,
    work: float | None = None,
    on_progress: OnProgress = quiet,
) -> Result:
    """Make one plan with every task known. The arguments override the scenario's `[replanning]`.

    `algorithm` is a name, or a function of `(problem, search)`. With a cloud forecast that is issued by the start, the
    plan has the highest expected value. After Ctrl-C, `out` holds the best plan so far.
    """
    scenario = common.with_algorithm(common.bounded(scenario), algorithm)
    if seconds is not None or work is not None:
        scenario = common.with_replanning(scenario, {"seconds": seconds, "work": work})
    common.warn_of_unread_params(scenario)
    solver = _solver(scenario, algorithm)
    folder = None if out is None else Path(out)
    history = History(scenario)
    refuse_if_too_large(history.sky, scenario.tasks)
    if folder:
        prepare(folder)
    common.compile_kernels(scenario.mission.replanning.algorithm, on_progress, scenario.tasks, is_one_plan=True)
    summary = _Planner(history, on_progress).plan(solver)
    if folder:
        write_only_event(folder, "plan", {key: getattr(summary, key) for key in _LOGGED})
    result = common.finished(history, summary, folder)
    if summary.status == "interrupted":
        raise KeyboardInterrupt
    return result


def _solver(scenario: Scenario, algorithm: str | Solver | None) -> Solver:
    name = scenario.mission.replanning.algorithm
    refuse_unsupported(scenario.mission, scenario.tasks)
    if callable(algorithm):
        return guarded(algorithm, name)
    return load_solver(name, scenario.solver_path or str(Path.cwd()))


class _Planner:
    """Fills a history with a plan."""

    def __init__(self, history: History, on_progress: OnProgress) -> None:
        self._history = history
        self._sky = history.sky
        self._outcomes = list(history.outcomes.values())
        self._on_progress = on_progress

    def plan(self, solver: Solver) -> Summary:
        history = self._history
        self._on_progress("Predicting passes", None)
        survey = Survey(history)
        predictions = survey.predictions
        expected = self._under_forecast(predictions)
        has_forecast = expected is not None
        problem = self._problem(predictions.table if expected is None else expected, predictions)
        search = self._search(problem)
        solution = _solve_watched(problem, search, solver, self._on_progress)
        solve_s = search.effort.elapsed_s
        bound = self._bound(problem, solution)
        _judge(self._outcomes, predictions.table, problem, solution.plan)
        _fly(history, attempts_of(problem, solution.plan, self._outcomes, has_forecast))
        explain(history, survey, is_run=False)
        summary = summarise(history, "plan", "interrupted" if search.effort.stop.is_set() else "complete")
        summary.solve_s = solve_s
        summary.is_thinned = survey.is_thinned
        summary.opportunities = len(predictions.table)
        if has_forecast:
            summary.expected_value = problem.worth(solution.plan)
            summary.expected_bound = checked_bound(survey.bound(bound), summary.expected_value, problem.least_gain)
            bound = upper_bound(self._problem(predictions.table, predictions))
        allowance = problem.least_gain + history.credit.area_allowance()
        summary.upper_bound = checked_bound(survey.bound(bound), summary.value, allowance)
        return summary

    def _under_forecast(self, predictions: Predictions) -> Table | None:
        """The table with each row's expected worth, if a forecast is issued by the start."""
        weather = self._history.weather
        known = [index for index, issued_s in enumerate(weather.issues_s) if issued_s <= 0]
        if not known:
            if weather.issues_s:
                first = self._sky.epoch.iso(weather.issues_s[0])
                self._history.warn(f"the plan uses no cloud forecast: the first is issued at {first}, after the start")
            return None
        from scheduler.forecasts.expectations import Expectations

        expectations = Expectations()
        for index in known:
            expectations.note_forecast(self._sky, weather.forecast(index))
        table = predictions.table.copy()
        expectations.expected_worth(self._sky, predictions.targets, table, predictions.areas)
        for warning in expectations.warnings():
            self._history.warn(warning)
        return table

    def _problem(self, table: Table, predictions: Predictions) -> Problem:
        return whole_problem(self._sky, self._outcomes, table, predictions.areas)

    def _search(self, problem: Problem) -> Search:
        spec = self._sky.spec
        settings = spec.replanning
        outcomes = self._outcomes
        view = RoundView(
            spec=spec, problem=problem, look_up=lambda serial: (outcomes[serial].task, outcomes[serial].release_s)
        )
        return Search(
            settings=settings,
            effort=Effort(math.inf if settings.work is None else settings.work, settings.seconds or math.inf),
            seed=(spec.seed,),
            threads=settings.threads or _THREADS,
            view=view,
        )

    def _bound(self, problem: Problem, solution: Solution) -> float:
        """`hybrid` has worked out the bound as it went."""
        is_proven = solution.bound <= problem.worth(solution.plan) + problem.least_gain
        if self._sky.spec.replanning.algorithm == "hybrid" or is_proven:
            return solution.bound
        self._on_progress("Bounding", None)
        return min(solution.bound, upper_bound(problem))


def _solve_watched(problem: Problem, search: Search, solver: Solver, on_progress: OnProgress) -> Solution:
    """The search runs on another thread, so that Ctrl-C asks it to stop and loses nothing."""
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solve, problem, search, solver)
        try:
            while not wait([solving], _WATCH_S).done:
                on_progress("Searching", search.effort.progress or None)
        except KeyboardInterrupt:
            search.effort.stop.set()
        return solving.result()


def _judge(outcomes: Sequence[TaskOutcome], passes: Table, problem: Problem, plan: Ints) -> None:
    """Give each task its state, and its reason if it is left out."""
    table = problem.opportunities
    affordable = fits_budget(table, new_schedule(problem, plan).left) | _would_win_if_clear(problem, plan)
    reasons = task_reasons(np.arange(len(outcomes)), passes["serial"], table, affordable, table["serial"][plan])
    for outcome, reason in zip(outcomes, reasons.tolist(), strict=True):
        if outcome.reason != "released_after_end":
            outcome.reason = Reason(reason).code
            outcome.state = "unplanned" if outcome.reason else "scheduled"


def _would_win_if_clear(problem: Problem, plan: Ints) -> Mask:
    """Which rows are likely to be under cloud, and would otherwise beat an image that their budget went to."""
    table = problem.opportunities
    least_worth = np.full(len(problem.budgets), np.inf)
    np.minimum.at(least_worth, table["budget"][plan], table["worth"][plan])
    return np.asarray((table["chance"] < LIKELY) & (table["priority"] > least_worth[table["budget"]]))


def _fly(history: History, attempts: Sequence[Attempt]) -> None:
    """Follow a plan through the satellites' ledgers under a clear sky, for its value, levels and delivery times."""
    for attempt in attempts:
        image = attempt.image
        aim = Aim(slew_s=image.slew_s, attitude=None, faults={})
        history.fleet[image.sat].take(image, aim, attempt.data_mb, attempt.task.priority)
        attempt.note_sky(judge(history.sky, None, attempt.task, image))
        history.add(attempt)
    history.end()
