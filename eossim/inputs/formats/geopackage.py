"""GeoPackage, read from a copy in memory by plain SQLite, which has no module that could open a path."""

import sqlite3
from contextlib import closing
from itertools import count
from typing import Any

from eossim.inputs import limits
from eossim.inputs.formats.archives import choose_layer
from eossim.inputs.formats.features import cell_of, feature_record
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.table import TextTable, table_of
from eossim.inputs.formats.wkb import from_wkb
from scheduler.errors import InputError
from scheduler.model.validation import shown

SIGNATURE = b"SQLite format 3\x00"

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_IS_EMPTY = 0x10
_STEPS_A_CHECK = 100_000
_MOST_CHECKS = 3 * limits.CELLS // _STEPS_A_CHECK
_LARGEST_VALUE_BYTES = 16 * 2**20


def read_geopackage(data: bytes, name: str, layout: Layout, layer: str | None) -> TextTable:
    """The features of the named layer, or of the only one."""
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            _load(database, data)
            return _read(database, name, layout, layer)
    except (sqlite3.Error, UnicodeError, MemoryError) as error:
        raise InputError(f"{name} is not a readable GeoPackage: {shown(str(error))}; export it again") from None


def _load(database: sqlite3.Connection, data: bytes) -> None:
    without_log = data[:18] + b"\x01\x01" + data[20:]  # a database in memory cannot have a write-ahead log
    database.deserialize(without_log)
    database.text_factory = lambda text: text.decode(errors="surrogateescape")
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LARGEST_VALUE_BYTES)
    checks = count()
    database.set_progress_handler(lambda: next(checks) > _MOST_CHECKS, _STEPS_A_CHECK)
    database.execute("PRAGMA trusted_schema = OFF")


def _read(database: sqlite3.Connection, name: str, layout: Layout, wanted: str | None) -> TextTable:
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"  # no view, nothing virtual
    stored = {str(table).lower() for (table,) in database.execute(query)}
    if not {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"} <= stored:
        raise InputError(f"{name} is an SQLite database, but no GeoPackage of features; export it as GeoJSON or CSV")
    layers = database.execute("SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns").fetchall()
    if not layers:
        raise InputError(f"{name} has no layer of features")
    layer, geometry_column, system = layers[choose_layer([str(one[0]) for one in layers], wanted, name)]
    if str(layer).lower() not in stored:
        raise InputError(f"{name}: the layer {shown(layer)} is a view or is missing; export it as a layer of its own")
    name = f"{name} layer {shown(layer)}" if len(layers) > 1 else name
    table = table_of(_records(database, str(layer), str(geometry_column), name), name, "feature", layout)
    table.crs = _crs(database, system)
    return table


def _records(database: sqlite3.Connection, layer: str, geometry_column: str, name: str) -> list[tuple[int, Any]]:
    query = "SELECT name FROM pragma_table_info(?) WHERE NOT (pk AND lower(name) = 'fid')"  # nor computed columns
    headings = [heading for (heading,) in database.execute(query, (layer,))]
    headings = [heading for heading in headings if heading.lower() != geometry_column.lower()]
    selected = ", ".join(f"layer.{_quoted(heading)}" for heading in [geometry_column, *headings])
    most_rows = min(limits.ROWS, limits.CELLS // (len(headings) + 1))
    rows = database.execute(f"SELECT {selected} FROM {_quoted(layer)} AS layer")
    records = []
    for number, (blob, *values) in enumerate(rows, 1):
        if number > most_rows:
            raise InputError(f"{name} has more than the limit of {most_rows:,} features")
        properties = dict(zip(headings, map(cell_of, values), strict=True))
        records.append((number, feature_record(_geometry(blob), properties)))
    return records


def _quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def _geometry(blob: Any) -> dict[str, Any] | None:
    """A header of 8 bytes and an envelope come before the WKB."""
    if not isinstance(blob, bytes) or len(blob) < 8 or blob[3] & _IS_EMPTY:
        return None
    envelope = (blob[3] >> 1) & 7
    is_sound = blob.startswith(b"GP") and envelope < len(_ENVELOPE_BYTES)
    return from_wkb(blob[8 + _ENVELOPE_BYTES[envelope] :] if is_sound else b"")


def _crs(database: sqlite3.Connection, system: Any) -> str | None:
    query = "SELECT organization, organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?"
    organization, code, definition = database.execute(query, (system,)).fetchone() or ("", 0, "undefined")
    if str(organization).upper() in ("EPSG", "ESRI"):
        return f"{organization}:{code}"
    is_undefined = str(definition).lower() == "undefined" or "Undefined" in str(definition)[:40]
    return "" if is_undefined else str(definition)
