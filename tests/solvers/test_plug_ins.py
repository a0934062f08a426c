"""What happens to the plan, the bound and the failures of a user's solver."""

import numpy as np
import pytest

from scheduler.errors import InputError
from scheduler.model.settings import Replanning
from scheduler.solvers.registry import guarded, solve
from scheduler.solvers.search import Search, Solution
from tests.builders import satellite, task
from tests.solvers.tables import problem_of


@pytest.fixture(scope="module")
def problem():
    """Rows 0 and 1 clash, row 3 is worthless, and the budget holds two images."""
    tasks = [task("a", 100), task("b", 103), task("c", 500, priority=2), task("d", 900, priority=0)]
    return problem_of(tasks, satellite(max_images=2))


def returning(plan, **fields):
    return lambda problem, search: Solution(plan, **fields)


@pytest.mark.parametrize(
    ("plan", "fault"),
    [
        ([0, 1], "no time to slew to row 1"),
        ([0, 0], "row 0 stands in it twice"),
        ([4], "row 4 is not one of the 4 rows"),
        ([-1], "row -1 is not one of"),
        ([0, 2, 3], "row 3 overdraws its satellite's budget"),
        ([0.5], "give a list of row numbers"),
        ([True, False], "give a list of row numbers"),
        ([[0], [1, 2]], "give a list of row numbers"),
        (None, "give a list of row numbers"),
    ],
)
def test_a_plan_that_cannot_be_flown_is_refused_with_its_fault(problem, plan, fault):
    with pytest.raises(InputError, match=fault):
        solve(problem, Search(), returning(plan))


def test_a_plan_is_helped_by_the_warm_start_and_by_leftover_room(problem):
    assert solve(problem, Search(initial=np.array([2])), returning([])).plan.tolist() == [2, 3]


def test_with_solver_only_a_plan_is_taken_as_it_is(problem):
    search = Search(Replanning(solver_only=True), initial=np.array([2]))
    assert solve(problem, search, returning([])).plan.tolist() == []
    assert solve(problem, search, returning([1])).plan.tolist() == [1]


def test_a_bound_below_the_plan_is_refused_and_not_raised(problem):
    with pytest.raises(InputError, match="gave the bound 1, but a plan worth 3"):
        solve(problem, Search(), returning([0, 2], bound=1.0))


def test_a_solver_gets_its_params(problem):
    def by_params(problem, search):
        return Solution(search.params["rows"])

    search = Search(Replanning(solver_only=True, params={"rows": [2, 1]}))
    assert solve(problem, search, by_params).plan.tolist() == [1, 2]


def test_a_failure_names_the_solver_and_its_line(problem):
    with pytest.raises(InputError, match=r"'mine' failed at .*test_plug_ins.py line \d+: ZeroDivisionError"):
        solve(problem, Search(), guarded(lambda problem, search: 1 / 0, "mine"))
