"""Orbit Mean-Elements Messages, as JSON, CSV, XML or key-value notation."""

import re

from eossim.inputs.faults import Faults, Warn, counted
from eossim.inputs.formats.columns import Columns
from eossim.inputs.formats.layout import Column, Layout
from eossim.inputs.formats.markup import parse_xml
from eossim.inputs.formats.opening import parse_table
from eossim.inputs.formats.table import FileOptions, TextTable, table_of
from eossim.inputs.formats.text import fold, legible_or_marked
from eossim.inputs.readers.listed import Listed
from scheduler.errors import InputError
from scheduler.model.spec import Elements
from scheduler.model.validation import shown
from scheduler.orbits.tle import catalog_number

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
        Column("catalog_number", "number", "noradcatid noradid"),
        Column("epoch", "time", "epoch", required=True),
        Column("mean_motion_rev_day", "small", "meanmotion", required=True),
        Column("eccentricity", "small", "eccentricity", required=True),
        Column("inclination_deg", "small", "inclination", required=True),
        Column("raan_deg", "small", "raofascnode raan", required=True),
        Column("arg_perigee_deg", "small", "argofpericenter argofperigee", required=True),
        Column("mean_anomaly_deg", "small", "meananomaly", required=True),
        Column("bstar", "small", "bstar bstardrag"),
        *(Column(key, "text", fold(key)) for key in _ASSUMED),
    ]
)
_KEY_VALUE = re.compile(r"\s*(\w+)\s*=(.*)")


class _FaultsByRow(Columns):
    """Keeps each row's first fault with the row, since the row may turn out not to be wanted."""

    def __init__(self, table: TextTable, options: FileOptions, warn: Warn) -> None:
        self.by_row: dict[int, str] = {}
        super().__init__(table, LAYOUT, options, Faults(), warn)

    def fault(self, row: int, cause: str) -> None:
        """Note what is wrong with a row, and leave it out."""
        self.by_row.setdefault(row, f"{self.table.place(row)}: {cause}")

    def is_sound(self, row: int) -> bool:
        """Whether no fault has been found in a row."""
        return row not in self.by_row


def is_omm(text: str) -> bool:
    """Whether a text names mean elements."""
    return bool(re.search(r"mean[_ ]?(motion|anomaly)|<!ENTITY", text[:100_000], re.IGNORECASE))


def table_in(text: str, name: str, warn: Warn) -> TextTable:
    """A row for each message."""
    return parse_table(text, name, LAYOUT, warn, _xml_or_kvn)


def from_table(table: TextTable, options: FileOptions, warn: Warn) -> list[Listed]:
    """The set in each row."""
    if missing := LAYOUT.missing(LAYOUT.locate(table.header)):
        raise InputError(f"{table.name}: not an OMM for SGP4, since it gives no {', '.join(missing)}")
    columns = _FaultsByRow(table, options, warn)
    values = columns.read()
    for key, allowed in _ASSUMED.items():
        for row, value in enumerate(values.pop(key, ())):
            if value is not None and fold(value) not in map(fold, allowed):
                columns.fault(row, f"{key} is {shown(value)}; only {allowed[0]} can be propagated")
    values.pop("name", None)
    if numbers := values.get("catalog_number"):
        values["catalog_number"] = [int(n) if n is not None and n.is_integer() else n for n in numbers]
    sound = dict(columns.build(values, Elements))
    drag_terms = values.get("bstar", [None] * len(table.rows))
    if dragless := [row for row in sound if drag_terms[row] is None]:
        columns.warn(
            f"no BSTAR in {counted(len(dragless), 'set')} ({table.places(dragless)}), so no drag is applied, "
            "and a low orbit's passes will drift by minutes within days"
        )
    return [_listed(columns, row, sound.get(row)) for row in range(len(table.rows))]


def _listed(columns: _FaultsByRow, row: int, elements: Elements | None) -> Listed:
    def cell(name: str) -> str:
        return columns.table.rows[row][columns.found[name].indexes[0]].strip() if name in columns.found else ""

    number = elements.catalog_number if elements else catalog_number(cell("catalog_number"))
    return Listed(legible_or_marked(cell("name")), number, elements, columns.by_row.get(row, ""))


def _xml_or_kvn(text: str, name: str) -> TextTable | None:
    if text.lstrip().startswith("<"):
        return table_of(_xml_records(text, name), name, "record", LAYOUT)
    if re.search(r"^[^\S\n]*MEAN_ANOMALY\s*=", text, re.MULTILINE | re.IGNORECASE):
        return table_of(_kvn_records(text, name), name, "message at line", LAYOUT)
    return None


def _xml_records(text: str, name: str) -> list[tuple[int, dict[str, str]]]:
    records: list[dict[str, str]] = []
    for node in parse_xml(text, name).iter():
        if node.tag.upper() == "SEGMENT":
            records.append({})
        elif records and not len(node):
            records[-1].setdefault(node.tag.upper(), node.text or "")
    return list(enumerate(records, 1))


def _kvn_records(text: str, name: str) -> list[tuple[int, dict[str, str]]]:
    records: list[tuple[int, dict[str, str]]] = []
    record: dict[str, str] | None = None
    with Faults() as faults:
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip().upper().startswith(("COMMENT", "#")) or not line.strip():
                continue
            if not (pair := _KEY_VALUE.match(line)):
                if records:
                    faults.add(f"{name} line {number}: expected KEY = value, not {shown(line)}")
                continue
            key = pair[1].upper()
            if record is None or key in record:
                record = {}
                records.append((number, record))
            without_unit = pair[2].partition("[")[0]
            record[key] = (pair[2] if key == "OBJECT_NAME" else without_unit).strip()
    return records
