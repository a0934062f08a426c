"""How prices, and the arrivals of a journal of format 1, are stored."""

import math

import msgspec
import numpy as np

from scheduler.forecasts.arrivals import Arrivals, Example
from scheduler.model.opportunity import Table
from scheduler.solvers.prices import LIMIT


class _Format1Arrivals(msgspec.Struct):
    """It sampled every hour at one rate."""

    counts: dict[int, int] = {}
    examples: list[Example] = []
    sampled_share: float = 1.0
    first_s: float = math.inf


def encoded_prices(prices: Table) -> bytes:
    """Column by column, so that nothing depends on how records are laid out in memory."""
    return msgspec.msgpack.encode({name: prices[name].astype("<f8").tobytes() for name in LIMIT.names or ()})


def decoded_prices(body: bytes) -> Table:
    """The prices that `encoded_prices` was given."""
    columns = {name: np.frombuffer(raw, "<f8") for name, raw in msgspec.msgpack.decode(body).items()}
    prices = np.zeros(len(columns["price"]), LIMIT)
    for name in columns.keys() & set(LIMIT.names or ()):
        prices[name] = columns[name]
    return prices


def upgraded_arrivals(body: bytes) -> Arrivals:
    """The arrivals of a journal of format 1."""
    old = msgspec.msgpack.decode(body, type=_Format1Arrivals)
    arrivals = Arrivals(counts=old.counts, examples=old.examples, first_s=old.first_s)
    if old.sampled_share < 1:
        arrivals.shares = {arrivals.stratum_of(example.known_s): old.sampled_share for example in old.examples}
    return arrivals
