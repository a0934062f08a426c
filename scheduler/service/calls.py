"""The protocol's operations as methods, whatever carries the requests."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

import msgspec

from scheduler.errors import did_you_mean
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task
from scheduler.service.batches import batches
from scheduler.service.wire import Message, ServiceError

if TYPE_CHECKING:
    from scheduler.forecasts.grids import CloudForecast


class Caller(ABC):
    """Asks a scheduler about one mission. Every request can be repeated without harm."""

    mission: str

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None:
        """Let go of the scheduler."""

    @abstractmethod
    def request(self, op: str, **fields: Any) -> Message:
        """Any operation of the protocol. Raises ServiceError for a refusal."""

    def submit(self, tasks: Iterable[Task | Mapping[str, Any]]) -> Message:
        """Any number of tasks, sent in batches. The reply has `accepted` and `rejected`."""
        return self._in_batches("submit", "accepted", tasks)

    def update(self, changes: Iterable[Task | Mapping[str, Any]]) -> Message:
        """Each change has an `id` and the fields to replace."""
        return self._in_batches("update", "accepted", changes)

    def cancel(self, ids: Iterable[str]) -> Message:
        """Cancel tasks. The reply has `cancelled` and `rejected`."""
        return self._in_batches("cancel", "cancelled", ids)

    def status(self, ids: Iterable[str]) -> dict[str, Message]:
        """How each task stands, by id. An id that the mission does not know is left out."""
        found: dict[str, Message] = {}
        for batch in batches(ids):
            found |= self.request("status", tasks=batch)["tasks"]
        return found

    def tasks(self, states: Iterable[str] | None = None, after: int = 0) -> Iterator[Message]:
        """The status of every task, or of those in some states, each with its `id`, in order of arrival."""
        wanted = None if states is None else list(states)
        while after is not None:
            page = self.request("tasks", states=wanted, after=after)
            yield from page["tasks"]
            after = page["next"]

    def requests(self, ids: Iterable[str]) -> dict[str, Message]:
        """The tasks that the mission holds under some ids, as they now stand."""
        found: dict[str, Message] = {}
        for batch in batches(ids):
            while batch:
                reply = self.request("requests", tasks=batch)
                found |= reply["tasks"]
                batch = batch[reply["answered"] :]
        return found

    def plan(self, satellite: str | None = None) -> list[Message]:
        """The frozen and planned images, in order of start."""
        return list(self.request("plan", satellite=satellite)["images"])

    def opportunities(self, task_id: str, hours: float = 24.0) -> list[Message]:
        """The images of a task that would be possible in the coming hours."""
        return list(self.request("opportunities", task=task_id, hours=hours)["opportunities"])

    def set_tle(self, satellite: str, line1: str, line2: str) -> list[str]:
        """Give a satellite a new element set. Returns any warnings about the orbit."""
        return list(self.request("elements", sets=[{"satellite": satellite, "tle": [line1, line2]}])["warnings"])

    def report_outage(self, satellite: str, start: datetime | None, end: datetime) -> None:
        """Say that a satellite takes no image from `start`, or from now, until `end`."""
        self.request("outage", satellite=satellite, start=start, end=end)

    def end_outage(self, satellite: str, at: datetime | None = None, until: datetime | None = None) -> None:
        """Say that a satellite works from `at`, or from now, whatever outages were reported. `until` limits that."""
        self.request("end_outage", satellite=satellite, start=at, end=until)

    def send_telemetry(self, reports: Iterable[Mapping[str, Any]]) -> Message:
        """Say how frozen images went. The reply has `accepted` and `rejected`."""
        return self._in_batches("telemetry", "accepted", reports, field="reports")

    def send_forecast(self, forecast: "CloudForecast") -> bool:
        """Send a cloud forecast, in as many messages as it needs. Returns whether it was news to the scheduler."""
        replies = [self.request("forecast", forecast=piece) for piece in forecast.pieces()]
        return any(reply["news"] for reply in replies)

    def send_history(self, tasks: Iterable[Task | Mapping[str, Any]]) -> None:
        """Send past requests for the forecast of arrivals to learn from. They are never planned."""
        for batch in batches(tasks):
            self.request("history", tasks=batch)

    def spec(self) -> MissionSpec:
        """The mission's fleet, stations and settings as they now stand."""
        return msgspec.convert(self.request("spec")["spec"], MissionSpec)

    def overview(self) -> Message:
        """What `health` says of this mission."""
        missions = self.health()["missions"]
        if self.mission not in missions:
            hint = did_you_mean(self.mission, missions) or "; open it first, or start the scheduler with a scenario"
            raise ServiceError("unknown_mission", f"no mission is named {self.mission!r}{hint}")
        return dict(missions[self.mission])

    def time(self) -> datetime:
        """The mission's time, which need not be the wall clock's."""
        return datetime.fromisoformat(self.overview()["time"])

    def health(self) -> Message:
        """How the scheduler and each of its missions stand."""
        return self.request("health")

    def events(self, after: int = 0) -> Iterator[Message]:
        """The events so far that have a number above `after`."""
        while (reply := self.request("events", after=after))["events"]:
            yield from reply["events"]
            after = reply["events"][-1]["seq"]
        if reply["last_event"] < after:
            raise ServiceError(
                "conflict", f"the mission's last event is {reply['last_event']}, not {after}; was it opened afresh?"
            )

    def _in_batches(self, op: str, done: str, items: Iterable[Any], field: str = "tasks") -> Message:
        total: Message = {done: [], "rejected": []}
        sent = 0
        for batch in batches(items):
            reply = self.request(op, **{field: batch})
            total[done] += reply[done]
            total["rejected"] += [one | {"index": one["index"] + sent} for one in reply["rejected"]]
            sent += len(batch)
        return total
