"""JSON, JSON Lines and GeoJSON points."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from eossim.inputs import limits
from eossim.inputs.faults import Faults
from eossim.inputs.formats.layout import ALT, Layout
from eossim.inputs.formats.numerals import Number
from eossim.inputs.formats.table import TextTable
from eossim.inputs.formats.text import NOT_UTF8, fold, is_garbled
from scheduler.errors import InputError
from scheduler.model.validation import shown

_GAP = r"(?:[\s\x1e]|//[^\n]*+)*+"
_START = re.compile(_GAP + r"(?:\{|\[\s*[\[{\]])")
_BETWEEN = re.compile(f"{_GAP},?{_GAP}")
_LON_LAT = re.compile(r"CRS84|\b4326\b|\b4979\b")
_POSITION_KEYS = ("lat", "lon")  # the geometry has the last word


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, name: str, layout: Layout) -> TextTable:
    """One value to a line, or one list, feature collection or object around a list."""
    values = list(_values(text, name))
    counted_in, items = "line", values
    if any(_members(value, name, layout) is not None for _, value in values):
        members = [_members(value, name, layout) for _, value in values]
        flat = [
            item for (_, one), many in zip(values, members, strict=True) for item in ([one] if many is None else many)
        ]
        counted_in = "feature" if flat and _type(flat[0]) == "feature" else "record"
        items = list(enumerate(flat, 1))
    records = []
    with Faults() as faults:
        for number, item in items:
            try:
                records.append((number, _record(item)))
            except InputError as error:
                faults.add(f"{name} {counted_in} {number}: {error}")
    return table_of(records, name, counted_in, layout)


def table_of(records: list[tuple[int, dict[str, Any]]], name: str, counted_in: str, layout: Layout) -> TextTable:
    """Records as rows. Keys that differ only in case or spacing share a column."""
    keys = dict.fromkeys(key for _, record in records for key in record)
    if not records:
        keys = dict.fromkeys([*layout.columns, *(key for headings in layout.mapping.values() for key in headings)])
    if len(keys) > limits.COLUMNS or len(records) > limits.ROWS or len(keys) * len(records) > limits.CELLS:
        raise InputError(
            f"{name} is past the limit of {limits.COLUMNS:,} keys, {limits.ROWS:,} records or {limits.CELLS:,} cells"
        )
    headings: dict[str, str] = {}
    spelling = {key: headings.setdefault(fold(key), key) for key in keys}
    table = TextTable(name, list(headings.values()), counted_in, numbers=[number for number, _ in records])
    for _, record in records:
        if len(headings) < len(keys):
            record = {spelling[key]: value for key, value in record.items()}
        table.rows.append([_text(record.get(heading)) for heading in table.header])
    return table


def _values(text: str, name: str) -> Iterator[tuple[int, Any]]:
    # Numbers keep their spelling, so that an id such as 1e5 stays what it is.
    decoder = json.JSONDecoder(
        parse_float=Number, parse_int=Number, parse_constant=Number, object_pairs_hook=_without_repeats, strict=False
    )
    start, end, line = 0, 0, 1
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            before = text[max(error.pos - 200, 0) : error.pos + 1]
            if is_garbled(before):
                raise InputError(f"{name} line {error.lineno}: {NOT_UTF8}") from None
            cause = "remove the comma before the closing bracket" if re.search(r",\s*[}\]]$", before) else error.msg
            raise InputError(f"{name} line {error.lineno}: not valid JSON at column {error.colno}: {cause}") from None
        except RecursionError:
            raise InputError(f"{name} line {line}: the JSON is nested too deeply") from None
        except InputError as error:
            raise InputError(f"{name} line {line}: {error}") from None
        yield line, value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"an object has the key {shown(key)} twice")
            seen.add(key)
    return record


def _type(value: Any) -> str:
    return fold(str(value.get("type", ""))) if isinstance(value, dict) else ""


def _members(value: Any, name: str, layout: Layout) -> list[Any] | None:
    """What a value holds, if it is a container and not a record."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else None
    if isinstance(features := value.get("features"), list):
        if value.get("crs") and not _LON_LAT.search(str(value["crs"])):
            raise InputError(f"{name} is not in longitude and latitude, by its crs; export it as WGS 84 (EPSG:4326)")
        return features
    lists = [item for item in value.values() if isinstance(item, list) and all(isinstance(one, dict) for one in item)]
    lists = [item for item in lists if item] or lists
    return lists[0] if len(lists) == 1 and "geometry" not in value and not layout.fit(list(value))[0] else None


def _record(item: Any) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise InputError(f"{shown(item)} is not an object with named fields")
    if "coordinates" in item and "type" in item:
        item = {"geometry": item}
    if "geometry" not in item:
        return dict(item)
    properties = item.get("properties", {key: value for key, value in item.items() if key != "geometry"}) or {}
    if not isinstance(properties, dict):
        raise InputError(f"properties is {shown(properties)}, not an object")
    record = {key: value for key, value in properties.items() if key.lower() not in _POSITION_KEYS}
    if item.get("id") is not None and not any(key.lower() == "id" for key in record):
        record["id"] = item["id"]
    if _type(item["geometry"]) in ("polygon", "multipolygon"):
        return record | {"geometry": _json_text(item["geometry"])}
    if isinstance(item["geometry"], str):
        return dict(item)
    lon, lat, *third = _point(item["geometry"], record)
    record = {"lat": lat, "lon": lon} | record
    if third and not _has_any(record, ALT.spellings, ("alt_m", "depth")):
        # Earthquake feeds put the depth in km where GeoJSON has the altitude.
        record["depth" if _has_any(record, ("mag", "magnitude")) else "alt_m"] = third[0]
    return record


def _json_text(geometry: dict[str, Any]) -> str:
    coordinates = json.dumps(geometry.get("coordinates")).replace('"', "")
    return f'{{"type": {json.dumps(geometry["type"])}, "coordinates": {coordinates}}}'


def _has_any(record: Mapping[str, Any], *groups: Iterable[str]) -> bool:
    keys = {key.lower() for key in record}
    return any(not keys.isdisjoint(group) for group in groups)


def _point(geometry: Any, record: Mapping[str, Any]) -> list[Any]:
    kind = _type(geometry)
    coordinates = geometry.get("coordinates") if kind else None
    if kind == "multipoint" and isinstance(coordinates, list) and len(coordinates) == 1:
        kind, coordinates = "point", coordinates[0]
    if kind == "point" and isinstance(coordinates, list) and len(coordinates) >= 2:
        return coordinates
    names = [shown(record[key]) for key in ("id", "name") if record.get(key) is not None]
    called = " ".join(names) or "this feature"
    if kind in ("", "point"):
        raise InputError(f"{called} has no position; give it a Point with [longitude, latitude]")
    raise InputError(f"{called} is a {shown(geometry['type'])}; only points and polygons are read")


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
