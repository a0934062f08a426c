"""Holds budget back for requests that have not arrived yet.

Imagined requests are drawn from the arrivals so far and priced together with the real ones. All that leaves this
module is a price on each budget and store, and one priority, so no imagined request can reach a plan.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.forecasts import imagined
from scheduler.forecasts.arrivals import Past
from scheduler.forecasts.clouds import CloudKnowledge
from scheduler.forecasts.demand import drawn_examples, evenly_drawn, expected_demand
from scheduler.forecasts.retries import imagined_retries
from scheduler.model.crossings import NO_AREAS, Areas
from scheduler.model.indexing import a_few_of_each, visit_keys
from scheduler.model.opportunity import Floats, Table, copied, in_flight_order, joined, where
from scheduler.model.problem import TOLERANCE, Problem
from scheduler.model.spec import Bus, MissionSpec
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.solvers.bound import Pricing
from scheduler.solvers.prices import LIMIT, charges, priced_limits
from scheduler.solvers.search import Effort, Memory

FINAL_LEAD_S = 12 * HOUR_S  # by the time an image is commanded, its forecast will be about this fresh
_LEAST_GAP_S = 890.0  # between two draws
_LOOKAHEAD_S = 2 * DAY_S
_FORECAST_SLICES = 96
_MOST_IMAGINED = 1_000_000
_PRICING_STEPS = 40
_FIRST_STEP = 0.1
_ROWS_PRICED_PER_S = 70  # of mission time; large tables change slowly, and are priced less often
_FEWEST_DRAWS = 16  # between now and the lookahead, however large the table
_MANY_ROWS = 50_000  # past these, only a few rows of the tasks that contend are priced
_FEW_ROWS_PER_VISIT = 5
_HUGE_ROWS = 400_000
_FEWEST_ROWS_PER_VISIT = 3
_CONTENDING_SHARE = 0.7  # of the price
_LONG_SLEW_S = 90.0
_MUCH_TASKS = 100
_MUCH_SHARE = 0.05
_FRESHNESS = 0.5  # the weight of the latest draw in the prices
_AT_RISK_FROM = 0.55  # of the budgets spoken for; with less, slews would limit a rise before the budgets did
_CAUTION = 0.96  # a task worth just its price is taken: it is certain, and the imagined one is not


class Anticipation(NamedTuple):
    """What anticipation keeps from round to round."""

    sample: imagined.Sample = imagined.Sample()
    prices: Table = np.zeros(0, LIMIT)  # an average over recent draws
    latest: Table = np.zeros(0, LIMIT)
    due_s: float = 0.0
    blind_until_s: float = 0.0  # with no rate of arrivals seen yet, images before this time had better wait
    safe_priority: float = 0.0  # tasks below it would be crowded out if arrivals ran high


class Situation(NamedTuple):
    """What a round knows, from now to the lookahead."""

    sky: Sky
    known: Table  # the real tasks' opportunities, each with its expected worth
    areas: Areas
    clouds: CloudKnowledge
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


def repriced(situation: Situation, past: Past, earlier: Anticipation) -> Anticipation:
    """New prices, from one draw of imagined requests."""
    spec = situation.sky.spec
    now_s = situation.now_s
    generator = np.random.default_rng(situation.seed)
    edges_s = np.linspace(now_s, situation.until_s, _FORECAST_SLICES + 1)
    demand = expected_demand(past, now_s, (edges_s[1:] + edges_s[:-1]) / 2)
    releases_s = _releases_s(edges_s, demand.rates_per_s.expected, generator)
    if not len(releases_s) or not past.examples:
        is_blind = now_s <= past.from_s and _could_spend_much(situation)
        return Anticipation(sample=earlier.sample, blind_until_s=_next_front_s(situation) if is_blind else 0.0)
    sample = imagined.updated_sample(situation.sky, past.examples, earlier.sample, now_s, situation.until_s)
    picks = drawn_examples(past, demand, releases_s, generator)
    habits = sample.habits.take(picks)
    rows_per_visit = imagined.ROWS_PER_VISIT
    most_rows = len(situation.known) + rows_per_visit * len(picks)
    is_thinned = most_rows > _MANY_ROWS
    if is_thinned:
        rows_per_visit = _FEWEST_ROWS_PER_VISIT if most_rows > _HUGE_ROWS else _FEW_ROWS_PER_VISIT
        least_worth = _least_contending_worth(situation.known, earlier.latest)
        situation = situation._replace(known=_thinned(situation.known, least_worth, rows_per_visit, generator))
        releases_s = releases_s[habits["priority"] >= least_worth]
        habits = where(habits, habits["priority"] >= least_worth)
    copies = imagined.copies_of(habits, releases_s, spec.replanning.lead_s, rows_per_visit)
    table = _real_and_imagined(situation, sample.passes, copies, generator)
    if not len(table):
        return Anticipation(sample=sample)
    problem = situation.build(table, situation.areas)
    _share_long_periods(problem, spec, now_s, situation.until_s)
    pricing = Pricing(problem, Memory(limits=earlier.latest))
    pricing.descend(Effort(_PRICING_STEPS), _FIRST_STEP if len(earlier.latest) else None)
    growth = demand.rates_per_s.high.sum() / demand.rates_per_s.expected.sum()
    return Anticipation(
        sample=sample,
        prices=_averaged(earlier, _over_whole_periods(pricing.limits, problem, spec), now_s),
        latest=pricing.limits,
        due_s=now_s + _gap_s(situation, most_rows if is_thinned else len(table), now_s - past.from_s),
        safe_priority=_safe_priority(problem, pricing.shares(), growth),
    )


def _gap_s(situation: Situation, rows: int, seen_s: float) -> float:
    """How long prices stand. Those from a short record of arrivals are soon worked out again."""
    longest_s = (situation.until_s - situation.now_s) / _FEWEST_DRAWS
    return min(max(min(rows / _ROWS_PRICED_PER_S, longest_s), _LEAST_GAP_S), seen_s)


def _next_front_s(situation: Situation) -> float:
    """Images that start before about this time will be frozen by the next round."""
    settings = situation.sky.spec.replanning
    return situation.now_s + settings.period_s + settings.lead_s + _LONG_SLEW_S


def _could_spend_much(situation: Situation) -> bool:
    """Whether a good share of the budgets could be gone by the next round, as in a large fleet with a backlog."""
    known = situation.known
    tasks = len(np.unique(known["serial"][known["start"] < _next_front_s(situation)]))
    images = sum(bus.max_images or 0 for bus in situation.sky.spec.satellites)
    return tasks >= max(_MUCH_TASKS, _MUCH_SHARE * images)


def _least_contending_worth(known: Table, prices: Table) -> float:
    """A task worth less is far below nearly every price, and so has no say in the next ones."""
    if not len(known) or not len(prices):
        return 0.0
    some = known[:: len(known) // 10_000 + 1].copy()
    return _CONTENDING_SHARE * float(np.percentile(charges(some, priced_limits(some, prices)), 10))


def _thinned(known: Table, least_worth: float, rows_per_visit: int, generator: np.random.Generator) -> Table:
    """A few rows of each point that is worth enough, and all the strips."""
    is_strip = known["crossing"] > 0
    rows = np.flatnonzero(~is_strip & (known["worth"] >= least_worth))
    visits = visit_keys(known["serial"][rows], known["visit"][rows])
    is_kept = is_strip
    is_kept[rows] = a_few_of_each(visits, rows_per_visit, generator)
    return where(known, is_kept)


def _releases_s(edges_s: Floats, rates_per_s: Floats, generator: np.random.Generator) -> Floats:
    """Times that follow the expected rate between each two edges."""
    expected = np.append(0.0, np.cumsum(rates_per_s * np.diff(edges_s)))
    count = min(round(expected[-1]), _MOST_IMAGINED) if expected[-1] >= 1 else 0
    return np.asarray(np.interp(evenly_drawn(count, generator) * expected[-1], expected, edges_s))


def _real_and_imagined(
    situation: Situation, examples: Predictions, copies: imagined.Copies, generator: np.random.Generator
) -> Table:
    """The opportunities of the real requests, of the copies, and of the second tries that both will need."""
    spec = situation.sky.spec
    clouds = situation.clouds
    known = situation.known
    if clouds.expects_cloud:
        examples = examples._replace(table=copied(examples.table))
        clouds.set_chances(spec, examples.targets, examples.table, NO_AREAS, FINAL_LEAD_S)
    unreal = imagined.opportunities_of(copies, examples, spec, generator)
    tables = [known, where(unreal, unreal["start"] < situation.until_s)]
    if clouds.expects_cloud:
        tables += [imagined_retries(table, generator) for table in tables]
    return situation.commandable(in_flight_order(joined(tables)))


def _period_around(bus: Bus, at_s: float) -> tuple[float, float]:
    """When the budget period that holds a time opens and closes."""
    opens_s = math.floor(at_s / bus.budget_period_s) * bus.budget_period_s
    return opens_s, opens_s + bus.budget_period_s


def _share_long_periods(problem: Problem, spec: MissionSpec, now_s: float, until_s: float) -> None:
    """A period that runs past the lookahead offers only the matching share of what it has left."""
    for budget in problem.budgets:
        image = problem.opportunities[budget["first"]]
        opens_s, closes_s = _period_around(spec.satellites[image["sat"]], image["start"])
        from_s = max(opens_s, now_s)
        closes_s = min(closes_s, spec.end_s)
        if closes_s > until_s:
            budget["images"] *= (until_s - from_s) / (closes_s - from_s)
            budget["data_mb"] *= (until_s - from_s) / (closes_s - from_s)


def _over_whole_periods(limits: Table, problem: Problem, spec: MissionSpec) -> Table:
    """Limits span only the rows that were priced, but a new task's pass may come before or after them all."""
    limits = copied(limits)
    table = problem.opportunities
    for first, last in problem.budgets[["first", "last"]].tolist():
        sat = table["sat"][first]
        from_s = table["start"][first]
        to_s = table["start"][last - 1]
        opens_s, closes_s = _period_around(spec.satellites[sat], from_s)
        own = limits["sat"] == sat
        limits["from_s"][own & (limits["from_s"] == from_s)] = opens_s
        limits["to_s"][own & (limits["to_s"] == to_s)] = min(closes_s - 1e-3, spec.end_s)
    return limits


