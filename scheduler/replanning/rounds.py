"""One full round: a snapshot of the mission in, a proposed plan out. It can run on any thread."""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scheduler.forecasts.expectations import Expectations
from scheduler.model.crossings import Areas
from scheduler.model.indexing import a_few_of_each, visit_keys
from scheduler.model.opportunity import Ints, Mask, Table, among, rows_of, where
from scheduler.model.problem import Problem, fits_budget
from scheduler.model.reasons import Reason, task_reasons
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.times import HOUR_S
from scheduler.model.value import Earnings
from scheduler.orbits.predictions import Predictions
from scheduler.replanning.claims import areas_of, unclaimed
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.problems import ProblemBuilder
from scheduler.replanning.records import TaskRecord
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Memory, Search, Solution, Solver, recalled
from scheduler.solvers.view import RoundView

_ROWS_SCANNED = 1e6  # in a round at the default effort, within the limits below
_LEAST_WORK = 28
_TINY_WORK = 100
_MOST_WORK = 400
_MANY_ROWS = 10_000  # past these, the default search gets a shortlist
_SOON_PERIODS = 2
_DRAWN_PER_VISIT = 2


class Handover(NamedTuple):
    """What a round hands to the next."""

    predictions: Predictions
    memory: Memory = Memory()
    judged: Ints = np.zeros(0, np.int64)  # the serials that had a pass, in order
    reasons: Ints = np.zeros(0, np.int64)  # a Reason for each


class Posed(NamedTuple):
    """A round up to the moment of its search."""

    problem: Problem
    search: Search
    predictions: Predictions
    passing: Ints  # the serials that have a pass within the horizon
    offered: Table  # their opportunities that can still be commanded, of which the problem has the worthwhile
    affordable: Mask  # beside `offered`
    has_shortlist: bool  # whether the problem has only some of the worthwhile


class Proposal(NamedTuple):
    """What a round found."""

    plan: Table
    handover: Handover
    new_reasons: list[tuple[int, Reason]]  # by serial, where they differ from the last round's
    figures: dict[str, Any]


def horizon_s(spec: MissionSpec, now_s: float) -> float:
    """How far a plan made now reaches."""
    return min(spec.end_s, now_s + spec.replanning.horizon_h * HOUR_S)


def default_work(rows: int) -> float:
    """The scans of a table that a round makes when no effort is stated."""
    useful = min(max(rows, _TINY_WORK), _MOST_WORK)  # a tiny table is searched through in few scans
    affordable = max(_ROWS_SCANNED / max(rows, 1), _LEAST_WORK)
    return min(useful, affordable)


