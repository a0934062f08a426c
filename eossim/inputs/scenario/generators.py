"""Seeded streams of tasks."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from msgspec import Meta
from numpy.random import Generator

from eossim.inputs import limits
from eossim.inputs.keys import with_optional_keys
from eossim.inputs.readers.tasks import Lifetime, Prefix
from eossim.inputs.scenario import shapes
from eossim.inputs.scenario.context import Context
from scheduler.errors import InputError
from scheduler.model import limits as model_limits
from scheduler.model.opportunity import Floats
from scheduler.model.quantities import Latitude, Longitude, Positive, Spec
from scheduler.model.settings import Share
from scheduler.model.tasks import TASK_FIELDS, Duration, Priority, Task
from scheduler.model.tasks import Radius as TaskRadius
from scheduler.model.times import HOUR_S

_RANGE = Meta(min_length=1, max_length=2)  # one value, or the two ends
_PAIR = Meta(min_length=2, max_length=2)
_RANGE_KEYS = ("priority", "duration_s", "lifetime_h", "area_km2", "width_km", "lat")

Count = Annotated[int, Meta(ge=0, le=limits.TASKS)]
Hours = Annotated[float, Meta(ge=0, le=model_limits.SCENARIO_HOURS)]
Radius = Annotated[float, Meta(ge=0, le=20_000)]
Size = Annotated[float, Meta(ge=0.01, le=1e6)]
Width = Annotated[float, Meta(ge=0.1, le=500)]

# The fields for which a key gives every task of an entry one value.
_STATED = [
    field
    for field in TASK_FIELDS
    if field.kind in ("text", "number") and field.name not in ("id", "priority", "duration_s", "radius_km")
]

if TYPE_CHECKING:
    _Stated = Spec
else:
    _Stated = with_optional_keys(Spec, {field.name: field.type for field in _STATED})


class Requests(_Stated, frozen=True, kw_only=True):
    """What every generator's tasks ask for."""

    priority: Annotated[tuple[Priority, ...], _RANGE] = (1, 10)
    duration_s: Annotated[tuple[Duration, ...], _RANGE] = (5, 9)
    lifetime_h: Annotated[tuple[Lifetime, ...], _RANGE] | None = None
    id_prefix: Prefix | None = None

    def __post_init__(self) -> None:
        for key in _RANGE_KEYS:
            ends = getattr(self, key, None)
            if isinstance(ends, tuple) and ends[0] > ends[-1]:
                raise ValueError(f"{key} runs from {ends[0]:g} down to {ends[-1]:g}; put the lower end first")


class Scattered(Requests, frozen=True, kw_only=True):
    """Points, or areas around them."""

    area_km2: Annotated[tuple[Size, ...], _RANGE] | None = None
    task_radius_km: TaskRadius | None = None  # a burst has a `radius_km` of its own

    def places(self, count: int, random: Generator) -> Floats:
        """Rows of latitude and longitude."""
        raise NotImplementedError

    def sites(self, count: int, for_places: Generator, for_outlines: Generator) -> list[dict[str, Any]]:
        """For each task, the fields that say where it is."""
        places = self.places(count, for_places)
        places[:, 1] = shapes.wrapped(places[:, 1])
        sites = [{"lat": lat, "lon": lon, "radius_km": self.task_radius_km} for lat, lon in places.round(4).tolist()]
        if self.area_km2 is None:
            return sites
        if count > limits.GENERATED_AREAS:
            raise ValueError(f"{count:,} areas are more than the limit of {limits.GENERATED_AREAS:,} for an entry")
        for site in sites:
            area_km2 = for_outlines.uniform(self.area_km2[0], self.area_km2[-1])
            site["geometry"] = shapes.blob(site["lat"], site["lon"], area_km2, for_outlines)
        return sites


class Hotspot(Spec, frozen=True, kw_only=True):
    """A disc that draws more than its share of tasks."""

    lat: Latitude
    lon: Longitude
    radius_km: Radius = 300.0
    weight: Positive = 1.0


class InRegion(Scattered, frozen=True, kw_only=True):
    """Tasks within a range of latitude and longitude."""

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
        lats = np.degrees(np.arcsin(south + (north - south) * draws[:, 0]))
        places = np.column_stack([lats, west + width * draws[:, 1]])
        if self.hotspots:
            discs = np.array([(spot.lat, spot.lon, spot.radius_km) for spot in self.hotspots])
            weights = np.cumsum([spot.weight for spot in self.hotspots])
            chosen = discs[np.searchsorted(weights, draws[:, 2] * weights[-1])]
            is_clustered = draws[:, 3] < self.hotspot_share
            places[is_clustered] = shapes.in_discs(chosen, draws)[is_clustered]
        return places


class Uniform(InRegion, frozen=True, kw_only=True):
    """Every task is known at the start."""

    generator: Literal["uniform"]
    count: Count

    def releases_s(self, random: Generator, context: Context, place: str) -> Floats:
        """When each task arrives."""
        return np.zeros(self.count)


