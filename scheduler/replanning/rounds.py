"""One full round: a frozen picture of the mission in, a proposed plan out. It can run on any thread."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from scheduler.forecasts.anticipation import Anticipation, anticipate, lookahead_s
from scheduler.forecasts.arrivals import Arrivals
from scheduler.model.opportunity import Floats, Ints, Table, rows_of, where
from scheduler.model.problem import fits_budget
from scheduler.model.spec import MissionSpec
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits.predictions import Predictions
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.problems import ProblemBuilder
from scheduler.solvers.prices import charges, priced_limits
from scheduler.solvers.registry import solve
from scheduler.solvers.search import Effort, Memory, Search, Solver, recalled

# Shares of a task's priority. They are small, so that they settle only near ties.
_DELAY_COST_PER_DAY = 0.02
_CHANGE_COST = 2e-4
# Waiting this long for news of the arrivals is worth this share of a task's shortfall from the safe priority.
_NEWS_S, _NEWS_WORTH = 3 * HOUR_S, 0.5

# Why a task that has a pass is not planned. Of its opportunities, the one that comes latest in this list speaks for it.
VERDICTS = ("out_of_reach", "budget_spent", "held_back", "outbid", None)  # the last is for a planned task


class Handover(NamedTuple):
    """What a round hands to the next."""

    book: Predictions
    outlook: Anticipation
    memory: Memory = Memory()
    judged: Ints = np.zeros(0, np.int64)  # serials, in order
    verdicts: Floats = np.zeros(0)  # places in VERDICTS


class Proposal(NamedTuple):
    plan: Table
    carried: Handover
    new_verdicts: list[tuple[int, str | None]]
    figures: dict[str, Any]


def horizon_s(spec: MissionSpec, now_s: float) -> float:
    return min(spec.end_s, now_s + spec.replanning.horizon_h * HOUR_S)


def default_work(rows: int) -> float:
    return min(max(1e6 / max(rows, 1), 28), 400)


def set_worth(table: Table, prices: Table, now_s: float) -> None:
    """Priority, less the price of the budget that an image takes and a little for making the user wait."""
    profit = table["priority"] - charges(table, priced_limits(table, prices)) if len(prices) else table["priority"]
    delay_cost = table["priority"] * _DELAY_COST_PER_DAY * (table["start"] - now_s) / DAY_S
    table["worth"] = np.where(profit < 0, profit, np.maximum(profit - delay_cost, profit / 2))


def defer_doubtful(table: Table, safe_priority: float) -> None:
    """A task that may yet be crowded out prefers its last window, by when more will be known."""
    rows = np.flatnonzero((table["priority"] < safe_priority) & (table["worth"] > 0))
    serials, task = np.unique(table["serial"][rows], return_inverse=True)
    start_s, last_s, worth = table["start"][rows], np.zeros(len(serials)), table["worth"][rows]
    np.maximum.at(last_s, task, start_s)
    haste = _NEWS_WORTH * (safe_priority - table["priority"][rows]) * -np.expm1((start_s - last_s[task]) / _NEWS_S)
    table["worth"][rows] = worth / (1 + haste / worth)  # less by about the haste, but still worth planning


@dataclass(frozen=True)
class Round:
    number: int
    now_s: float
    trigger: str
    urgent_priority: float
    builder: ProblemBuilder
    solver: Solver
    ledgers: Sequence[Ledger]
    arrivals: Arrivals
    waiting: Ints  # serials
    frozen: Ints
    new_books: Sequence[Predictions]
    plan: Table
    carried: Handover
    stop: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.perf_counter)

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self.began

    def run(self) -> Proposal:
        builder, now_s, spec = self.builder, self.now_s, self.builder.sky.spec
        settings, until_s = spec.replanning, horizon_s(spec, now_s)
        anticipating = settings.anticipate and builder.has_limits
        reach_s = lookahead_s(spec, now_s, until_s) if anticipating else until_s
        book = Predictions.merged([self.carried.book, *self.new_books])
        book = book.kept(np.concatenate([self.waiting, self.frozen]), now_s).extended(builder.sky, reach_s)
        passes = where(book.table, np.isin(book.table["serial"], self.waiting) & (book.table["start"] < reach_s))
        table, outlook = builder.commandable(passes, self.ledgers, now_s), Anticipation(Predictions.merged([]))
        if anticipating:
            seed = (spec.seed, self.number, 1)
            outlook = anticipate(
                builder, table, self.ledgers, self.arrivals, self.carried.outlook, (now_s, reach_s), seed
            )
        table = where(table, table["start"] < until_s)
        set_worth(table, outlook.prices, now_s)
        defer_doubtful(table, min(outlook.safe_priority, self.urgent_priority))
        affordable = fits_budget(table, builder.budgets(table, self.ledgers))
        worthwhile = affordable & (table["worth"] >= 0)
        problem = builder.build(where(table, worthwhile), self.ledgers, now_s, until_s)
        search = self._search(problem.opportunities)
        solution = solve(problem, search, self.solver)
        plan = problem.opportunities.take(solution.plan)
        figures = {
            "opportunities": len(problem.opportunities),
            "start_worth": problem.worth(search.initial),
            "worth": problem.worth(solution.plan),
            "worth_bound": solution.bound if solution.bound < np.inf else None,
            "solve_s": search.effort.elapsed_s,
        }
        judged, verdicts = _judge(
            where(passes, passes["start"] < until_s), table, 1 + affordable + worthwhile.astype(int)
        )
        verdicts[np.searchsorted(judged, plan["serial"])] = len(VERDICTS) - 1
        is_new = verdicts != recalled(judged, self.carried.judged, self.carried.verdicts)
        new_verdicts = [
            (serial, VERDICTS[int(v)]) for serial, v in zip(judged[is_new].tolist(), verdicts[is_new], strict=True)
        ]
        return Proposal(plan, Handover(book, outlook, solution.memory, judged, verdicts), new_verdicts, figures)

    def _search(self, table: Table) -> Search:
        spec = self.builder.sky.spec
        settings, work = spec.replanning, spec.replanning.work
        if work is None:
            work = np.inf if settings.seconds or settings.algorithm == "exact" else default_work(len(table))
        initial = rows_of(self.plan if settings.warm_start else self.plan[:0], table)
        table["worth"][initial] += _CHANGE_COST * table["priority"][initial]
        memory = self.carried.memory if settings.warm_start else Memory()
        effort = Effort(work, settings.seconds or np.inf, self.stop)
        return Search(settings, effort, (spec.seed, self.number), initial, memory, settings.threads or 1)


def _judge(passes: Table, offered: Table, standings: Ints) -> tuple[Ints, Floats]:
    serials = np.unique(passes["serial"])
    verdicts = np.zeros(len(serials))
    for standing in range(1, len(VERDICTS) - 1):
        verdicts[np.isin(serials, offered["serial"][standings == standing])] = standing
    return serials, verdicts
