"""Solvers by name, and the one way to run any of them."""

import dataclasses
import importlib
import reprlib
import sys
import traceback
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scheduler.errors import InputError, WrongBoundError, checked_bound, did_you_mean
from scheduler.model.opportunity import Ints
from scheduler.model.problem import NONE, Problem
from scheduler.model.schedule import add_all, affordable, in_time, is_feasible, new_schedule
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.solvers.aco import solve_aco
from scheduler.solvers.exact import solve_exact
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.hybrid import solve_hybrid
from scheduler.solvers.pairs import centre_pairs
from scheduler.solvers.search import Search, Solution, Solver
from scheduler.solvers.tabu import solve_tabu
from scheduler.solvers.vfsa import solve_aco_vfsa

_UNSEEN_WORTH = 1e-6  # in the problem's unit; searches see no gain in so little, but there may be room left over for it


def solve_ha(problem: Problem, search: Search) -> Solution:
    """The better of HA's own plan, and the warm start with HA's additions."""
    heuristic = new_heuristic(problem, search.settings.aco.tie_break)
    schedules = [new_schedule(problem, search.initial)]
    if len(search.initial):
        schedules.append(new_schedule(problem))
    for schedule in schedules:
        fill(problem, schedule, heuristic)
    return Solution(plan=max(schedules, key=lambda schedule: schedule.worth).plan)


BUILT_IN: Mapping[str, Solver] = {
    "ha": solve_ha,
    "aco-ha": solve_aco,
    "aco-vfsa": solve_aco_vfsa,
    "tabu": solve_tabu,
    "hybrid": solve_hybrid,
    "exact": solve_exact,
}


def load_solver(name: str, folder: str | None = None) -> Solver:
    """A built-in solver, or a user's `module:object`. Never call this with a name that came over the wire."""
    if ":" not in name:
        return find_solver(name, BUILT_IN)
    module, _, path = name.partition(":")
    if folder and folder not in sys.path:
        sys.path.append(folder)
    try:
        solver: Any = reduce(getattr, path.split("."), importlib.import_module(module))
    except Exception as error:  # importing runs the user's code, which may raise anything
        raise InputError(f"solver {name!r} cannot be loaded: {type(error).__name__}: {error}") from error
    if not callable(solver):
        raise InputError(f"solver {name!r} must be a function of (problem, search)")
    return guarded(solver, name)


def guarded(solver: Solver, name: str) -> Solver:
    """A user's solver, whose failures become errors that name it and the line at fault."""

    def run(problem: Problem, search: Search) -> Solution:
        try:
            return solver(problem, search)
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            raise InputError(f"solver {name!r} failed at {where.filename} line {where.lineno}: {error!r}") from error

    return run


def find_solver(name: str, solvers: Mapping[str, Solver]) -> Solver:
    """The solver of that name, or an error that lists the choices."""
    if name not in solvers:
        raise InputError(f"algorithm {name!r} is not one of {', '.join(solvers)}{did_you_mean(name, solvers)}")
    return solvers[name]


def refuse_unsupported(spec: MissionSpec, tasks: Iterable[Task] = ()) -> None:
    """Raise InputError if the mission's algorithm cannot handle its satellites, or one of some tasks."""
    if spec.replanning.algorithm != "exact":
        return
    for satellite in spec.satellites:
        if satellite.battery_wh is not None or (spec.stations and satellite.memory_mb is not None):
            what = "downlinked memory" if satellite.battery_wh is None else "battery"
            raise InputError(f"algorithm 'exact' cannot honour the {what} of {satellite.name!r}; use 'hybrid'")
    for task in tasks:
        if task.is_area:
            raise InputError(f"algorithm 'exact' cannot plan areas, and task {task.id!r} is one; use 'hybrid'")


