"""The opportunities of a changing set of tasks, each predicted once."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from scheduler.model.crossings import Areas, Crossing
from scheduler.model.opportunity import Floats, Ints, Table, in_flight_order, joined, where
from scheduler.model.spec import Task
from scheduler.model.times import DAY_S
from scheduler.orbits.sky import Sky
from scheduler.orbits.targets import TARGET

_LONGEST_STRETCH_S = 7 * DAY_S  # predicted at once, which bounds the tracks held


class Predictions(NamedTuple):
    """It is never changed in place, so a round can work on one while the mission moves on."""

    targets: Table  # `first_s` is how far each has been predicted
    table: Table
    crossings: Mapping[int, Crossing] = MappingProxyType({})  # by key, for the table's strips
    outlines: Mapping[int, str] = MappingProxyType({})  # by serial, for the targets that are areas

    @property
    def areas(self) -> Areas:
        """What the table's strips need beside it, with no ground covered yet."""
        return Areas(crossings=self.crossings)

    @staticmethod
    def of(sky: Sky, tasks: Sequence[Task], targets: Table) -> "Predictions":
        """With the tasks' own windows, where they have any, and nothing predicted yet."""
        targets = targets.copy()
        tables = []
        outlines = {}
        for index, task in enumerate(tasks):
            if task.windows is not None:
                tables.append(sky.from_windows(task, targets[index : index + 1]))
                targets["first_s"][index] = math.inf
            elif task.geometry is not None:
                outlines[int(targets["serial"][index])] = task.geometry
        return Predictions(targets=targets, table=in_flight_order(joined(tables)), outlines=outlines)

    @staticmethod
    def merged(parts: Sequence["Predictions"]) -> "Predictions":
        """Those of several sets of tasks, no two of which share a task."""
        return Predictions(
            targets=joined([part.targets for part in parts], TARGET),
            table=in_flight_order(joined([part.table for part in parts])),
            crossings={key: crossing for part in parts for key, crossing in part.crossings.items()},
            outlines={serial: outline for part in parts for serial, outline in part.outlines.items()},
        )

    def kept(self, serials: Ints, from_s: float) -> "Predictions":
        """Only some tasks, and only their opportunities from a time on."""
        targets = where(self.targets, np.isin(self.targets["serial"], serials))
        targets["first_s"] = np.maximum(targets["first_s"], from_s)
        table = where(self.table, np.isin(self.table["serial"], serials) & (self.table["start"] >= from_s))
        area_serials = targets["serial"][targets["is_area"] > 0].tolist() if self.outlines else ()
        outlines = {serial: self.outlines[serial] for serial in area_serials}
        return Predictions(targets=targets, table=table, crossings=self._crossings_of(table), outlines=outlines)

    def extended(self, sky: Sky, until_s: float, serials: Ints | None = None) -> "Predictions":
        """With every task, or only some, predicted up to a time."""
        is_due = self.targets["first_s"] < until_s
        if serials is not None:
            is_due &= np.isin(self.targets["serial"], serials)
        found = sky.predict(where(self.targets, is_due), until_s)
        targets = self.targets.copy()
        targets["first_s"][is_due] = until_s
        table = in_flight_order(joined([self.table, found])) if len(found) else self.table
        return self._replace(targets=targets, table=table)

    def _crossings_of(self, table: Table) -> Mapping[int, Crossing]:
        if not self.crossings:
            return self.crossings
        return {key: self.crossings[key] for key in np.unique(table["crossing"]).tolist() if key}


def predict_all(
    sky: Sky, tasks: Sequence[Task], known_s: Floats | float = 0.0, until_s: float = math.inf
) -> Predictions:
    """Every opportunity of some tasks, whose serials are their places in the sequence. See `.table` and `.areas`."""
    predictions = Predictions.of(sky, tasks, sky.targets(tasks, range(len(tasks)), known_s))
    until_s = min(until_s, sky.spec.end_s)
    predictions = predictions._replace(table=where(predictions.table, predictions.table["start"] < until_s))
    at_s = float(np.min(known_s, initial=until_s))
    while at_s < until_s:
        at_s = min(at_s + _LONGEST_STRETCH_S, until_s)
        predictions = predictions.extended(sky, at_s)
    return predictions


def all_opportunities(
    sky: Sky, tasks: Sequence[Task], known_s: Floats | float = 0.0, until_s: float = math.inf
) -> Table:
    """The table of `predict_all`."""
    return predict_all(sky, tasks, known_s, until_s).table
