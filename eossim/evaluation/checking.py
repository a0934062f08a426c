"""Verifies a plan or run from any source, by flying it. No solver's code is used."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np

from eossim.flight.ledgers import Battery
from eossim.flight.onboard import SLACK_S, SLACK_WH, Onboard
from eossim.inputs import ObservationRow, read_observations
from eossim.inputs.faults import counted, python_warning
from eossim.results.folder import read_csv, read_summary
from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.model.spec import Task
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky


@dataclass(frozen=True)
class Verdict:
    value: float
    images: int
    faults: tuple[str, ...]

    @property
    def is_valid(self) -> bool:
        return not self.faults


def check_folder(scenario: Scenario, folder: Path) -> Verdict:
    sky, rows = Sky(scenario.mission), read_observations(folder / "observations.csv")
    tasks = {task.id: task for task in scenario.tasks} | _tasks_from_feeds(folder)
    # A table's reader tidies the white space that an id from a feed may have.
    untidy = {" ".join(task_id.split()): task_id for task_id in tasks}
    rows = [r if r.task in tasks else r._replace(task=untidy.get(" ".join(r.task.split()), r.task)) for r in rows]
    faults, by_sat = [], defaultdict(list)
    for row in rows:
        if row.task not in tasks:
            faults.append(f"{row.place}: the scenario has no task {row.task!r}")
        elif row.satellite not in sky.sat_index:
            faults.append(f"{row.place}: the scenario has no satellite {row.satellite!r}")
        elif not 0 <= sky.epoch.seconds(row.start) <= sky.epoch.seconds(row.end) <= sky.spec.end_s + SLACK_S:
            faults.append(f"{row.place}: {row.task!r} is not imaged within the scenario's span")
        else:
            by_sat[sky.sat_index[row.satellite]].append(row)
    faults += [f"{task!r} is imaged {n} times" for task, n in Counter(row.task for row in rows).items() if n > 1]
    for sat, own in sorted(by_sat.items()):
        faults += _flight_faults(scenario, sky, sat, sorted(own, key=lambda row: row.start), tasks)
    faults += _contact_faults(sky, folder)
    value = math.fsum(tasks[task].priority for task in {row.task for row in rows} & set(tasks))
    if (folder / "summary.json").exists():
        claimed = read_summary(folder).get("value", value)
        if not isinstance(claimed, int | float) or not math.isclose(claimed, value, rel_tol=1e-9, abs_tol=1e-6):
            faults.append(f"summary.json says the value is {claimed!r}, but the observations add up to {value:g}")
    return Verdict(value, len(rows), tuple(faults))


def _tasks_from_feeds(folder: Path) -> dict[str, Task]:
    """Tasks that joined a paced run are in no scenario, so the run's own list is all there is to go by."""
    if not (path := folder / "feeds.json").is_file():
        return {}
    try:
        tasks = msgspec.json.decode(path.read_bytes(), type=list[Task])
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path}: the tasks from feeds cannot be read: {error}") from None
    python_warning(f"{path}: {counted(len(tasks), 'task')} from feeds cannot be checked against the scenario")
    return {task.id: task for task in tasks}


def _flight_faults(
    scenario: Scenario, sky: Sky, sat: int, rows: list[ObservationRow], tasks: dict[str, Task]
) -> list[str]:
    onboard, seconds, faults = Onboard(sky, sat), sky.epoch.seconds, []
    for row in rows:
        task = tasks[row.task]
        data_mb = _volume_mb(
            row, task.duration_s * onboard.bus.data_rate_mb_s, scenario.disturbances.data_volume_spread
        )
        shot = onboard.aim(task, seconds(row.start), seconds(row.end), data_mb)
        commanded_s = sky.next_uplink_s(sat, max(0.0, seconds(task.release))) if task.release else 0.0
        if sky.spec.uplink and shot.start_s < commanded_s + sky.spec.replanning.lead_s - SLACK_S:
            shot.faults["late_command"] = "no contact after its release is early enough to command it"
        if shortage := onboard.memory.shortage(shot.start_s, data_mb):
            shot.faults[shortage] = f"is over {shortage}"
        faults += [f"{row.place}: {row.task!r} on {row.satellite!r}: {fault}" for fault in shot.faults.values()]
        onboard.fly(shot, is_taken=True)
    idle = Battery(sky, sat, onboard.bus.initial_charge_wh)
    for battery in (onboard.battery, idle):
        battery.run(sky.spec.end_s)
    if (short_wh := onboard.battery.shortfall_wh - idle.shortfall_wh) > SLACK_WH:
        faults.append(f"{onboard.bus.name!r}: the battery runs out, {short_wh:.1f} Wh short in all")
    return faults


def _volume_mb(row: ObservationRow, estimate_mb: float, spread: float) -> float:
    """A run's true volumes are believed as far as the scenario lets them differ from the estimate."""
    try:
        stated_mb = float(row.extra.get("data_mb", ""))
    except ValueError:
        return estimate_mb
    return stated_mb if abs(stated_mb - estimate_mb) <= estimate_mb * spread * (1 + 1e-9) else estimate_mb


def _contact_faults(sky: Sky, folder: Path) -> list[str]:
    stations, faults = {station.name: station for station in sky.spec.stations}, []
    in_use = defaultdict(list)
    for line, row in enumerate(read_csv(folder / "contacts.csv") if stations else (), 2):
        place = f"contacts.csv line {line}"
        try:
            station, sat = stations[row["station"]], sky.sat_index[row["satellite"]]
            span_s, antenna = (sky.epoch.seconds(row["start"]), sky.epoch.seconds(row["end"])), int(row["antenna"])
            sent_mb = float(row.get("sent_mb") or 0)
        except (KeyError, ValueError) as error:
            faults.append(f"{place}: unknown or unreadable: {error}")
            continue
        site, zenith = earth.site_and_zenith(station.lat, station.lon, station.alt_m)
        offsets = sky.orbits[sat].states(np.linspace(*span_s, 5))[:, :3] - site
        lowest_deg = np.degrees(np.arcsin(offsets @ zenith / np.linalg.norm(offsets, axis=1))).min()
        if not lowest_deg >= station.min_elevation_deg - 0.01 or not 1 <= antenna <= station.antennas:
            faults.append(f"{place}: the satellite is below the mask, or the station has no such antenna")
        if not 0 <= sent_mb <= (span_s[1] - span_s[0]) * station.data_rate_mb_s + 0.01:
            faults.append(f"{place}: it ends before it starts, or sends more than the station can take")
        in_use[f"satellite {row['satellite']!r}"].append(span_s)
        in_use[f"antenna {antenna} of {station.name!r}"].append(span_s)
    for user, spans in in_use.items():
        clashes = [later[0] for earlier, later in pairwise(sorted(spans)) if later[0] < earlier[1] - 0.001]
        faults += [f"contacts.csv: {user} is in two contacts at {sky.epoch.iso(at_s)}" for at_s in clashes]
    return faults
