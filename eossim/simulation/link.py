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


class Link:
    """Every request carries the simulated time, and every reply brings the scheduler's events since the last."""

    def __init__(
        self, client: Client, spec: MissionSpec, now_s: Callable[[], float], on_event: Callable[[Message], None]
    ) -> None:
        self._client, self._epoch, self._now_s, self._on_event = client, Epoch(spec.start), now_s, on_event
        self._last_event = 0
        self.wake_s = 0.0  # when the scheduler next has something to do
        client.request("open", spec=spec, clock="driven", token=uuid.uuid4().hex, replace=True)

    def tick(self) -> None:
        """Let the scheduler do what is due."""
        self._request("clock")

    def release(self, tasks: Sequence[Task]) -> None:
        for batch in batches(tasks):
            self._request("submit", tasks=batch)

    def report(self, report: Report) -> None:
        self._request("telemetry", reports=[report])

    def announce_outage(self, satellite: str, from_s: float, to_s: float) -> None:
        self._request("outage", satellite=satellite, start=self._epoch.moment(from_s), end=self._epoch.moment(to_s))

    def _request(self, op: str, **fields: Any) -> None:
        reply = self._client.request(op, time=self._epoch.moment(self._now_s()), after=self._last_event, **fields)
        while True:
            for event in reply["events"]:
                self._last_event = event["seq"]
                self._on_event(event)
            self.wake_s = self._epoch.seconds(reply["wake"]) if reply["wake"] else math.inf
            if self._last_event >= reply["last_event"]:
                return
            reply = self._client.request("events", after=self._last_event)
