"""The opportunities of a changing set of tasks, each predicted once."""

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from scheduler.model.crossings import Areas, Crossing
from scheduler.model.opportunity import (
    Floats,
    Ints,
    Mask,
    Table,
    among,
    copied,
    flight_keys,
    in_flight_order,
    joined,
    where,
)
from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S
from scheduler.orbits.area_passes import stretch_end_s
from scheduler.orbits.finding import Found, check_count, find_opportunities
from scheduler.orbits.given_windows import in_windows
from scheduler.orbits.sampling import find_enough
from scheduler.orbits.size import check_size
from scheduler.orbits.sky import Sky
from scheduler.orbits.targets import TARGET

_LONGEST_SPAN_S = 7 * DAY_S  # predicted at once, which bounds the tracks held


class _Gap(NamedTuple):
    """Some satellites' opportunities of some tasks, which are to be predicted again."""

    sats: frozenset[int]
    serials: Ints
    from_s: float


class Predictions(NamedTuple):
    """It is never changed in place, so a round can work on one while the mission moves on.

    Areas are predicted half an hour at a time, so strips may start a little after the time that was asked for.
    """

    targets: Table  # `first_s` is how far each has been predicted
    table: Table
    crossings: Mapping[int, Crossing] = MappingProxyType({})  # by key, for the table's strips
    tasks: Mapping[int, Task] = MappingProxyType({})  # by serial, those with an outline or windows of their own
    gaps: tuple[_Gap, ...] = ()

    @property
    def areas(self) -> Areas:
        """What the table's strips need beside it, with no ground covered yet."""
        return Areas(crossings=self.crossings)

    @staticmethod
    def of(sky: Sky, tasks: Sequence[Task], targets: Table) -> "Predictions":
        """With the tasks' own windows, where they have any, and nothing predicted yet."""
        targets = copied(targets)
        targets["opens_s"] = targets["first_s"]
        tables = []
        needed = {}
        for index, task in enumerate(tasks):
            if task.windows is not None or task.is_area:
                needed[int(targets["serial"][index])] = task
            if task.windows is not None:
                tables.append(in_windows(sky, task, targets[index : index + 1]))
                targets["first_s"][index] = math.inf
        return Predictions(targets=targets, table=in_flight_order(joined(tables)), tasks=needed)

    @staticmethod
    def merged(parts: Sequence["Predictions"]) -> "Predictions":
        """Those of several sets of tasks, no two of which share a task."""
        return Predictions(
            targets=joined([part.targets for part in parts], TARGET),
            table=_in_one([part.table for part in parts]),
            crossings={key: crossing for part in parts for key, crossing in part.crossings.items()},
            tasks={serial: task for part in parts for serial, task in part.tasks.items()},
            gaps=tuple(gap for part in parts for gap in part.gaps),
        )

    def kept(self, serials: Ints, from_s: float) -> "Predictions":
        """Only some tasks, and only their opportunities from a time on."""
        targets = where(self.targets, among(self.targets["serial"], serials))
        targets["first_s"] = np.maximum(targets["first_s"], from_s)
        table = where(self.table, _is_kept(self.table, serials, from_s))
        remaining = set(targets["serial"].tolist()) if self.tasks else ()
        return Predictions(
            targets=targets,
            table=table,
            crossings=_used_by(table, self.crossings),
            tasks={serial: task for serial, task in self.tasks.items() if serial in remaining},
            gaps=tuple(
                gap._replace(serials=np.intersect1d(gap.serials, serials), from_s=max(gap.from_s, from_s))
                for gap in self.gaps
            ),
        )

    def outdated(self, sats: Iterable[int], now_s: float) -> "Predictions":
        """Without the opportunities of satellites that are new or changed. The next `extended` predicts those again."""
        changed = frozenset(sats)
        table = where(self.table, ~np.isin(self.table["sat"], list(changed)))
        gaps = [gap._replace(sats=gap.sats - changed) for gap in self.gaps]
        gaps.append(_Gap(sats=changed, serials=self.targets["serial"], from_s=now_s))
        return self._replace(
            table=table, crossings=_used_by(table, self.crossings), gaps=tuple(gap for gap in gaps if gap.sats)
        )

    def extended(
        self, sky: Sky, until_s: float, serials: Ints | None = None, enough_sats: int | None = None
    ) -> "Predictions":
        """With every task, or only some, predicted up to a time. For `enough_sats`, see `sampling.find_enough`."""
        return self._extended(sky, until_s, serials, enough_sats, known=[self.table])

    def advanced(
        self,
        arrivals: Sequence["Predictions"],
        serials: Ints,
        from_s: float,
        sky: Sky,
        until_s: float,
        enough_sats: int | None = None,
    ) -> "Predictions":
        """What a round needs: `merged` with `arrivals`, `kept` and `extended`. It copies its own table only once."""
        rowless = Predictions(targets=self.targets, table=joined([]), tasks=self.tasks, gaps=self.gaps)
        fresh = Predictions.merged([rowless, *arrivals]).kept(serials, from_s)
        fresh = fresh._extended(sky, until_s, None, enough_sats, known=[self.table, fresh.table])
        table = _woven(self.table, np.flatnonzero(_is_kept(self.table, serials, from_s)), fresh.table)
        return fresh._replace(table=table, crossings=_used_by(table, {**self.crossings, **fresh.crossings}))

    def _extended(
        self, sky: Sky, until_s: float, serials: Ints | None, enough_sats: int | None, known: Sequence[Table]
    ) -> "Predictions":
        is_due = self.targets["first_s"] < until_s
        if serials is not None:
            is_due &= among(self.targets["serial"], serials)
        found = [self._filling(sky, gap) for gap in self.gaps]
        found.append(find_enough(sky, where(self.targets, is_due), self.tasks, until_s, enough_sats, known))
        check_count(sum(len(table) for table in known) + sum(len(one.table) for one in found))
        targets = copied(self.targets)
        targets["first_s"][is_due] = until_s
        if self.tasks and until_s < math.inf:
            targets["first_s"][is_due & (targets["is_area"] > 0)] = stretch_end_s(until_s)
        return self._replace(targets=targets, gaps=())._with(found)

    def _with(self, found: Sequence[Found]) -> "Predictions":
        new_crossings = {key: crossing for one in found for key, crossing in one.crossings.items()}
        crossings = {**self.crossings, **new_crossings} if new_crossings else self.crossings
        return self._replace(table=_in_one([self.table, *(one.table for one in found)]), crossings=crossings)

    def _filling(self, sky: Sky, gap: _Gap) -> Found:
        """A gap's opportunities, as far as each of its targets has been predicted."""
        targets = where(self.targets, among(self.targets["serial"], gap.serials))
        targets = targets.take(np.argsort(targets["serial"]))
        reached_s = targets["first_s"].copy()
        targets["first_s"] = np.maximum(targets["opens_s"], gap.from_s)
        windowed = [serial for serial, task in self.tasks.items() if task.windows is not None]
        has_windows = np.isin(targets["serial"], windowed)
        is_begun = ~has_windows & (targets["first_s"] < reached_s)
        until_s = float(reached_s[is_begun].max(initial=0.0))
        cameras = sky.cameras.take(sorted(gap.sats))
        table, crossings = find_opportunities(sky, where(targets, is_begun), self.tasks, until_s, cameras)
        table = where(table, table["start"] < reached_s[np.searchsorted(targets["serial"], table["serial"])])
        given = [
            in_windows(sky, self.tasks[int(targets["serial"][index])], targets[index : index + 1], gap.sats)
            for index in np.flatnonzero(has_windows).tolist()
        ]
        return Found(table=in_flight_order(joined([table, *given])), crossings=_used_by(table, crossings))


