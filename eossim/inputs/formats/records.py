"""JSON, JSON Lines and GeoJSON."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from eossim.inputs.faults import Faults, Warn, some
from eossim.inputs.formats.cells import Drawn, Number
from eossim.inputs.formats.features import cell_of, feature_record, kind_of
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.table import TextTable, table_of
from eossim.inputs.formats.text import NOT_UTF8, is_garbled
from scheduler.errors import InputError
from scheduler.model.validation import shown

_GAP = r"(?:[\s\x1e]|//[^\n]*+)*+"
_START = re.compile(_GAP + r"(?:\{|\[\s*[\[{\]])")
_BETWEEN = re.compile(f"{_GAP},?{_GAP}")
_DEEPEST = 6  # of objects in a record, and of wrappers round the records
_OWN_KEYS = ("geometry", "geometries", "properties", "bbox", "crs")


def is_json(text: str) -> bool:
    """Whether a text begins as JSON does."""
    return bool(_START.match(text))


def read_json(text: str, name: str, layout: Layout, warn: Warn) -> TextTable:
    """One value to a line, or one list, feature collection or object around a list."""
    values = list(_values(text, name))
    counted_in, items = _items(values, name, layout)
    records = []
    with Faults() as faults:
        for number, item in items:
            try:
                records.append((number, _record(item)))
            except InputError as error:
                faults.add(f"{name} {counted_in} {number}: {error}")
    table = table_of(records, name, counted_in, layout)
    table.crs = _declared_crs([value for _, value in values], name)
    if moving := [row for row, (_, item) in enumerate(items) if len(_dated_geometries(item)) > 1]:
        warn(f"{name}: of several dated geometries, the latest is used ({table.places(moving)})")
    return table


def geometry_within(value: Any) -> Mapping[str, Any] | None:
    """The GeoJSON geometry that a value is, or that it holds as a feature or a collection of one."""
    if kind_of(value) == "featurecollection" and isinstance(value.get("features"), list):
        value = value["features"][0] if len(value["features"]) == 1 else None
    if kind_of(value) == "feature":
        value = value.get("geometry")
    is_geometry = kind_of(value) and ("coordinates" in value or "geometries" in value)
    return value if is_geometry else None


def _values(text: str, name: str) -> Iterator[tuple[int, Any]]:
    """Each value at the top of the text, with its line."""
    # Numbers keep their spelling, so that an id such as 1e5 stays what it is.
    decoder = json.JSONDecoder(
        parse_float=Number, parse_int=Number, parse_constant=Number, object_pairs_hook=_without_repeats, strict=False
    )
    start = 0
    end = 0
    line = 1
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(f"{name} line {error.lineno}: {_why_not_json(error)}") from None
        except RecursionError:
            raise InputError(f"{name} line {line}: the JSON is nested too deeply") from None
        except InputError as error:
            raise InputError(f"{name} line {line}: {error}") from None
        yield line, value


def _why_not_json(error: json.JSONDecodeError) -> str:
    before = error.doc[max(error.pos - 200, 0) : error.pos + 1]
    if is_garbled(before):
        return NOT_UTF8
    cause = "remove the comma before the closing bracket" if re.search(r",\s*[}\]]$", before) else error.msg
    return f"not valid JSON at column {error.colno}: {cause}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"an object has the key {shown(key)} twice")
            seen.add(key)
    return record


def _items(values: list[tuple[int, Any]], name: str, layout: Layout) -> tuple[str, list[tuple[int, Any]]]:
    """What the records are counted in, and each with its number."""
    contents = [_members(value, name, layout) for _, value in values]
    if all(members is None for members in contents):
        return "line", values
    items = []
    for (_, value), members in zip(values, contents, strict=True):
        items += [value] if members is None else members
    counted_in = "feature" if items and kind_of(items[0]) == "feature" else "record"
    return counted_in, list(enumerate(items, 1))


def _members(value: Any, name: str, layout: Layout) -> list[Any] | None:
    """What a value holds, if it is a container and not a record."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else None
    if kind_of(value) == "topology" or "spatialReference" in value:
        raise InputError(f"{name} is {'TopoJSON' if kind_of(value) else 'Esri JSON'}; export it as GeoJSON")
    if isinstance(features := value.get("features"), list):
        return features
    lists = dict(_lists_of_objects(value))
    if not lists or "geometry" in value or "geometries" in value or "lat" in layout.locate(list(value)):
        return None
    filled = {key: items for key, items in lists.items() if items}
    fitting = [key for key, items in filled.items() if layout.fit(list(_flattened(items[0])))[0]]
    if len(fitting) > 1:
        raise InputError(f"{name} has several lists that would do ({some([shown(key) for key in fitting])}); keep one")
    if fitting:
        return lists[fitting[0]]
    candidates = list((filled or lists).values())
    is_record, _ = layout.fit(list(_flattened(value)))
    return candidates[0] if len(candidates) == 1 and not is_record else None


