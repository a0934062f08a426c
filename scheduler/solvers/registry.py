"""Solvers by name, and the one way to run any of them."""

import dataclasses
import importlib
import sys
import traceback
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from scheduler.errors import InputError, did_you_mean
from scheduler.model.problem import Problem
from scheduler.model.schedule import add_all, is_feasible, new_schedule
from scheduler.model.spec import MissionSpec
from scheduler.solvers.aco import solve_aco
from scheduler.solvers.exact import solve_exact
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.hybrid import solve_hybrid
from scheduler.solvers.search import Search, Solution, Solver
from scheduler.solvers.tabu import solve_tabu
from scheduler.solvers.vfsa import solve_aco_vfsa

_UNSEEN_WORTH = 1e-6  # searches see no gain in so little, but such a task may have room that is left over


def solve_ha(problem: Problem, search: Search) -> Solution:
    """The better of HA's own plan, and the warm start with HA's additions."""
    heuristic = new_heuristic(problem, search.settings.aco.tie_break)
    schedules = [new_schedule(problem, search.initial), new_schedule(problem)][: 2 if len(search.initial) else 1]
    for schedule in schedules:
        fill(problem, schedule, heuristic)
    return Solution(max(schedules, key=lambda schedule: schedule.worth).plan)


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

    def guarded(problem: Problem, search: Search) -> Solution:
        try:
            solution: Solution = solver(problem, search)
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            raise InputError(f"solver {name!r} failed at {where.filename} line {where.lineno}: {error!r}") from error
        return solution

    return guarded


def find_solver(name: str, solvers: Mapping[str, Solver]) -> Solver:
    if name not in solvers:
        raise InputError(f"algorithm {name!r} is not one of {', '.join(solvers)}{did_you_mean(name, solvers)}")
    return solvers[name]


def refuse_unsupported(spec: MissionSpec) -> None:
    if spec.replanning.algorithm == "exact":
        for satellite in spec.satellites:
            if satellite.battery_wh is not None or (spec.stations and satellite.memory_mb is not None):
                what = "downlinked memory" if satellite.battery_wh is None else "battery"
                raise InputError(f"algorithm 'exact' cannot honour the {what} of {satellite.name!r}; use 'hybrid'")


def solve(problem: Problem, search: Search, solver: Solver | None = None) -> Solution:
    """Run a solver, by default the one in the settings. The plan is feasible and worth no less than the warm start."""
    if not len(problem.opportunities):
        return Solution(np.zeros(0, np.int64), 0.0)
    search = dataclasses.replace(search, initial=new_schedule(problem, search.initial).plan)
    solution = (solver or find_solver(search.settings.algorithm, BUILT_IN))(problem, search)
    if not isinstance(solution, Solution):
        raise InputError(f"solver {search.settings.algorithm!r} returned a {type(solution).__name__}, not a Solution")
    plan = np.sort(np.asarray(solution.plan, np.int64))
    if not is_feasible(problem, plan):
        raise InputError(f"solver {search.settings.algorithm!r} returned a plan that cannot be flown")
    if problem.worth(plan) <= problem.worth(search.initial):
        plan = search.initial
    if len(worthless := np.flatnonzero(np.abs(problem.opportunities["worth"]) < _UNSEEN_WORTH)):
        add_all(problem, schedule := new_schedule(problem, plan), worthless)
        plan = schedule.plan
    return Solution(plan, max(solution.bound, problem.worth(plan)), solution.memory)