def predict_all(
    sky: Sky,
    tasks: Sequence[Task],
    known_s: Floats | float = 0.0,
    until_s: float = math.inf,
    sats: Sequence[int] | None = None,
    enough_sats: int | None = None,
) -> Predictions:
    """Every opportunity of some tasks, whose serials are their places in the sequence. See `.table` and `.areas`.

    It may be for some `sats` alone, or else stop at `enough_sats` for each task, as `sampling.find_enough` does.
    Raises TooManyOpportunitiesError, before it begins, if they would not fit in memory.
    """
    until_s = min(until_s, sky.spec.end_s)
    targets = sky.targets(tasks, range(len(tasks)), known_s)
    if sats is None:
        check_size(sky, tasks, until_s=until_s, targets=targets, enough_sats=enough_sats)
    predictions = Predictions.of(sky, tasks, targets)
    targets = predictions.targets
    found = []
    at_s = float(np.min(known_s, initial=until_s))
    while at_s < until_s:
        at_s = min(stretch_end_s(at_s + _LONGEST_SPAN_S), until_s)
        if sats is None:
            found.append(find_enough(sky, targets, predictions.tasks, at_s, enough_sats, known=()))
        else:
            found.append(find_opportunities(sky, targets, predictions.tasks, at_s, sky.cameras.take(sorted(sats))))
        check_count(sum(len(one.table) for one in found))
        targets["first_s"] = np.maximum(targets["first_s"], at_s)
    predictions = predictions._with(found)
    is_wanted = predictions.table["start"] < until_s
    if sats is not None:
        is_wanted &= np.isin(predictions.table["sat"], sats)
    if is_wanted.all():
        return predictions
    table = where(predictions.table, is_wanted)
    return predictions._replace(table=table, crossings=_used_by(table, predictions.crossings))


def all_opportunities(
    sky: Sky, tasks: Sequence[Task], known_s: Floats | float = 0.0, until_s: float = math.inf
) -> Table:
    """The table of `predict_all`."""
    return predict_all(sky, tasks, known_s, until_s).table


def _in_one(tables: Sequence[Table]) -> Table:
    """Tables in flight order as one, which is not a copy if only one has rows."""
    filled = [table for table in tables if len(table)]
    return filled[0] if len(filled) == 1 else in_flight_order(joined(filled))


def _is_kept(table: Table, serials: Ints, from_s: float) -> Mask:
    return among(table["serial"], serials) & (table["start"] >= from_s)


def _woven(table: Table, rows: Ints, new: Table) -> Table:
    """Some rows of a table, with new rows among them in flight order. Both tables are in that order already."""
    if not len(rows):
        return new
    if not len(new):
        return table.take(rows)
    keys = flight_keys(table["sat"], table["start"])[rows]
    places = np.searchsorted(keys, flight_keys(new["sat"], new["start"]), "right")
    woven = table.take(np.insert(rows, places, 0))  # row 0 holds each new row's place
    woven.put(places + np.arange(len(new)), new)
    return woven


def _used_by(table: Table, crossings: Mapping[int, Crossing]) -> dict[int, Crossing]:
    if not crossings:
        return {}
    return {key: crossings[key] for key in np.unique(table["crossing"]).tolist() if key}