def _safe_priority(problem: Problem, shares: Floats, growth: float) -> float:
    """The worth at which the fleet's budgets run out, if a fractional plan's imagined part grows by a factor."""
    table = problem.opportunities
    budgets = problem.budgets
    rooms = np.minimum(budgets["images"], budgets["data_mb"] / max(table["data_mb"].mean(), TOLERANCE))
    room = rooms[np.isfinite(rooms)].sum()
    rows = np.flatnonzero((shares > 0) & np.isfinite(rooms)[table["budget"]])
    images = 1 + table["is_pair"][rows]
    worth = table["worth"][rows] / images
    taken = shares[rows] * images
    demand = taken * np.where(table["serial"][rows] < imagined.FIRST_SERIAL, 1, growth)
    best_first = np.argsort(-worth, kind="stable")
    served = np.searchsorted(np.cumsum(demand[best_first]), room)
    is_at_risk = served < len(rows) and taken.sum() >= _AT_RISK_FROM * room
    return float(worth[best_first[served]]) if is_at_risk else 0.0


def _averaged(earlier: Anticipation, limits: Table, now_s: float) -> Table:
    freshness = _FRESHNESS if len(earlier.latest) else 1.0
    older = earlier.prices.copy()
    newer = limits.copy()
    older["price"] *= 1 - freshness
    newer["price"] *= freshness * _CAUTION
    prices = joined([older, newer], LIMIT)
    return where(prices, (prices["price"] > 1e-3 * prices["price"].max(initial=0)) & (prices["to_s"] >= now_s))
