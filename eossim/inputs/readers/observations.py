"""A plan or run as a table of images, from this program or any other."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from eossim.inputs.faults import Faults, Warn, python_warning
from eossim.inputs.formats.columns import Columns
from eossim.inputs.formats.layout import ZONE, Column, Layout
from eossim.inputs.formats.opening import read_table
from eossim.inputs.formats.table import FileOptions
from eossim.spreadsheet import restore

TASK = Column("task", "text", "task taskid target targetid targetname request requestid id", required=True)
SATELLITE = Column("satellite", "text", "satellite sat satelliteid satellitename satid spacecraft", required=True)
START = Column("start", "time", "start starttime begin aos (access|window)start", required=True)
END = Column("end", "time", "end endtime stop stoptime los (access|window)(end|stop)", required=True)


class ObservationRow(NamedTuple):
    """One image, as a file gives it."""

    task: str
    satellite: str
    start: datetime
    end: datetime
    place: str  # such as "observations.csv line 4"
    extra: dict[str, str]  # the other columns, by heading


def read_observations(path: str | Path, warn: Warn = python_warning) -> list[ObservationRow]:
    """The rows as they stand. Whether they make a sound plan is for the caller to judge."""
    layout = Layout([TASK, SATELLITE, START, END, ZONE])
    options = FileOptions()
    table = read_table(path, layout, options, warn)
    with Faults() as faults:
        columns = Columns(table, layout, options, faults, warn)
        values = columns.read()
    others = {table.header[index]: index for index in columns.unused() if table.header[index]}
    return [
        ObservationRow(
            task=values["task"][row],
            satellite=values["satellite"][row],
            start=values["start"][row],
            end=values["end"][row],
            place=table.place(row),
            extra={heading: restore(cells[index].strip()) for heading, index in others.items()},
        )
        for row, cells in enumerate(table.rows)
    ]
