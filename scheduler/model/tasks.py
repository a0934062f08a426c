"""What is asked: the one definition of a task.

File columns, scenario and generator keys, wire fields and output columns all follow from `TASK_FIELDS`.
"""

import math
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, get_args

from msgspec import Meta
from msgspec.structs import fields, force_setattr

from scheduler.model import limits
from scheduler.model.outlines import checked_outline, inner_point
from scheduler.model.quantities import (
    Altitude,
    Elevation,
    Latitude,
    Longitude,
    Name,
    Percent,
    Positive,
    Spec,
    normalise_times,
)

if TYPE_CHECKING:
    Outline = str
else:
    Outline = str | dict[str, Any]  # GeoJSON is accepted too, and is WKT by the time anything reads it

Priority = Annotated[float, Meta(ge=0, le=limits.PRIORITY)]
Duration = Annotated[float, Meta(ge=0.001, le=limits.IMAGE_SECONDS)]
Radius = Annotated[float, Meta(gt=0, le=5_000)]
OffNadir = Annotated[float, Meta(gt=0, le=90)]
Separation = Annotated[float, Meta(gt=0, lt=180)]
Period = Annotated[float, Meta(ge=0.1, le=limits.SCENARIO_HOURS)]
Labels = Annotated[dict[Name, str], Meta(max_length=limits.LABELS)]

FieldKind = Literal["text", "number", "time", "lat", "lon", "outline", "windows", "labels"]


class About(NamedTuple):
    """What kind of value a field of a task holds, and what it means."""

    kind: FieldKind
    description: str


class Window(Spec, frozen=True, kw_only=True):
    """A pass from another tool. A roll-only satellite centres its image in it."""

    satellite: Name
    start: datetime
    end: datetime
    roll_deg: Annotated[float, Meta(ge=-90, le=90)]

    def __post_init__(self) -> None:
        normalise_times(self, "start", "end")
        if self.end < self.start:
            raise ValueError("end is before start")


Windows = Annotated[tuple[Window, ...], Meta(max_length=limits.WINDOWS_PER_TASK)]


class Task(Spec, frozen=True, kw_only=True, omit_defaults=True):
    """A request: for an image of a point, a stereo pair, or the strips that cover an area; once, or again and again."""

    id: Annotated[Name, About("text", "Unique in its mission")]
    lat: Annotated[Latitude, About("lat", "Degrees north; an area needs none")] = math.nan
    lon: Annotated[Longitude, About("lon", "Degrees east; an area needs none")] = math.nan
    priority: Annotated[Priority, About("number", "What it earns when it is done in full")] = 1.0
    duration_s: Annotated[Duration, About("number", "How long an image of a point lasts")] = 5.0
    release: Annotated[datetime | None, About("time", "When it becomes known")] = None
    earliest: Annotated[datetime | None, About("time", "No image starts before this")] = None
    deadline: Annotated[datetime | None, About("time", "No image ends after this")] = None
    alt_m: Annotated[Altitude, About("number", "A point's height above WGS-84")] = 0.0
    sensor: Annotated[Name | None, About("text", "The kind of sensor that it needs")] = None
    max_gsd_m: Annotated[Positive | None, About("number", "The coarsest resolution that will do")] = None
    windows: Annotated[Windows | None, About("windows", "Passes to use instead of prediction, even if none")] = None
    geometry: Annotated[Outline | None, About("outline", "An area, as a Polygon or MultiPolygon")] = None
    radius_km: Annotated[Radius | None, About("number", "How far around a point the image must reach")] = None
    max_off_nadir_deg: Annotated[OffNadir | None, About("number", "Tightens the satellite's limit")] = None
    min_sun_elevation_deg: Annotated[Elevation | None, About("number", "Tightens the satellite's limit")] = None
    max_cloud_pct: Annotated[Percent | None, About("number", "The most cloud under which an image is of use")] = None
    stereo_min_deg: Annotated[Separation | None, About("number", "The least angle between a pair's views")] = None
    stereo_max_deg: Annotated[Separation | None, About("number", "The greatest angle between a pair's views")] = None
    repeat_h: Annotated[Period | None, About("number", "It earns once in each period of this length")] = None
    labels: Annotated[Labels | None, About("labels", "The user's own columns, which travel with it as text")] = None

    def __post_init__(self) -> None:
        self._check_times()
        self._check_stereo()
        if self.geometry is not None:
            self._check_area()
        if math.isnan(self.lat) or math.isnan(self.lon):
            raise ValueError(f"{'lat' if math.isnan(self.lat) else 'lon'} is missing")
        if self.labels:
            _check_labels(self.labels)

    def __hash__(self) -> int:
        return hash(self.id)  # labels cannot be hashed

    @property
    def is_area(self) -> bool:
        """Whether it is imaged in strips."""
        return self.geometry is not None

    @property
    def is_stereo(self) -> bool:
        """Whether it needs a pair of images."""
        return self.stereo_min_deg is not None

    @property
    def is_divisible(self) -> bool:
        """Whether it can be partly done: it has cells, or several visits."""
        return self.geometry is not None or self.repeat_h is not None

    def _check_times(self) -> None:
        normalise_times(self, "release", "earliest", "deadline")
        if self.deadline is None:
            return
        if self.release is not None and self.deadline < self.release:
            raise ValueError("deadline is before release")
        if self.earliest is not None and self.deadline < self.earliest:
            raise ValueError("deadline is before earliest")

    def _check_stereo(self) -> None:
        if self.stereo_min_deg is None and self.stereo_max_deg is None:
            return
        if self.stereo_min_deg is None or self.stereo_max_deg is None:
            raise ValueError("a stereo pair needs both stereo_min_deg and stereo_max_deg")
        if self.stereo_max_deg < self.stereo_min_deg:
            raise ValueError("stereo_max_deg is below stereo_min_deg")

    def _check_area(self) -> None:
        assert self.geometry is not None
        for name in ("stereo_min_deg", "radius_km", "windows"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} is for a point, so it cannot go with a geometry")
        force_setattr(self, "geometry", checked_outline(self.geometry))
        if math.isnan(self.lat) and math.isnan(self.lon):
            lat, lon = inner_point(self.geometry)
            force_setattr(self, "lat", lat)
            force_setattr(self, "lon", lon)


def _check_labels(labels: dict[str, str]) -> None:
    size = sum(len(name) + len(text) for name, text in labels.items())
    if size > limits.LABEL_CHARS:
        raise ValueError(f"labels have {size:,} characters in all; the limit is {limits.LABEL_CHARS:,}")


class TaskField(NamedTuple):
    """One field of `Task`. Its `type` carries its range, and its `default` is None where it has no usual value."""

    name: str
    type: Any
    default: Any
    kind: FieldKind
    description: str


def _described(name: str, default: Any) -> TaskField:
    annotation = Task.__annotations__[name]
    plain_type, *ranges, about = get_args(annotation)
    assert isinstance(about, About), f"Task.{name} needs an About"
    return TaskField(
        name=name,
        type=Annotated[plain_type, *ranges] if ranges else plain_type,
        default=default if isinstance(default, float) and not math.isnan(default) else None,
        kind=about.kind,
        description=about.description,
    )


TASK_FIELDS = tuple(_described(field.name, field.default) for field in fields(Task))