def solve(problem: Problem, search: Search, solver: Solver | None = None) -> Solution:
    """Run a solver, by default the one in the settings. The plan is feasible, and worth no more than the bound.

    Unless the settings say `solver_only`, it is also worth no less than the warm start.
    """
    if not len(problem.opportunities):
        return Solution(plan=np.zeros(0, np.int64), bound=0.0)
    name = search.settings.algorithm
    solver = solver or find_solver(name, BUILT_IN)
    if len(search.initial):
        search = dataclasses.replace(search, initial=new_schedule(problem, search.initial).plan)
    solution = solver(problem, search)
    if not isinstance(solution, Solution):
        raise InputError(f"solver {name!r} returned a {type(solution).__name__}, not a Solution")
    plan = checked_plan(problem, solution.plan, f"solver {name!r}")
    if not search.settings.solver_only:
        plan = _finished(problem, plan, search.initial)
    try:
        bound = checked_bound(solution.bound, problem.worth(plan), allowance=problem.least_gain)
    except WrongBoundError as error:
        if solver in BUILT_IN.values():
            raise
        raise InputError(
            f"solver {name!r} gave the bound {solution.bound:g}, but a plan worth {problem.worth(plan):g} "
            "can be flown; leave the bound out unless it is proven"
        ) from error
    return Solution(plan=plan, bound=bound, memory=solution.memory)


def checked_plan(problem: Problem, plan: ArrayLike, who: str) -> Ints:
    """A plan's rows in flight order, or an error that says why `who` gave one that cannot be flown."""
    try:
        rows = np.asarray(plan)
    except ValueError:  # a ragged list
        rows = np.array(None)
    if rows.ndim != 1 or (len(rows) and not _holds_whole_numbers(rows)):
        raise InputError(f"{who} gave {reprlib.repr(plan)} as a plan; give a list of row numbers of the opportunities")
    count = len(problem.opportunities)
    if len(outside := rows[(rows < 0) | (rows >= count)]):
        raise InputError(f"{who} gave a plan that cannot be flown: row {outside[0]} is not one of the {count} rows")
    rows = np.sort(rows.astype(np.int64))
    if not is_feasible(problem, rows):
        raise InputError(f"{who} gave a plan that cannot be flown: {_first_fault(problem, rows)}")
    return rows


def _holds_whole_numbers(values: NDArray[Any]) -> bool:
    if values.dtype.kind == "f":
        return bool((values == np.rint(values)).all())
    return values.dtype.kind in "iu"


def _first_fault(problem: Problem, plan: Ints) -> str:
    """Why the earliest row of an infeasible plan that does not fit, does not."""
    schedule = new_schedule(problem)
    place = next(place for place in range(len(plan)) if not add_all(problem, schedule, plan[place : place + 1]))
    table = problem.opportunities
    row = int(plan[place])
    image = table[row]
    other = schedule.row_of_task[image["task"]]
    if other == row:
        return f"row {row} stands in it twice"
    if other != NONE:
        return f"rows {other} and {row} are for the same task"
    if not affordable(schedule, image):
        return f"row {row} overdraws its satellite's budget of images or memory"
    previous = plan[place - 1] if place and table["sat"][plan[place - 1]] == image["sat"] else NONE
    if not in_time(table, problem.satellites[image["sat"]], previous, row):
        return f"there is no time to slew to row {row}"
    return f"row {row} overdraws its satellite's battery or memory"


def _finished(problem: Problem, plan: Ints, initial: Ints) -> Ints:
    """The better of a plan and the warm start, with worthless tasks in any room left over, and its pairs centred."""
    if problem.worth(plan) <= problem.worth(initial):
        plan = initial
    table = problem.opportunities
    is_worthless = np.abs(table["worth"]) < _UNSEEN_WORTH * problem.worth_unit
    worthless = np.flatnonzero(is_worthless)
    worthless = worthless[table["crossing"][worthless] == 0]
    if not len(worthless) and not table["is_pair"][plan].any():
        return plan
    schedule = new_schedule(problem, plan)
    add_all(problem, schedule, worthless)
    centre_pairs(problem, schedule)
    return schedule.plan
