"""Holds budget back for requests that have not arrived yet.

Imagined requests are drawn from the arrivals so far and priced together with the real ones. All that leaves this
module is a price on each budget and store, and one priority, so no imagined request can reach a plan.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from scheduler.forecasts import imagined
from scheduler.forecasts.arrivals import Arrivals
from scheduler.model.crossings import NO_AREAS, Areas
from scheduler.model.opportunity import Floats, Table, in_flight_order, joined, where
from scheduler.model.problem import TOLERANCE, Problem
from scheduler.model.spec import Bus, MissionSpec
from scheduler.model.times import DAY_S
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.problems import ProblemBuilder
from scheduler.solvers.bound import Pricing
from scheduler.solvers.prices import LIMIT
from scheduler.solvers.search import Effort, Memory

_LOOKAHEAD_S = 2 * DAY_S
_FORECAST_SLICES = 48
_MOST_IMAGINED = 1_000_000
_PRICING_STEPS = 40
_FIRST_STEP = 0.1
_ROWS_PRICED_PER_S = 70  # of mission time; large tables change slowly, and are priced less often
_FRESHNESS = 0.5  # the weight of the latest draw in the prices
_AT_RISK_FROM = 0.55  # of the budgets spoken for; with less, slews would limit a rise before the budgets did
_CAUTION = 0.96  # a task worth just its price is taken: it is certain, and the imagined one is not


class Anticipation(NamedTuple):
    """What anticipation keeps from round to round."""

    examples: Predictions
    prices: Table = np.zeros(0, LIMIT)  # an average over recent draws
    latest: Table = np.zeros(0, LIMIT)
    due_s: float = 0.0
    safe_priority: float = 0.0  # tasks below it would be crowded out if arrivals ran high


class Situation(NamedTuple):
    """What a round knows, from now to the lookahead."""

    sky: Sky
    known: Table  # the real tasks' opportunities, each with its expected worth
    areas: Areas
    now_s: float
    until_s: float
    seed: tuple[int, ...]
    commandable: Callable[[Table], Table]
    build: Callable[[Table, Areas], Problem]


def lookahead_s(spec: MissionSpec, now_s: float, horizon_s: float) -> float:
    """A budget can be priced only by looking to the end of its period."""
    ends_s = [
        _period_around(bus, horizon_s - 1e-3)[1]
        for bus in spec.satellites
        if bus.max_images is not None or (bus.memory_mb is not None and not spec.stations)
    ]
    return max(horizon_s, min(max(ends_s, default=0), now_s + _LOOKAHEAD_S, spec.end_s))


def anticipate(
    builder: ProblemBuilder,
    known: Table,
    ledgers: Sequence[Ledger],
    arrivals: Arrivals,
    earlier: Anticipation,
    span_s: tuple[float, float],
    seed: tuple[int, ...],
) -> Anticipation:
    """`repriced`, for a caller that holds a builder and ledgers."""
    now_s, until_s = span_s
    situation = Situation(
        sky=builder.sky,
        known=known,
        areas=NO_AREAS,
        now_s=now_s,
        until_s=until_s,
        seed=seed,
        commandable=lambda table: builder.commandable(table, ledgers, now_s),
        build=lambda table, _: builder.build(table, ledgers, now_s, until_s),
    )
    return earlier if now_s < earlier.due_s else repriced(situation, arrivals, earlier)


def repriced(situation: Situation, arrivals: Arrivals, earlier: Anticipation) -> Anticipation:
    """New prices, from one draw of imagined requests."""
    sky = situation.sky
    now_s = situation.now_s
    until_s = situation.until_s
    edges_s = np.linspace(now_s, until_s, _FORECAST_SLICES + 1)
    forecast = arrivals.forecast(now_s, (edges_s[1:] + edges_s[:-1]) / 2)
    expected = np.append(0.0, np.cumsum(forecast.rates_per_s * np.diff(edges_s)))
    if expected[-1] < 1 or not arrivals.examples:
        return Anticipation(examples=earlier.examples)
    examples = imagined.example_passes(sky, arrivals.examples, earlier.examples, now_s).extended(sky, until_s)
    generator = np.random.default_rng(situation.seed)
    count = min(round(expected[-1]), _MOST_IMAGINED)
    releases_s = np.interp(imagined.evenly_drawn(count, generator) * expected[-1], expected, edges_s)
    picks = imagined.drawn_examples(forecast.typicality, count, generator)
    copies = imagined.copies_of(sky, arrivals.examples, picks, releases_s)
    serials = np.array([example.serial for example in arrivals.examples])
    unreal = imagined.opportunities_of(copies, serials, examples.table, generator)
    table = situation.commandable(in_flight_order(joined([situation.known, where(unreal, unreal["start"] < until_s)])))
    if not len(table):
        return Anticipation(examples=examples)
    problem = situation.build(table, situation.areas)
    _share_long_periods(problem, sky.spec, now_s, until_s)
    pricing = Pricing(problem, Memory(limits=earlier.latest))
    pricing.descend(Effort(_PRICING_STEPS), _FIRST_STEP if len(earlier.latest) else None)
    growth = forecast.high_rates_per_s.sum() / forecast.rates_per_s.sum()
    return Anticipation(
        examples=examples,
        prices=_averaged(earlier, _over_whole_periods(pricing.limits, problem, sky.spec), now_s),
        latest=pricing.limits,
        due_s=now_s + len(table) / _ROWS_PRICED_PER_S,
        safe_priority=_safe_priority(problem, pricing.shares(), growth),
    )


def _period_around(bus: Bus, at_s: float) -> tuple[float, float]:
    """When the budget period that holds a time opens and closes."""
    opens_s = math.floor(at_s / bus.budget_period_s) * bus.budget_period_s
    return opens_s, opens_s + bus.budget_period_s


def _share_long_periods(problem: Problem, spec: MissionSpec, now_s: float, until_s: float) -> None:
    """A period that runs past the lookahead offers only the matching share of what it has left."""
    for budget in problem.budgets:
        image = problem.opportunities[budget["first"]]
        opens_s, closes_s = _period_around(spec.satellites[image["sat"]], image["start"])
        from_s, closes_s = max(opens_s, now_s), min(closes_s, spec.end_s)
        if closes_s > until_s:
            budget["images"] *= (until_s - from_s) / (closes_s - from_s)
            budget["data_mb"] *= (until_s - from_s) / (closes_s - from_s)


def _over_whole_periods(limits: Table, problem: Problem, spec: MissionSpec) -> Table:
    """Limits span only the rows that were priced, but a new task's pass may come before or after them all."""
    limits, table = limits.copy(), problem.opportunities
    for first, last in problem.budgets[["first", "last"]].tolist():
        sat, from_s, to_s = table["sat"][first], table["start"][first], table["start"][last - 1]
        opens_s, closes_s = _period_around(spec.satellites[sat], from_s)
        own = limits["sat"] == sat
        limits["from_s"][own & (limits["from_s"] == from_s)] = opens_s
        limits["to_s"][own & (limits["to_s"] == to_s)] = min(closes_s - 1e-3, spec.end_s)
    return limits


