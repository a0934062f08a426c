"""All that a mission expects of the future, behind one face: the arrivals, the clouds, and the prices they lead to."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence

import msgspec
import numpy as np

from scheduler.forecasts import anticipation, storing, worth
from scheduler.forecasts.anticipation import Anticipation, Situation
from scheduler.forecasts.arrivals import Arrivals, top_tenth
from scheduler.forecasts.clouds import CloudKnowledge
from scheduler.forecasts.experience import Experience
from scheduler.forecasts.grids import CloudForecast
from scheduler.forecasts.history import History
from scheduler.forecasts.issues import PART_PREFIX, HeldForecasts, Issue
from scheduler.forecasts.reading import Sights, is_radar
from scheduler.forecasts.retries import add_worth_of_retries
from scheduler.model.crossings import Areas
from scheduler.model.images import Image
from scheduler.model.opportunity import Mask, Table
from scheduler.model.problem import Problem
from scheduler.model.reasons import LIKELY
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.times import HOUR_S
from scheduler.orbits.sky import Sky

_FORGETTING_EVERY_S = HOUR_S / 2
_NEWS_SHARE = 0.03  # of the sample; after so many more arrivals, the top tenth is worked out again
_MOST = 0.5


class Expectations:
    """A mission holds one and tells it what happens. A round works on a `copy`, which the mission then `adopt`s."""

    def __init__(self) -> None:
        self.arrivals = Arrivals()
        self.history = History()
        self.clouds = CloudKnowledge(held=HeldForecasts({}), experience=Experience())
        self.anticipation = Anticipation()
        self._now_s = 0.0  # as of the latest news
        self._forgotten_s = -math.inf
        self._top_tenth = 0.0
        self._arrivals_since_top_tenth = math.inf
        self._has_had_forecast = False
        self._uncovered_share = 0.0  # of the tasks in the last round
        self._saved: dict[str, object] = {}  # by part: what it was made from

    def note_arrival(self, serial: int, now_s: float, task: Task) -> None:
        """Learn from a request that has just been accepted."""
        self.arrivals.note(serial, now_s, task)
        self._arrivals_since_top_tenth += 1

    def note_history(self, sky: Sky, tasks: Sequence[Task]) -> None:
        """Learn from requests that were released before the mission began."""
        self.history = self.history.with_batch(tasks, sky.epoch, self._now_s)
        self._arrivals_since_top_tenth = math.inf
        self._reprice_soon()

    def note_forecast(self, sky: Sky, forecast: CloudForecast) -> bool:
        """Take a piece of a cloud forecast. Returns whether it is news, and neither a repeat nor outdated."""
        held = self.clouds.held.with_piece(forecast, sky.epoch, self._now_s)
        self._has_had_forecast = True
        if held is self.clouds.held:
            return False
        self.clouds = self.clouds._replace(held=held)
        self._reprice_soon()
        return True

    def note_outcome(self, sky: Sky, task: Task, image: Image, share: float) -> None:
        """Learn from the share of an image that was clear enough."""
        limit_pct = sky.spec.max_cloud_pct if task.max_cloud_pct is None else task.max_cloud_pct
        is_second_of_pair = image.pair_s not in (None, image.start)
        if limit_pct >= 100 or is_second_of_pair or is_radar(sky.spec.satellites[image.sat]):
            return
        self.clouds = self.clouds.after(Sights.one(task.lat, task.lon, image.start, limit_pct), share)

    def top_tenth(self) -> float:
        """The priority that a tenth of the recent requests reach."""
        if self._arrivals_since_top_tenth > _NEWS_SHARE * len(self.arrivals.examples):
            self._top_tenth = top_tenth(self.history.followed_by(self.arrivals, self._now_s))
            self._arrivals_since_top_tenth = 0
        return self._top_tenth

    def forget_before(self, now_s: float) -> None:
        """Drop what is too old to matter at this time."""
        self._now_s = now_s
        if now_s < self._forgotten_s + _FORGETTING_EVERY_S:
            return
        self._forgotten_s = now_s
        self._arrivals_since_top_tenth = math.inf
        self.arrivals.forget_before(now_s)
        self.history = self.history.unless_outdated(now_s)
        self.clouds = self.clouds._replace(held=self.clouds.held.without_outdated(now_s))

    def rewind(self, to_s: float) -> None:
        """The mission's clock has gone back. Arrivals after that time are forgotten, and so are the prices."""
        self.arrivals = self.arrivals.ending_by(to_s)
        self.history = msgspec.structs.replace(self.history, noted_s=min(self.history.noted_s, to_s))
        self.anticipation = Anticipation()
        self._now_s = to_s
        self._forgotten_s = -math.inf

    def reset_orbits(self) -> None:
        """Drop all that was worked out from the satellites' orbits."""
        self.anticipation = Anticipation()

    def copy(self) -> "Expectations":
        """One that another thread can work on while this one goes on learning."""
        twin = copy.copy(self)
        twin.arrivals = self.arrivals.copy()
        return twin

    def adopt(self, other: "Expectations") -> None:
        """Take the prices that a round's copy has worked out."""
        self.anticipation = other.anticipation
        self._uncovered_share = other._uncovered_share
        self._saved.pop("arrivals", None)  # they change in place, and are saved once a round
        if other.history is not self.history or other.clouds.held is not self.clouds.held:
            self._reprice_soon()

    def warnings(self) -> list[str]:
        """What an operator should know about the forecasts."""
        if not self._has_had_forecast or self._uncovered_share <= _MOST:
            return []
        return [
            "no cloud forecast covers most of the open tasks, so their chances are judged from past images;"
            " send a forecast for their places and times"
        ]

    def forecast_age_s(self, sky: Sky, now_s: float) -> float | None:
        """The time since the latest cloud forecast in hand was issued, or None if there is none."""
        issues = self.clouds.held.issues
        return now_s - issues[0].issued_s if issues else None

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
        self._set_expected_worth(sky, targets, table, areas, anticipation.FINAL_LEAD_S)
        situation = Situation(
            sky=sky,
            known=table,
            areas=areas,
            clouds=self.clouds,
            now_s=now_s,
            until_s=until_s,
            seed=seed,
            commandable=commandable,
            build=build,
        )
        past = self.history.followed_by(self.arrivals, now_s)
        self.anticipation = anticipation.repriced(situation, past, self.anticipation)

    def expected_worth(self, sky: Sky, targets: Table, table: Table, areas: Areas) -> None:
        """Set each row's `chance`, and its `worth` to what the row is expected to earn."""
        self._uncovered_share = self._set_expected_worth(sky, targets, table, areas, math.inf)

    def appraise(
        self, sky: Sky, targets: Table, table: Table, areas: Areas, now_s: float, urgent_priority: float | None = None
    ) -> None:
        """The same, with `worth` net of costs. A round gives `urgent_priority`, below which a task may be deferred."""
        uncovered_share = self._set_expected_worth(sky, targets, table, areas, math.inf)
        prices = self.anticipation if sky.spec.replanning.anticipate else Anticipation()
        worth.charge_for_budget_and_delay(table, prices.prices, now_s)
        if now_s < prices.blind_until_s:
            worth.wait_for_prices(table, prices.blind_until_s, is_round=urgent_priority is not None)
        if urgent_priority is not None:
            self._uncovered_share = uncovered_share
            worth.defer_doubtful(table, min(prices.safe_priority, urgent_priority))
        if self.clouds.expects_cloud:
            add_worth_of_retries(table)

    def changed_parts(self) -> dict[str, bytes]:
        """The named parts that have changed since the last call. An empty body means that a part is gone."""
        sources = self._sources()
        changed = dict.fromkeys(self._saved.keys() - sources.keys(), b"")
        for name, source in sources.items():
            if self._saved.get(name) is not source:
                is_table = isinstance(source, np.ndarray)
                changed[name] = storing.encoded_prices(self.anticipation.prices) if is_table else _encode(source)
        self._saved = sources
        return changed

    @staticmethod
    def restored(parts: Mapping[str, bytes]) -> "Expectations":
        """From all the stored parts of a mission."""
        decode = msgspec.msgpack.decode
        pieces = {
            name: decode(body, type=Issue) for name, body in parts.items() if name.startswith(PART_PREFIX) and body
        }
        expectations = Expectations()
        expectations.arrivals = decode(parts["arrivals"], type=Arrivals)
        expectations.history = decode(parts["history"], type=History)
        expectations.anticipation = Anticipation(prices=storing.decoded_prices(parts["prices"]))
        experience = decode(parts["experience"], type=Experience)
        expectations.clouds = CloudKnowledge(held=HeldForecasts(pieces), experience=experience)
        expectations._has_had_forecast = bool(pieces)
        expectations._saved = expectations._sources()
        return expectations

    @staticmethod
    def from_format_1(arrivals: bytes, prices: Table) -> "Expectations":
        """From what a journal of format 1 stores."""
        expectations = Expectations()
        expectations.arrivals = storing.upgraded_arrivals(arrivals)
        expectations.anticipation = Anticipation(prices=prices)
        return expectations

    def _sources(self) -> dict[str, object]:
        """What each stored part is made from."""
        return {
            "arrivals": self.arrivals,
            "history": self.history,
            "prices": self.anticipation.prices,
            "experience": self.clouds.experience,
            **self.clouds.held.pieces,
        }

    def _reprice_soon(self) -> None:
        self.anticipation = self.anticipation._replace(due_s=0.0)

    def _set_expected_worth(self, sky: Sky, targets: Table, table: Table, areas: Areas, longest_lead_s: float) -> float:
        """Returns the share of the tasks that no forecast covers."""
        uncovered_share = self.clouds.set_chances(sky.spec, targets, table, areas, longest_lead_s)
        table["worth"] = table["priority"] * table["chance"]
        return uncovered_share


def put_off_for_weather(table: Table) -> Mask:
    """Which appraised rows are not worth taking, and more likely than not to be lost to cloud."""
    is_put_off: Mask = (table["worth"] < 0) & (table["chance"] < LIKELY)
    return is_put_off


_encode = msgspec.msgpack.encode
