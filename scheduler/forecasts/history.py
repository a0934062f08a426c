"""Requests from before a mission, and how they are joined to its own."""

import hashlib
from collections.abc import Sequence

import msgspec
import numpy as np

from scheduler.forecasts.arrivals import COUNTS_KEPT_S, EXAMPLES_KEPT_S, MINUTE_S, Arrivals, Past
from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S, Epoch

_FIRST_SERIAL = -(2**32)  # below those of the mission's own requests
_SHOWS_DAY_S = DAY_S / 2  # a shorter history says nothing of the time of day
_MOST_BATCHES = 10_000  # whose digests are remembered


class History(msgspec.Struct, kw_only=True):
    """It may come in several batches, and a batch that is sent again counts once."""

    arrivals: Arrivals = msgspec.field(default_factory=Arrivals)
    noted_s: float = 0.0  # the mission's time when the first batch came
    count: int = 0
    digests: tuple[bytes, ...] = ()

    def with_batch(self, tasks: Sequence[Task], epoch: Epoch, now_s: float) -> "History":
        """With more requests. It is left as it was, since a round may be reading it."""
        digest = hashlib.blake2b(msgspec.msgpack.encode(tasks), digest_size=8).digest()
        if not tasks or digest in self.digests:
            return self
        arrivals = self.arrivals.copy()
        releases_s = [epoch.seconds(task.release) if task.release else now_s for task in tasks]
        for number, index in enumerate(np.argsort(releases_s, kind="stable").tolist(), self.count):
            arrivals.note(_FIRST_SERIAL + number, releases_s[index], tasks[index])
        arrivals.forget_before(arrivals.last_s)
        return History(
            arrivals=arrivals,
            noted_s=self.noted_s if self.count else now_s,
            count=self.count + len(tasks),
            digests=(*self.digests, digest)[-_MOST_BATCHES:],
        )

    def unless_outdated(self, now_s: float) -> "History":
        """An empty one, once the mission's own record is as long as any that is kept."""
        return History() if self.count and now_s > self.noted_s + COUNTS_KEPT_S else self

    def followed_by(self, own: Arrivals, now_s: float) -> Past:
        """One record, in which the history runs up to the moment when the mission's own begins."""
        if not self.count:
            return own.past()
        began_s = min(own.first_s, self.noted_s)
        earlier = self._ending_at(began_s)
        later = own.past()
        is_recent = (now_s - EXAMPLES_KEPT_S <= earlier.times_s) & (earlier.times_s <= began_s)
        is_before = earlier.minutes_s < began_s + MINUTE_S
        return Past(
            from_s=min(earlier.from_s, later.from_s),
            minutes_s=np.append(earlier.minutes_s[is_before], later.minutes_s),
            counts=np.append(earlier.counts[is_before], later.counts),
            examples=[earlier.examples[index] for index in np.flatnonzero(is_recent).tolist()] + later.examples,
            times_s=np.append(earlier.times_s[is_recent], later.times_s),
            weights=np.append(earlier.weights[is_recent], later.weights),
        )

    def _ending_at(self, end_s: float) -> Past:
        """An old history is moved up by whole days, and the hours that are then left repeat those of the day before."""
        past = self.arrivals.past()
        gap_s = max(end_s - self.arrivals.last_s, 0.0)
        if self.arrivals.last_s - self.arrivals.first_s < _SHOWS_DAY_S:
            return _moved(past, gap_s)
        repeats = past.minutes_s + DAY_S > self.arrivals.last_s + MINUTE_S
        past = past._replace(
            minutes_s=np.append(past.minutes_s, past.minutes_s[repeats] + DAY_S),
            counts=np.append(past.counts, past.counts[repeats]),
        )
        return _moved(past, gap_s // DAY_S * DAY_S)


def _moved(past: Past, by_s: float) -> Past:
    return past._replace(from_s=past.from_s + by_s, minutes_s=past.minutes_s + by_s, times_s=past.times_s + by_s)
