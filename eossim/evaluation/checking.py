"""Verifies a plan or run from any source, by flying it. No solver's code is used."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import msgspec

from eossim.evaluation.contacts import contact_faults
from eossim.flight.ledgers import Battery
from eossim.flight.onboard import SLACK_WH
from eossim.flight.pointing import is_same_pass
from eossim.flight.rules import SLACK_S
from eossim.flight.usable import judge
from eossim.inputs import ObservationRow, read_observations
from eossim.inputs.faults import counted, python_warning
from eossim.results.attempts import Attempt
from eossim.results.files import read_summary
from eossim.results.history import History
from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.model.images import Image
from scheduler.model.tasks import Task
from scheduler.orbits.sky import Sky


@dataclass(frozen=True)
class Verdict:
    """What `check` found."""

    value: float  # what the images earn, with areas measured from their footprints
    images: int
    faults: tuple[str, ...]  # each broken rule, with its place in the files

    @property
    def is_valid(self) -> bool:
        """Whether no rule is broken."""
        return not self.faults


class _Claim(NamedTuple):
    """An image that a file says was taken."""

    place: str
    attempt: Attempt


class _UnusableRow(Exception):
    """A row that cannot even be flown."""


def check_folder(scenario: Scenario, folder: Path) -> Verdict:
    """Fly a folder's images, and name every rule that they break. A run's are also judged by the true sky."""
    history = History(scenario)
    tasks = {task.id: task for task in scenario.tasks} | _tasks_from_feeds(folder)
    rows = read_observations(folder / "observations.csv")
    was_flown = (folder / "attempts.csv").is_file()
    observed, faults = _claims(history, tasks, rows)
    lost, lost_faults = _claims(history, tasks, _lost_rows(folder) if was_flown else [])
    faults += lost_faults
    for claim in lost:
        claim.attempt.outcome = "failed"
    faults += _pair_up(history.sky, observed)
    for claim in sorted(observed + lost, key=lambda claim: claim.attempt.image.start):
        faults += _fly(history, claim)
    faults += _battery_faults(history)
    faults += _earn(history, observed, was_flown)
    faults += contact_faults(history.sky, folder)
    faults += _summary_faults(history, folder)
    return Verdict(value=history.credit.value, images=len(rows), faults=tuple(faults))


def _tasks_from_feeds(folder: Path) -> dict[str, Task]:
    """Tasks that joined a paced run are in no scenario, so the run's own list is all there is to go by."""
    path = folder / "feeds.json"
    if not path.is_file():
        return {}
    try:
        tasks = msgspec.json.decode(path.read_bytes(), type=list[Task])
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path}: the tasks from feeds cannot be read: {error}") from None
    python_warning(f"{path}: {counted(len(tasks), 'task')} from feeds cannot be checked against the scenario")
    return {task.id: task for task in tasks}


def _lost_rows(folder: Path) -> list[ObservationRow]:
    """An image lost to cloud earns nothing, but takes its time and its budgets."""
    return [row for row in read_observations(folder / "attempts.csv") if row.extra.get("outcome") == "failed"]


def _claims(
    history: History, tasks: Mapping[str, Task], rows: Sequence[ObservationRow]
) -> tuple[list[_Claim], list[str]]:
    """The rows that can be flown, in order of start, and what is wrong with the others."""
    by_tidy_id = {_tidied(task_id): task for task_id, task in tasks.items()}
    claims = []
    faults = []
    for row in sorted(rows, key=lambda row: row.start):
        try:
            attempt = _attempt_of(history, tasks.get(row.task) or by_tidy_id.get(_tidied(row.task)), row)
            claims.append(_Claim(place=f"{row.place}: {row.task!r} on {row.satellite!r}", attempt=attempt))
        except _UnusableRow as error:
            faults.append(f"{row.place}: {error}")
    return claims, faults


def _tidied(task_id: str) -> str:
    """A table's reader tidies the white space that an id from a feed may have."""
    return " ".join(task_id.split())


def _attempt_of(history: History, task: Task | None, row: ObservationRow) -> Attempt:
    sky = history.sky
    start_s = sky.epoch.seconds(row.start)
    end_s = sky.epoch.seconds(row.end)
    if task is None:
        raise _UnusableRow(f"the scenario has no task {row.task!r}")
    if row.satellite not in sky.sat_index:
        raise _UnusableRow(f"the scenario has no satellite {row.satellite!r}")
    if not 0 <= start_s <= end_s <= sky.spec.end_s + SLACK_S:
        raise _UnusableRow(f"{row.task!r} is not imaged within the scenario's span")
    sat = sky.sat_index[row.satellite]
    bus = sky.spec.satellites[sat]
    estimate_mb = (end_s - start_s if task.is_area else task.duration_s) * bus.data_rate_mb_s
    image = Image(sat=sat, start=start_s, end=end_s, slew_s=0.0, data_mb=estimate_mb, angle_deg=0.0)
    if task.is_area:
        if bus.fov_deg is None:
            raise _UnusableRow(f"{row.task!r} is an area, but {row.satellite!r} has no fov_deg")
        image.roll_deg = _angle_deg(row, "roll_deg", blank="")
        image.pitch_deg = _angle_deg(row, "pitch_deg", blank="0")
    spread = history.scenario.disturbances.data_volume_spread
    return Attempt(task=task, image=image, data_mb=_volume_mb(row, estimate_mb, spread))