@dataclass(frozen=True, kw_only=True)
class Round:
    """`run` is `pose`, the solver and `conclude`. A caller that makes the decision itself takes the steps apart."""

    number: int
    now_s: float
    events: int  # how many the mission had had
    trigger: str
    urgent_priority: float
    builder: ProblemBuilder
    solver: Solver
    solver_state: dict[str, Any]
    ledgers: Sequence[Ledger]
    expectations: Expectations  # its own copy, which it brings up to date
    records: Mapping[int, TaskRecord]  # the waiting tasks by serial, of which it reads only what never changes
    frozen: Ints  # serials
    claims: Mapping[int, Earnings]
    new_predictions: Sequence[Predictions]
    plan: Table
    handover: Handover
    stop: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.perf_counter)

    @property
    def spec(self) -> MissionSpec:
        """The fleet, stations and settings."""
        return self.builder.sky.spec

    @property
    def elapsed_s(self) -> float:
        """Wall time since the round began."""
        return time.perf_counter() - self.began

    @cached_property
    def waiting(self) -> Ints:
        """The serials of the tasks that it plans."""
        return np.fromiter(self.records, np.int64)

    def run(self) -> Proposal:
        """Make the whole round with the mission's solver."""
        posed = self.pose()
        return self.conclude(posed, solve(posed.problem, posed.search, self.solver))

    def pose(self) -> Posed:
        """Predict what is due, put a worth on each opportunity, and build the problem."""
        until_s = horizon_s(self.spec, self.now_s)
        reach_s = self.expectations.lookahead_s(self.spec, self.now_s, until_s) if self._anticipates else until_s
        predictions = self._predictions(reach_s)
        areas = areas_of(predictions.crossings, self.claims)
        table, out_of_reach = self._wanted_passes(predictions.table, areas, reach_s)
        if self._anticipates:
            self._anticipate(predictions.targets, table, areas, reach_s)
        offered = table if reach_s == until_s else where(table, table["start"] < until_s)
        self._appraise(predictions.targets, offered, areas)
        affordable = fits_budget(offered, self.builder.budgets(offered, self.ledgers))
        is_worthwhile = affordable & (offered["worth"] >= 0)
        row_count = int(np.count_nonzero(is_worthwhile))
        has_shortlist = self._may_shortlist and row_count > _MANY_ROWS
        in_play = where(offered, self._shortlisted(offered, is_worthwhile) if has_shortlist else is_worthwhile)
        problem = self.builder.build(in_play, self.ledgers, self.now_s, until_s, areas)
        return Posed(
            problem=problem,
            search=self._search(problem, self._work(max(row_count, problem.scan_size))),
            predictions=predictions,
            passing=self._serials_in(offered, where(out_of_reach, out_of_reach["start"] < until_s)),
            offered=offered,
            affordable=affordable,
            has_shortlist=has_shortlist,
        )

    def conclude(self, posed: Posed, solution: Solution) -> Proposal:
        """The proposal for a solution that `solvers.registry.solve` has checked."""
        problem = posed.problem
        figures = {
            "opportunities": len(problem.opportunities),
            "start_worth": problem.worth(posed.search.initial),
            "worth": problem.worth(solution.plan),
            "worth_bound": None if posed.has_shortlist or solution.bound == math.inf else solution.bound,
            "solve_s": posed.search.effort.elapsed_s,
        }
        plan = problem.opportunities.take(solution.plan)
        judged = posed.passing
        reasons = task_reasons(judged, judged, posed.offered, posed.affordable, plan["serial"])
        is_new = reasons != recalled(judged, self.handover.judged, self.handover.reasons.astype(float))
        return Proposal(
            plan=plan,
            handover=Handover(predictions=posed.predictions, memory=solution.memory, judged=judged, reasons=reasons),
            new_reasons=list(zip(judged[is_new].tolist(), map(Reason, reasons[is_new].tolist()), strict=True)),
            figures=figures,
        )

    @property
    def _anticipates(self) -> bool:
        return bool(self.spec.replanning.anticipate) and self.builder.has_limits

    @property
    def _may_shortlist(self) -> bool:
        """The next round starts from this one's plan, so over a few rounds every row gets its turn."""
        settings = self.spec.replanning
        is_default_search = settings.algorithm == "hybrid" and settings.work is None and not settings.seconds
        return is_default_search and settings.warm_start and settings.keep_plan and len(self.plan) > 0

    @property
    def _sees_plain_priorities(self) -> bool:
        return self.spec.replanning.solver_only and not self.spec.replanning.anticipate

    def _predictions(self, until_s: float) -> Predictions:
        """A frozen task keeps its opportunities, in case its image fails."""
        return self.handover.predictions.advanced(
            self.new_predictions,
            np.concatenate([self.waiting, self.frozen]),
            self.now_s,
            self.builder.sky,
            until_s,
            self.spec.replanning.satellites_per_task,
        )

    def _wanted_passes(self, table: Table, areas: Areas, until_s: float) -> tuple[Table, Table]:
        """The waiting tasks' rows that can still earn: those that can be commanded, and the rest."""
        is_wanted = among(table["serial"], self.waiting) & (table["start"] < until_s)
        is_commandable = self.builder.is_commandable(table, self.ledgers, self.now_s)
        return (
            unclaimed(where(table, is_wanted & is_commandable), self.claims, areas),
            unclaimed(where(table, is_wanted & ~is_commandable), self.claims, areas),
        )

    def _serials_in(self, *tables: Table) -> Ints:
        """The waiting tasks that have any row, in rising order."""
        serials = np.concatenate([table["serial"] for table in tables])
        return np.sort(self.waiting[among(self.waiting, serials)])

    def _commandable(self, table: Table) -> Table:
        return self.builder.commandable(table, self.ledgers, self.now_s)

    def _anticipate(self, targets: Table, table: Table, areas: Areas, until_s: float) -> None:
        def build(rows: Table, their_areas: Areas) -> Problem:
            return self.builder.build(rows, self.ledgers, self.now_s, until_s, their_areas)

        seed = (self.spec.seed, self.number, 1)
        sky = self.builder.sky
        self.expectations.anticipate(sky, targets, table, areas, self.now_s, until_s, seed, self._commandable, build)

    def _appraise(self, targets: Table, table: Table, areas: Areas) -> None:
        sky = self.builder.sky
        if self._sees_plain_priorities:
            self.expectations.expected_worth(sky, targets, table, areas)  # for its `chance`
            table["worth"] = table["priority"]
        else:
            self.expectations.appraise(sky, targets, table, areas, self.now_s, self.urgent_priority)

    def _shortlisted(self, table: Table, is_worthwhile: Mask) -> Mask:
        """The planned rows, the strips, the rows about to be frozen, and a few others of each task, drawn afresh."""
        settings = self.spec.replanning
        is_soon = table["start"] < self.now_s + settings.lead_s + _SOON_PERIODS * settings.period_s
        is_open_to_lot = is_worthwhile & ~is_soon & (table["crossing"] == 0)
        is_open_to_lot[rows_of(self.plan, table)] = False
        rows = np.flatnonzero(is_open_to_lot)
        visits = visit_keys(table["serial"][rows], table["visit"][rows])
        generator = np.random.default_rng((self.spec.seed, self.number, 2))
        is_kept = is_worthwhile.copy()
        is_kept[rows] = a_few_of_each(visits, _DRAWN_PER_VISIT, generator)
        return is_kept

    def _search(self, problem: Problem, work: float) -> Search:
        """The search's arguments. Planned images gain the charge for moving them, in the problem's own table."""
        settings = self.spec.replanning
        table = problem.opportunities
        keeps_plan = settings.warm_start and settings.keep_plan
        initial = rows_of(self.plan if keeps_plan else self.plan[:0], table)
        if not self._sees_plain_priorities:
            table["worth"][initial] += settings.move_charge * table["priority"][initial] * table["chance"][initial]
        return Search(
            settings=settings,
            effort=Effort(work, settings.seconds or math.inf, self.stop),
            seed=(self.spec.seed, self.number),
            initial=initial,
            memory=self.handover.memory if settings.warm_start else Memory(),
            threads=settings.threads or 1,
            view=self._view(problem),
        )

    def _work(self, rows: int) -> float:
        settings = self.spec.replanning
        if settings.work is not None:
            return settings.work
        return math.inf if settings.seconds or settings.algorithm == "exact" else default_work(rows)

    def _view(self, problem: Problem) -> RoundView:
        def look_up(serial: int) -> tuple[Task, float]:
            return self.records[serial].request, self.records[serial].known_s

        return RoundView(
            spec=self.spec,
            problem=problem,
            look_up=look_up,
            spent={sat: ledger.used for sat, ledger in enumerate(self.ledgers)},
            round=self.number,
            now_s=self.now_s,
            state=self.solver_state,
        )
