"""Holds budget back for requests that have not arrived yet.

Imagined requests are drawn from the arrivals so far and priced together with the real ones. All that leaves this
module is a price on each budget and store, and one priority, so no imagined request can reach a plan.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.forecasts.arrivals import Arrivals
from scheduler.model.opportunity import Floats, Table, in_flight_order, joined, ranges, where
from scheduler.model.problem import TOLERANCE, Problem
from scheduler.model.spec import Bus, MissionSpec
from scheduler.model.times import DAY_S
from scheduler.orbits.predictions import Predictions
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.problems import ProblemBuilder, period_of
from scheduler.solvers.bound import Pricing
from scheduler.solvers.prices import LIMIT
from scheduler.solvers.search import Effort, Memory

_LOOKAHEAD_S = 2 * DAY_S
_FORECAST_SLICES = 48
_IMAGINED_SERIALS = 2**40
_MOST_IMAGINED = 1_000_000
_ROWS_PER_IMAGINED = 8  # on average; further windows add cost but little demand
_SCATTER_S = 120.0  # copies of one example are moved along the track, or they would all clash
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
    outlook: Anticipation,
    span_s: tuple[float, float],
    seed: tuple[int, ...],
) -> Anticipation:
    """New prices, given the `known` opportunities from now to the lookahead."""
    now_s, until_s = span_s
    if now_s < outlook.due_s:
        return outlook
    edges_s = np.linspace(now_s, until_s, _FORECAST_SLICES + 1)
    rates, high_rates, typicality = arrivals.forecast(now_s, (edges_s[1:] + edges_s[:-1]) / 2)
    expected = np.append(0.0, np.cumsum(rates * np.diff(edges_s)))
    if expected[-1] < 1 or not arrivals.examples:
        return Anticipation(outlook.examples)
    examples = _example_book(builder, arrivals, outlook.examples, now_s).extended(builder.sky, until_s)
    generator, count = np.random.default_rng(seed), min(round(expected[-1]), _MOST_IMAGINED)
    releases_s = np.interp((np.arange(count) + generator.random()) / count * expected[-1], expected, edges_s)
    imagined = _imagine(builder, arrivals, examples, typicality, releases_s, generator)
    table = builder.commandable(
        in_flight_order(joined([known, where(imagined, imagined["start"] < until_s)])), ledgers, now_s
    )
    if not len(table):
        return Anticipation(examples)
    problem = builder.build(table, ledgers, now_s, until_s)
    _share_long_periods(problem, builder.sky.spec, now_s, until_s)
    pricing = Pricing(problem, Memory(limits=outlook.latest))
    pricing.descend(Effort(_PRICING_STEPS), _FIRST_STEP if len(outlook.latest) else None)
    prices = _averaged(outlook, _over_whole_periods(pricing.limits, problem, builder.sky.spec), now_s)
    due_s = now_s + len(table) / _ROWS_PRICED_PER_S
    safe_priority = _safe_priority(problem, pricing.shares(), high_rates.sum() / rates.sum())
    return Anticipation(examples, prices, pricing.limits, due_s, safe_priority)


def _period_around(bus: Bus, at_s: float) -> tuple[float, float]:
    """When the budget period that holds a time opens and closes."""
    opens_s = period_of(bus, at_s) * bus.budget_period_s
    return opens_s, opens_s + bus.budget_period_s


def _example_book(builder: ProblemBuilder, arrivals: Arrivals, book: Predictions, now_s: float) -> Predictions:
    """Passes over the examples' places, whatever their deadlines."""
    serials = np.array([example.serial for example in arrivals.examples])
    new = [arrivals.examples[index] for index in np.flatnonzero(~np.isin(serials, book.targets["serial"]))]
    tasks = [example.task for example in new]
    targets = builder.sky.targets(tasks, (example.serial for example in new))
    targets["first_s"], targets["last_s"] = now_s, builder.sky.spec.end_s
    return Predictions.merged([book.kept(serials, now_s), Predictions.of(builder.sky, tasks, targets)])


def _imagine(
    builder: ProblemBuilder,
    arrivals: Arrivals,
    book: Predictions,
    typicality: Floats,
    releases_s: Floats,
    generator: np.random.Generator,
) -> Table:
    """The opportunities of copies of the examples, released at new times."""
    seconds, count = builder.sky.epoch.seconds, len(releases_s)
    serials, waits_s, lives_s = np.array(
        [
            (
                example.serial,
                seconds(example.task.earliest) - example.known_s if example.task.earliest else 0.0,
                seconds(example.task.deadline) - example.known_s if example.task.deadline else math.inf,
            )
            for example in arrivals.examples
        ]
    ).T
    # Systematic sampling gives each example its due share of the copies, with less noise than independent draws.
    shares = np.cumsum(typicality)
    picks = generator.permutation(np.searchsorted(shares, (np.arange(count) + generator.random()) / count * shares[-1]))
    by_task = np.lexsort((book.table["start"], book.table["serial"]))
    stride_s = book.table["end"].max(initial=0) + releases_s[-1] + 1
    keys = np.searchsorted(serials, book.table["serial"][by_task]) * stride_s + book.table["start"][by_task]
    opens_s = releases_s + np.maximum(waits_s[picks], builder.sky.spec.replanning.lead_s)
    first, last = (
        np.searchsorted(keys, picks * stride_s + np.minimum(at_s, stride_s - 0.5))
        for at_s in (opens_s, np.maximum(opens_s, releases_s + lives_s[picks]))
    )
    rows, copies = by_task[ranges(first, last - first)], np.repeat(np.arange(count), last - first)
    if len(rows) > _ROWS_PER_IMAGINED * count:
        keep = generator.random(len(rows)) * np.repeat(last - first, last - first) < _ROWS_PER_IMAGINED
        rows, copies = rows[keep], copies[keep]
    table, shifts_s = book.table.take(rows), np.round(generator.uniform(-_SCATTER_S, _SCATTER_S, count), 3)[copies]
    table["serial"] = _IMAGINED_SERIALS + copies
    table["start"] += shifts_s
    table["end"] += shifts_s
    return table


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
    demand = shares[rows] * np.where(table["serial"][rows] < _IMAGINED_SERIALS, 1, growth)
    served = np.searchsorted(np.cumsum(demand), room)
    is_at_risk = served < len(rows) and shares[rows].sum() >= _AT_RISK_FROM * room
    return float(table["priority"][rows[served]]) if is_at_risk else 0.0


def _averaged(outlook: Anticipation, limits: Table, now_s: float) -> Table:
    freshness = _FRESHNESS if len(outlook.latest) else 1.0
    older, newer = outlook.prices.copy(), limits.copy()
    older["price"] *= 1 - freshness
    newer["price"] *= freshness * _CAUTION
    prices = joined([older, newer], LIMIT)
    return where(prices, (prices["price"] > 1e-3 * prices["price"].max(initial=0)) & (prices["to_s"] >= now_s))
