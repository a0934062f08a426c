"""The simulator's side of the conversation with a scheduler.

Nothing that the scheduler hears of can move an image that is less than `lead_s` away. So the simulator may run on for
that long, and then send all that has happened in one exchange. The scheduler takes each step at its own time, and stops
wherever it has something of its own to do, so its decisions are those that it would have made step by step.
"""

import math
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from itertools import accumulate, islice, takewhile
from typing import Any, NamedTuple, Protocol

import msgspec

from scheduler.forecasts.grids import CloudForecast
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.times import Epoch
from scheduler.replanning.reports import Report
from scheduler.service.batches import batches
from scheduler.service.wire import Message, ServiceError

_SAME_TIME_S = 1e-7
_MOST_STEPS = 500  # in one exchange; those after the scheduler stops must be sent again


class Scheduler(Protocol):
    """A way to reach a scheduler: a `Client` over ZeroMQ, or a `LocalClient` within this process."""

    def request(self, op: str, **fields: Any) -> Message:
        """Perform an operation of the protocol."""
        ...


class _Step(NamedTuple):
    """Something that has happened, and that the scheduler has yet to hear of."""

    at_s: float
    fields: Message
    items: Sequence[Any]  # its tasks or reports; a step with none is sent alone


class Link:
    """Every request carries the simulated time, and every reply brings the scheduler's events since the last."""

    def __init__(
        self, scheduler: Scheduler, spec: MissionSpec, on_event: Callable[[Message], None], hold_s: float
    ) -> None:
        """Opens the mission. A step may wait `hold_s` for company, which must be no more than `lead_s`."""
        self._scheduler = scheduler
        self._epoch = Epoch(spec.start)
        self._on_event = on_event
        self._hold_s = hold_s
        self._most_steps = _MOST_STEPS
        self._token = uuid.uuid4().hex
        self._last_event = 0
        self._held: deque[_Step] = deque()
        self.wake_s = 0.0  # when the scheduler next has something to do
        scheduler.request("open", spec=spec, clock="driven", token=self._token, replace=True)

    @property
    def send_by_s(self) -> float:
        """When the oldest step that is held must be sent."""
        return self._held[0].at_s + self._hold_s if self._held else math.inf

    def release(self, at_s: float, tasks: Sequence[Task]) -> None:
        """Submit tasks that have just been released."""
        for batch in batches(tasks):
            self._hold(at_s, "submit", batch, tasks=batch)

    def report(self, at_s: float, report: Report) -> None:
        """Say how an image went."""
        self._hold(at_s, "telemetry", [report], reports=[report])

    def send_history(self, tasks: Sequence[Task]) -> None:
        """Send past requests, for the forecast of arrivals to learn from."""
        for batch in batches(tasks):
            self._hold(0.0, "history", (), tasks=batch)

    def send_forecast(self, at_s: float, forecast: CloudForecast) -> None:
        """Send a cloud forecast, in as many messages as it needs."""
        for piece in forecast.pieces():
            self._hold(at_s, "forecast", (), forecast=msgspec.to_builtins(piece, builtin_types=(bytes,)))

    def announce_outage(self, at_s: float, satellite: str, from_s: float, to_s: float) -> None:
        """Say that a satellite's instrument is down."""
        self._hold(
            at_s, "outage", (), satellite=satellite, start=self._epoch.moment(from_s), end=self._epoch.moment(to_s)
        )

    def flush(self) -> None:
        """Send the steps that are held, as far as the scheduler's wake. It hears all of a moment before it acts."""
        while self._held and self._held[0].at_s <= self.wake_s + _SAME_TIME_S:
            for _ in range(self._send(self._next_steps())):
                self._held.popleft()

    def tick(self, at_s: float) -> None:
        """Let the scheduler do what is due."""
        self._request(op="clock", time=self._epoch.moment(at_s))

    def _hold(self, at_s: float, op: str, items: Sequence[Any], **fields: Any) -> None:
        self._held.append(_Step(at_s=at_s, fields={"op": op, "time": self._epoch.moment(at_s), **fields}, items=items))

    def _next_steps(self) -> list[_Step]:
        """As many of the oldest steps as one message can hold."""
        steps = list(takewhile(lambda step: step.items, islice(self._held, self._most_steps)))
        if len(steps) < 2:
            return [self._held[0]]
        room = len(next(batches(item for step in steps for item in step.items)))
        totals = accumulate(len(step.items) for step in steps)
        return [step for step, total in zip(steps, totals, strict=True) if total <= room] or steps[:1]

    def _send(self, steps: Sequence[_Step]) -> int:
        """Returns how many of them the scheduler has performed."""
        if len(steps) == 1:
            self._request(**steps[0].fields)
            return 1
        try:
            return int(self._request(op="batch", steps=[step.fields for step in steps])["done"])
        except ServiceError as error:
            if error.code != "unknown_op":
                raise
            self._most_steps = 1  # a scheduler of an earlier release
            return 0

    def _request(self, op: str, **fields: Any) -> Message:
        reply = self._scheduler.request(op, after=self._last_event, token=self._token, **fields)
        self._hear(reply)
        latest = reply
        while self._last_event < latest["last_event"]:  # a long list of events takes further requests to collect
            latest = self._scheduler.request("events", after=self._last_event)
            self._hear(latest)
        return reply

    def _hear(self, reply: Message) -> None:
        for event in reply["events"]:
            self._last_event = event["seq"]
            self._on_event(event)
        self.wake_s = self._epoch.seconds(reply["wake"]) if reply["wake"] else math.inf
