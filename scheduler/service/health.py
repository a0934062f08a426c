"""What is wrong with a scheduler and its missions, each with its cause."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits.orbit import STALE_AFTER_DAYS
from scheduler.replanning.mission import Mission
from scheduler.replanning.rounds import horizon_s
from scheduler.service.clocks import Timekeeper, duration
from scheduler.service.folder import StateFolder
from scheduler.service.hosting import Hosted

KINDS = (
    "storage_failing",
    "low_disk",
    "clock_jump",
    "clock_behind",
    "rounds_failing",
    "round_stuck",
    "stale_orbits",
    "decayed_orbits",
    "stale_forecast",
    "kernels_failing",
    "log_lost",
)
LOW_DISK_BYTES = 100 * 2**20
STALE_FORECAST_S = 36 * HOUR_S  # a daily one is over a day old by the time that the next has come
_FORECASTS_GIVEN_UP_S = 30 * DAY_S  # so that one trial does not spoil the health for ever
_JUMP_SHOWN_S = HOUR_S
_STUCK_S = 600.0  # beyond a round's own limit
_MOST_NAMED = 5
_ACCEPT = "if the clock is right, say so with `eossim accept-clock`"


class Trouble(NamedTuple):
    """One thing that is wrong."""

    kind: str  # of KINDS
    message: str
    mission: str | None = None


def disk_troubles(folder: StateFolder | None) -> Iterator[Trouble]:
    """Whether the state folder is short of room, or gone."""
    if folder is None:
        return
    free = folder.free_bytes()
    if free is None or folder.journal_bytes() is None:
        yield Trouble(
            "storage_failing", f"the journal in {folder.path} has been removed, so nothing will outlast a stop"
        )
    elif free < LOW_DISK_BYTES:
        yield Trouble("low_disk", f"{free / 2**20:.0f} MiB are free in {folder.path}; make room, or use `eossim prune`")


def clock_troubles(timekeeper: Timekeeper) -> Iterator[Trouble]:
    """A jump of the wall clock, while it is doubted and for a while after."""
    jump = timekeeper.last_jump
    if jump is None:
        return
    steady_s = timekeeper.clocks.steady_s()
    if jump.ending is None:
        wait = duration(max(jump.believed_s - steady_s, 0.0))
        yield Trouble("clock_jump", f"{jump.describe()}, so missions stand still for {wait} more; {_ACCEPT}")
    elif steady_s < jump.believed_s + _JUMP_SHOWN_S:
        yield Trouble("clock_jump", f"{jump.describe()} {duration(steady_s - jump.seen_s)} ago, and {jump.ending}")


def mission_troubles(name: str, hosted: Hosted) -> Iterator[Trouble]:
    """What is wrong with one mission."""
    mission = hosted.mission
    if hosted.ahead_s:
        message = f"the wall clock is {duration(hosted.ahead_s)} behind the mission, which is waiting for it; {_ACCEPT}"
        yield Trouble("clock_behind", message, name)
    if mission.progress.has_ended:
        return
    if hosted.round_errors:
        rounds = "the last round" if hosted.round_errors == 1 else f"the last {hosted.round_errors:,} rounds"
        yield Trouble("rounds_failing", f"{rounds} failed: {hosted.round_error}", name)
    if mission.round and mission.round.elapsed_s > _STUCK_S + (mission.spec.replanning.seconds or 0):
        yield Trouble("round_stuck", f"a round has been running for {duration(mission.round.elapsed_s)}", name)
    yield from _orbit_troubles(name, mission)
    age_s = hosted.forecast_age_s
    if age_s is not None and STALE_FORECAST_S < age_s < _FORECASTS_GIVEN_UP_S:
        message = f"the latest cloud forecast was issued {duration(age_s)} ago; send a new one with `eossim forecast`"
        yield Trouble("stale_forecast", message, name)


def orbit_ages_s(mission: Mission) -> dict[str, float]:
    """How far the elements of each satellite in service are from the mission's time."""
    fleet = zip(mission.spec.satellites, mission.sky.orbits, strict=True)
    return {
        satellite.name: abs(mission.now_s - orbit.epoch_s)
        for satellite, orbit in fleet
        if not (satellite.retired or orbit.is_high)
    }


def _orbit_troubles(name: str, mission: Mission) -> Iterator[Trouble]:
    ages_s = orbit_ages_s(mission)
    stale = [satellite for satellite, age_s in ages_s.items() if age_s > STALE_AFTER_DAYS * DAY_S]
    if stale:
        age = duration(max(ages_s.values()))
        message = f"the elements of {_listed(stale)} are up to {age} from now; send new ones with `eossim elements`"
        yield Trouble("stale_orbits", message, name)
    until_s = horizon_s(mission.spec, mission.now_s)
    orbits = {satellite: mission.sky.orbits[mission.sky.sat_index[satellite]] for satellite in ages_s}
    decayed = [satellite for satellite, orbit in orbits.items() if orbit.decay_s(until_s) < math.inf]
    if decayed:
        message = (
            f"by their elements, these have decayed or are about to, and take no more images: {_listed(decayed)};"
            " send new elements, or retire them with `eossim fleet --retire`"
        )
        yield Trouble("decayed_orbits", message, name)


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:_MOST_NAMED]))
    return shown if len(names) <= _MOST_NAMED else f"{shown} and {len(names) - _MOST_NAMED:,} more"
