"""A satellite's day, as a SimPy process."""

from collections.abc import Callable, Generator
from typing import Any

import simpy

from eossim.flight.onboard import Aim
from eossim.flight.usable import judge
from eossim.results.attempts import REFUSED, Attempt
from eossim.results.history import History
from scheduler.replanning.reports import Report

Process = Generator[simpy.Event, Any, None]


def until(env: simpy.Environment, at_s: float) -> simpy.Event:
    """The event of a time having come."""
    return env.timeout(max(0.0, at_s - env.now))


class Spacecraft:
    """Flies the attempts that are put in `commanded`, and sends a report of each."""

    def __init__(
        self,
        env: simpy.Environment,
        history: History,
        sat: int,
        send: Callable[[Attempt, Report], None],
        catch_up: Callable[[], None] = lambda: None,
    ) -> None:
        """`catch_up` is called as an image ends, and may change `announced`."""
        self._env = env
        self._sky = history.sky
        self._weather = history.weather
        self._onboard = history.fleet[sat]
        self._send = send
        self._catch_up = catch_up
        self.commanded = simpy.Store(env)
        self.outages: list[tuple[float, float]] = []  # the scenario's
        self.announced: list[tuple[float, float]] = []  # outages from feeds
        env.process(self._day())

    def _day(self) -> Process:
        while True:
            attempt: Attempt = yield self.commanded.get()
            image = attempt.image
            aim = self._aim(attempt)
            yield until(self._env, image.start - aim.slew_s)  # wait
            yield until(self._env, image.start)  # slew
            shortage = self._onboard.memory.shortage(image.start, attempt.data_mb)
            yield until(self._env, image.end)  # image
            self._catch_up()
            self._execute(attempt, aim, shortage)
            self._send(attempt, self._report(attempt))

    def _aim(self, attempt: Attempt) -> Aim:
        """Work out the slew, and the true volume of the data."""
        image = attempt.image
        attempt.data_mb = image.data_mb * float(self._weather.volume_factors([attempt.task])[0])
        received_s = self._sky.next_uplink_s(image.sat, attempt.sent_s)
        return self._onboard.aim(attempt.task, image, received_s)

    def _execute(self, attempt: Attempt, aim: Aim, shortage: str | None) -> None:
        image = attempt.image
        is_down = any(from_s < image.end and image.start < to_s for from_s, to_s in self.outages + self.announced)
        refusal = next(iter(aim.faults), shortage)
        if is_down or refusal:
            attempt.outcome = "skipped"
            attempt.reason = "outage" if is_down else f"{REFUSED}{refusal}"
            attempt.data_mb = 0.0
            if not aim.faults:  # when only the instrument or a budget fails, the satellite still makes its slew
                self._onboard.pass_over(image, aim)
        else:
            attempt.note_sky(judge(self._sky, self._weather, attempt.task, image))
            self._onboard.take(image, aim, attempt.data_mb, attempt.task.priority if attempt.usable.share else None)
        self._onboard.run(image.end)

    def _report(self, attempt: Attempt) -> Report:
        onboard = self._onboard
        assert attempt.outcome != "planned"
        return Report(
            task=attempt.task.id,
            start=self._sky.epoch.moment(attempt.image.start),
            outcome=attempt.outcome,
            reason=attempt.reason,
            data_mb=attempt.data_mb,
            stored_mb=onboard.memory.stored_mb if self._sky.spec.stations else None,
            charge_wh=None if onboard.bus.battery_wh is None else onboard.battery.charge_wh,
            satellite=onboard.bus.name if attempt.task.is_divisible else None,
            lost_geometry=attempt.usable.lost_geometry,
        )
