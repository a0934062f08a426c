"""All that a mission expects of the future, behind one face: the arrivals, the clouds, and the prices they lead to."""

import copy
from collections.abc import Callable, Mapping, Sequence

import msgspec
import numpy as np

from scheduler.forecasts import anticipation, worth
from scheduler.forecasts.anticipation import Anticipation, Situation
from scheduler.forecasts.arrivals import Arrivals
from scheduler.forecasts.grids import CloudForecast
from scheduler.model.crossings import Areas
from scheduler.model.images import Image
from scheduler.model.opportunity import Mask, Table
from scheduler.model.problem import Problem
from scheduler.model.reasons import Reason, row_reasons
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.solvers.prices import LIMIT

_encode = msgspec.msgpack.encode


class Expectations:
    """A mission holds one and tells it what happens. A round works on a `copy`, which the mission then `adopt`s."""

    def __init__(self) -> None:
        self.arrivals = Arrivals()
        self.anticipation = Anticipation(examples=Predictions.merged([]))
        self._forecasts: list[CloudForecast] = []
        self._is_saved = False

    def note_arrival(self, serial: int, now_s: float, task: Task) -> None:
        """Learn from a request that has just been accepted."""
        self.arrivals.note(serial, now_s, task)

    def note_history(self, sky: Sky, tasks: Sequence[Task]) -> None:
        """Learn from requests that were released before the mission began."""
        raise NotImplementedError("past requests cannot be learnt from yet")

    def note_forecast(self, sky: Sky, forecast: CloudForecast) -> bool:
        """Take a piece of a cloud forecast. Returns whether it is news."""
        if forecast in self._forecasts:
            return False
        self._forecasts = [*self._forecasts, forecast]
        return True

    def note_outcome(self, sky: Sky, task: Task, image: Image, share: float) -> None:
        """Learn from the share of an image that was clear enough."""

    def top_tenth(self) -> float:
        """The priority that a tenth of the recent requests reach."""
        return self.arrivals.top_tenth()

    def forget_before(self, now_s: float) -> None:
        """Drop what is too old to matter at this time."""
        self.arrivals.forget_before(now_s)

    def reset_orbits(self) -> None:
        """Drop all that was worked out from the satellites' orbits."""
        self.anticipation = Anticipation(examples=Predictions.merged([]))

    def copy(self) -> "Expectations":
        """One that another thread can work on while this one goes on learning."""
        twin = copy.copy(self)
        twin.arrivals = self.arrivals.copy()
        return twin

    def adopt(self, other: "Expectations") -> None:
        """Take the prices that a round's copy has worked out."""
        self.anticipation = other.anticipation
        self._is_saved = False

    def warnings(self) -> list[str]:
        """What an operator should know about the forecasts."""
        return []

    def forecast_age_s(self, sky: Sky, now_s: float) -> float | None:
        """The time since the latest cloud forecast was issued, or None if there is none."""
        return min((now_s - sky.epoch.seconds(piece.issued) for piece in self._forecasts), default=None)

    def lookahead_s(self, spec: MissionSpec, now_s: float, horizon_s: float) -> float:
        """How far opportunities must be predicted for `anticipate`."""
        return anticipation.lookahead_s(spec, now_s, horizon_s)

    def anticipate(
        self,
        sky: Sky,
        targets: Table,
        table: Table,
        areas: Areas,
        now_s: float,
        until_s: float,
        seed: tuple[int, ...],
        commandable: Callable[[Table], Table],
        build: Callable[[Table, Areas], Problem],
    ) -> None:
        """Bring the prices up to date, given the real tasks' opportunities from now to the lookahead."""
        if now_s < self.anticipation.due_s:
            return
        self.expected_worth(sky, targets, table, areas)
        situation = Situation(
            sky=sky,
            known=table,
            areas=areas,
            now_s=now_s,
            until_s=until_s,
            seed=seed,
            commandable=commandable,
            build=build,
        )
        self.anticipation = anticipation.repriced(situation, self.arrivals, self.anticipation)

    def expected_worth(self, sky: Sky, targets: Table, table: Table, areas: Areas) -> None:
        """Set each row's `chance`, and its `worth` to what it is expected to earn."""
        table["chance"] = 1.0
        table["worth"] = table["priority"]

    def appraise(
        self, sky: Sky, targets: Table, table: Table, areas: Areas, now_s: float, urgent_priority: float | None = None
    ) -> None:
        """Set each row's `chance`, and its `worth` to a round. With `urgent_priority`, doubtful tasks are deferred."""
        self.expected_worth(sky, targets, table, areas)
        is_anticipating = sky.spec.replanning.anticipate
        prices = self.anticipation.prices if is_anticipating else np.zeros(0, LIMIT)
        worth.charge_for_budget_and_delay(table, prices, now_s)
        if urgent_priority is not None and is_anticipating:
            worth.defer_doubtful(table, min(self.anticipation.safe_priority, urgent_priority))

    def changed_parts(self) -> dict[str, bytes]:
        """The named parts that have changed since the last call. An empty body means that a part is gone."""
        if self._is_saved:
            return {}
        self._is_saved = True
        return {"arrivals": _encode(self.arrivals), "prices": _encode(self.anticipation.prices.tolist())}

    @staticmethod
    def restored(parts: Mapping[str, bytes]) -> "Expectations":
        """From all the stored parts of a mission."""
        prices = np.array([tuple(limit) for limit in msgspec.msgpack.decode(parts["prices"])], LIMIT)
        return Expectations.from_format_1(parts["arrivals"], prices)

    @staticmethod
    def from_format_1(arrivals: bytes, prices: Table) -> "Expectations":
        """From what a journal of format 1 stores."""
        expectations = Expectations()
        expectations.arrivals = msgspec.msgpack.decode(arrivals, type=Arrivals)
        expectations.anticipation = expectations.anticipation._replace(prices=prices)
        return expectations


def put_off_for_weather(table: Table) -> Mask:
    """Which appraised rows are not worth taking, though they would be under a clear sky."""
    is_put_off: Mask = (table["worth"] < 0) & (row_reasons(table, np.ones(len(table), bool)) == Reason.WEATHER)
    return is_put_off
