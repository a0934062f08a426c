"""`eossim plan`: one plan with every task known."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from eossim.evaluation.hindsight import images_of, passes_of, whole_problem
from eossim.flight.onboard import Onboard, Shot
from eossim.jobs.common import OnProgress, Result, ScenarioLike, bounded, compile_kernels, quiet, result_of, summary_of
from eossim.report import write_report
from eossim.results.folder import event_log, prepare, write_folder
from eossim.results.history import History, TaskOutcome, unreleased_outcomes
from eossim.scenario import Scenario
from scheduler.model.opportunity import Ints, Table
from scheduler.model.problem import Problem, chain_slews, fits_budget
from scheduler.model.schedule import new_schedule
from scheduler.model.settings import Replanning
from scheduler.model.validation import convert
from scheduler.orbits.sky import Sky
from scheduler.solvers.bound import upper_bound
from scheduler.solvers.registry import load_solver, refuse_unsupported, solve
from scheduler.solvers.search import Effort, Search, Solution, Solver

_THREADS = 2


def plan(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    algorithm: str | None = None,
    seconds: float | None = None,
    work: float | None = None,
    on_progress: OnProgress = quiet,
) -> Result:
    """The arguments override the scenario's `[replanning]`. After Ctrl-C, `out` holds the best plan so far."""
    scenario, folder = _with_search(bounded(scenario), algorithm, seconds, work), None if out is None else Path(out)
    spec, settings = scenario.mission, scenario.mission.replanning
    solver = load_solver(settings.algorithm, scenario.solver_path or str(Path.cwd()))
    refuse_unsupported(spec)
    if folder:
        prepare(folder)
    compile_kernels(settings.algorithm, on_progress)
    on_progress("Predicting passes", None)
    sky = Sky(spec)
    history = History(unreleased_outcomes(scenario, sky), reached_s=spec.end_s)
    outcomes = list(history.outcomes.values())
    passes = passes_of(sky, outcomes)
    problem = whole_problem(sky, outcomes, passes)
    effort = Effort(math.inf if settings.work is None else settings.work, settings.seconds or math.inf)
    search = Search(settings, effort, (spec.seed,), threads=settings.threads or _THREADS)
    solution, solve_s = _solve_watched(problem, search, solver, on_progress), effort.elapsed_s
    bound = solution.bound
    if settings.algorithm != "hybrid" and bound > problem.worth(solution.plan) + 1e-6:
        on_progress("Bounding", None)
        bound = min(bound, upper_bound(problem))
    history.attempts = images_of(problem, solution.plan, outcomes)
    _judge(outcomes, passes, problem, solution.plan)
    _fly(sky, history, problem, solution.plan)
    status = "interrupted" if effort.stop.is_set() else "complete"
    summary = summary_of(
        "plan", status, scenario, history, upper_bound=bound, solve_s=solve_s, opportunities=len(passes)
    )
    summary["upper_bound"] = max(bound, summary["value"])
    if folder:
        with event_log(folder) as log:
            log.info(
                "plan", **{key: summary[key] for key in ("algorithm", "value", "upper_bound", "solve_s", "imaged")}
            )
        write_folder(folder, sky, history, summary)
        write_report(folder)
    if effort.stop.is_set():
        raise KeyboardInterrupt
    return result_of(scenario, history, summary, folder)


def _with_search(scenario: Scenario, algorithm: str | None, seconds: float | None, work: float | None) -> Scenario:
    changes: dict[str, object] = {"algorithm": algorithm} if algorithm else {}
    if seconds is not None or work is not None:
        changes |= {"seconds": seconds, "work": work}
    table = msgspec.to_builtins(scenario.mission.replanning) | changes
    mission = replace(scenario.mission, replanning=convert(table, Replanning))
    return replace(scenario, mission=mission, settings=scenario.settings | {"replanning": table})


def _solve_watched(problem: Problem, search: Search, solver: Solver, on_progress: OnProgress) -> Solution:
    """The search runs on another thread, so that Ctrl-C asks it to stop and loses nothing."""
    stop: threading.Event = search.effort.stop
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solve, problem, search, solver)
        try:
            while not wait([solving], 0.1).done:
                on_progress("Searching", search.effort.progress or None)
        except KeyboardInterrupt:
            stop.set()
        return solving.result()


def _judge(outcomes: Sequence[TaskOutcome], passes: Table, problem: Problem, plan: Ints) -> None:
    table = problem.opportunities
    affordable = fits_budget(table, new_schedule(problem, plan).left)
    reasons = np.full(len(outcomes), "no_pass", object)
    reasons[passes["serial"]], reasons[table["serial"]] = "out_of_reach", "budget_spent"
    reasons[table["serial"][affordable]], reasons[table["serial"][plan]] = "outbid", None
    for outcome, reason in zip(outcomes, reasons, strict=True):
        if outcome.reason != "released_after_end":
            outcome.state, outcome.reason = "unplanned" if reason else "scheduled", reason


def _fly(sky: Sky, history: History, problem: Problem, plan: Ints) -> None:
    """Follow the plan through the satellites' ledgers, for levels and delivery times."""
    fleet = [Onboard(sky, sat) for sat in range(len(sky.spec.satellites))]
    chain_slews(rows := problem.opportunities.take(plan), problem.satellites)
    for image, slew_s in zip(history.attempts, rows["entry_slew_s"].tolist(), strict=True):
        shot = Shot(history.outcomes[image.task].task, image.start_s, image.end_s, image.data_mb, slew_s)
        fleet[image.sat].fly(shot, is_taken=True)
    for onboard in fleet:
        onboard.memory.run(sky.spec.end_s)
        onboard.battery.run(sky.spec.end_s)
    history.memories, history.batteries = [o.memory for o in fleet], [o.battery for o in fleet]
