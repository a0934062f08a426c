"""The seconds that a general solver takes to reach a value. Model building is not counted.

OR-Tools and highspy each bring their own HiGHS library, so call each of these in a process of its own.
"""

import math
import time

import numpy as np

from scheduler.model.problem import Problem
from scheduler.solvers.exact import constraints, integer_model

PATIENCE_S = 60.0


def cp_sat_s(problem: Problem, goal: float) -> float:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in problem.opportunities]
    for rows, coefficients, most in constraints(problem):
        weights = np.rint(np.zeros(len(rows)) + coefficients).astype(int).tolist()
        model.add(cp_model.LinearExpr.weighted_sum([chosen[row] for row in rows], weights) <= int(most))
    model.maximize(cp_model.LinearExpr.weighted_sum(chosen, problem.opportunities["worth"].astype(int).tolist()))
    reached_s = [math.inf]

    class Watcher(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            if self.objective_value >= goal:
                reached_s.append(self.wall_time)
                self.stop_search()

    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, PATIENCE_S
    solver.solve(model, Watcher())
    return min(reached_s)


def highs_s(problem: Problem, goal: float, patience_s: float) -> float:
    highs, reached_s = integer_model(problem), [math.inf]

    def note(event) -> None:
        if event.data_out.objective_function_value >= goal:
            reached_s.append(time.perf_counter() - began)

    highs.setOptionValue("time_limit", patience_s)
    highs.cbMipImprovingSolution.subscribe(note)
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(len(reached_s) > 1))
    began = time.perf_counter()
    highs.run()
    return min(reached_s)