def _lists_of_objects(value: dict[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    for key, item in value.items():
        if isinstance(item, list) and all(isinstance(one, dict) for one in item):
            yield prefix + key, item
        elif isinstance(item, dict) and depth < _DEEPEST and not geometry_within(item):
            yield from _lists_of_objects(item, f"{prefix}{key}.", depth + 1)


def _declared_crs(values: list[Any], name: str) -> str | None:
    """The `crs` member of GeoJSON's first version, which QGIS still writes."""
    names = set()
    for value in values:
        if isinstance(value, dict) and (kind_of(value) or "features" in value) and (crs := value.get("crs")):
            stated = _flattened(crs) if isinstance(crs, dict) else {"properties.name": _text(crs)}
            if "properties.code" in stated:
                names.add(f"EPSG:{stated['properties.code']}")
            else:
                names.add(stated.get("properties.name") or f"a link to {stated.get('properties.href')}")
    if len(names) > 1:
        raise InputError(f"{name} declares several coordinate systems; export it in one")
    return names.pop() if names else None


def _record(item: Any) -> dict[str, str]:
    if not isinstance(item, dict):
        raise InputError(f"{shown(item)} is not an object with named fields")
    if dated := _dated_geometries(item):
        return _event_record(item, dated)
    if kind_of(item) and "geometry" not in item and geometry_within(item):
        return feature_record(item, _own_fields(item, "type", "coordinates"))
    geometry = geometry_within(item.get("geometry"))
    if geometry is None and kind_of(item) != "feature" and "properties" not in item:
        return _flattened(item)
    properties = item.get("properties") or {}
    if not isinstance(properties, dict):
        raise InputError(f"properties is {shown(properties)}, not an object")
    fields = _flattened(properties)
    if "geometry" not in item:
        return _own_fields(item) | fields
    taken = {key.lower() for key in fields}
    beside = _own_fields(item, "type") if kind_of(item) == "feature" else _own_fields(item)
    fields.update((key, cell) for key, cell in beside.items() if key.lower() not in taken)
    return feature_record(geometry, fields)


def _own_fields(item: dict[str, Any], *left_out: str) -> dict[str, str]:
    return _flattened({key: value for key, value in item.items() if key not in (*_OWN_KEYS, *left_out)})


def _dated_geometries(item: dict[str, Any]) -> list[dict[str, Any]]:
    """Where an event was and when, as EONET lists it."""
    listed = item.get("geometry", item.get("geometries"))
    if not isinstance(listed, list):
        return []
    is_dated = all(geometry_within(one) and isinstance(one.get("date"), str) for one in listed)
    return listed if is_dated else []


def _event_record(item: dict[str, Any], dated: list[dict[str, Any]]) -> dict[str, str]:
    latest = max(dated, key=lambda one: one["date"])
    fields = _own_fields(item) | _own_fields(latest, "type", "coordinates", "date")
    return feature_record(geometry_within(latest), fields | {"time": latest["date"]})


def _flattened(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, str]:
    """Cells by heading. The fields of an inner object have headings such as `window.start`."""
    cells = {}
    for key, value in record.items():
        if isinstance(value, str):
            cells[prefix + key] = value
        elif isinstance(value, dict) and (geometry := geometry_within(value)):
            cells[prefix + key] = Drawn(geometry)
        elif isinstance(value, dict) and depth < _DEEPEST:
            cells.update(_flattened(value, f"{prefix}{key}.", depth + 1))
        else:
            cells[prefix + key] = _text(value)
    return cells


def _text(value: Any, depth: int = 0) -> str:
    if not isinstance(value, list | dict):
        return cell_of(value)
    if depth > _DEEPEST:
        return "…"
    if isinstance(value, list):
        return ", ".join(_text(item, depth + 1) for item in value)
    return "{" + ", ".join(f"{key}: {_text(item, depth + 1)}" for key, item in value.items()) + "}"
