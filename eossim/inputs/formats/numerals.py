"""Numbers and coordinates as people type them. A cell that cannot be read raises an InputError with the cause."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from eossim.inputs.formats.cells import Number
from eossim.inputs.formats.text import bits_apart
from scheduler.errors import InputError

_SIGNS = str.maketrans("−–\u2010\u2011º˚\u2032’″”", "----°°''\"\"")
_NUMBER = re.compile(r"([-+(]?) ?([\d.,](?:[\d.,' ]*[\d.,])?)(e[-+]?\d+)?([-)]?) ?(\D*)", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(rf"([-+]?)(\d+) ?[°: ] ?{_PART}(?: ?[': ] ?{_PART} ?(?:\"|'')?| ?')?")
_HEMISPHERE = re.compile(r"^(north|south|east|west|[nsew])? ?(.*?) ?(north|south|east|west|(?<![a-z])[nsew])?$")
_LONGEST = 100


def decimal_marks(cells: Iterable[str], may_group: bool) -> set[str]:
    """The decimal marks that cells prove. `1,234` proves none where it could be a thousand."""
    marks = set()
    for cell in cells:
        found = re.search(r"\d*[.,][\d.,]*\d", cell[:_LONGEST])
        if found and not isinstance(cell, Number) and not (may_group and _GROUPED.fullmatch(found[0])):
            marks.add(found[0].rstrip("0123456789")[-1])
    return marks


def parse_number(cell: str, decimal: str | None, units: Mapping[str, float], scale: float = 1.0) -> float:
    """`decimal` is the file's mark, if known. A unit in the cell replaces the column's `scale`."""
    match = _NUMBER.fullmatch(_plain(cell))
    if not match or (match[1] == "(") != (match[4] == ")") or (match[4] == "-" and match[1]):
        raise InputError("not a number")
    sign, digits, exponent, closing, unit = match.groups("")
    if unit and unit not in units:
        raise InputError(f"not a number; the units known here are {', '.join(units)}" if units else "not a number")
    if not isinstance(cell, Number):
        digits = _with_point(digits, decimal)
    try:
        value = float(digits + exponent) * (units[unit] if unit else scale)
    except ValueError:
        raise InputError("not a number") from None
    return -value if sign == "-" or closing else value


def parse_degrees(cell: str, hemispheres: str, scale: float = 1.0) -> float:
    """Decimal degrees, or degrees, minutes and seconds. `hemispheres` is `ns` or `ew`, the positive one first."""
    before, body, after = _HEMISPHERE.findall(_plain(cell))[0]
    if parts := _SEXAGESIMAL.fullmatch(body):
        value = math.copysign(_sexagesimal(parts), -scale if parts[1] == "-" else scale)
    else:
        units = dict.fromkeys(("°", "deg", "degrees"), scale)
        value = parse_number(Number(body.replace(",", ".")), ".", units, scale)
    hemisphere = (before or after)[:1]
    if not hemisphere:
        return value
    if (before and after) or body.startswith(("-", "(")):
        raise InputError("which gives its sign twice")
    if hemisphere not in hemispheres:
        raise InputError("in the wrong kind of hemisphere; are lat and lon swapped?")
    return abs(value) if hemisphere == hemispheres[0] else -abs(value)


def _sexagesimal(parts: re.Match[str]) -> float:
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in parts.groups("0")[1:])
    if minutes >= 60 or seconds > 60:
        raise InputError("but minutes and seconds go up to 60")
    return degrees + minutes / 60 + seconds / 3600


def _plain(cell: str) -> str:
    if len(cell) > _LONGEST:
        raise InputError("not a number")
    text = unicodedata.normalize("NFKC", bits_apart(cell).translate(_SIGNS))
    return " ".join(text.lower().split()).removeprefix("'")


def _with_point(digits: str, decimal: str | None) -> str:
    """Drop thousands separators, and make the decimal mark a point."""
    if grouped := _GROUPED.fullmatch(digits):
        mark = grouped[1]
        could_be_decimal = mark in ".," and digits.count(mark) == 1
        if could_be_decimal and decimal is None:
            raise InputError('which may be thousands or a fraction; set decimal = "." or decimal = ","')
        return digits.replace(mark, "." if could_be_decimal and mark == decimal else "")
    at = max(digits.rfind("."), digits.rfind(","))
    if at < 0:
        return digits
    whole = digits[:at]
    fraction = digits[at + 1 :]
    if (grouped := _GROUPED.fullmatch(whole)) and grouped[1] != digits[at]:
        whole = whole.replace(grouped[1], "")
    return f"{whole}.{fraction}"
