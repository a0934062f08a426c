"""A feature of any map format as a record: its properties, and its geometry as columns."""

from collections.abc import Mapping
from typing import Any

from eossim.inputs.formats.cells import Drawn, Number
from eossim.inputs.formats.layout import ALT
from eossim.inputs.formats.text import fold

_POSITION_KEYS = ("lat", "lon", "geometry")  # the geometry has the last word
_HEIGHT_KEYS = {*ALT.spellings, "alt_m", "depth"}
_MAGNITUDE_KEYS = {"mag", "magnitude"}


def feature_record(geometry: Mapping[str, Any] | None, properties: Mapping[str, str]) -> dict[str, str]:
    """Nothing is judged here, since `where` may yet leave the feature out."""
    record = {"lat": "", "lon": "", "geometry": Drawn(geometry) if geometry else ""}
    record.update((key, cell) for key, cell in properties.items() if key.lower() not in _POSITION_KEYS)
    coordinates = point_of(geometry) if geometry else None
    if coordinates is None:
        return record
    record["lon"] = cell_of(coordinates[0])
    record["lat"] = cell_of(coordinates[1])
    if len(coordinates) > 2:
        keys = {key.lower() for key in properties}
        if keys.isdisjoint(_HEIGHT_KEYS):
            # Earthquake feeds put the depth in km where GeoJSON has the altitude.
            record["alt_m" if keys.isdisjoint(_MAGNITUDE_KEYS) else "depth"] = cell_of(coordinates[2])
    return record


def kind_of(value: Any) -> str:
    """The `type` of a GeoJSON object in lower case, or nothing."""
    return fold(str(value.get("type", ""))) if isinstance(value, Mapping) else ""


def point_of(geometry: Mapping[str, Any]) -> list[Any] | None:
    """The coordinates of a geometry that is one point."""
    kind = kind_of(geometry)
    coordinates = geometry.get("coordinates")
    members = geometry.get("geometries")
    if kind == "geometrycollection" and isinstance(members, list) and len(members) == 1:
        return point_of(members[0]) if kind_of(members[0]) == "point" else None
    if kind == "multipoint" and isinstance(coordinates, list) and len(coordinates) == 1:
        coordinates = coordinates[0]
    elif kind != "point":
        return None
    return coordinates if isinstance(coordinates, list) and len(coordinates) >= 2 else None


def cell_of(value: Any) -> str:
    """A stored value as a cell."""
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, bytes) or value != value:  # NaN and NaT differ from themselves
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Number(repr(value).removesuffix(".0"))
    return str(value)
