"""Runs a scenario against a scheduler: releases the requests, flies the satellites, and keeps the history."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import msgspec
import simpy

from eossim.results.attempts import Attempt
from eossim.results.folder import Log, no_log
from eossim.results.history import History
from eossim.scenario import Scenario
from eossim.simulation.link import Link, Scheduler
from eossim.simulation.listener import Listener
from eossim.simulation.spacecraft import Process, Spacecraft, until
from scheduler.model.tasks import Task
from scheduler.orbits.sky import Sky
from scheduler.replanning.reports import Report

_PACED_TICK_S = 0.1  # of wall time: how fresh the clock is for outside feeds
_LONGEST_HOLD_S = 300.0
_SAME_TIME_S = 1e-7


class Simulator:
    """One run of a scenario. Call `open`, and then go through `steps`."""

    def __init__(self, scenario: Scenario, sky: Sky | None = None, log: Log = no_log) -> None:
        """Runs of one fleet may share a `sky`, which keeps the tracks and contacts that it has worked out."""
        self._sky = sky or Sky(scenario.mission)
        self._log = log
        self._env = simpy.Environment()
        self._speed: float | None = None
        self._began: float | None = None  # in wall time, once the first round is over
        self.history = History(scenario, self._sky)
        self._fleet = {
            name: Spacecraft(self._env, self.history, sat, self._downlink_report, self._catch_up)
            for name, sat in self._sky.sat_index.items()
        }

    @property
    def now_s(self) -> float:
        """The mission's time. The satellites may be up to `lead_s` ahead of it."""
        return self.history.reached_s

    @property
    def value(self) -> float:
        """What has been earned so far."""
        return self.history.credit.running_value

    def open(self, scheduler: Scheduler, speed: float | None = None) -> None:
        """Open the mission. With no `speed` it runs in lockstep: time stands still while the scheduler thinks."""
        env = self._env
        scenario = self.history.scenario
        listener = Listener(self.history, self._fleet, self._log)
        hold_s = 0.0 if speed else min(scenario.mission.replanning.lead_s, _LONGEST_HOLD_S)
        self._link = Link(scheduler, scenario.mission, listener.hear, hold_s)
        self._speed = speed
        self._link.send_history(scenario.history)
        env.process(self._issue_forecasts())
        env.process(self._release_requests())
        for name, spacecraft in self._with_outages().items():
            env.process(self._announce_outages(name, sorted(spacecraft.outages)))

    def steps(self) -> Iterator[float]:
        """Run to the end, and yield the mission's time whenever the scheduler has been let act.

        A scheduler that leaves its rounds to the caller has one due only then. Time stands still until it is finished.
        """
        link = self._link
        end_s = self._sky.spec.end_s
        tick_s = 0.0  # when the clock is next due for the sake of feeds, or of the end
        while True:
            self._run_until(lambda: min(link.wake_s, link.send_by_s, tick_s))  # noqa: B023 - it is called at once
            link.flush()
            now_s = min(link.wake_s, tick_s)
            if now_s > self._env.now + _SAME_TIME_S:
                continue
            link.tick(now_s)
            self._began = self._began or time.monotonic()
            self.history.reached_s = now_s
            if now_s >= end_s:
                break
            yield now_s
            tick_s = min(end_s, round(now_s + max(_PACED_TICK_S * self._speed, 0.001), 3)) if self._speed else end_s
        self._end()

    def _run_until(self, due_s: Callable[[], float]) -> None:
        """Let everything happen up to and at a time, which what happens may bring forward."""
        env = self._env
        while env.peek() <= max(due_s(), env.now) + _SAME_TIME_S:
            self._pace(env.peek())
            env.step()
        if due_s() > env.now:
            self._pace(due_s())
            env.run(until=due_s())

    def _pace(self, at_s: float) -> None:
        if self._speed and self._began:
            time.sleep(max(0.0, self._began + at_s / self._speed - time.monotonic()))

    def _end(self) -> None:
        self.history.end()
        for outcome in self.history.outcomes.values():
            if outcome.reason == "run_stopped":  # it was sent, but refused, and so left no event
                outcome.state = "rejected"
                outcome.reason = "a feed had already used this id"

    def _issue_forecasts(self) -> Process:
        weather = self.history.weather
        for index, issued_s in enumerate(weather.issues_s):
            if issued_s < self._sky.spec.end_s:
                yield until(self._env, issued_s)
                self._link.send_forecast(max(issued_s, 0.0), weather.forecast(index))

    def _release_requests(self) -> Process:
        arrivals: defaultdict[float, list[Task]] = defaultdict(list)
        for outcome in self.history.outcomes.values():
            if outcome.release_s < self._sky.spec.end_s:
                arrivals[outcome.release_s].append(outcome.task)
        for at_s in sorted(arrivals):
            yield until(self._env, at_s)
            self._link.release(at_s, arrivals.pop(at_s))

    def _with_outages(self) -> dict[str, Spacecraft]:
        """Give the satellites the scenario's outages, and return those that have any."""
        seconds = self._sky.epoch.seconds
        outages = self.history.scenario.disturbances.outages
        for outage in outages:
            self._fleet[outage.satellite].outages.append((seconds(outage.start), seconds(outage.end)))
        return {name: spacecraft for name, spacecraft in self._fleet.items() if spacecraft.outages}

    def _announce_outages(self, satellite: str, outages: list[tuple[float, float]]) -> Process:
        for from_s, to_s in outages:
            yield until(self._env, from_s)
            self._link.announce_outage(max(from_s, 0.0), satellite, from_s, to_s)

    def _catch_up(self) -> None:
        """A feed may have announced an outage since the last exchange, and so had an image withdrawn."""
        if self._speed:
            self._link.flush()
            self._link.tick(self._env.now)

    def _downlink_report(self, attempt: Attempt, report: Report) -> None:
        self.history.add(attempt)
        if self._log is not no_log:
            satellite = self._sky.spec.satellites[attempt.image.sat].name
            fields = {"time": self._sky.epoch.iso(attempt.image.end), "satellite": satellite}
            self._log("observation", fields | msgspec.to_builtins(report))
        self._link.report(attempt.image.end, report)
