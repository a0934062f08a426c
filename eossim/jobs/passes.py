"""`eossim passes`: the windows in which each task can be imaged."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eossim.jobs.common import ScenarioLike, bounded
from eossim.results.folder import write_csv
from scheduler.errors import InputError
from scheduler.model.opportunity import Table
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky


class Pass(NamedTuple):
    task: str
    satellite: str
    start: datetime
    end: datetime
    roll_deg: float


def passes(scenario: ScenarioLike, out: str | Path | None = None) -> list[Pass]:
    """Those that a task's release, lead time and deadline allow, by satellite and time.

    An agile satellite's window runs from its first start to its last end, and `roll_deg` is its least off-nadir angle.
    """
    scenario = bounded(scenario)
    sky, fleet = Sky(scenario.mission), scenario.mission.satellites
    table = _whole_passes(sky, all_opportunities(sky, scenario.tasks))
    found = [
        Pass(
            scenario.tasks[serial].id,
            fleet[sat].name,
            sky.epoch.moment(start_s),
            sky.epoch.moment(end_s),
            round(roll, 3),
        )
        for serial, sat, start_s, end_s, roll in table[["serial", "sat", "start", "end", "angle_deg"]].tolist()
    ]
    if out is not None:
        try:
            Path(out).parent.mkdir(parents=True, exist_ok=True)
            write_csv(Path(out), Pass._fields, found)
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from None
    return found


def _whole_passes(sky: Sky, table: Table) -> Table:
    steps_s = np.array([bus.start_step_s if bus.pointing == "agile" else 0.0 for bus in sky.spec.satellites])
    table = table.take(np.lexsort((table["start"], table["serial"], table["sat"])))
    is_new = (np.diff(table["serial"], prepend=-1) != 0) | (np.diff(table["sat"], prepend=-1) != 0)
    firsts = np.flatnonzero(is_new | (np.diff(table["start"], prepend=0) > 1.5 * steps_s[table["sat"]]))
    whole = table.take(firsts)
    whole["end"], whole["angle_deg"] = (
        np.maximum.reduceat(table["end"], firsts),
        np.minimum.reduceat(table["angle_deg"], firsts),
    )
    return whole.take(np.lexsort((whole["start"], whole["sat"])))
