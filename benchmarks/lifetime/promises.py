"""Holds a scheduler to its promises, knowing only what it has told its clients."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from scheduler.model.spec import MissionSpec
from scheduler.model.times import HOUR_S, Epoch
from scheduler.service.calls import Caller
from scheduler.service.wire import Message

_ALLOWED_DELAY_S = 8.0  # of an image's notice: a busy server may be 5 s late, and a clock may be 2 s out unnoticed
_NOT_FLOWN = ("outage", "retired", "clock", "skipped")
_OVERDUE = ("expired", "failed", "partly_completed")


class BrokenPromise(AssertionError):
    """Its message says which."""


@dataclass(kw_only=True)
class Commanded:
    """An image that has been announced, and not withdrawn."""

    task: str
    satellite: str
    start: str
    start_s: float
    end_s: float
    data_mb: float
    is_lost: bool = False


class Promises:
    """Told each acknowledgement, it reads the events and the tasks, and raises BrokenPromise."""

    def __init__(self, spec: MissionSpec) -> None:
        self.spec = spec
        self.last_event: Message = {"seq": 0}
        self.priorities: dict[str, set[float]] = {}  # by acknowledged id, what its priority may be
        self.cancelled: set[str] = set()
        self.outages: list[tuple[str, float, float]] = []
        self.commanded: list[Commanded] = []
        self.states: dict[str, str] = {}
        self.requests: dict[str, Message] = {}
        self.commanded_kinds: set[str] = set()
        self._seconds = Epoch(spec.start).seconds
        self._lost_halves: Counter[str] = Counter()

    def check_events(self, events: list[Message], wall_s: float) -> None:
        """Take the events of the last turn, which was at `wall_s`."""
        for event in events:
            _require(event["seq"] == self.last_event["seq"] + 1, "the events have a gap", event)
            _require(event["type"] != "round_failed", "a round failed", event)
            self.last_event = event
            if "task" in event:
                self._note_task_event(event, wall_s)

    def check_tasks(self, client: Caller) -> None:
        """Nothing acknowledged is lost, and each task stands as its events have said."""
        held = client.requests(self.priorities)
        listed = {status["id"]: status["state"] for status in client.tasks()}
        for task_id, priorities in self.priorities.items():
            _require(task_id in held, "an acknowledged task is lost", task_id)
            _require(held[task_id].get("priority", 1) in priorities, "an acknowledged update is lost", task_id)
            _require(listed[task_id] == self.states[task_id], "a state is not its last event's", task_id)
        for task_id in self.cancelled & self.priorities.keys():
            _require(listed[task_id] == "user_cancelled", "an acknowledged cancellation is lost", task_id)

    def check_nothing_closed_early(self, now_s: float) -> None:
        """For when the clock is right, and has been accepted."""
        for task_id, state in self.states.items():
            deadline = self.requests.get(task_id, {}).get("deadline")
            is_early = state in _OVERDUE and deadline and self._seconds(deadline) > now_s + _ALLOWED_DELAY_S
            _require(not is_early, "a task was closed before its deadline", task_id)
        for image in self.commanded:
            is_early = self.states[image.task] == "completed" and image.start_s > now_s + HOUR_S
            _require(not is_early, "a task is completed by an image that is still to come", image)

    def forget_closed(self, client: Caller) -> None:
        """After pruning, which may drop closed tasks and no others."""
        held = client.requests(self.priorities)
        for task_id in self.priorities.keys() - held.keys():
            _require(self.states[task_id] not in ("accepted", "scheduled"), "an open task was pruned", task_id)
            del self.priorities[task_id]
            del self.requests[task_id]

    def _note_task_event(self, event: Message, wall_s: float) -> None:
        self.states[event["task"]] = event["state"]
        if "request" in event:
            self.requests[event["task"]] = event["request"]
        if event["type"] == "scheduled":
            self._note_command(event, wall_s)
        elif event["type"] in ("completed", "image_completed"):
            self._announced(event)
        elif event["type"] == "image_failed":
            image = self._announced(event)
            image.is_lost = True
            self._lost_halves[image.task] += 1
            if event["reason"] in _NOT_FLOWN:
                self.commanded.remove(image)
        if progress := event.get("progress"):
            _require(progress["visits_done"] <= progress["visits"] + 1e-9, "more is done than was asked", event)

    def _announced(self, event: Message) -> Commanded:
        key = (event["task"], event["satellite"], event["start"])
        found = [image for image in self.commanded if (image.task, image.satellite, image.start) == key]
        _require(len(found) == 1, "an image ended that was never announced", event)
        return found[0]

    def _note_command(self, event: Message, wall_s: float) -> None:
        image = Commanded(
            task=event["task"],
            satellite=event["satellite"],
            start=event["start"],
            start_s=self._seconds(event["start"]),
            end_s=self._seconds(event["end"]),
            data_mb=event["data_mb"],
        )
        notice_s = image.start_s - wall_s
        _require(notice_s >= self.spec.replanning.lead_s - _ALLOWED_DELAY_S, "an image was commanded late", event)
        _require(image.task not in self.cancelled, "a cancelled task was commanded", event)
        busy = [(other.satellite, other.start_s, other.end_s) for other in self.commanded]
        _require(not _overlaps(image, busy), "a satellite was given two images at once", event)
        _require(not _overlaps(image, self.outages), "an image was commanded in an outage", event)
        self.commanded.append(image)
        self.commanded_kinds.add(self.requests[image.task]["labels"]["kind"])
        self._check_budget(image)
        self._check_imaged_once(image.task)

    def _check_budget(self, image: Commanded) -> None:
        (bus,) = [satellite for satellite in self.spec.satellites if satellite.name == image.satellite]
        _require(not bus.retired, "a retired satellite was commanded", image)
        period = image.start_s // bus.budget_period_s
        same = [
            one for one in self.commanded if (one.satellite, one.start_s // bus.budget_period_s) == (bus.name, period)
        ]
        _require(len(same) <= (bus.max_images or math.inf), "an image budget is overdrawn", image)
        if bus.memory_mb is not None and not self.spec.stations:
            _require(sum(one.data_mb for one in same) <= bus.memory_mb + 1e-6, "a memory budget is overdrawn", image)

    def _check_imaged_once(self, task_id: str) -> None:
        """An area takes many strips, and a pair that has lost one image is taken again whole."""
        task = self.requests[task_id]
        if "geometry" in task:
            return
        by_visit = defaultdict(list)
        for image in self.commanded:
            if image.task == task_id:
                since_s = image.start_s - self._seconds(task["earliest"]) if "repeat_h" in task else 0.0
                by_visit[since_s // (task.get("repeat_h", 1) * HOUR_S)].append(image)
        for images in by_visit.values():
            kept = sum(not image.is_lost for image in images)
            most = 1 if "stereo_min_deg" not in task else 2 + self._lost_halves[task_id]
            _require(kept <= most, "a task was imaged twice", images)


def _overlaps(image: Commanded, spans: list[tuple[str, float, float]]) -> bool:
    return any(
        name == image.satellite and from_s < image.end_s and image.start_s < to_s for name, from_s, to_s in spans
    )


def _require(holds: bool, promise: str, evidence: Any) -> None:
    if not holds:
        raise BrokenPromise(f"{promise}: {evidence}")
