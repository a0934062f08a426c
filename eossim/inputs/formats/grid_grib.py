"""Cloud cover from GRIB 1 or 2, as GFS, ECMWF and ERA5 serve it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

import eccodes
import numpy as np

from eossim.inputs.faults import some
from eossim.inputs.formats.grids import Field, GridOptions, Slice, check_size
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats
from scheduler.model.validation import shown

_TOTAL_NAMES = ("tcc", "avg_tcc", "tcdc", "clct")
_WHOLE_COLUMN = ("atmosphere", "entireAtmosphere", "atmosphereSingleLayer", "surface")
_REGULAR_GRIDS = ("regular_ll", "regular_gg")
_NO_VALUE = 1e20


class _Message(NamedTuple):
    data: memoryview
    variable: str
    level_kind: str
    level: str  # as the `level` setting names it
    is_instant: bool


def read_field(data: bytes, options: GridOptions) -> Field:
    """The total cloud cover: at instants if the file has that, and else as means, each dated at its middle."""
    messages = _of_variable([_described(message) for message in _split(data)], options.variable)
    messages = _of_level(messages, options.level)
    messages = [message for message in messages if message.is_instant] or messages
    with _opened(messages[0].data) as handle:
        if (kind := eccodes.codes_get(handle, "gridType")) not in _REGULAR_GRIDS:
            raise InputError(f"its grid is {shown(kind)}; ask for a regular grid of latitude and longitude")
        grid = _grid_of(handle)
        check_size(grid[0], grid[1])
        units = eccodes.codes_get(handle, "units")
        lats = np.linspace(grid[2], grid[3], grid[0])  # from the corners, since some files give a negative step
        lons = _shaped(handle, "longitudes")[0]
    slices = [_slice(message.data, grid) for message in messages]
    return Field(variable=messages[0].variable, units=units, lats=lats, lons=lons, slices=slices)


def _split(data: bytes) -> Iterator[memoryview]:
    """Each message. A provider may put a heading before one, or padding after it."""
    start = data.find(b"GRIB")
    while start >= 0:
        is_first_edition = data[start + 7 : start + 8] == b"\1"
        length = int.from_bytes(
            data[start + 4 : start + 7] if is_first_edition else data[start + 8 : start + 16], "big"
        )
        end = start + length
        if length < 16 or data[end - 4 : end] != b"7777":
            raise InputError(f"the message at byte {start:,} is cut short or damaged; download the file again")
        yield memoryview(data)[start:end]
        start = data.find(b"GRIB", end)


@contextmanager
def _opened(message: memoryview) -> Iterator[Any]:
    handle = eccodes.codes_new_from_message(bytes(message))
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)


def _described(message: memoryview) -> _Message:
    with _opened(message) as handle:
        kind = eccodes.codes_get(handle, "typeOfLevel")
        height = eccodes.codes_get(handle, "level") if eccodes.codes_is_defined(handle, "level") else 0
        return _Message(
            data=message,
            variable=eccodes.codes_get(handle, "shortName"),
            level_kind=kind,
            level=f"{kind}:{height}" if height else kind,
            is_instant=eccodes.codes_get(handle, "stepType") == "instant",
        )


def _of_variable(messages: list[_Message], stated: str | None) -> list[_Message]:
    wanted = _TOTAL_NAMES if stated is None else (stated.lower(),)
    if found := [message for message in messages if message.variable.lower() in wanted]:
        return found
    names = some(sorted({shown(message.variable) for message in messages}), 8)
    if stated is None:
        raise InputError(f"it has no variable named as total cloud cover; set variable; it has {names}")
    raise InputError(f"it has no variable {shown(stated)}; it has {names}")


def _of_level(messages: list[_Message], stated: str | None) -> list[_Message]:
    if stated is None:
        found = [message for message in messages if message.level_kind in _WHOLE_COLUMN]
    else:
        found = [message for message in messages if message.level == stated]
    if len({message.level for message in found}) == 1:
        return found
    levels = some(list(dict.fromkeys(message.level for message in found or messages)), 8)
    cause = "no one level is the total" if stated is None else f"it has no level {shown(stated)}"
    raise InputError(f"{cause} for {messages[0].variable}; set level to one of {levels}")


def _grid_of(handle: Any) -> tuple[Any, ...]:
    """Its rows, its columns and its corners."""
    ends = [f"{axis}Of{end}GridPointInDegrees" for axis in ("latitude", "longitude") for end in ("First", "Last")]
    return tuple(eccodes.codes_get(handle, key) for key in ("Nj", "Ni", *ends))


def _slice(message: memoryview, grid: tuple[Any, ...]) -> Slice:
    with _opened(message) as handle:
        if _grid_of(handle) != grid:
            raise InputError("its messages are on different grids; put each grid in a file of its own")
        issued = _moment(handle, "data")
        time = _moment(handle, "validity")
        if eccodes.codes_get(handle, "stepType") != "instant":
            eccodes.codes_set(handle, "stepUnits", "m")
            minutes = eccodes.codes_get_long(handle, "endStep") - eccodes.codes_get_long(handle, "startStep")
            time -= timedelta(minutes=minutes / 2)
    return Slice(time=time, issued=issued, values=partial(_values, message))


def _moment(handle: Any, prefix: str) -> datetime:
    day = eccodes.codes_get_long(handle, f"{prefix}Date")
    clock = eccodes.codes_get_long(handle, f"{prefix}Time")
    return datetime.strptime(f"{day:08} {clock:04}", "%Y%m%d %H%M").replace(tzinfo=UTC)


def _values(message: memoryview) -> Floats:
    with _opened(message) as handle:
        eccodes.codes_set(handle, "missingValue", _NO_VALUE)
        values = _shaped(handle, "values")
    return np.where(values == _NO_VALUE, np.nan, values)


def _shaped(handle: Any, key: str) -> Floats:
    """One number a node, as [row, column]."""
    rows, columns = _grid_of(handle)[:2]
    if eccodes.codes_get_size(handle, key) != rows * columns:
        raise InputError("a message does not have one value for each node; download the file again")
    order = "F" if eccodes.codes_get(handle, "jPointsAreConsecutive") else "C"
    values: Floats = eccodes.codes_get_double_array(handle, key).reshape((rows, columns), order=order)
    return values
