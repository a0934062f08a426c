"""Orbit Mean-Elements Messages, as JSON, CSV, XML or key-value notation."""

import re
from typing import Any

from eossim.inputs.faults import Faults, Warn
from eossim.inputs.formats.columns import Columns, parse_table
from eossim.inputs.formats.layout import UTC_NAMES, Column, Layout
from eossim.inputs.formats.records import table_of
from eossim.inputs.formats.table import FileOptions, TextTable
from eossim.inputs.formats.text import NOT_UTF8, fold
from scheduler.errors import InputError
from scheduler.model.spec import Elements
from scheduler.model.validation import shown

# What SGP4 assumes. Elements of another theory or frame would give wrong passes with no other sign.
_ASSUMED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SGP", "SDP4", "TLE"),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "0.0", "2", "3", "SGP4"),
}
LAYOUT = Layout(
    [
        Column("name", "text", "objectname name"),
        Column("catalog_number", "number", "noradcatid"),
        Column("epoch", "time", "epoch", UTC_NAMES, required=True),
        Column("mean_motion_rev_day", "small", "meanmotion", required=True),
        Column("eccentricity", "small", "eccentricity", required=True),
        Column("inclination_deg", "small", "inclination", required=True),
        Column("raan_deg", "small", "raofascnode", required=True),
        Column("arg_perigee_deg", "small", "argofpericenter", required=True),
        Column("mean_anomaly_deg", "small", "meananomaly", required=True),
        Column("bstar", "small", "bstar"),
        *(Column(key, "text", fold(key)) for key in _ASSUMED),
    ]
)
_KEY_VALUE = re.compile(r"\s*(\w+)\s*=(.*)")


def is_omm(text: str) -> bool:
    return bool(re.search(r"mean[_ ]?(motion|anomaly)|<!ENTITY", text[:100_000], re.IGNORECASE))


def read_omm(text: str, name: str, options: FileOptions, warn: Warn) -> list[tuple[str, Elements]]:
    return from_table(parse_table(text, name, LAYOUT, warn, _xml_or_kvn), options, warn)


def from_table(table: TextTable, options: FileOptions, warn: Warn) -> list[tuple[str, Elements]]:
    """Each row's name, which may be empty, and elements."""
    found = LAYOUT.locate(table.header)
    if missing := [name for name, column in LAYOUT.columns.items() if column.required and name not in found]:
        raise InputError(f"{table.name}: not an OMM for SGP4, since it gives no {', '.join(missing)}")
    with Faults() as faults:
        columns = Columns(table, LAYOUT, options, faults, warn)
        values = columns.read()
        for key, allowed in _ASSUMED.items():
            for row, value in enumerate(values.pop(key, ())):
                if value is not None and fold(value) not in map(fold, allowed):
                    columns.fault(row, f"{key} is {shown(value)}; only {allowed[0]} can be propagated")
        names = values.pop("name", [None] * len(table.rows))
        if numbers := values.get("catalog_number"):
            values["catalog_number"] = [int(n) if n is not None and n.is_integer() else n for n in numbers]
        return [(names[row] or "", elements) for row, elements in columns.build(values, Elements)]


def _xml_or_kvn(text: str, name: str) -> TextTable | None:
    if text.lstrip().startswith("<"):
        return table_of(_xml_records(text, name), name, "record", LAYOUT)
    if re.search(r"^[^\S\n]*MEAN_ANOMALY\s*=", text, re.MULTILINE | re.IGNORECASE):
        return table_of(_kvn_records(text, name), name, "message at line", LAYOUT)
    return None


def _xml_records(text: str, name: str) -> list[tuple[int, dict[str, Any]]]:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are not allowed") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not valid XML: {error}") from None
    except UnicodeError:
        raise InputError(f"{name} is {NOT_UTF8}") from None
    records = []
    for node in root.iter():
        tag = node.tag.rpartition("}")[2].upper()
        if tag == "SEGMENT":
            records.append(dict[str, Any]())
        elif records and not len(node):
            records[-1].setdefault(tag, node.text)
    return list(enumerate(records, 1))


def _kvn_records(text: str, name: str) -> list[tuple[int, dict[str, Any]]]:
    records: list[tuple[int, dict[str, Any]]] = []
    with Faults() as faults:
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip().upper().startswith(("COMMENT", "#")) or not line.strip():
                continue
            if not (pair := _KEY_VALUE.match(line)):
                if records:
                    faults.add(f"{name} line {number}: expected KEY = value, not {shown(line)}")
                continue
            key, value = pair[1].upper(), pair[2].strip()
            if not records or key in records[-1][1]:
                records.append((number, {}))
            records[-1][1][key] = value if key == "OBJECT_NAME" else value.partition("[")[0]  # drop the unit
    return records
