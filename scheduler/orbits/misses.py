"""Why a task has no opportunity at all. It is found by lifting one kind of limit at a time, and predicting again."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from scheduler.model import limits
from scheduler.model.opportunity import Floats, Row, Table, where
from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits import earth
from scheduler.orbits.area_passes import stretch_end_s
from scheduler.orbits.finding import find_opportunities
from scheduler.orbits.given_windows import in_windows
from scheduler.orbits.sky import Sky
from scheduler.orbits.targets import ANY_SUN

Cause = Literal["sensor", "windows", "darkness", "angle", "deadline"]

_STRIDE_S = 6 * HOUR_S  # searched at once
# How far past a deadline the next pass is looked for. A large fleet costs more to follow, and comes back sooner.
_LONGEST_WAIT_S = 3 * DAY_S
_FLEET_WAIT_S = 120 * DAY_S


class Pass(NamedTuple):
    """A satellite going by a task."""

    satellite: str
    at_s: float
    off_nadir_deg: float


class NoPass(NamedTuple):
    """Why a task cannot be imaged."""

    cause: Cause
    message: str  # a sentence for the user, which names the passes below
    nearest: Pass | None = None  # before its deadline: the pass that the cause ruled out, or the one nearest overhead
    next: Pass | None = None  # the first that would do with a later deadline, if it is within a few days


def why_no_pass(sky: Sky, task: Task, known_s: float = 0.0) -> NoPass | None:
    """Why a task that became known at a time has no opportunity, or None if it has one."""
    return why_no_passes(sky, [task], known_s)[0]


def why_no_passes(sky: Sky, tasks: Sequence[Task], known_s: Floats | float = 0.0) -> list[NoPass | None]:
    """`why_no_pass` for many tasks, which is much quicker than one at a time."""
    targets = sky.targets(tasks, range(len(tasks)), known_s)
    is_endless = targets["last_s"] == math.inf
    targets["last_s"][is_endless] = targets["first_s"][is_endless] + limits.HORIZON_HOURS * HOUR_S
    inquiry = _Inquiry(sky, tasks)
    answers: list[NoPass | None] = [None] * len(tasks)
    is_predicted = np.zeros(len(tasks), bool)
    for serial, task in enumerate(tasks):
        if not any(bus.meets(task) for bus in sky.spec.satellites):
            answers[serial] = NoPass("sensor", f"no satellite {sky.spec.satellites[0].lack(task)}")
        elif task.windows is None:
            is_predicted[serial] = True
        elif not len(in_windows(sky, task, targets[serial : serial + 1])):
            answers[serial] = NoPass("windows", _about_windows(task))
    targets = where(targets, is_predicted)
    for serial, answer in inquiry.answers(_without(targets, inquiry.first_rows(sky.cameras, targets))):
        answers[serial] = answer
    return answers


class _Inquiry:
    """Searches for some tasks, whose serials are their places in the sequence."""

    def __init__(self, sky: Sky, tasks: Sequence[Task]) -> None:
        self._sky = sky
        self._tasks = dict(enumerate(tasks))
        self._wait_s = min(_LONGEST_WAIT_S, max(_STRIDE_S, _FLEET_WAIT_S / len(sky.cameras)))

    def answers(self, targets: Table) -> Iterator[tuple[int, NoPass]]:
        """For targets that suit some satellite, and have no opportunity."""
        cameras = self._sky.cameras
        later = self.first_rows(cameras, _after_deadlines(targets, self._wait_s))
        dark = self.first_rows(_in_any_light(cameras), _in_any_light(targets))
        nearest = self._nearest_rows(_without(targets, dark))
        for target in targets:
            serial = int(target["serial"])
            next_pass = self._pass_of(later.get(serial))
            if serial in dark:
                cause: Cause = "darkness"
                near_pass = self._pass_of(dark[serial])
                message = self._about_darkness(target, dark[serial])
            else:
                near_pass = self._pass_of(nearest.get(serial))
                cause, message = self._about_geometry(target, nearest.get(serial), next_pass is not None)
            if next_pass is not None:
                message += f"; the next that would do is {self._named(next_pass)}"
            yield serial, NoPass(cause=cause, message=message, nearest=near_pass, next=next_pass)

    def first_rows(self, cameras: Table, targets: Table) -> dict[int, Row]:
        """By serial, the earliest opportunity of each target that has any."""
        firsts: dict[int, Row] = {}
        while len(targets := _still_open(_without(targets, firsts))):
            table = self._next_stride(cameras, targets)
            table = table.take(np.lexsort((table["start"], table["serial"])))
            serials, places = np.unique(table["serial"], return_index=True)
            firsts.update(zip(serials.tolist(), table.take(places), strict=True))
        return firsts

    def _nearest_rows(self, targets: Table) -> dict[int, Row]:
        """By serial, the closest approach that is least off nadir, of the satellites that suit each target."""
        cameras = _in_any_light(self._sky.cameras)
        cameras["agile"] = 0
        cameras["min_off_nadir_rad"] = 0.0
        cameras["max_off_nadir_rad"] = math.pi / 2
        targets = _in_any_light(targets)
        targets["max_off_nadir_rad"] = math.pi / 2
        for need in ("radius_km", "stereo_min_rad", "is_area"):
            targets[need] = 0.0
        nearest: dict[int, Row] = {}
        while len(targets := _still_open(targets)):
            table = self._next_stride(cameras, targets)
            answered = set()
            for place in np.argsort(np.abs(table["angle_deg"])).tolist():
                row = table[place]
                serial = int(row["serial"])
                if serial not in answered and self._sky.spec.satellites[row["sat"]].meets(self._tasks[serial]):
                    answered.add(serial)
                    nearest[serial] = min(nearest.get(serial, row), row, key=lambda one: abs(one["angle_deg"])).copy()
        return nearest

    def _next_stride(self, cameras: Table, targets: Table) -> Table:
        """The opportunities of the next few hours. Each target's `first_s` moves on past them."""
        until_s = stretch_end_s(float(targets["first_s"].min()) + _STRIDE_S)
        table = find_opportunities(self._sky, targets, self._tasks, until_s, cameras).table
        targets["first_s"] = np.maximum(targets["first_s"], until_s)
        return table

    def _about_darkness(self, target: Row, row: Row) -> str:
        sun = earth.sun_direction(self._sky.spec.start, np.array([(row["start"] + row["end"]) / 2]))[0]
        elevation_deg = math.degrees(math.asin(np.clip(sun @ target["zenith"], -1, 1)))
        least_sine = max(target["min_sun_sine"], self._sky.cameras["min_sun_sine"][row["sat"]])
        return (
            f"its passes are too dark: at the first, {self._named(self._described(row))}, the Sun is at "
            f"{elevation_deg:.0f}° and min_sun_elevation_deg is {math.degrees(math.asin(least_sine)):.4g}"
        )

    def _about_geometry(self, target: Row, row: Row | None, has_next: bool) -> tuple[Cause, str]:
        task = self._tasks[int(target["serial"])]
        iso = self._sky.epoch.iso
        limit = "the mission's end" if target["last_s"] == self._sky.spec.end_s else "its deadline"
        limit += f", {iso(target['last_s'])}"
        if target["last_s"] <= target["first_s"]:
            return "deadline", f"{limit}, is no later than its earliest start with lead_s, {iso(target['first_s'])}"
        if row is None:
            return "deadline" if has_next else "angle", f"no satellite that suits it rises over it before {limit}"
        bus = self._sky.spec.satellites[row["sat"]]
        near_pass = self._described(row)
        nearest = f"the nearest pass, {self._named(near_pass)}, is {near_pass.off_nadir_deg:.1f}° off nadir"
        if near_pass.off_nadir_deg > bus.max_off_nadir_deg:
            message = f"no pass before {limit}, is within max_off_nadir_deg, {bus.max_off_nadir_deg:g}: {nearest}"
            return "deadline" if has_next else "angle", message
        if near_pass.off_nadir_deg > (task.max_off_nadir_deg or math.inf):
            return "angle", f"{nearest}, and its own max_off_nadir_deg is {task.max_off_nadir_deg:g}"
        if near_pass.off_nadir_deg < bus.min_off_nadir_deg:
            return "angle", f"{nearest}, and min_off_nadir_deg is {bus.min_off_nadir_deg:g}"
        return "angle", f"{nearest}, but {_what_is_left(task)}"

    def _pass_of(self, row: Row | None) -> Pass | None:
        return None if row is None else self._described(row)

    def _described(self, row: Row) -> Pass:
        name = self._sky.spec.satellites[row["sat"]].name
        return Pass(satellite=name, at_s=float(row["start"]), off_nadir_deg=abs(float(row["angle_deg"])))

    def _named(self, going_by: Pass) -> str:
        return f"by {going_by.satellite} at {self._sky.epoch.iso(round(going_by.at_s))}"


