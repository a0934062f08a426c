"""A run in the caller's own process, which stops at each round for a decision."""

import dataclasses
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from eossim.jobs import common
from eossim.jobs.common import Result, ScenarioLike
from eossim.jobs.concluding import conclude, result_so_far
from eossim.results.folder import event_log, prepare
from eossim.simulation.simulator import Simulator
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats, Ints, copied
from scheduler.model.problem import Problem
from scheduler.model.schedule import new_schedule
from scheduler.replanning.problems import restricted
from scheduler.replanning.rounds import Posed
from scheduler.service.local import LocalClient
from scheduler.solvers import registry
from scheduler.solvers.search import Effort, Search, Solution, Solver
from scheduler.solvers.view import RoundView

CALLER = "caller"  # the summary's algorithm, once the caller has decided a round


class Simulation:
    """The simulator and mission of `eossim.run`, in this process, waiting at a round until `step` is called.

    `algorithm` replaces the scenario's: a name, or a function of `(problem, search)`.
    """

    def __init__(self, scenario: ScenarioLike, *, algorithm: str | Solver | None = None) -> None:
        scenario = common.with_algorithm(common.bounded(scenario), algorithm)
        registry.refuse_unsupported(scenario.mission, scenario.tasks)
        name = scenario.mission.replanning.algorithm
        self._solver = algorithm if callable(algorithm) else registry.load_solver(name, scenario.solver_path)
        self._events: list[tuple[str, Any]] = []
        self._simulator = Simulator(scenario, log=lambda event, fields: self._events.append((event, fields)))
        self._scheduler = LocalClient({name: self._solver}, leaves_rounds=True)
        self._simulator.open(self._scheduler)
        self._steps = self._simulator.steps()
        self._posed: Posed | None = None
        self._has_ended = False
        self._has_caller_decided = False
        self._fly_to_next_round()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    @property
    def is_over(self) -> bool:
        """Whether no round is left."""
        return self._posed is None

    @property
    def now_s(self) -> float:
        """Seconds since the scenario's start."""
        return self._simulator.now_s

    @property
    def value(self) -> float:
        """What has been earned so far."""
        return self._simulator.value

    @property
    def problem(self) -> Problem:
        """The problem of the round that is waiting."""
        return self._waiting().problem

    @property
    def search(self) -> Search:
        """What a solver would be given beside that problem, with a fresh `effort`."""
        return self._search_from(new_schedule(self.problem, self.planned).plan, self.view)

    @property
    def planned(self) -> Ints:
        """The problem's rows that are in the standing plan. With `warm_start` off there are none."""
        return self._waiting().search.initial

    @property
    def view(self) -> RoundView:
        """The round's time, tasks and budgets."""
        view = self._waiting().search.view
        assert view is not None
        return view

    def solve(self, *, weights: ArrayLike = 1.0, charges: ArrayLike = 0.0) -> Solution:
        """What the solver would plan if each opportunity were worth its weight times as much, less its charge.

        Each is one number, or one for each row. A row whose weight is 0 or less, or whose worth falls below 0, is left
        out. Nothing changes until the solution is passed to `step`.
        """
        problem = self.problem
        row_weights = _for_each_row("weights", weights, problem)
        row_charges = _for_each_row("charges", charges, problem)
        reweighed = _reweighed(problem, row_weights, row_charges)
        is_kept = (row_weights > 0) & (reweighed.opportunities["worth"] >= 0)
        rows = np.flatnonzero(is_kept)
        steered = restricted(reweighed, rows)
        initial = rows.searchsorted(self.planned[is_kept[self.planned]])
        search = self._search_from(initial, dataclasses.replace(self.view, problem=steered))
        solution = registry.solve(steered, search, self._solver)
        return Solution(plan=rows[solution.plan], memory=solution.memory)

    def step(self, decision: Solution | ArrayLike | None = None) -> float:
        """Finish the round, fly until the next, and return the value earned meanwhile.

        The decision is a `Solution`, or just its plan: rows of `problem.opportunities`. With none, the solver decides.
        A plan that cannot be flown raises InputError, and leaves the round waiting.
        """
        posed = self._waiting()
        if decision is None:
            solution = registry.solve(posed.problem, self._search_from(self.planned, self.view), self._solver)
        else:
            solution = _checked(decision, posed)
            self._has_caller_decided = True
        due = self._scheduler.due_round
        assert due is not None
        self._scheduler.finish_round(due.conclude(posed, solution))
        value_before = self.value
        self._fly_to_next_round()
        return self.value - value_before

    def result(self, out: str | Path | None = None) -> Result:
        """The result, with its folder and report written to `out`. Before the end it has no hindsight and no bound."""
        history = self._simulator.history
        if self._has_caller_decided:
            history.scenario = common.with_algorithm(history.scenario, CALLER)
        folder = None if out is None else Path(out)
        if folder:
            prepare(folder)
            with event_log(folder) as log:
                for event, fields in self._events:
                    log(event, fields)
        return conclude(history, folder) if self._has_ended else result_so_far(history, folder)

    def close(self) -> None:
        """Give up any rounds that are left. `result` still works."""
        self._posed = None
        self._scheduler.close()

    def _waiting(self) -> Posed:
        if self._posed is None:
            raise InputError("the simulation is over, so no round is waiting; test `is_over` first")
        return self._posed

    def _search_from(self, initial: Ints, view: RoundView) -> Search:
        """Each search has the whole of the round's effort, however long the caller has thought."""
        search = self._waiting().search
        effort = Effort(search.effort.work, search.effort.seconds)
        return dataclasses.replace(search, effort=effort, initial=initial, view=view)

    def _fly_to_next_round(self) -> None:
        self._posed = None
        for _ in self._steps:
            if due := self._scheduler.due_round:
                self._posed = due.pose()
                return
        self._has_ended = True
        self.close()


def _checked(decision: Solution | ArrayLike, posed: Posed) -> Solution:
    """A bare plan leaves the solver's memory as it was."""
    plan = decision.plan if isinstance(decision, Solution) else decision
    memory = decision.memory if isinstance(decision, Solution) else posed.search.memory
    return Solution(plan=registry.checked_plan(posed.problem, plan, "the caller of step()"), memory=memory)


def _reweighed(problem: Problem, weights: Floats, charges: Floats) -> Problem:
    """A copy for `restricted`, which makes its cover anew."""
    table = copied(problem.opportunities)
    table["worth"] = table["worth"] * weights - charges
    table["chance"] *= weights  # ground that strips cover twice is charged by their chance
    plain = problem.plain_rows
    priorities = table["priority"]  # by which HA ranks
    priorities[plain] = np.maximum(priorities * weights - charges, 0)[plain]
    copy = problem._replace(opportunities=table)
    copy.areas = problem.areas
    return copy


def _for_each_row(name: str, given: ArrayLike, problem: Problem) -> Floats:
    count = len(problem.opportunities)
    numbers = np.asarray(given, float)
    if numbers.shape not in ((), (count,)):
        raise InputError(f"{name} has the shape {numbers.shape}; give one number, or one for each of the {count} rows")
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite numbers")
    return numbers if numbers.shape else np.full(count, numbers)
