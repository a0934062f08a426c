"""The opportunities of a changing set of tasks, each predicted once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.model.opportunity import Floats, Ints, Table, in_flight_order, joined, where
from scheduler.model.spec import Task
from scheduler.orbits.passes import TARGET
from scheduler.orbits.sky import Sky


class Predictions(NamedTuple):
    """It is never changed in place, so a round can work on one while the mission moves on."""

    targets: Table  # `first_s` is how far each has been predicted
    table: Table

    @staticmethod
    def of(sky: Sky, tasks: Sequence[Task], targets: Table) -> "Predictions":
        """A book with the tasks' own windows, where they have any, and nothing predicted yet."""
        given = np.array([task.windows is not None for task in tasks], bool)
        tables = [
            sky.from_windows(tasks[index], targets[index : index + 1]) for index in np.flatnonzero(given).tolist()
        ]
        targets = targets.copy()
        targets["first_s"][given] = math.inf
        return Predictions(targets, in_flight_order(joined(tables)))

    @staticmethod
    def merged(books: Sequence["Predictions"]) -> "Predictions":
        return Predictions(
            joined([b.targets for b in books], TARGET), in_flight_order(joined([b.table for b in books]))
        )

    def kept(self, serials: Ints, from_s: float) -> "Predictions":
        """Only some tasks, and only their opportunities from a time on."""
        targets = where(self.targets, np.isin(self.targets["serial"], serials))
        targets["first_s"] = np.maximum(targets["first_s"], from_s)
        return Predictions(
            targets, where(self.table, np.isin(self.table["serial"], serials) & (self.table["start"] >= from_s))
        )

    def extended(self, sky: Sky, until_s: float, serials: Ints | None = None) -> "Predictions":
        """With every task, or only some, predicted up to a time."""
        due = self.targets["first_s"] < until_s
        if serials is not None:
            due &= np.isin(self.targets["serial"], serials)
        found, targets = sky.predict(where(self.targets, due), until_s), self.targets.copy()
        targets["first_s"][due] = until_s
        return Predictions(targets, in_flight_order(joined([self.table, found])) if len(found) else self.table)


def all_opportunities(
    sky: Sky, tasks: Sequence[Task], known_s: Floats | float = 0.0, until_s: float = math.inf
) -> Table:
    """Every opportunity of some tasks, whose serials are their places in the sequence."""
    book = Predictions.of(sky, tasks, sky.targets(tasks, range(len(tasks)), known_s))
    until_s, at_s = min(until_s, sky.spec.end_s), float(np.min(known_s, initial=until_s))
    tables = [where(book.table, book.table["start"] < until_s)]
    while at_s < until_s:  # a week at a time, which bounds the tracks held
        at_s = min(at_s + 7 * 86_400, until_s)
        book = Predictions(book.targets, joined([])).extended(sky, at_s)
        tables.append(book.table)
    return in_flight_order(joined(tables))
