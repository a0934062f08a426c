"""The simulator's side of the conversation with a scheduler."""

import math
import uuid
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import msgspec

from scheduler.forecasts.grids import CloudForecast
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.times import Epoch
from scheduler.replanning.reports import Report
from scheduler.service.client import batches
from scheduler.service.wire import Message

_HOLD_S = 60.0
_MOST_HELD = 1000


class Scheduler(Protocol):
    """A way to reach a scheduler: a `Client` over ZeroMQ, or a `LocalClient` within this process."""

    def request(self, op: str, **fields: Any) -> Message:
        """Perform an operation of the protocol."""
        ...


class Link:
    """Every request carries the simulated time, and every reply brings the scheduler's events since the last."""

    def __init__(
        self, scheduler: Scheduler, spec: MissionSpec, now_s: Callable[[], float], on_event: Callable[[Message], None]
    ) -> None:
        self._scheduler = scheduler
        self._epoch = Epoch(spec.start)
        self._now_s = now_s
        self._on_event = on_event
        self._token = uuid.uuid4().hex
        self._last_event = 0
        self._held: list[tuple[float, Report]] = []  # each with the time at which it was made
        self._hold_s = min(_HOLD_S, spec.replanning.telemetry_timeout_s)
        self.wake_s = 0.0  # when the scheduler next has something to do
        scheduler.request("open", spec=spec, clock="driven", token=self._token, replace=True)

    def tick(self) -> None:
        """Let the scheduler do what is due."""
        self._send_reports()
        self._request("clock")

    def release(self, tasks: Sequence[Task]) -> None:
        """Submit tasks that have just been released."""
        for batch in batches(tasks):
            self._request("submit", tasks=batch)

    def send_history(self, tasks: Sequence[Task]) -> None:
        """Send past requests, for the forecast of arrivals to learn from."""
        for batch in batches(tasks):
            self._request("history", tasks=batch)

    def send_forecast(self, forecast: CloudForecast) -> None:
        """Send a cloud forecast, in as many messages as it needs."""
        for piece in forecast.pieces():
            self._request("forecast", forecast=msgspec.to_builtins(piece, builtin_types=(bytes,)))

    def report(self, report: Report, is_news: bool) -> None:
        """A report of an image that went just as planned changes no plan, so it may wait briefly for company."""
        self._send_overdue_reports()
        self._held.append((self._now_s(), report))
        if is_news:
            self._send_reports()

    def announce_outage(self, satellite: str, from_s: float, to_s: float) -> None:
        """Say that a satellite's instrument is down."""
        self._request("outage", satellite=satellite, start=self._epoch.moment(from_s), end=self._epoch.moment(to_s))

    def _send_overdue_reports(self) -> None:
        if not self._held:
            return
        oldest_s, _ = self._held[0]
        if self._now_s() >= oldest_s + self._hold_s or len(self._held) >= _MOST_HELD:
            self._send_reports()

    def _send_reports(self) -> None:
        if not self._held:
            return
        newest_s, _ = self._held[-1]
        reports = [report for _, report in self._held]
        self._held = []
        self._request("telemetry", newest_s, reports=reports)

    def _request(self, op: str, at_s: float | None = None, **fields: Any) -> None:
        self._send_overdue_reports()
        moment = self._epoch.moment(self._now_s() if at_s is None else at_s)
        reply = self._scheduler.request(op, time=moment, after=self._last_event, token=self._token, **fields)
        self._hear(reply)
        while self._last_event < reply["last_event"]:  # a long list of events takes further requests to collect
            reply = self._scheduler.request("events", after=self._last_event)
            self._hear(reply)

    def _hear(self, reply: Message) -> None:
        for event in reply["events"]:
            self._last_event = event["seq"]
            self._on_event(event)
        self.wake_s = self._epoch.seconds(reply["wake"]) if reply["wake"] else math.inf
