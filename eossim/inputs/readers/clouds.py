"""Files of cloud cover, as a true sky or as a forecast."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from eossim.inputs.faults import located
from eossim.inputs.formats.grid_process import GridReader
from eossim.inputs.formats.grids import Cover, GridOptions, Request
from eossim.inputs.formats.text import label, read_bytes
from eossim.inputs.keys import checked
from scheduler.errors import InputError
from scheduler.forecasts.grids import CloudForecast
from scheduler.model.validation import convert


def read_forecast(
    file: str | Path, options: Mapping[str, Any] | None = None, now: datetime | None = None
) -> CloudForecast:
    """A forecast from NetCDF, GRIB or Open-Meteo's JSON.

    `options` may give `variable`, `level`, `units` and `issued`. `now` stands in if the file has no issue time.
    """
    given = {key: value for key, value in (options or {}).items() if value is not None}
    request = Request(options=checked(given, GridOptions, label(file)), is_forecast=True)
    with GridReader() as reader:
        return as_forecast(read_cover(reader, file, request), label(file), now)


def read_cover(reader: GridReader, file: str | Path, request: Request) -> Cover:
    """The cloud cover in a file, with the file's name on any error."""
    data = read_bytes(file)
    with located(label(file)):
        return reader.read(data, request)


def as_forecast(cover: Cover, name: str, now: datetime | None = None) -> CloudForecast:
    """What was read from a file, which must have an issue time unless `now` is given."""
    issued = cover.issued or now
    if issued is None:
        raise InputError(f"{name} does not say when it was issued; set issued to the time from which it is known")
    grid = cover.grid
    return convert(
        {"lattice": grid.lattice, "times": grid.times, "layers": grid.layers, "issued": issued}, CloudForecast, name
    )
