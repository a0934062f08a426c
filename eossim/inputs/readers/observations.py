"""A plan or run as a table of images, from this program or any other."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from eossim.inputs.faults import Faults, Warn, python_warning
from eossim.inputs.formats.columns import Columns, read_table
from eossim.inputs.formats.layout import UTC_NAMES, Column, Layout
from eossim.inputs.formats.spreadsheet import restore
from eossim.inputs.formats.table import FileOptions

TASK = Column("task", "text", "task taskid target targetid targetname request requestid id", required=True)
SATELLITE = Column("satellite", "text", "satellite sat satelliteid satellitename satid spacecraft", required=True)
START = Column("start", "time", "start starttime begin aos", UTC_NAMES, required=True)
END = Column("end", "time", "end endtime stop stoptime los", UTC_NAMES, required=True)


class ObservationRow(NamedTuple):
    task: str
    satellite: str
    start: datetime
    end: datetime
    place: str  # such as "observations.csv line 4"
    extra: dict[str, str]  # the other columns, by heading


def read_observations(path: str | Path, warn: Warn = python_warning) -> list[ObservationRow]:
    """The rows as they stand. Whether they make a sound plan is for the caller to judge."""
    layout, options = Layout([TASK, SATELLITE, START, END]), FileOptions()
    table = read_table(path, layout, options, warn)
    with Faults() as faults:
        columns = Columns(table, layout, options, faults, warn)
        values = columns.read()
    used = {found.indexes[0] for found in columns.found.values()}
    others = {heading: index for index, heading in enumerate(table.header) if heading and index not in used}
    return [
        ObservationRow(
            values["task"][row],
            values["satellite"][row],
            values["start"][row],
            values["end"][row],
            table.place(row),
            {heading: restore(cells[index].strip()) for heading, index in others.items()},
        )
        for row, cells in enumerate(table.rows)
    ]
