"""A solver as a user of release 9ab1e91 wrote it. Never change it to suit today's code."""

import numpy as np

from eossim import Problem, Search, Solution, Solver, is_feasible


def greedy(problem: Problem, search: Search) -> Solution:
    opportunities, _satellites, _budgets, _stores, _flows, _task_first, _task_rows = problem
    for column in ("task", "sat", "start", "end", "angle_deg", "data_mb", "priority", "worth"):
        assert len(opportunities[column]) == len(problem.opportunities)
    assert search.settings.algorithm == "plug_in:solve"
    assert 0 < problem.task_count == len(problem.serials)
    ties = np.random.default_rng(search.seed).random(len(opportunities))
    plan = list(search.initial)
    for row in np.lexsort((ties, -opportunities["worth"])):
        if not search.effort.is_spent and is_feasible(problem, [*plan, row]):
            plan.append(row)
    search.on_progress(problem.worth(np.array(plan, int)))
    return Solution(np.array(plan), np.inf, search.memory)


solve: Solver = greedy
