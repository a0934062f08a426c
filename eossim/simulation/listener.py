"""What the scheduler's events do to a simulation: they command satellites, and move tasks from state to state."""

import math
from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from eossim.results.attempts import Attempt
from eossim.results.folder import Log
from eossim.results.history import History, TaskOutcome
from eossim.simulation.spacecraft import Spacecraft
from scheduler.errors import InputError
from scheduler.model.images import Image
from scheduler.model.tasks import Task
from scheduler.service.wire import Message

_ROUNDING_S = 0.001


class Listener:
    """It believes what the scheduler commands, but nothing that it says of slews, volumes or value."""

    def __init__(self, history: History, fleet: Mapping[str, Spacecraft], log: Log) -> None:
        self._history = history
        self._sky = history.sky
        self._seconds = history.sky.epoch.seconds
        self._fleet = fleet
        self._log = log

    def hear(self, event: Message) -> None:
        """Log an event, and act on it."""
        kind = event.pop("type")
        request = event.pop("request", None)
        self._log(kind, event)
        if request is not None:
            self._learn_of_task(msgspec.convert(request, Task), kind, self._seconds(event["time"]))
        if outcome := self._history.outcomes.get(event.get("task", "")):
            outcome.state = event["state"]
            outcome.reason = event.get("reason")
            if kind == "scheduled":
                self._command(outcome.task, event)
        elif kind == "round":
            self._history.rounds.append(event)
        elif kind == "placement":
            self._history.placements.append(event)
        elif kind in ("outage", "outage_ended") and event["satellite"] in self._fleet:
            self._learn_of_outage(event, is_down=kind == "outage")
        elif kind == "round_failed":
            cause = event["error"].removeprefix("InputError: ")
            raise InputError(f"round {event['round']} failed: {cause}")

    def _command(self, task: Task, event: Message) -> None:
        sat = self._sky.sat_index[self._spacecraft_name(event)]
        start_s = self._seconds(event["start"])
        end_s = self._seconds(event["end"])
        imaging_s = round(end_s - start_s, 3) if task.is_area else task.duration_s
        image = Image(
            sat=sat,
            start=start_s,
            end=end_s,
            slew_s=0.0,  # the satellite works out its own
            data_mb=imaging_s * self._sky.spec.satellites[sat].data_rate_mb_s,
            angle_deg=event["angle_deg"],
            roll_deg=event.get("roll_deg"),
            pitch_deg=event.get("pitch_deg"),
            pair_s=self._seconds(event["pair_start"]) if "pair_start" in event else None,
            placed_by=event.get("placed_by", "round"),
        )
        attempt = Attempt(task=task, image=image, sent_s=self._seconds(event["time"]), chance=event.get("chance"))
        self._fleet[event["satellite"]].commanded.put(attempt)

    def _spacecraft_name(self, event: Message) -> str:
        name: str = event["satellite"]
        if name not in self._fleet:
            raise InputError(f"a feed added the satellite {name!r}, but a run can fly only those of its scenario")
        return name

    def _learn_of_outage(self, event: Message, is_down: bool) -> None:
        """One that a feed announces happens too, until a feed ends it. The scenario's own happen whatever is said."""
        spacecraft = self._fleet[event["satellite"]]
        from_s = self._seconds(event["start"])
        to_s = self._seconds(event["end"]) if event.get("end") else math.inf
        if not is_down:
            before = [(first_s, min(last_s, from_s)) for first_s, last_s in spacecraft.announced if first_s < from_s]
            after = [(max(first_s, to_s), last_s) for first_s, last_s in spacecraft.announced if last_s > to_s]
            spacecraft.announced = before + after
        elif not any(first - _ROUNDING_S < from_s and to_s < last + _ROUNDING_S for first, last in spacecraft.outages):
            spacecraft.announced.append((from_s, to_s))

    def _learn_of_task(self, task: Task, kind: str, known_s: float) -> None:
        """Tasks can also come from outside feeds, and be changed by them."""
        outcomes = self._history.outcomes
        outcome = outcomes.get(task.id)
        if outcome is not None and kind == "updated":
            outcome.task = self._released_at(task, outcome.release_s)
            outcome.source = "feed"
        elif outcome is None or outcome.task != task:
            release_s = max(known_s, self._seconds(task.release) if task.release else 0.0)
            released = self._released_at(task, release_s)
            outcomes[task.id] = TaskOutcome(task=released, release_s=release_s, state="accepted", source="feed")

    def _released_at(self, task: Task, release_s: float) -> Task:
        """A task with the time at which it really became known. Its visits still count from the release it stated."""
        earliest = task.earliest or (task.release if task.repeat_h else None)
        release = self._sky.epoch.moment(release_s)
        return replace(task, release=min(release, task.deadline or release), earliest=earliest)
