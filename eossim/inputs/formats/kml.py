"""KML placemarks. Links, overlays and styles name other files, and are never followed."""

import html
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from eossim.inputs.faults import Warn, counted
from eossim.inputs.formats.features import feature_record
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.markup import parse_xml
from eossim.inputs.formats.table import TextTable, table_of

_ROOT = re.compile(r"<(?:\w+:)?(?:kml|Placemark)[\s>]")
_SHAPES = ("Point", "Polygon", "LinearRing", "LineString", "Track", "Model")
_TIMES = {"TimeSpan/begin": "begin", "TimeSpan/end": "end", "TimeStamp/when": "when"}
_ATTRIBUTE_ROW = re.compile(
    r"<tr[^<>]*>\s*<t[dh][^<>]*>([^<]*)</t[dh]>\s*<td[^<>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE
)
_TAG = re.compile(r"<[^<>]*>")
_HEAD_CHARS = 10_000


def is_kml(text: str) -> bool:
    """Whether XML is KML."""
    return bool(_ROOT.search(text, 0, _HEAD_CHARS))


def read_kml(text: str, name: str, layout: Layout, warn: Warn) -> TextTable:
    """A row for each placemark, with its name, folder, times and extended data as columns."""
    root = parse_xml(_with_prefixes_declared(text), name)
    for tag, what in (("NetworkLink", "network link"), ("GroundOverlay", "image overlay")):
        if count := len(list(root.iter(tag))):
            warn(f"{name}: skipped {counted(count, what)}; only the placemarks in the file itself are read")
    placemarks = list(_placemarks(root))
    names = [_text(placemark, "name") for placemark, _ in placemarks]
    ids = [placemark.get("id", "") for placemark, _ in placemarks]
    ids_serve = _are_unique(ids) and not _are_unique(names)  # a name says more than an id that a program made
    records = []
    for number, (placemark, inherited) in enumerate(placemarks, 1):
        fields = {"id": placemark.get("id", "")} if ids_serve else {}
        fields |= inherited | _fields(placemark)
        records.append((number, feature_record(_geometry(placemark), fields)))
    return table_of(records, name, "placemark", layout)


def _are_unique(names: list[str]) -> bool:
    return all(names) and len(set(names)) == len(names)


def _with_prefixes_declared(text: str) -> str:
    """Many programs use these prefixes without declaring them, which Google Earth forgives."""
    missing = [prefix for prefix in ("xsi", "gx", "atom") if f"xmlns:{prefix}" not in text[:_HEAD_CHARS]]
    declarations = "".join(f' xmlns:{prefix}="{prefix}"' for prefix in missing)
    return re.sub(r"<kml(?=[\s>])", f"<kml{declarations}", text, count=1)


def _placemarks(root: Element) -> Iterator[tuple[Element, dict[str, str]]]:
    """Each placemark in order, with what its folders give it."""
    waiting: list[tuple[Element, dict[str, str]]] = [(root, {})]
    while waiting:
        node, inherited = waiting.pop()
        if node.tag == "Placemark":
            yield node, inherited
            continue
        inherited = inherited | _times(node)
        if node.tag == "Folder" and (folder := _text(node, "name")):
            inherited["folder"] = folder
        waiting += [(child, inherited) for child in reversed(node)]


def _text(node: Element, path: str) -> str:
    return (node.findtext(path) or "").strip()


def _times(node: Element) -> dict[str, str]:
    return {heading: text for path, heading in _TIMES.items() if (text := _text(node, path))}


def _fields(placemark: Element) -> dict[str, str]:
    fields = {"name": _text(placemark, "name")} | _described(_text(placemark, "description")) | _times(placemark)
    for data in placemark.iter("Data"):
        fields[data.get("name", "")] = _text(data, "value")
    for data in placemark.iter("SimpleData"):
        fields[data.get("name", "")] = (data.text or "").strip()
    return {heading: cell for heading, cell in fields.items() if heading and cell}


def _described(description: str) -> dict[str, str]:
    """ArcGIS writes a feature's attributes as an HTML table in the description."""
    if rows := _ATTRIBUTE_ROW.findall(description):
        cells = {html.unescape(key).strip(): html.unescape(value).strip() for key, value in rows}
        return {key: value for key, value in cells.items() if value != "<Null>"}
    return {"description": " ".join(html.unescape(_TAG.sub(" ", description)).split())}


def _geometry(placemark: Element) -> dict[str, Any] | None:
    boundaries = {ring for polygon in placemark.iter("Polygon") for ring in polygon.iter("LinearRing")}
    nodes = [node for node in placemark.iter() if node.tag in _SHAPES and node not in boundaries]
    shapes = [_shape(node) for node in nodes]
    polygons = [shape["coordinates"] for shape in shapes if shape["type"] == "Polygon"]
    others = [shape for shape in shapes if shape["type"] not in ("Polygon", "Point")]
    if len(shapes) <= 1:
        return next(iter(shapes), None)
    if others:
        return {"type": "GeometryCollection", "geometries": shapes}
    if len(polygons) == 1:  # a point beside an area is where its name is shown
        return {"type": "Polygon", "coordinates": polygons[0]}
    if polygons:
        return {"type": "MultiPolygon", "coordinates": polygons}
    return {"type": "MultiPoint", "coordinates": [shape["coordinates"] for shape in shapes]}


def _shape(node: Element) -> dict[str, Any]:
    if node.tag == "Point":
        position = next(iter(_positions(node)), [])
        has_height = _text(node, "altitudeMode") == "absolute"
        return {"type": "Point", "coordinates": position[: 3 if has_height else 2]}
    if node.tag == "LinearRing":
        return {"type": "Polygon", "coordinates": [_positions(node)]}
    if node.tag == "Polygon":
        rings = [*node.findall("outerBoundaryIs/LinearRing"), *node.findall("innerBoundaryIs/LinearRing")]
        return {"type": "Polygon", "coordinates": [_positions(ring) for ring in rings]}
    return {"type": node.tag, "coordinates": []}


def _positions(node: Element) -> list[list[str]]:
    text = " ".join(_text(node, "coordinates").split()).replace(", ", ",").replace(" ,", ",")
    return [position.split(",") for position in text.split()]
