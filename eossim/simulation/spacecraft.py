"""A satellite's day, as a SimPy process."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import simpy

from eossim.flight.onboard import Onboard, Shot
from eossim.flight.weather import Weather
from eossim.results.history import Attempt
from scheduler.model.spec import Task
from scheduler.orbits.sky import Sky
from scheduler.replanning.reports import Report

Process = Generator[simpy.Event, Any, None]


class Command(NamedTuple):
    task: Task
    start_s: float
    end_s: float
    angle_deg: float
    sent_s: float


def until(env: simpy.Environment, at_s: float) -> simpy.Event:
    return env.timeout(max(0.0, at_s - env.now))


class Spacecraft:
    def __init__(
        self,
        env: simpy.Environment,
        sky: Sky,
        sat: int,
        weather: Weather,
        outages: Sequence[tuple[float, float]],
        send: Callable[[Attempt, Report], None],
        catch_up: Callable[[], None] = lambda: None,
    ) -> None:
        """`outages` may grow, up to the call of `catch_up` as an image ends."""
        self._env, self._sky, self._sat, self._weather = env, sky, sat, weather
        self._outages, self._send, self._catch_up = outages, send, catch_up
        self.onboard, self.commands = Onboard(sky, sat), simpy.Store(env)
        env.process(self._fly())

    def _fly(self) -> Process:
        while True:
            command: Command = yield self.commands.get()
            task, reached_s = command.task, self._sky.next_uplink_s(self._sat, command.sent_s)
            planned_mb = task.duration_s * self.onboard.bus.data_rate_mb_s
            data_mb = planned_mb * float(self._weather.volume_factors([task])[0])
            shot = self.onboard.aim(task, command.start_s, command.end_s, data_mb, reached_s)
            yield until(self._env, shot.start_s - shot.slew_s)  # wait
            yield until(self._env, shot.start_s)  # slew
            shortage = self.onboard.memory.shortage(shot.start_s, data_mb)
            yield until(self._env, shot.end_s)  # image
            self._catch_up()
            attempt = Attempt(task.id, self._sat, shot.start_s, shot.end_s, command.angle_deg, planned_mb, data_mb)
            self._execute(shot, shortage, attempt)
            self._report(attempt)

    def _execute(self, shot: Shot, shortage: str | None, attempt: Attempt) -> None:
        """When only the instrument or a budget fails, the satellite still makes its slew."""
        is_down = any(from_s < shot.end_s and shot.start_s < to_s for from_s, to_s in self._outages)
        if shot.faults or is_down or shortage:
            refusal = next(iter(shot.faults), shortage)
            attempt.outcome, attempt.data_mb = "skipped", 0.0
            attempt.reason = "outage" if is_down else f"refused_{refusal}"
        elif (
            self._weather.has_clouds
            and self._weather.is_cloudy(self._sat, shot.task.lat, shot.task.lon, shot.start_s)[0]
        ):
            attempt.outcome, attempt.reason = "failed", "cloud"
        if not shot.faults:
            self.onboard.fly(shot, attempt.outcome != "skipped", attempt.outcome == "completed")

    def _report(self, attempt: Attempt) -> None:
        onboard = self.onboard
        onboard.battery.run(attempt.end_s)
        onboard.memory.run(attempt.end_s)
        report = Report(
            task=attempt.task,
            start=self._sky.epoch.moment(attempt.start_s),
            outcome=attempt.outcome,
            reason=attempt.reason,
            data_mb=attempt.data_mb,
            stored_mb=onboard.memory.stored_mb if self._sky.spec.stations else None,
            charge_wh=None if onboard.bus.battery_wh is None else onboard.battery.charge_wh,
        )
        self._send(attempt, report)
