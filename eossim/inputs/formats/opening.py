"""From a file in any format to a table. The format is told from the content."""

import os
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from msgspec.structs import replace

from eossim.inputs.faults import Warn, some
from eossim.inputs.formats import archives, geopackage, kml, shapefile, workbook
from eossim.inputs.formats.archives import Archive
from eossim.inputs.formats.delimited import read_delimited
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.records import is_json, read_json
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import STANDARD_INPUT, decode, label, read_bytes
from scheduler.errors import InputError
from scheduler.model.validation import shown

TextReader = Callable[[str, str], TextTable | None]

_FORMATS = "CSV, xlsx, JSON, GeoJSON, KML, a Shapefile or GeoPackage"
_MAP_ENDINGS = (".shp", ".gpkg", ".kml", ".geojson")
_TABLE_ENDINGS = (".csv", ".tsv", ".json", ".jsonl")
_ZIPPED_ENDINGS = (".kmz", ".xlsx")
_XML_KINDS = {"html": "a web page", "gpx": "GPX", "rss": "an RSS feed", "feed": "an Atom feed"}


def read_table(
    source: str | Path, layout: Layout, options: FileOptions, warn: Warn, special: TextReader | None = None
) -> TextTable:
    """The table in a file, or on standard input for `-`. `special` gets the first look at a text file."""
    suffix = Path(source).suffix.lower()
    if suffix in shapefile.OTHER_PARTS:
        source = _path_beside(source, ".shp") or source
    name = label(source)
    data = read_bytes(source)
    if data.startswith(archives.SIGNATURE):
        return read_archive(data, name, layout, options, warn)
    if data.startswith(shapefile.SIGNATURE):
        return shapefile.read_shapefile(data, lambda end: _beside(source, end), name, layout, options.encoding, warn)
    if data.startswith(geopackage.SIGNATURE):
        if (log := _path_beside(source, f"{suffix}-wal")) and log.stat().st_size:
            warn(f"{name} is open in another program, and its latest changes may be missing; close it there first")
        return geopackage.read_geopackage(data, name, layout, options.layer)
    for key in ("sheet", "layer"):
        if getattr(options, key) is not None:
            warn(f"{name} has no {key}s, so {key} has no effect")
    return parse_table(decode(data, name, options.encoding, warn), name, layout, warn, special)


def parse_table(text: str, name: str, layout: Layout, warn: Warn, special: TextReader | None = None) -> TextTable:
    """The table in a text."""
    if is_json(text):
        return read_json(text, name, layout, warn)
    if special and (table := special(text, name)):
        return table
    if not re.match(r"\s*<[?!a-zA-Z]", text):
        return read_delimited(text, name, layout, warn)
    if kml.is_kml(text):
        return kml.read_kml(text, name, layout, warn)
    root = re.search(r"<(?:!doctype )?(\w+)", text[:2000].lower())
    kind = _XML_KINDS.get(root[1] if root else "", "XML of a kind that is not read")
    raise InputError(f"{name} is {kind}; use {_FORMATS}")


def read_archive(
    data: bytes, name: str, layout: Layout, options: FileOptions, warn: Warn, may_nest: bool = True
) -> TextTable:
    """A workbook, a KMZ, or the one map or table in a zip archive. That may be a workbook or a KMZ in its turn."""
    archive = Archive(data, name)
    if workbook.is_workbook(archive):
        return workbook.read_workbook(data, archive, layout, options.sheet, warn)
    if "content.xml" in archive.members:
        raise InputError(f"{name} is an OpenDocument file; save it as .xlsx or CSV")
    layers = archive.ending_in(*_MAP_ENDINGS) or archive.ending_in(*_TABLE_ENDINGS)
    if may_nest and not layers:
        layers = archive.ending_in(*_ZIPPED_ENDINGS)
    if not layers:
        held = some([shown(member) for member in archive.members]) or "nothing"
        raise InputError(f"{name} is a zip archive that holds {held}; put {_FORMATS} in it, or unpack it")
    if len(layers) > 1 and options.layer is None:
        layers = _without_index(archive, layers, warn)
    member = layers[archives.choose_layer(layers, options.layer, name)]
    name = f"{name} layer {shown(member)}" if len(layers) > 1 else name
    content = archive.read(member)
    if member.lower().endswith(_ZIPPED_ENDINGS):
        return read_archive(content, name, layout, replace(options, layer=None), warn, may_nest=False)
    if member.lower().endswith(".shp"):
        parts = {PurePosixPath(other).suffix.lower(): other for other in archive.members if _is_part_of(member, other)}

        def companion(ending: str) -> bytes | None:
            return archive.read(parts[ending]) if ending in parts else None

        return shapefile.read_shapefile(content, companion, name, layout, options.encoding, warn)
    if content.startswith(geopackage.SIGNATURE):
        return geopackage.read_geopackage(content, name, layout, None)
    return parse_table(decode(content, name, options.encoding, warn), name, layout, warn)


def _without_index(archive: Archive, layers: list[str], warn: Warn) -> list[str]:
    """GDAL's KMZ has a doc.kml that only links to the layers beside it."""
    if "doc.kml" not in layers:
        return layers
    content = archive.read("doc.kml")
    if b"<NetworkLink" not in content or b"Placemark" in content:
        return layers
    others = [layer for layer in layers if layer != "doc.kml"]
    if len(re.findall(rb"<NetworkLink\b", content)) > len(others):
        warn(f"{archive.name}: skipped the network links in doc.kml; only the placemarks in the file itself are read")
    return others


def _is_part_of(shapes: str, member: str) -> bool:
    return member[:-4].lower() == shapes[:-4].lower()


def _beside(source: str | Path, ending: str) -> bytes | None:
    path = _path_beside(source, ending)
    return read_bytes(path) if path else None


def _path_beside(source: str | Path, ending: str) -> Path | None:
    """The file that differs from this one only in its ending."""
    if source == STANDARD_INPUT:
        return None
    path = Path(source)
    candidates = (path.with_name(path.stem + spelling) for spelling in (ending, ending.upper()))
    return next((candidate for candidate in candidates if os.path.isfile(candidate)), None)  # noqa: PTH113 - never raises
