"""Seeded streams of tasks."""

import math
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from msgspec import Meta
from numpy.random import Generator

from eossim.inputs import limits
from eossim.inputs.keys import with_optional_keys
from eossim.inputs.readers.tasks import Lifetime, Prefix
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError
from scheduler.model import limits as model_limits
from scheduler.model.opportunity import Floats
from scheduler.model.settings import Share
from scheduler.model.spec import Latitude, Longitude, Positive, Spec
from scheduler.model.tasks import TASK_FIELDS, Duration, Priority, Task
from scheduler.model.times import HOUR_S

_EARTH_KM = 6371.0
_RANGE = Meta(min_length=1, max_length=2)  # one value, or the two ends
_PAIR = Meta(min_length=2, max_length=2)

Count = Annotated[int, Meta(ge=0, le=limits.TASKS)]
Hours = Annotated[float, Meta(ge=0, le=model_limits.SCENARIO_HOURS)]
Radius = Annotated[float, Meta(ge=0, le=20_000)]

# The keys whose value every task of an entry gets, and its field. A burst has a `radius_km` of its own.
_STATED = {
    "task_radius_km" if field.name == "radius_km" else field.name: field
    for field in TASK_FIELDS
    if field.kind in ("text", "number") and field.name not in ("id", "priority", "duration_s")
}

if TYPE_CHECKING:
    _Stated = Spec
else:
    _Stated = with_optional_keys(Spec, {key: field.type for key, field in _STATED.items()})


class Requests(_Stated, frozen=True, kw_only=True):
    """What every generator's tasks ask for."""

    priority: Annotated[tuple[Priority, ...], _RANGE] = (1, 10)
    duration_s: Annotated[tuple[Duration, ...], _RANGE] = (5, 9)
    lifetime_h: Annotated[tuple[Lifetime, ...], _RANGE] | None = None
    id_prefix: Prefix | None = None

    def __post_init__(self) -> None:
        for key in ("priority", "duration_s", "lifetime_h", "lat"):
            if isinstance(ends := getattr(self, key, None), tuple) and ends[0] > ends[-1]:
                raise ValueError(f"{key} runs from {ends[0]:g} down to {ends[-1]:g}; put the lower end first")


class Hotspot(Spec, frozen=True, kw_only=True):
    lat: Latitude
    lon: Longitude
    radius_km: Radius = 300.0
    weight: Positive = 1.0


class InRegion(Requests, frozen=True, kw_only=True):
    lat: Annotated[tuple[Latitude, ...], _PAIR] = (-60, 70)
    lon: Annotated[tuple[Longitude, ...], _PAIR] = (-180, 180)  # west, then east: [170, -170] spans the date line
    hotspots: tuple[Hotspot, ...] = ()
    hotspot_share: Share = 0.8

    def places(self, count: int, random: Generator) -> Floats:
        """Rows of latitude and longitude, uniform by area apart from the hotspots."""
        draws = random.random((count, 4))
        south, north = np.sin(np.radians(self.lat))
        west, east = self.lon
        width = east - west if east >= west else (east - west) % 360
        places = np.column_stack(
            [np.degrees(np.arcsin(south + (north - south) * draws[:, 0])), west + width * draws[:, 1]]
        )
        if self.hotspots:
            spots = np.array([(spot.lat, spot.lon, spot.radius_km, spot.weight) for spot in self.hotspots])
            weights = spots[:, 3].cumsum()
            chosen = spots[np.searchsorted(weights, draws[:, 2] * weights[-1])]
            clustered = draws[:, 3] < self.hotspot_share
            places[clustered] = _around(chosen[:, :3], draws)[clustered]
        return places


class Uniform(InRegion, frozen=True, kw_only=True):
    """Every task is known at the start."""

    generator: Literal["uniform"]
    count: Count

    def releases_s(self, random: Generator, context: Context, place: str) -> Floats:
        return np.zeros(self.count)