def _angle_deg(row: ObservationRow, column: str, blank: str) -> float:
    angle_deg = _number(row.extra.get(column) or blank)
    if not abs(angle_deg) < 90:
        raise _UnusableRow(f"{row.task!r} is an area, so its strip needs a {column} between -90 and 90")
    return angle_deg


def _volume_mb(row: ObservationRow, estimate_mb: float, spread: float) -> float:
    """A run's true volumes are believed as far as the scenario lets them differ from the estimate."""
    stated_mb = _number(row.extra.get("data_mb", ""))
    return stated_mb if abs(stated_mb - estimate_mb) <= estimate_mb * spread * (1 + 1e-9) else estimate_mb


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _pair_up(sky: Sky, claims: Sequence[_Claim]) -> list[str]:
    """Join each image of a stereo task with the next by its satellite in that pass. Returns those left alone."""
    by_task_and_sat: defaultdict[tuple[str, int], list[Image]] = defaultdict(list)
    halves = [claim for claim in claims if claim.attempt.task.is_stereo]
    for _, attempt in halves:
        earlier = by_task_and_sat[attempt.task.id, attempt.image.sat]
        if earlier and earlier[-1].pair_s is None and is_same_pass(sky, earlier[-1], attempt.image):
            earlier[-1].pair_s = earlier[-1].start
            attempt.image.pair_s = earlier[-1].start
        earlier.append(attempt.image)
    alone = "is half of a stereo pair, with no other image by that satellite in that pass"
    return [f"{place}: {alone}" for place, attempt in halves if attempt.image.pair_s is None]


def _fly(history: History, claim: _Claim) -> list[str]:
    sky = history.sky
    attempt = claim.attempt
    task = attempt.task
    image = attempt.image
    onboard = history.fleet[image.sat]
    aim = onboard.aim(task, image)
    commanded_s = sky.next_uplink_s(image.sat, max(0.0, sky.epoch.seconds(task.release))) if task.release else 0.0
    if sky.spec.uplink and image.start < commanded_s + sky.spec.replanning.lead_s - SLACK_S:
        aim.faults["late_command"] = "no contact after its release is early enough to command it"
    if shortage := onboard.memory.shortage(image.start, attempt.data_mb):
        aim.faults[shortage] = f"is over {shortage}"
    onboard.take(image, aim, attempt.data_mb, task.priority)
    return [f"{claim.place}: {fault}" for fault in aim.faults.values()]


def _battery_faults(history: History) -> Iterator[str]:
    """A battery that would run out with no images at all is not the plan's fault."""
    history.end()
    for sat, onboard in enumerate(history.fleet):
        idle = Battery(history.sky, sat, onboard.bus.initial_charge_wh)
        idle.run(history.reached_s)
        short_wh = onboard.battery.shortfall_wh - idle.shortfall_wh
        if short_wh > SLACK_WH:
            yield f"{onboard.bus.name!r}: the battery runs out, {short_wh:.1f} Wh short in all"


def _earn(history: History, claims: Sequence[_Claim], was_flown: bool) -> list[str]:
    """Credit the images to their tasks. Returns those that could not have earned."""
    faults = []
    for place, attempt in claims:
        attempt.note_sky(judge(history.sky, history.weather if was_flown else None, attempt.task, attempt.image))
        if attempt.outcome == "failed":
            faults.append(f"{place}: is under cloud")
        history.add(attempt)
    points = [attempt for _, attempt in claims if not attempt.task.is_area]
    for (task, _), count in Counter((attempt.task, attempt.visit) for attempt in points).items():
        if count > (2 if task.is_stereo else 1):
            faults.append(f"{task.id!r} is imaged {count} times{' in one period' if task.repeat_h else ''}")
    return faults


def _summary_faults(history: History, folder: Path) -> list[str]:
    if not (folder / "summary.json").exists():
        return []
    value = history.credit.value
    claimed = read_summary(folder).get("value", value)
    slack = 1e-6 + history.credit.area_allowance()
    if isinstance(claimed, int | float) and math.isclose(claimed, value, rel_tol=1e-9, abs_tol=slack):
        return []
    return [f"summary.json says the value is {claimed!r}, but the observations add up to {value:g}"]
