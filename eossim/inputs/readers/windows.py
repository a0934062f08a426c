"""Files of passes from another tool."""

import dataclasses
from datetime import datetime
from pathlib import Path
from typing import Annotated, NamedTuple

from msgspec import Meta

from eossim.inputs.faults import Faults, Warn, counted, located
from eossim.inputs.formats import stk
from eossim.inputs.formats.account import Suspect, reading, warn_of_unused, worded
from eossim.inputs.formats.columns import Columns
from eossim.inputs.formats.layout import ZONE, Column
from eossim.inputs.formats.opening import read_table
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import label
from eossim.inputs.formats.units import DEGREES
from eossim.inputs.readers import observations
from eossim.inputs.readers.window_names import Naming, Pairs, readings_of
from scheduler.errors import InputError
from scheduler.model.quantities import Name, Spec, normalise_times
from scheduler.model.spec import Satellite
from scheduler.model.tasks import Task

_COLUMNS = (
    dataclasses.replace(observations.TASK, required=False),
    dataclasses.replace(observations.SATELLITE, required=False),
    observations.START,
    observations.END,
    Column("roll_deg", "small", "roll rollangle", DEGREES),
    Column("from_object", "text", "fromobject"),
    Column("to_object", "text", "toobject"),
    Column(stk.PAIR, "text", "pair strandname"),
    Column(stk.SECTION, "text", "section"),
    ZONE,
)
_SUSPECTS = (
    Suspect(
        worded(r"roll|\w*nadir|(look|slew|swing) angle"), "roll_deg", "if it is positive to the right, then {usual}"
    ),
    Suspect(worded(r"time ?zone|tz"), "timezone"),
)


class WindowFile(FileOptions, frozen=True, kw_only=True):
    """A `[[windows]]` entry."""

    file: str
    task: Name | None = None  # for a file that does not say
    satellite: Name | None = None
    names: dict[str, Name] = {}  # noqa: RUF012 - the file's names, and the scenario's for them
    skip_unknown: bool = False


class Span(Spec, frozen=True, kw_only=True):
    """A window's times, and its roll if the file has one."""

    start: datetime
    end: datetime
    roll_deg: Annotated[float, Meta(ge=-90, le=90)] | None = None

    def __post_init__(self) -> None:
        normalise_times(self, "start", "end")
        if self.end < self.start:
            raise ValueError("end is before start")


class WindowRow(NamedTuple):
    """One window, with the task and satellite that it is for."""

    row: int  # in its table
    task: Task
    satellite: Satellite
    span: Span


def read_window_file(
    path: Path, entry: WindowFile, pairs: Pairs, warn: Warn, note: Warn
) -> tuple[TextTable, list[WindowRow]]:
    """A file's table, and its windows. Rows that `skip_unknown` leaves out are not judged."""
    with located(label(path)):
        layout = entry.layout(_COLUMNS)
    table = read_table(path, layout, entry, warn, stk.read_report)
    with Faults() as faults:
        columns = Columns(table, layout, entry, faults, warn)
        owners = _owners(columns, entry, pairs)
        names = [name for name in Span.__struct_fields__ if name in columns.found]
        values = {name: columns.values(layout.columns[name]) for name in names}
        rows = [WindowRow(row, *owners[row], span) for row, span in columns.build(values, Span)]
    warn_of_unused(columns, () if "roll_deg" in columns.found else _SUSPECTS)
    is_report = table.header[-2:] == [stk.PAIR, stk.SECTION]
    held = counted(len(rows), "window") + (" in an STK report" if is_report else "")
    added = (stk.PAIR, stk.SECTION, "Name") if "satellite" not in columns.found else (stk.PAIR, stk.SECTION)
    note(reading(columns, held, hidden=added if is_report else ()))
    return table, rows


def _owners(columns: Columns, entry: WindowFile, pairs: Pairs) -> list[tuple[Task, Satellite]]:
    """The pair of each row. The table keeps only the rows that have one."""
    table = columns.table
    namings = _namings(columns)
    known: dict[Naming, tuple[Task, Satellite] | None] = {}
    for row, naming in enumerate(namings):
        if naming in known:
            continue
        readings = readings_of(naming, entry.task, entry.satellite)
        if not readings:
            raise InputError(f"{table.place(row)}: {_unnamed(naming, entry)}")
        known[naming] = pairs.first_known(readings, entry.names)
        if known[naming] is None and not entry.skip_unknown:
            cause = pairs.why_unknown(readings, entry.names)
            columns.fault(row, f"{cause} (map it with names, or set skip_unknown = true)")
    columns.check()
    owners = {row: owner for row, naming in enumerate(namings) if (owner := known[naming])}
    if unknown := [row for row in range(len(namings)) if row not in owners]:
        columns.warn(f"skipped {counted(len(unknown), 'row')} with unknown names ({table.places(unknown)})")
    table.keep(list(owners))
    return list(owners.values())


def _namings(columns: Columns) -> list[Naming]:
    def names_under(name: str) -> list[str | None]:
        is_there = name in columns.found
        return columns.values(columns.layout.columns[name]) if is_there else [None] * len(columns.table.rows)

    namings = [Naming(*cells) for cells in zip(*map(names_under, Naming._fields), strict=True)]
    columns.check()
    if len(set(names_under(stk.SECTION))) > 1 and not any(map(any, namings)):
        raise InputError(
            f"{columns.table.name} has several sections and names no pair; export it as text, or a file a pair"
        )
    return namings


def _unnamed(naming: Naming, entry: WindowFile) -> str:
    missing = [name for name in ("task", "satellite") if not (getattr(naming, name) or getattr(entry, name))]
    if len(missing) > 1 and any(naming):
        return 'only one of the task and the satellite is named; set task = "…" or satellite = "…" under [windows]'
    remedy = " and ".join(f'{name} = "…"' for name in missing)
    return f"no {' or '.join(missing)} is named; add the column, or set {remedy} under [windows]"