class Poisson(InRegion, frozen=True, kw_only=True):
    """Each rate holds for an equal part of the scenario."""

    generator: Literal["poisson"]
    rate_per_h: Annotated[tuple[Annotated[float, Meta(ge=0, le=1e9)], ...], Meta(min_length=1)]
    backlog: Count = 0

    def releases_s(self, random: Generator, context: Context, place: str) -> Floats:
        part_h = context.needed_hours(place, "a Poisson stream") / len(self.rate_per_h)
        expected = np.array(self.rate_per_h) * part_h
        if expected.sum() + self.backlog > limits.TASKS:
            raise InputError(
                f"{place}: about {expected.sum():,.0f} arrivals, more than the limit of {limits.TASKS:,} tasks"
            )
        parts = np.repeat(np.arange(len(expected)), random.poisson(expected))
        return np.concatenate([np.zeros(self.backlog), (parts + random.random(len(parts))) * part_h * HOUR_S])


class Burst(Requests, frozen=True, kw_only=True):
    """Tasks around a point, released evenly at random from `at_h` for `over_h`."""

    generator: Literal["burst"]
    count: Count
    lat: Latitude
    lon: Longitude
    at_h: Hours
    radius_km: Radius = 300.0
    over_h: Hours = 0.5

    def places(self, count: int, random: Generator) -> Floats:
        return _around(np.array([(self.lat, self.lon, self.radius_km)]), random.random((count, 2)))

    def releases_s(self, random: Generator, context: Context, place: str) -> Floats:
        return (self.at_h + self.over_h * random.random(self.count)) * HOUR_S


GENERATORS: dict[str, type[Uniform | Poisson | Burst]] = {"uniform": Uniform, "poisson": Poisson, "burst": Burst}


def generate(entry: Uniform | Poisson | Burst, index: int, context: Context) -> list[Task]:
    """Tasks in order of release. Each attribute has its own random numbers, so changing one leaves the others."""
    for_times, for_places, for_priorities, for_durations, for_lifetimes = context.random("tasks", index).spawn(5)
    releases_s = np.sort(entry.releases_s(for_times, context, context.place("tasks", index))).round(3)
    count = len(releases_s)
    places = entry.places(count, for_places)
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    deadlines_s = [None] * count
    if entry.lifetime_h:
        lifetimes_h = for_lifetimes.uniform(entry.lifetime_h[0], entry.lifetime_h[-1], count)
        deadlines_s = (releases_s + lifetimes_h * HOUR_S).tolist()
    prefix = f"{entry.generator}{index + 1}-" if entry.id_prefix is None else entry.id_prefix
    stated = {field.name: value for key, field in _STATED.items() if (value := getattr(entry, key)) is not None}
    rows = zip(
        places.round(4).tolist(),
        _draw(entry.priority, count, for_priorities),
        _draw(entry.duration_s, count, for_durations),
        releases_s.tolist(),
        deadlines_s,
        strict=True,
    )
    return [
        Task(
            id=f"{prefix}{number:04}",
            lat=lat,
            lon=lon,
            priority=priority,
            duration_s=duration_s,
            release=context.after(release_s) if release_s else None,
            deadline=None if deadline_s is None else context.after(deadline_s),
            **stated,
        )
        for number, ((lat, lon), priority, duration_s, release_s, deadline_s) in enumerate(rows, 1)
    ]


def _draw(ends: tuple[float, ...], count: int, random: Generator) -> list[float]:
    """Whole numbers if both ends are whole, and thousandths otherwise."""
    low, high, shares = ends[0], ends[-1], random.random(count)
    if low % 1 == high % 1 == 0:
        values = np.floor(low + shares * (high - low + 1))
    else:
        values = (low + shares * (high - low)).round(3)
    drawn: list[float] = values.clip(low, high).tolist()
    return drawn


def _around(discs: Floats, draws: Floats) -> Floats:
    """Places uniform by area in discs given as rows of latitude, longitude and radius in km."""
    lat = np.radians(discs[:, 0])
    arc = 2 * np.arcsin(np.sqrt(draws[:, 0]) * np.sin(discs[:, 2] / _EARTH_KM / 2))
    bearing = 2 * math.pi * draws[:, 1]
    north, east, up = np.sin(arc) * np.cos(bearing), np.sin(arc) * np.sin(bearing), np.cos(arc)
    outward, polar = up * np.cos(lat) - north * np.sin(lat), up * np.sin(lat) + north * np.cos(lat)
    lat_deg = np.degrees(np.arctan2(polar, np.hypot(outward, east)))
    return np.column_stack([lat_deg, discs[:, 1] + np.degrees(np.arctan2(east, outward))])
