"""`exact`: the integer model (eq. 1–4) on HiGHS."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from scheduler.compiled import kernel
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import Problem, follows, may_be_first
from scheduler.model.schedule import new_schedule
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.search import Search, Solution

MOST_OPPORTUNITIES = 50_000
DEFAULT_SECONDS = 600.0

Constraint = tuple[Ints, Floats | float, float]  # rows, their coefficients, and the most that they may add up to


@kernel
def _later_clashes(problem: Problem, row: int, clashes: Ints) -> int:
    """List the later rows that cannot follow `row` and return how many, or -1 if `row` cannot be reached."""
    image, count = problem.opportunities[row], 0
    satellite = problem.satellites[image["sat"]]
    for later in range(row + 1, satellite["last"]):
        if problem.opportunities[later]["start"] > image["end"] + satellite["reach_s"]:
            break
        if not follows(satellite, image, problem.opportunities[later]):
            clashes[count] = later
            count += 1
    return count if may_be_first(satellite, image) else -1


def _slew_constraints(problem: Problem) -> Iterator[Constraint]:
    """Eq. 2 as cliques that cover every clashing pair, which is far tighter than one constraint a pair."""
    rows, buffer = len(problem.opportunities), np.zeros(len(problem.opportunities), np.int64)
    neighbours: list[set[int]] = [set() for _ in range(rows)]
    for row in range(rows):
        if (count := _later_clashes(problem, row, buffer)) < 0:
            yield np.array([row]), 1.0, 0.0
        for later in buffer[: max(count, 0)].tolist():
            neighbours[row].add(later)
            neighbours[later].add(row)
    uncovered = [set(others) for others in neighbours]
    for row in range(rows):
        while uncovered[row]:
            clique, candidates = [row], neighbours[row]
            while candidates:
                clique.append(min(candidates & uncovered[row] or candidates))
                candidates = candidates & neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            yield np.array(clique), 1.0, 1.0


def constraints(problem: Problem) -> Iterator[Constraint]:
    for rows in np.split(problem.task_rows, problem.task_first[1:-1]):
        yield rows, 1.0, 1.0
    yield from _slew_constraints(problem)
    for first, last, images, data_mb in problem.budgets.tolist():
        for coefficients, most in ((1.0, images), (problem.opportunities["data_mb"][first:last], data_mb)):
            if most < math.inf:
                yield np.arange(first, last), coefficients, most


def integer_model(problem: Problem) -> Any:
    import highspy

    rows = len(problem.opportunities)
    columns = np.arange(rows, dtype=np.int32)
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.addVars(rows, np.zeros(rows), np.ones(rows))
    highs.changeColsCost(rows, columns, problem.opportunities["worth"].copy())
    highs.changeColsIntegrality(rows, columns, np.ones(rows, np.uint8))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for members, coefficients, most in constraints(problem):
        highs.addRow(-math.inf, most, len(members), members.astype(np.int32), np.zeros(len(members)) + coefficients)
    return highs


def solve_exact(problem: Problem, search: Search) -> Solution:
    """`work` counts branch-and-bound nodes."""
    rows, effort = len(problem.opportunities), search.effort
    if len(problem.stores):
        raise InputError("exact cannot model batteries or downlink; use hybrid")
    if rows > MOST_OPPORTUNITIES:
        raise InputError(
            f"exact takes at most {MOST_OPPORTUNITIES:,} opportunities, and there are {rows:,}; use hybrid"
        )
    start = new_schedule(problem, search.initial)
    fill(problem, start, new_heuristic(problem))
    highs = integer_model(problem)
    seconds = DEFAULT_SECONDS if effort.seconds == math.inf else effort.seconds - effort.elapsed_s
    highs.setOptionValue("time_limit", max(seconds, 0.0))
    highs.setOptionValue("random_seed", search.seed[0] % 2**31)
    if effort.work < math.inf:
        highs.setOptionValue("mip_max_nodes", math.ceil(effort.work))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(effort.stop.is_set()))
    highs.setSolution(rows, np.arange(rows, dtype=np.int32), np.isin(np.arange(rows), start.plan).astype(float))
    highs.run()
    found = new_schedule(problem, np.flatnonzero(np.array(highs.getSolution().col_value) > 0.5))
    # Where an image can be a stepping stone to the next, the pairwise model is stricter than the truth.
    is_exact = problem.satellites["skippable"].all() and not _has_stepping_stones_at_entry(problem)
    bound = highs.getInfo().mip_dual_bound
    best = max(found, start, key=lambda schedule: schedule.worth)
    return Solution(best.plan, bound if is_exact and highs.getInfo().valid and math.isfinite(bound) else math.inf)


def _has_stepping_stones_at_entry(problem: Problem) -> bool:
    table = problem.opportunities
    satellites = problem.satellites.take(table["sat"])
    reachable = table["start"] - table["entry_slew_s"] >= satellites["free_s"]
    first_end_s = np.full(len(problem.satellites), np.inf)
    np.minimum.at(first_end_s, table["sat"][reachable], table["end"][reachable])
    return bool((~reachable & (satellites["agile"] > 0) & (table["start"] >= first_end_s[table["sat"]])).any())
