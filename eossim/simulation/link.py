"""The simulator's end of the wire. All that it learns of the scheduler, or tells it, passes through here."""

import math
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from scheduler.model.spec import MissionSpec, Task
from scheduler.model.times import Epoch
from scheduler.replanning.reports import Report
from scheduler.service.client import Client, batches
from scheduler.service.wire import Message

_HOLD_S, _MOST_HELD = 60.0, 1000


class Link:
    """Every request carries the simulated time, and every reply brings the scheduler's events since the last."""

    def __init__(
        self, client: Client, spec: MissionSpec, now_s: Callable[[], float], on_event: Callable[[Message], None]
    ) -> None:
        self._client, self._epoch, self._now_s, self._on_event = client, Epoch(spec.start), now_s, on_event
        self._last_event, self._token = 0, uuid.uuid4().hex
        self._reports: list[tuple[float, Report]] = []
        self._hold_s = min(_HOLD_S, spec.replanning.telemetry_timeout_s)
        self.wake_s = 0.0  # when the scheduler next has something to do
        client.request("open", spec=spec, clock="driven", token=self._token, replace=True)

    def tick(self) -> None:
        """Let the scheduler do what is due."""
        self._send_reports()
        self._request("clock")

    def release(self, tasks: Sequence[Task]) -> None:
        for batch in batches(tasks):
            self._request("submit", tasks=batch)

    def report(self, report: Report, is_news: bool) -> None:
        """A report of an image that went just as planned changes no plan, so it may wait briefly for company."""
        self._send_overdue_reports()
        self._reports.append((self._now_s(), report))
        if is_news:
            self._send_reports()

    def announce_outage(self, satellite: str, from_s: float, to_s: float) -> None:
        self._request("outage", satellite=satellite, start=self._epoch.moment(from_s), end=self._epoch.moment(to_s))

    def _send_overdue_reports(self) -> None:
        if self._reports and (self._now_s() >= self._reports[0][0] + self._hold_s or len(self._reports) >= _MOST_HELD):
            self._send_reports()

    def _send_reports(self) -> None:
        held, self._reports = self._reports, []
        if held:
            self._request("telemetry", held[-1][0], reports=[report for _, report in held])

    def _request(self, op: str, at_s: float | None = None, **fields: Any) -> None:
        self._send_overdue_reports()
        moment = self._epoch.moment(self._now_s() if at_s is None else at_s)
        reply = self._client.request(op, time=moment, after=self._last_event, token=self._token, **fields)
        while True:
            for event in reply["events"]:
                self._last_event = event["seq"]
                self._on_event(event)
            self.wake_s = self._epoch.seconds(reply["wake"]) if reply["wake"] else math.inf
            if self._last_event >= reply["last_event"]:
                return
            reply = self._client.request("events", after=self._last_event)
