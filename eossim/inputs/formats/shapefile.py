"""Shapefiles. GDAL sees only copies of the parts, under fixed names in a folder of their own."""

import codecs
import struct
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eossim.inputs import limits
from eossim.inputs.faults import Warn, needing_maps
from eossim.inputs.formats.features import cell_of, feature_record
from eossim.inputs.formats.layout import Layout
from eossim.inputs.formats.table import TextTable, table_of
from eossim.inputs.formats.text import decode
from eossim.inputs.formats.wkb import from_wkb
from scheduler.errors import InputError
from scheduler.model.validation import shown

SIGNATURE = b"\x00\x00\x27\x0a"
OTHER_PARTS = (".shx", ".dbf", ".prj", ".cpg")

Companion = Callable[[str], bytes | None]  # the content of the part with an ending, such as ".dbf"

_HEADER_BYTES = 100
_CODE_PAGE_AT = 29  # in a .dbf


def read_shapefile(
    shapes: bytes, companion: Companion, name: str, layout: Layout, encoding: str | None, warn: Warn
) -> TextTable:
    """A row for each shape, with its attributes."""
    if not shapes.startswith(SIGNATURE):
        raise InputError(f"{name} is not a Shapefile, despite its name")
    parts = {".shp": shapes, ".shx": _index_of(shapes, name)}
    if attributes := companion(".dbf"):
        parts[".dbf"] = attributes
        _check_attributes(attributes, parts[".shx"], name)
    else:
        warn(f"{name} has no .dbf beside it, so its shapes have no names or other attributes")
    if code_page := companion(".cpg"):
        parts[".cpg"] = code_page
    if encoding:
        _check_encoding(encoding, name)
    # With no code page stated, the bytes are fetched as Latin-1 and judged as a text file's are.
    is_unstated = (
        not code_page and attributes is not None and attributes[_CODE_PAGE_AT : _CODE_PAGE_AT + 1] in b"\0\x57"
    )
    is_raw = bool(encoding) or is_unstated
    headings, geometries, columns = _read_parts(parts, name, "ISO-8859-1" if is_raw else None)
    cells = [[cell_of(value) for value in column] for column in [headings, *columns]]
    if is_raw:
        cells = _decoded(cells, name, encoding, warn)
    records = []
    for number, (shape, *values) in enumerate(zip(geometries, *cells[1:], strict=True), 1):
        properties = dict(zip(cells[0], values, strict=True))
        records.append((number, feature_record(from_wkb(shape) if shape else None, properties)))
    table = table_of(records, name, "feature", layout)
    table.crs = (companion(".prj") or b"").decode("utf-8-sig", errors="replace").strip()
    return table


def _index_of(shapes: bytes, name: str) -> bytes:
    """The .shx, made afresh: it is often left behind, and this finds a file that is cut short."""
    entries: list[bytes] = []
    at = _HEADER_BYTES
    stated_size = 2 * int.from_bytes(shapes[24:28], "big")
    while at + 8 <= min(len(shapes), stated_size) and len(entries) <= limits.ROWS:
        words = int.from_bytes(shapes[at + 4 : at + 8], "big")
        entries.append(struct.pack(">II", at // 2, words))
        at += 8 + 2 * words
    if len(entries) > limits.ROWS:
        raise InputError(f"{name} has more than the limit of {limits.ROWS:,} features")
    if at != stated_size or at > len(shapes):
        raise InputError(f"{name} is damaged or cut short; get the file again")
    size = struct.pack(">I", (_HEADER_BYTES + 8 * len(entries)) // 2)
    return shapes[:24] + size + shapes[28:_HEADER_BYTES] + b"".join(entries)


def _check_attributes(attributes: bytes, index: bytes, name: str) -> None:
    """GDAL would drop the attributes, or the shapes that have none, without a word."""
    row_count, header_bytes, row_bytes = struct.unpack("<4xIHH", attributes[:12].ljust(12, b"\0"))
    if not row_bytes or len(attributes) < header_bytes + row_count * row_bytes:
        raise InputError(f"{name}: its .dbf is damaged or cut short; get the file again")
    shape_count = (len(index) - _HEADER_BYTES) // 8
    if row_count != shape_count:
        raise InputError(f"{name} has {shape_count:,} shapes, but its .dbf has {row_count:,} rows; export it again")


def _check_encoding(encoding: str, name: str) -> None:
    try:
        codecs.lookup(encoding)
    except (LookupError, ValueError):
        raise InputError(f'{name}: unknown encoding {shown(encoding)}; use a name such as "cp1252"') from None


def _read_parts(parts: dict[str, bytes], name: str, encoding: str | None) -> tuple[list[str], Any, list[Any]]:
    with needing_maps(f"{name} is a Shapefile"):
        import pyogrio.errors
        import pyogrio.raw

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for ending, content in parts.items():
            Path(folder, f"layer{ending}").write_bytes(content)
        try:
            about, _, geometries, columns = pyogrio.raw.read(
                Path(folder, "layer.shp"), encoding=encoding, datetime_as_string=True
            )
        except (RuntimeError, ValueError, LookupError) as error:
            cause = shown(str(error).replace(folder, ""))
            raise InputError(f"{name} is not a readable Shapefile: {cause}; export it again") from None
    if geometries is None:
        raise InputError(f"{name} holds no shapes")
    return about["fields"].tolist(), geometries, [column.tolist() for column in columns]


def _decoded(columns: list[list[str]], name: str, encoding: str | None, warn: Warn) -> list[list[str]]:
    """Cells that were fetched as Latin-1, in their true encoding."""
    foreign = list(dict.fromkeys(cell for column in columns for cell in column if not cell.isascii()))
    if not foreign:
        return columns
    separator = "\x1f"
    data = separator.join(["text", *(cell.replace(separator, " ") for cell in foreign)]).encode("latin-1", "replace")
    texts = decode(data, name, encoding, warn).split(separator)[1:]
    true_text = dict(zip(foreign, texts, strict=False))
    return [[true_text.get(cell, cell) for cell in column] for column in columns]