def _safe_priority(problem: Problem, shares: Floats, growth: float) -> float:
    """The priority at which the fleet's budgets run out, if a fractional plan's imagined part grows by a factor."""
    table, budgets = problem.opportunities, problem.budgets
    rooms = np.minimum(budgets["images"], budgets["data_mb"] / max(table["data_mb"].mean(), TOLERANCE))
    room = rooms[np.isfinite(rooms)].sum()
    rows = np.flatnonzero((shares > 0) & np.isfinite(rooms)[table["budget"]])
    rows = rows[np.argsort(-table["priority"][rows], kind="stable")]
    demand = shares[rows] * np.where(table["serial"][rows] < imagined.FIRST_SERIAL, 1, growth)
    served = np.searchsorted(np.cumsum(demand), room)
    is_at_risk = served < len(rows) and shares[rows].sum() >= _AT_RISK_FROM * room
    return float(table["priority"][rows[served]]) if is_at_risk else 0.0


def _averaged(earlier: Anticipation, limits: Table, now_s: float) -> Table:
    freshness = _FRESHNESS if len(earlier.latest) else 1.0
    older, newer = earlier.prices.copy(), limits.copy()
    older["price"] *= 1 - freshness
    newer["price"] *= freshness * _CAUTION
    prices = joined([older, newer], LIMIT)
    return where(prices, (prices["price"] > 1e-3 * prices["price"].max(initial=0)) & (prices["to_s"] >= now_s))
