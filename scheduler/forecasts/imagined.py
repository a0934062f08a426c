"""Imagined requests: copies of past ones, released at the times when new ones are expected."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.forecasts.arrivals import Example
from scheduler.model.opportunity import Floats, Ints, Table, ranges
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky

FIRST_SERIAL = 2**40  # of an imagined request; no real one comes near it
_ROWS_PER_COPY = 8  # on average; further windows add cost but little demand
_SCATTER_S = 120.0  # copies of one example are moved along the track, or they would all clash


class Copies(NamedTuple):
    """Imagined requests."""

    example: Ints  # the place among the examples of the one that each copies
    opens_s: Floats
    closes_s: Floats


def example_passes(sky: Sky, examples: Sequence[Example], earlier: Predictions, now_s: float) -> Predictions:
    """Passes over the examples' places, whatever their deadlines. What `earlier` holds is not predicted again."""
    serials = np.array([example.serial for example in examples])
    new = [examples[index] for index in np.flatnonzero(~np.isin(serials, earlier.targets["serial"]))]
    tasks = [example.task for example in new]
    targets = sky.targets(tasks, [example.serial for example in new])
    targets["first_s"] = now_s
    targets["last_s"] = sky.spec.end_s
    return Predictions.merged([earlier.kept(serials, now_s), Predictions.of(sky, tasks, targets)])


def evenly_drawn(count: int, generator: np.random.Generator) -> Floats:
    """Evenly spaced numbers in 0..1 from a random start, which have less noise than independent draws."""
    return (np.arange(count) + generator.random()) / count


def drawn_examples(weights: Floats, count: int, generator: np.random.Generator) -> Ints:
    """Places among the examples, in random order. Each is drawn about as often as its weight calls for."""
    summed = np.cumsum(weights)
    return generator.permutation(np.searchsorted(summed, evenly_drawn(count, generator) * summed[-1]))


def copies_of(sky: Sky, examples: Sequence[Example], picks: Ints, releases_s: Floats) -> Copies:
    """Each copy waits and lives as long after its release as its example did."""
    seconds = sky.epoch.seconds
    waits_s = np.array([seconds(one.task.earliest) - one.known_s if one.task.earliest else 0.0 for one in examples])
    lives_s = np.array(
        [seconds(one.task.deadline) - one.known_s if one.task.deadline else math.inf for one in examples]
    )
    opens_s = releases_s + np.maximum(waits_s[picks], sky.spec.replanning.lead_s)
    return Copies(example=picks, opens_s=opens_s, closes_s=np.maximum(opens_s, releases_s + lives_s[picks]))


def opportunities_of(copies: Copies, serials: Ints, passes: Table, generator: np.random.Generator) -> Table:
    """Each copy gets its example's passes during its own life. `serials` are the examples', in rising order."""
    count = len(copies.example)
    rows, copy_of_row = _rows_in_lives(copies, serials, passes)
    if len(rows) > _ROWS_PER_COPY * count:
        siblings = np.bincount(copy_of_row)[copy_of_row]
        keep = generator.random(len(rows)) * siblings < _ROWS_PER_COPY
        rows = rows[keep]
        copy_of_row = copy_of_row[keep]
    shifts_s = np.round(generator.uniform(-_SCATTER_S, _SCATTER_S, count), 3)
    table = passes.take(rows)
    table["serial"] = FIRST_SERIAL + copy_of_row
    table["start"] += shifts_s[copy_of_row]
    table["end"] += shifts_s[copy_of_row]
    return table


def _rows_in_lives(copies: Copies, serials: Ints, passes: Table) -> tuple[Ints, Ints]:
    """The rows of `passes` that fall in each copy's life, and beside each the copy's number."""
    by_example = np.lexsort((passes["start"], passes["serial"]))
    # The examples' time lines are laid end to end, so that one search serves them all.
    line_s = passes["end"].max(initial=0) + 1
    on_line_s = np.searchsorted(serials, passes["serial"][by_example]) * line_s + passes["start"][by_example]

    def first_row_from(at_s: Floats) -> Ints:
        return np.searchsorted(on_line_s, copies.example * line_s + np.minimum(at_s, line_s - 0.5))

    firsts = first_row_from(copies.opens_s)
    counts = first_row_from(copies.closes_s) - firsts
    return by_example[ranges(firsts, counts)], np.repeat(np.arange(len(firsts)), counts)