def _what_is_left(task: Task) -> str:
    """What rules out a pass that is near enough."""
    if task.is_area:
        return "no strip of at least min_strip_s fits"
    causes = []
    if task.radius_km is not None:
        causes.append(f"the swath is too narrow for its radius_km, {task.radius_km:g}")
    if task.is_stereo:
        causes.append(f"there is no time for two images {task.stereo_min_deg:g}° to {task.stereo_max_deg:g}° apart")
    return ", or ".join(causes) or "it is not in view for a whole image that starts on a multiple of start_step_s"


def _about_windows(task: Task) -> str:
    if not task.windows:
        return "it has no window of its own, and those are used in place of prediction"
    return "none of its own windows holds an image within its times, its angles and the Sun's limit"


def _without(targets: Table, found: dict[int, Row]) -> Table:
    return where(targets, ~np.isin(targets["serial"], list(found)))


def _still_open(targets: Table) -> Table:
    return where(targets, targets["first_s"] < targets["last_s"])


def _in_any_light(table: Table) -> Table:
    """A copy of some cameras or targets that asks nothing of the Sun."""
    table = table.copy()
    table["min_sun_sine"] = ANY_SUN
    return table


def _after_deadlines(targets: Table, wait_s: float) -> Table:
    """The same targets, open for a while from when an image would no longer end in time."""
    targets = targets.copy()
    targets["first_s"] = np.maximum(targets["first_s"], targets["last_s"] - limits.IMAGE_SECONDS)
    targets["last_s"] = targets["first_s"] + limits.IMAGE_SECONDS + wait_s
    return targets
