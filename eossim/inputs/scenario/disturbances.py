"""The `[disturbances]` table, with every outage resolved to a satellite and a span."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from eossim.inputs import limits
from eossim.inputs.faults import Faults, located
from eossim.inputs.readers.selection import select
from eossim.inputs.scenario.context import Context
from eossim.inputs.scenario.generators import Hours
from eossim.scenario import Disturbances, Outage
from scheduler.errors import InputError
from scheduler.model import limits as model_limits
from scheduler.model.quantities import Name, Spec, normalise_times
from scheduler.model.spec import Satellite
from scheduler.model.times import DAY_S, HOUR_S

Length = Annotated[float, Meta(ge=0.001, le=model_limits.SCENARIO_HOURS)]


class OutageEntry(Spec, frozen=True, kw_only=True):
    """An outage as a scenario states it."""

    satellite: Name  # as in `select`
    start: datetime | None = None
    at_h: Hours | None = None
    hours: Length

    def __post_init__(self) -> None:
        normalise_times(self, "start")
        if (self.start is None) == (self.at_h is None):
            raise ValueError("give either start, a time, or at_h, hours after the scenario's start")


class DisturbanceTable(Disturbances, frozen=True, kw_only=True):
    """The table as it is written."""

    outages: tuple[OutageEntry, ...] = ()  # type: ignore[assignment]
    outage_rate_per_day: Annotated[float, Meta(ge=0, le=100)] = 0.0  # for each satellite
    outage_mean_h: Length = 2.0


def read_disturbances(data: Any, satellites: Sequence[Satellite], context: Context) -> Disturbances:
    """The table, with its stated and random outages merged."""
    table = context.checked(data, DisturbanceTable, "disturbances")
    place = context.place("disturbances")
    outages: list[Outage] = []
    with Faults() as faults:
        for index, entry in enumerate(table.outages if satellites else ()):
            with faults.caught():
                outages += _stated_outages(entry, satellites, context.place("disturbances.outages", index), context)
    if table.outage_rate_per_day and context.hours is not None:
        if table.outage_rate_per_day * context.hours / 24 * len(satellites) > limits.OUTAGES:
            raise InputError(f"{place}: outage_rate_per_day gives more than the limit of {limits.OUTAGES:,} outages")
        outages += _random_outages(table, satellites, context.hours * HOUR_S, context)
    if table.data_volume_spread and satellites and not any(one.data_rate_mb_s for one in satellites):
        context.warn(f"{place}: data_volume_spread has no effect, since no satellite has a data_rate_mb_s")
    keys = {key: getattr(table, key) for key in Disturbances.__struct_fields__}
    return replace(Disturbances(**keys), outages=_merged(outages))


def _stated_outages(entry: OutageEntry, satellites: Sequence[Satellite], place: str, context: Context) -> list[Outage]:
    names = [[one.name] for one in satellites]
    numbers = [one.elements.catalog_number for one in satellites]
    with located(place):
        chosen = select([entry.satellite], names, numbers, "the fleet", key="satellite")
    start = entry.start or context.after((entry.at_h or 0) * HOUR_S)
    end = start + timedelta(milliseconds=round(entry.hours * HOUR_S * 1000))
    if end <= context.start or (context.end and start >= context.end):
        context.warn(f"{place}: the outage is outside the scenario, and has no effect")
        return []
    return [Outage(satellite=satellites[index].name, start=max(start, context.start), end=end) for index in chosen]


def _random_outages(
    table: DisturbanceTable, satellites: Sequence[Satellite], span_s: float, context: Context
) -> Iterator[Outage]:
    for index, satellite in enumerate(satellites):
        random = context.random("outages", index)
        at_s = 0.0
        while (at_s := at_s + random.exponential(DAY_S / table.outage_rate_per_day)) < span_s:
            length_s = max(random.exponential(table.outage_mean_h * HOUR_S), 1.0)
            yield Outage(satellite=satellite.name, start=context.after(at_s), end=context.after(at_s + length_s))


def _merged(outages: list[Outage]) -> tuple[Outage, ...]:
    """In order of start, with no two of one satellite overlapping."""
    merged: list[Outage] = []
    for outage in sorted(outages, key=lambda one: (one.satellite, one.start)):
        if merged and merged[-1].satellite == outage.satellite and outage.start <= merged[-1].end:
            last = merged.pop()
            outage = Outage(satellite=last.satellite, start=last.start, end=max(last.end, outage.end))
        merged.append(outage)
    return tuple(sorted(merged, key=lambda one: (one.start, one.satellite)))
