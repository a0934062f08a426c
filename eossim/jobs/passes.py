"""`eossim passes`: the windows in which each task can be imaged."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from eossim.inputs.faults import counted, python_warning
from eossim.jobs.common import ScenarioLike, bounded
from eossim.results.files import write_csv
from eossim.scenario import Scenario
from scheduler.errors import InputError
from scheduler.model.opportunity import Ints, Table, where
from scheduler.model.spec import MissionSpec
from scheduler.orbits.predictions import Predictions, all_opportunities
from scheduler.orbits.sky import Sky

_SAME_PASS_S = 600.0  # between two starts of a task's strips or pairs; the next orbit is far later


class Pass(NamedTuple):
    """A window in which a satellite can image a task."""

    task: str
    satellite: str
    start: datetime
    end: datetime
    roll_deg: float  # positive to the right; for an agile satellite, its least off-nadir angle


def passes(scenario: ScenarioLike, out: str | Path | None = None) -> list[Pass]:
    """The windows that each task's release, lead time, deadline and limits allow, by satellite and time.

    For an agile satellite, an area or a stereo pair, a window runs from the first start to the last end in one pass,
    and `roll_deg` is the one nearest nadir. It warns of any window that only `lead_s` leaves out.
    """
    scenario = bounded(scenario)
    sky = Sky(scenario.mission)
    table = _whole_passes(sky.spec, all_opportunities(sky, scenario.tasks))
    _warn_of_lead(scenario, table)
    found = [
        Pass(
            task=scenario.tasks[serial].id,
            satellite=sky.spec.satellites[sat].name,
            start=sky.epoch.moment(start_s),
            end=sky.epoch.moment(end_s),
            roll_deg=round(roll_deg, 3),
        )
        for serial, sat, start_s, end_s, roll_deg in table[["serial", "sat", "start", "end", "angle_deg"]].tolist()
    ]
    if out is not None:
        try:
            Path(out).parent.mkdir(parents=True, exist_ok=True)
            write_csv(Path(out), Pass._fields, found)
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from None
    return found


def _whole_passes(spec: MissionSpec, table: Table) -> Table:
    """One row for each run of opportunities that a satellite has of a task, in flight order."""
    table = table.take(np.lexsort((table["start"], table["serial"], table["sat"])))
    firsts = _first_rows(spec, table)
    passes_of_rows = np.searchsorted(firsts, np.arange(len(table)), "right")
    nearest_nadir = np.lexsort((np.abs(table["angle_deg"]), passes_of_rows))[firsts]
    whole = table.take(firsts)
    whole["end"] = np.maximum.reduceat(table["end"], firsts)
    whole["angle_deg"] = table["angle_deg"][nearest_nadir]
    return whole.take(np.lexsort((whole["start"], whole["sat"])))


def _first_rows(spec: MissionSpec, table: Table) -> Ints:
    """The rows that begin a pass, in a table sorted by satellite, task and start."""
    steps_s = np.array([bus.start_step_s if bus.pointing == "agile" else 0.0 for bus in spec.satellites])
    is_point = (table["crossing"] == 0) & (table["is_pair"] == 0)
    widest_gap_s = np.where(is_point, 1.5 * steps_s[table["sat"]], _SAME_PASS_S)
    is_first = np.diff(table["start"], prepend=0) > widest_gap_s
    is_first |= np.diff(table["serial"], prepend=-1) != 0
    is_first |= np.diff(table["sat"], prepend=-1) != 0
    return np.flatnonzero(is_first)


def _warn_of_lead(scenario: Scenario, listed: Table) -> None:
    """Predict again with no lead, each task only as far as its lead reaches."""
    spec = scenario.mission
    lead_s = spec.replanning.lead_s
    if not lead_s:
        return
    sky = Sky(replace(spec, replanning=replace(spec.replanning, lead_s=0.0)))
    targets = sky.targets(scenario.tasks, range(len(scenario.tasks)))
    opens_s = Sky(spec).targets(scenario.tasks, range(len(scenario.tasks)))["first_s"]
    targets["last_s"] = np.minimum(targets["last_s"], opens_s + _SAME_PASS_S)
    early = Predictions.of(sky, scenario.tasks, targets).extended(sky, spec.end_s).table
    early = _whole_passes(spec, early)
    early = where(early, early["start"] < opens_s[early["serial"]])
    soon = where(listed, listed["start"] < opens_s[listed["serial"]] + _SAME_PASS_S)
    only_cut_short = set(soon[["serial", "sat"]].tolist())
    count = sum(pair not in only_cut_short for pair in early[["serial", "sat"]].tolist())
    if count:
        python_warning(
            f"left out {counted(count, 'window')} within lead_s, {lead_s:g} s, of a task's release or of the start; "
            "--set replanning.lead_s=0 lists every window"
        )
