"""The `[clouds]` table."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Literal

from msgspec.structs import asdict

from eossim.clouds import Clouds, SkyRecipe
from eossim.inputs.faults import Faults
from eossim.inputs.formats.grid_process import GridReader
from eossim.inputs.formats.grids import Cover, GridOptions, Request
from eossim.inputs.formats.text import label
from eossim.inputs.keys import usual_key
from eossim.inputs.readers.clouds import as_forecast, read_cover
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError
from scheduler.forecasts.grids import CloudForecast, CloudGrid
from scheduler.model.quantities import Percent
from scheduler.model.times import iso
from scheduler.model.validation import shown

_SLACK = timedelta(hours=3)  # how far a sky's first or last time may fall short of the scenario's


class CloudFile(GridOptions, frozen=True, kw_only=True):
    """A file with settings of its own, which go before the table's."""

    file: str


class CloudTable(SkyRecipe, frozen=True, kw_only=True):
    """The table as it is written."""

    actual: CloudFile | None = None
    generator: Literal["systems"] | None = None
    forecast: tuple[CloudFile, ...] = ()
    max_cloud_pct: Percent = 20.0
    variable: str | None = None
    level: str | None = None
    units: Literal["percent", "fraction"] | None = None
    issued: datetime | None = None


def read_clouds(data: Mapping[str, Any], context: Context) -> Clouds | None:
    """The sky and its forecasts, or None if the table is empty."""
    if not data:
        return None
    data = {usual_key(key): value for key, value in data.items()}
    table = context.checked(_with_file_tables(data), CloudTable, "clouds")
    _refuse_idle_keys(table, set(data), context.place("clouds"))
    if not table.generator:
        recorded = context.settings["clouds"]
        context.settings["clouds"] = {key: recorded[key] for key in recorded if key not in SkyRecipe.__struct_fields__}
    actual = None
    forecasts = []
    with Faults() as faults, GridReader() as reader:
        if table.actual:
            with faults.caught():
                actual = _actual(reader, table.actual, table, context)
        for entry in table.forecast:
            with faults.caught():
                forecasts.append(_forecast(reader, entry, table, context))
    recipe = SkyRecipe(**{key: getattr(table, key) for key in SkyRecipe.__struct_fields__})
    return Clouds(
        actual=actual,
        generated=recipe if table.generator else None,
        forecasts=tuple(sorted(forecasts, key=lambda forecast: forecast.issued)),
        max_cloud_pct=table.max_cloud_pct,
    )


def _with_file_tables(data: dict[str, Any]) -> dict[str, Any]:
    """A bare path is short for a table with only `file`."""

    def as_table(entry: Any) -> Any:
        return {"file": entry} if isinstance(entry, str) else entry

    tables = dict(data)
    if "actual" in data:
        tables["actual"] = as_table(data["actual"])
    if "forecast" in data:
        entries = data["forecast"] if isinstance(data["forecast"], list | tuple) else [data["forecast"]]
        tables["forecast"] = [as_table(entry) for entry in entries]
    return tables


def _refuse_idle_keys(table: CloudTable, stated: set[str], place: str) -> None:
    if table.actual and table.generator:
        raise InputError(f"{place}: give actual or generator, not both")
    if table.forecast and table.forecast_skill is not None:
        raise InputError(f"{place}: give forecast or forecast_skill, not both")
    if not table.generator and (idle := stated & set(SkyRecipe.__struct_fields__)):
        raise InputError(f'{place}: {min(idle)} is for a generated sky; add generator = "systems", or leave it out')
    if not (table.actual or table.forecast) and (idle := stated & set(GridOptions.__struct_fields__)):
        raise InputError(f"{place}: {min(idle)} says how to read a file, but there is no actual or forecast")
    if (table.actual and table.actual.issued) or (table.issued and not table.forecast):
        raise InputError(f"{place}: issued is for a forecast; the actual sky has no issue time")


def _read(reader: GridReader, entry: CloudFile, table: CloudTable, context: Context, is_forecast: bool) -> Cover:
    own = asdict(entry)
    options = GridOptions(**{key: own[key] or getattr(table, key) for key in GridOptions.__struct_fields__})
    span = (context.start, context.end) if context.end else None
    cover = read_cover(reader, context.path(entry.file), Request(options=options, is_forecast=is_forecast, span=span))
    context.note(
        f"{label(entry.file)}: cloud cover from {shown(cover.variable)} ({cover.units}), {cover.grid.describe()}"
    )
    return cover


def _actual(reader: GridReader, entry: CloudFile, table: CloudTable, context: Context) -> CloudGrid:
    grid = _read(reader, entry, table, context, is_forecast=False).grid
    end = context.end or context.start
    if grid.times[0] > context.start + _SLACK or grid.times[-1] < end - _SLACK:
        context.warn(
            f"{label(entry.file)} does not span the scenario, so its nearest time is used: {iso(grid.times[0])}"
            + (f" to {iso(grid.times[-1])}" if len(grid.times) > 1 else "")
        )
    return grid


def _forecast(reader: GridReader, entry: CloudFile, table: CloudTable, context: Context) -> CloudForecast:
    name = label(entry.file)
    forecast = as_forecast(_read(reader, entry, table, context, is_forecast=True), name)
    if context.end and forecast.issued >= context.end:
        context.warn(f"{name} is issued at {iso(forecast.issued)}, after the scenario, and has no effect")
    elif forecast.times[-1] < context.start - _SLACK:
        context.warn(f"{name} ends at {iso(forecast.times[-1])}, before the scenario, and has no effect")
    return forecast
