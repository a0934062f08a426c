"""Runs a scenario against a scheduler: releases the requests, flies the satellites, and keeps the history."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import msgspec
import simpy
from msgspec.structs import replace

from eossim.flight.weather import Weather
from eossim.results.history import Attempt, History, TaskOutcome, unreleased_outcomes
from eossim.scenario import Scenario
from eossim.simulation.link import Link
from eossim.simulation.spacecraft import Command, Process, Spacecraft, until
from scheduler.errors import InputError
from scheduler.model.spec import Task
from scheduler.orbits.sky import Sky
from scheduler.replanning.reports import Report
from scheduler.service.client import Client
from scheduler.service.wire import Message

_PACED_TICK_S = 0.1  # of wall time: how fresh the clock is for outside feeds
_SAME_TIME_S = 1e-7


class Simulator:
    def __init__(self, scenario: Scenario, sky: Sky, log: Any) -> None:
        self._scenario, self._sky, self._log = scenario, sky, log
        self._env, weather, seconds = simpy.Environment(), Weather(scenario), sky.epoch.seconds
        self._outages: defaultdict[str, list[tuple[float, float]]] = defaultdict(list)
        for outage in scenario.disturbances.outages:
            self._outages[outage.satellite].append((seconds(outage.start), seconds(outage.end)))
        self._fleet = {
            name: Spacecraft(self._env, sky, sat, weather, self._outages[name], self._downlink_report, self._catch_up)
            for name, sat in sky.sat_index.items()
        }
        onboards = [spacecraft.onboard for spacecraft in self._fleet.values()]
        self.history = History(unreleased_outcomes(scenario, sky))
        self.history.memories, self.history.batteries = [o.memory for o in onboards], [o.battery for o in onboards]

    def run(
        self, client: Client, speed: float | None, on_open: Callable[[], None], on_round: Callable[[], None]
    ) -> None:
        """With no `speed` it runs in lockstep: time stands still while the scheduler thinks."""
        env, end_s, began = self._env, self._sky.spec.end_s, None
        self._link = Link(client, self._scenario.mission, lambda: env.now, self._hear)
        self._is_paced = bool(speed)
        on_open()
        env.process(self._release_requests())
        for name, outages in self._outages.items():
            env.process(self._announce_outages(name, sorted(outages)))
        tick_s = _PACED_TICK_S * speed if speed else end_s
        while env.now < end_s - _SAME_TIME_S or env.peek() <= end_s + _SAME_TIME_S:
            due_s = min(self._link.wake_s, round(env.now + max(tick_s, 0.001), 3), end_s)
            if speed and began:
                time.sleep(max(0.0, began + min(due_s, env.peek()) / speed - time.monotonic()))
            if env.peek() <= max(due_s, env.now) + _SAME_TIME_S:  # the scheduler hears all of a moment before it acts
                env.step()
            else:
                if due_s > env.now:
                    env.run(until=due_s)
                self._link.tick()
                began = began or time.monotonic()
                self.history.reached_s = env.now
                on_round()
        self._link.tick()
        self.history.reached_s = end_s
        for memory, battery in zip(self.history.memories, self.history.batteries, strict=True):
            memory.run(end_s)
            battery.run(end_s)

    def _release_requests(self) -> Process:
        arrivals: defaultdict[float, list[Task]] = defaultdict(list)
        for outcome in self.history.outcomes.values():
            if outcome.release_s < self._sky.spec.end_s:
                arrivals[outcome.release_s].append(outcome.task)
        for at_s in sorted(arrivals):
            yield until(self._env, at_s)
            self._link.release(arrivals[at_s])
            for task in arrivals.pop(at_s):
                if (outcome := self.history.outcomes[task.id]).state == "unreleased":  # refused, and so left no event
                    outcome.state, outcome.reason = "rejected", "a feed had already used this id"

    def _announce_outages(self, satellite: str, outages: list[tuple[float, float]]) -> Process:
        for from_s, to_s in outages:
            yield until(self._env, from_s)
            self._link.announce_outage(satellite, from_s, to_s)

    def _catch_up(self) -> None:
        """A feed may have announced an outage since the last exchange, and so had an image withdrawn."""
        if self._is_paced:
            self._link.tick()

    def _downlink_report(self, attempt: Attempt, report: Report) -> None:
        self.history.attempts.append(attempt)
        self._log.info(
            "observation",
            time=self._sky.epoch.iso(attempt.end_s),
            satellite=self._sky.spec.satellites[attempt.sat].name,
            **msgspec.to_builtins(report),
        )
        has_levels = report.stored_mb is not None or report.charge_wh is not None
        self._link.report(report, has_levels or attempt.outcome != "completed" or attempt.data_mb != attempt.planned_mb)

    def _hear(self, event: Message) -> None:
        kind, request, seconds = event.pop("type"), event.pop("request", None), self._sky.epoch.seconds
        self._log.info(kind, **event)
        if request is not None:
            self._learn_of(msgspec.convert(request, Task), kind, seconds(event["time"]))
        if outcome := self.history.outcomes.get(event.get("task", "")):
            outcome.state, outcome.reason = event["state"], event.get("reason")
            if kind == "scheduled":
                command = Command(
                    outcome.task, seconds(event["start"]), seconds(event["end"]), event["angle_deg"], self._env.now
                )
                self._fleet[event["satellite"]].commands.put(command)
        elif kind == "round":
            self.history.rounds.append(event)
        elif kind == "placement":
            self.history.placements.append(event)
        elif kind == "outage":
            self._learn_of_outage(event["satellite"], seconds(event["start"]), seconds(event["end"]))
        elif kind == "round_failed":
            raise InputError(f"the solver failed in round {event['round']}: {event['error']}")

    def _learn_of_outage(self, satellite: str, from_s: float, to_s: float) -> None:
        """One that a feed announces happens too. The scenario's own come back rounded to the millisecond."""
        outages = self._outages[satellite]
        if not any(known_from_s - 0.001 < from_s and to_s < known_to_s + 0.001 for known_from_s, known_to_s in outages):
            outages.append((from_s, to_s))

    def _learn_of(self, task: Task, kind: str, known_s: float) -> None:
        """Tasks can also come from outside feeds, and be changed by them."""
        outcome = self.history.outcomes.get(task.id)
        if outcome is not None and kind == "updated":
            outcome.task, outcome.source = replace(task, release=task.release or outcome.task.release), "feed"
        elif outcome is None or outcome.task != task:
            release_s = max(known_s, self._sky.epoch.seconds(task.release) if task.release else 0.0)
            released = replace(task, release=self._sky.epoch.moment(release_s))
            self.history.outcomes[task.id] = TaskOutcome(released, release_s, "accepted", source="feed")