class Poisson(InRegion, frozen=True, kw_only=True):
    """Each rate holds for an equal part of the scenario."""

    generator: Literal["poisson"]
    rate_per_h: Annotated[tuple[Annotated[float, Meta(ge=0, le=1e9)], ...], Meta(min_length=1)]
    backlog: Count = 0

    def releases_s(self, random: Generator, context: Context, place: str) -> Floats:
        """When each task arrives."""
        part_h = context.needed_hours(place, "a Poisson stream") / len(self.rate_per_h)
        expected = np.array(self.rate_per_h) * part_h
        if expected.sum() + self.backlog > limits.TASKS:
            raise InputError(
                f"{place}: about {expected.sum():,.0f} arrivals, more than the limit of {limits.TASKS:,} tasks"
            )
        parts = np.repeat(np.arange(len(expected)), random.poisson(expected))
        arrivals_s = (parts + random.random(len(parts))) * part_h * HOUR_S
        return np.concatenate([np.zeros(self.backlog), arrivals_s])


class Burst(Scattered, frozen=True, kw_only=True):
    """Tasks around a point, released evenly at random from `at_h` for `over_h`."""

    generator: Literal["burst"]
    count: Count
    lat: Latitude
    lon: Longitude
    at_h: Hours
    radius_km: Radius = 300.0
    over_h: Hours = 0.5

    def places(self, count: int, random: Generator) -> Floats:
        """Rows of latitude and longitude, uniform by area in the disc."""
        return shapes.in_discs(np.array([(self.lat, self.lon, self.radius_km)]), random.random((count, 2)))

    def releases_s(self, random: Generator, context: Context, place: str) -> Floats:
        """When each task arrives."""
        return (self.at_h + self.over_h * random.random(self.count)) * HOUR_S


class Bend(Spec, frozen=True, kw_only=True):
    """A place on a river's path."""

    lat: Annotated[float, Meta(ge=-80, le=80)]
    lon: Longitude


class River(Requests, frozen=True, kw_only=True):
    """A flood along a river, as areas that are released in turn as its crest moves down."""

    generator: Literal["river"]
    count: Annotated[int, Meta(ge=1, le=200)]
    path: Annotated[tuple[Bend, ...], Meta(min_length=2, max_length=1000)]
    width_km: Annotated[tuple[Width, ...], _RANGE] = (10, 40)
    at_h: Hours = 0.0
    over_h: Hours = 0.0

    def sites(self, count: int, for_places: Generator, for_outlines: Generator) -> list[dict[str, Any]]:
        """For each task, the fields that say where it is."""
        path = [(bend.lat, bend.lon) for bend in self.path]
        try:
            return [{"geometry": outline} for outline in shapes.reaches(path, self.width_km, count, for_outlines)]
        except ValueError as error:
            raise ValueError(
                f"the path cannot be cut into {count} areas ({error}); lengthen it, or lower count"
            ) from None

    def releases_s(self, random: Generator, context: Context, place: str) -> Floats:
        """When each task arrives."""
        return np.linspace(self.at_h, self.at_h + self.over_h, self.count) * HOUR_S


Recipe = Uniform | Poisson | Burst | River
GENERATORS: dict[str, type[Recipe]] = {"uniform": Uniform, "poisson": Poisson, "burst": Burst, "river": River}


def generate(entry: Recipe, index: int, context: Context) -> list[Task]:
    """Tasks in order of release. Each attribute has its own random numbers, so changing one leaves the others."""
    place = context.place("tasks", index)
    streams = context.random("tasks", index).spawn(6)
    for_times, for_places, for_priorities, for_durations, for_lifetimes, for_outlines = streams
    releases_s = np.sort(entry.releases_s(for_times, context, place)).round(3)
    count = len(releases_s)
    priorities = _draw(entry.priority, count, for_priorities)
    durations_s = _draw(entry.duration_s, count, for_durations)
    deadlines: list[datetime | None] = [None] * count
    if entry.lifetime_h:
        lifetimes_h = for_lifetimes.uniform(entry.lifetime_h[0], entry.lifetime_h[-1], count)
        deadlines = list(map(context.after, (releases_s + lifetimes_h * HOUR_S).tolist()))
    prefix = f"{entry.generator}{index + 1}-" if entry.id_prefix is None else entry.id_prefix
    stated = {field.name: value for field in _STATED if (value := getattr(entry, field.name)) is not None}
    try:
        sites = entry.sites(count, for_places, for_outlines)
        return [
            Task(
                id=f"{prefix}{n + 1:04}",
                priority=priorities[n],
                duration_s=durations_s[n],
                release=context.after(release_s) if release_s else None,
                deadline=deadlines[n],
                **sites[n],
                **stated,
            )
            for n, release_s in enumerate(releases_s.tolist())
        ]
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _draw(ends: tuple[float, ...], count: int, random: Generator) -> list[float]:
    """Whole numbers if both ends are whole, and thousandths otherwise."""
    low = ends[0]
    high = ends[-1]
    shares = random.random(count)
    if low % 1 == high % 1 == 0:
        values = np.floor(low + shares * (high - low + 1))
    else:
        values = (low + shares * (high - low)).round(3)
    drawn: list[float] = values.clip(low, high).tolist()
    return drawn
