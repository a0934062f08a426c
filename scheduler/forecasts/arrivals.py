"""The record of past requests: how many came in each minute, and a sample of them. Both are bounded in size."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from scheduler.model.opportunity import Floats
from scheduler.model.outlines import shape_of
from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S, HOUR_S

MINUTE_S = 60.0
COUNTS_KEPT_S = 7 * DAY_S
EXAMPLES_KEPT_S = 2 * DAY_S
MOST_EXAMPLES = 2000
_THINNED_TO = 0.8  # of the most examples
_STRATUM_S = HOUR_S / 2
_BACKLOG = -(2**62)  # the stratum of what comes in the first minute
_MOST_WINDOWS = 32  # of an example
_KM_PER_DEG = 111.2


class Example(Struct, frozen=True, omit_defaults=True):
    """A past request. An area is kept as a point within it and its size."""

    serial: int
    known_s: float
    task: Task
    area_km2: float = 0.0


class Past(NamedTuple):
    """A record as arrays, from which forecasts are made."""

    from_s: float  # when counting began
    minutes_s: Floats  # the middle of each minute that had arrivals
    counts: Floats
    examples: list[Example]  # in order of serial
    times_s: Floats  # when each example came
    weights: Floats  # how many requests each stands for


class Arrivals(Struct, kw_only=True):
    """Each half hour is sampled at its own rate, so a big load cannot crowd the quiet hours out of the sample."""

    counts: dict[int, int] = {}  # by minute
    examples: list[Example] = []
    shares: dict[int, float] = {}  # by stratum: how much of it is sampled, if not all
    first_s: float = math.inf
    last_s: float = -math.inf

    def copy(self) -> "Arrivals":
        """One that does not change with this one."""
        return replace(self, counts=dict(self.counts), examples=list(self.examples), shares=dict(self.shares))

    def note(self, serial: int, known_s: float, task: Task) -> None:
        """What comes in the first minute is a backlog: it shows what tasks are like, but not how fast they come."""
        self.first_s = min(self.first_s, known_s)
        self.last_s = max(self.last_s, known_s)
        stratum = self.stratum_of(known_s)
        if stratum != _BACKLOG:
            minute = int(known_s // MINUTE_S)
            self.counts[minute] = self.counts.get(minute, 0) + 1
        if _lot(serial) < self.shares.get(stratum, 1.0):
            self.examples.append(_example(serial, known_s, task))
            if len(self.examples) > MOST_EXAMPLES:
                self._thin()

    def stratum_of(self, known_s: float) -> int:
        """The part of the sample to which a request belongs."""
        return _BACKLOG if known_s < self.first_s + MINUTE_S else int(known_s // _STRATUM_S)

    def forget_before(self, now_s: float) -> None:
        """Drop what is too old to matter at this time."""
        first_minute = (now_s - COUNTS_KEPT_S) / MINUTE_S
        if self.first_s < now_s - COUNTS_KEPT_S:
            self.counts = {minute: count for minute, count in self.counts.items() if minute >= first_minute}
        from_s = now_s - EXAMPLES_KEPT_S
        if self.first_s < from_s:
            self.examples = [example for example in self.examples if example.known_s >= from_s]
            self.shares = {key: share for key, share in self.shares.items() if key >= from_s // _STRATUM_S}

    def ending_by(self, to_s: float) -> "Arrivals":
        """Without what came after a time."""
        if to_s < self.first_s:
            return Arrivals()
        return replace(
            self,
            counts={minute: count for minute, count in self.counts.items() if minute * MINUTE_S <= to_s},
            examples=[example for example in self.examples if example.known_s <= to_s],
            shares={stratum: share for stratum, share in self.shares.items() if stratum <= to_s // _STRATUM_S},
            last_s=min(self.last_s, to_s),
        )

    def past(self) -> Past:
        """The record as it stands."""
        times_s = np.array([example.known_s for example in self.examples])
        strata = np.where(times_s < self.first_s + MINUTE_S, _BACKLOG, times_s // _STRATUM_S)
        weights = np.ones(len(times_s))
        for stratum, share in self.shares.items():
            weights[strata == stratum] = 1 / share
        counts = np.fromiter(self.counts.values(), float)
        is_backlog = strata == _BACKLOG
        if is_backlog.any():  # however large, it says less about what is to come than the stream does
            weights[is_backlog] *= min(1.0, max(counts.sum(), MOST_EXAMPLES / 2) / weights[is_backlog].sum())
        return Past(
            from_s=self.first_s + MINUTE_S,
            minutes_s=(np.fromiter(self.counts, float) + 0.5) * MINUTE_S,
            counts=counts,
            examples=list(self.examples),
            times_s=times_s,
            weights=weights,
        )

    def _thin(self) -> None:
        """Cut the fullest strata down to one size."""
        strata = [self.stratum_of(example.known_s) for example in self.examples]
        sizes = Counter(strata)
        most = _level(np.fromiter(sizes.values(), float), _THINNED_TO * MOST_EXAMPLES)
        for stratum, size in sizes.items():
            if size > most:
                self.shares[stratum] = self.shares.get(stratum, 1.0) * most / size
        self.examples = [
            example
            for example, stratum in zip(self.examples, strata, strict=True)
            if _lot(example.serial) < self.shares.get(stratum, 1.0)
        ]


def top_tenth(past: Past) -> float:
    """The priority that a tenth of the requests reach."""
    if not past.examples:
        return 0.0
    priorities = np.array([example.task.priority for example in past.examples])
    order = np.argsort(priorities)
    below = np.cumsum(past.weights[order])
    return float(priorities[order[np.searchsorted(below, 0.9 * below[-1], "right")]])


def _example(serial: int, known_s: float, task: Task) -> Example:
    """Without the fields that can be large."""
    if task.geometry is None and task.labels is None and task.windows is None:
        return Example(serial=serial, known_s=known_s, task=task)
    area_deg2 = 0.0 if task.geometry is None else shape_of(task.geometry).area
    area_km2 = area_deg2 * _KM_PER_DEG**2 * max(math.cos(math.radians(task.lat)), 0.01)
    small = replace(task, geometry=None, labels=None, windows=task.windows and task.windows[:_MOST_WINDOWS])
    return Example(serial=serial, known_s=known_s, task=small, area_km2=area_km2)


def _level(sizes: Floats, total: float) -> float:
    """The height at which to cut some sizes, so that what is left adds up to a total."""
    levels = np.append(0.0, np.sort(sizes))
    return float(np.interp(total, np.minimum.outer(levels, sizes).sum(axis=1), levels))


def _lot(serial: int) -> float:
    """Evenly spread in 0..1, and always the same for one serial."""
    return serial * 0.6180339887498949 % 1
