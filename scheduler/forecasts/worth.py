"""What an opportunity is worth to a round: what it is expected to earn, less what it costs."""

import numpy as np

from scheduler.model.indexing import numbered, visit_keys
from scheduler.model.opportunity import Table
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.solvers.prices import charges, priced_limits

_DELAY_COST_PER_DAY = 0.06  # of a task's priority; it is small, so that it decides only near ties
# Waiting this long for news of the arrivals is worth this share of a task's shortfall from the safe priority.
_NEWS_S = 3 * HOUR_S
_NEWS_WORTH = 0.5
_EARLY_WORTH = 0.9  # what is left of the worth of an image that would be frozen before there are prices


def charge_for_budget_and_delay(table: Table, prices: Table, now_s: float) -> None:
    """Take from each row's `worth` the price of the budget that it uses, and a little for making the user wait."""
    earns = table["worth"]
    profit = earns - charges(table, priced_limits(table, prices)) if len(prices) else earns
    delay_cost = earns * _DELAY_COST_PER_DAY * (table["start"] - now_s) / DAY_S
    table["worth"] = np.where(profit < 0, profit, np.maximum(profit - delay_cost, profit / 2))


def wait_for_prices(table: Table, until_s: float, is_round: bool) -> None:
    """Keep images before a time from spending budget that has no price yet.

    In a round a task still takes such a window if it has no later one. Between rounds it waits, unless it is urgent.
    """
    is_early = table["start"] < until_s
    table["worth"][is_early] *= _EARLY_WORTH if is_round else -_EARLY_WORTH


def defer_doubtful(table: Table, safe_priority: float) -> None:
    """A task that may yet be crowded out prefers its last window, by when more will be known."""
    if safe_priority <= 0:
        return
    images = 1 + table["is_pair"]
    shortfall = safe_priority * images - table["priority"] * table["chance"]
    rows = np.flatnonzero((shortfall > 0) & (table["worth"] > 0) & (table["crossing"] == 0))
    task_of_row = numbered(visit_keys(table["serial"][rows], table["visit"][rows]))
    start_s = table["start"][rows]
    last_start_s = np.zeros(len(rows))
    np.maximum.at(last_start_s, task_of_row, start_s)
    news_forgone = -np.expm1((start_s - last_start_s[task_of_row]) / _NEWS_S)
    haste = _NEWS_WORTH * shortfall[rows] * news_forgone
    worth = table["worth"][rows]
    table["worth"][rows] = worth / (1 + haste / worth)  # less by about the haste, but still worth planning
