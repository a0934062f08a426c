"""`exact`: the integer model (eq. 1–4) on HiGHS."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scheduler.compiled import kernel
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.problem import Problem, follows, image_count, may_be_first
from scheduler.model.schedule import new_schedule
from scheduler.solvers.bound import grain_of, rounded_bound
from scheduler.solvers.ha import fill, new_heuristic
from scheduler.solvers.search import Search, Solution

MOST_OPPORTUNITIES = 50_000
DEFAULT_SECONDS = 600.0
_UNREACHABLE = -1
_HIGHS_TOLERANCE = 1e-6  # it is absolute, so worths are handed over in the problem's unit


class Constraint(NamedTuple):
    """The most that some rows, each times its coefficient, may add up to."""

    rows: Ints
    coefficients: Floats | float
    most: float


@kernel
def _later_clashes(problem: Problem, row: int, clashes: Ints) -> int:
    """List the later rows that cannot follow `row` and return how many, or _UNREACHABLE if `row` is."""
    image = problem.opportunities[row]
    satellite = problem.satellites[image["sat"]]
    if not may_be_first(satellite, image):
        return _UNREACHABLE
    count = 0
    for later in range(row + 1, satellite["last"]):
        if problem.opportunities[later]["start"] > image["end"] + satellite["reach_s"]:
            break
        if not follows(satellite, image, problem.opportunities[later]):
            clashes[count] = later
            count += 1
    return count


def _slew_constraints(problem: Problem) -> Iterator[Constraint]:
    """Eq. 2 as cliques that cover every clashing pair, which is far tighter than one constraint a pair."""
    rows = len(problem.opportunities)
    clashes = np.zeros(rows, np.int64)
    neighbours: list[set[int]] = [set() for _ in range(rows)]
    for row in range(rows):
        count = _later_clashes(problem, row, clashes)
        if count == _UNREACHABLE:
            yield Constraint(rows=np.array([row]), coefficients=1.0, most=0.0)
            continue
        for later in clashes[:count].tolist():
            neighbours[row].add(later)
            neighbours[later].add(row)
    for clique in _covering_cliques(neighbours):
        yield Constraint(rows=np.array(clique), coefficients=1.0, most=1.0)


def _covering_cliques(neighbours: list[set[int]]) -> Iterator[list[int]]:
    """Cliques of a graph, grown greedily, until every edge is in one."""
    uncovered = [set(others) for others in neighbours]
    for row in range(len(neighbours)):
        while uncovered[row]:
            clique = [row]
            candidates = neighbours[row]
            while candidates:
                clique.append(min(candidates & uncovered[row] or candidates))
                candidates = candidates & neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            yield clique


def constraints(problem: Problem) -> Iterator[Constraint]:
    """Eq. 1, 2, 3 and 4."""
    for rows in np.split(problem.task_rows, problem.task_first[1:-1]):
        yield Constraint(rows=rows, coefficients=1.0, most=1.0)
    yield from _slew_constraints(problem)
    for first, last, images, data_mb in problem.budgets.tolist():
        rows = np.arange(first, last)
        own = problem.opportunities[first:last]
        if images < math.inf:
            yield Constraint(rows=rows, coefficients=image_count(own), most=images)
        if data_mb < math.inf:
            yield Constraint(rows=rows, coefficients=own["data_mb"], most=data_mb)


def integer_model(problem: Problem) -> Any:
    """The model, ready to run. Its objective is in units of `problem.worth_unit`."""
    import highspy

    rows = len(problem.opportunities)
    columns = np.arange(rows, dtype=np.int32)
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.addVars(rows, np.zeros(rows), np.ones(rows))
    highs.changeColsCost(rows, columns, problem.opportunities["worth"] / problem.worth_unit)
    highs.changeColsIntegrality(rows, columns, np.ones(rows, np.uint8))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for members, coefficients, most in constraints(problem):
        highs.addRow(-math.inf, most, len(members), members.astype(np.int32), np.zeros(len(members)) + coefficients)
    return highs


def solve_exact(problem: Problem, search: Search) -> Solution:
    """`work` counts branch-and-bound nodes."""
    _refuse_beyond_model(problem)
    rows = len(problem.opportunities)
    effort = search.effort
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
    best = max(found, start, key=lambda schedule: schedule.worth)
    return Solution(plan=best.plan, bound=_proven_bound(problem, highs.getInfo()))


def _refuse_beyond_model(problem: Problem) -> None:
    rows = len(problem.opportunities)
    if len(problem.stores):
        raise InputError("exact cannot model batteries or downlink; use hybrid")
    if problem.cover is not None:
        raise InputError("exact cannot model areas; use hybrid")
    if rows > MOST_OPPORTUNITIES:
        raise InputError(
            f"exact takes at most {MOST_OPPORTUNITIES:,} opportunities, and there are {rows:,}; use hybrid"
        )


def _proven_bound(problem: Problem, outcome: Any) -> float:
    """HiGHS's bound, with room for its tolerance and for tasks worth too little for it to see."""
    # Where an image can be a stepping stone to the next, the pairwise model is stricter than the truth.
    is_exact = problem.satellites["skippable"].all() and not _has_stepping_stones_at_entry(problem)
    if not (is_exact and outcome.valid and math.isfinite(outcome.mip_dual_bound)):
        return math.inf
    top_worth = np.maximum(problem.top_worth(), 0) / problem.worth_unit
    unseen = float(top_worth[top_worth < _HIGHS_TOLERANCE].sum())
    bound = (outcome.mip_dual_bound + _HIGHS_TOLERANCE + unseen) * problem.worth_unit
    return rounded_bound(bound, grain_of(problem))


def _has_stepping_stones_at_entry(problem: Problem) -> bool:
    """Whether an agile satellite's row that cannot be its first might still follow another."""
    table = problem.opportunities
    satellites = problem.satellites.take(table["sat"])
    is_reachable = table["start"] - table["entry_slew_s"] >= satellites["free_s"]
    first_end_s = np.full(len(problem.satellites), np.inf)
    np.minimum.at(first_end_s, table["sat"][is_reachable], table["end"][is_reachable])
    may_follow = (satellites["agile"] > 0) & (table["start"] >= first_end_s[table["sat"]])
    return bool((~is_reachable & may_follow).any())
