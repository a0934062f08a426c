"""Runs a scenario against a scheduler: releases the requests, flies the satellites, and keeps the history."""

import time
from collections import defaultdict
from collections.abc import Iterator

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
_SAME_TIME_S = 1e-7


class Simulator:
    """One run of a scenario. Call `open`, and then go through `steps`."""

    def __init__(self, scenario: Scenario, sky: Sky | None = None, log: Log = no_log) -> None:
        """Runs of one fleet may share a `sky`, which keeps the tracks and contacts that it has worked out."""
        self._sky = sky or Sky(scenario.mission)
        self._log = log
        self._env = simpy.Environment()
        self._speed: float | None = None
        self.history = History(scenario, self._sky)
        self._fleet = {
            name: Spacecraft(self._env, self.history, sat, self._downlink_report, self._catch_up)
            for name, sat in self._sky.sat_index.items()
        }

    @property
    def now_s(self) -> float:
        """The simulated time."""
        return self._env.now

    @property
    def value(self) -> float:
        """What has been earned so far."""
        return self.history.credit.running_value

    def open(self, scheduler: Scheduler, speed: float | None = None) -> None:
        """Open the mission. With no `speed` it runs in lockstep: time stands still while the scheduler thinks."""
        env = self._env
        listener = Listener(env, self.history, self._fleet, self._log)
        self._link = Link(scheduler, self.history.scenario.mission, lambda: env.now, listener.hear)
        self._speed = speed
        self._link.send_history(self.history.scenario.history)
        env.process(self._issue_forecasts())
        env.process(self._release_requests())
        for name, spacecraft in self._with_outages().items():
            env.process(self._announce_outages(name, sorted(spacecraft.outages)))

    def steps(self) -> Iterator[float]:
        """Run to the end, and yield the time whenever the scheduler has been let act.

        A scheduler that leaves its rounds to the caller has one due only then. Time stands still until it is finished.
        """
        env = self._env
        end_s = self._sky.spec.end_s
        began = None  # in wall time, once the first round is over
        while env.now < end_s - _SAME_TIME_S or env.peek() <= end_s + _SAME_TIME_S:
            due_s = self._next_tick_s()
            if self._speed and began:
                time.sleep(max(0.0, began + min(due_s, env.peek()) / self._speed - time.monotonic()))
            if env.peek() <= max(due_s, env.now) + _SAME_TIME_S:  # the scheduler hears all of a moment before it acts
                env.step()
                continue
            if due_s > env.now:
                env.run(until=due_s)
            self._link.tick()
            began = began or time.monotonic()
            self.history.reached_s = env.now
            yield env.now
        self._link.tick()
        self.history.end()

    def _next_tick_s(self) -> float:
        due_s = min(self._link.wake_s, self._sky.spec.end_s)
        if self._speed:
            return min(due_s, round(self._env.now + max(_PACED_TICK_S * self._speed, 0.001), 3))
        return due_s

    def _issue_forecasts(self) -> Process:
        weather = self.history.weather
        for index, issued_s in enumerate(weather.issues_s):
            if issued_s < self._sky.spec.end_s:
                yield until(self._env, issued_s)
                self._link.send_forecast(weather.forecast(index))

    def _release_requests(self) -> Process:
        outcomes = self.history.outcomes
        arrivals: defaultdict[float, list[Task]] = defaultdict(list)
        for outcome in outcomes.values():
            if outcome.release_s < self._sky.spec.end_s:
                arrivals[outcome.release_s].append(outcome.task)
        for at_s in sorted(arrivals):
            yield until(self._env, at_s)
            self._link.release(arrivals[at_s])
            for task in arrivals.pop(at_s):
                outcome = outcomes[task.id]
                if outcome.state == "unreleased":  # refused, and so left no event
                    outcome.state = "rejected"
                    outcome.reason = "a feed had already used this id"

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
            self._link.announce_outage(satellite, from_s, to_s)

    def _catch_up(self) -> None:
        """A feed may have announced an outage since the last exchange, and so had an image withdrawn."""
        if self._speed:
            self._link.tick()

    def _downlink_report(self, attempt: Attempt, report: Report) -> None:
        self.history.add(attempt)
        if self._log is not no_log:
            satellite = self._sky.spec.satellites[attempt.image.sat].name
            fields = {"time": self._sky.epoch.iso(attempt.image.end), "satellite": satellite}
            self._log("observation", fields | msgspec.to_builtins(report))
        has_levels = report.stored_mb is not None or report.charge_wh is not None
        is_as_planned = attempt.outcome == "completed" and attempt.data_mb == attempt.image.data_mb
        self._link.report(report, is_news=has_levels or not is_as_planned or attempt.usable.share < 1)
