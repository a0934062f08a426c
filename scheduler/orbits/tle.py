"""Two-line element sets, checked more strictly than `sgp4` checks them."""

import calendar
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from sgp4.alpha5 import from_alpha5
from sgp4.io import compute_checksum

from scheduler.errors import InputError
from scheduler.model.spec import Elements
from scheduler.model.validation import convert, shown

_LENGTH = 69
_ALPHA5 = r"[A-HJ-NP-Z]\d{4}"
_DECIMAL = r" *\d*\.\d+ *"
_PASTED = str.maketrans("\xa0\u2007\u202f−–", "   --", "\ufeff\u200b")


def parse_tle(
    line1: str,
    line2: str,
    warn: Callable[[str], None] | None = None,
    places: tuple[str, str] = ("TLE line 1", "TLE line 2"),
) -> Elements:
    """The elements in two lines. `places` is what messages call the lines; `warn` hears of a missing checksum."""
    first = _Line(line1, "1", places[0], warn)
    second = _Line(line2, "2", places[1], warn)
    number = first.catalog_number()
    if number != second.catalog_number():
        raise InputError(f"{places[1]}: catalogue number {second.catalog_number()} follows {number} on the line before")
    if first.text[62] == "4":
        raise InputError(f"{places[0]}: these are SGP4-XP elements (type 4), which SGP4 cannot propagate")
    elements = {
        "epoch": _epoch(first),
        "bstar": _bstar(first),
        "catalog_number": number,
        "inclination_deg": float(second.field("inclination", 9, 16, _DECIMAL)),
        "raan_deg": float(second.field("ascending node", 18, 25, _DECIMAL)),
        "eccentricity": float("." + second.field("eccentricity", 27, 33, r" *\d+").replace(" ", "0")),
        "arg_perigee_deg": float(second.field("argument of perigee", 35, 42, _DECIMAL)),
        "mean_anomaly_deg": float(second.field("mean anomaly", 44, 51, _DECIMAL)),
        "mean_motion_rev_day": float(second.field("mean motion", 53, 63, _DECIMAL)),
    }
    return convert(elements, Elements, places[1])


def checksum(line: str) -> int:
    """The last digit of a line: its other digits added up, with 1 for each minus sign."""
    return int(compute_checksum(line.encode("ascii", "replace").decode()))  # sgp4 takes "²" for a digit, and fails


def catalog_number(text: str) -> int | None:
    """A number in digits or in Alpha-5, where `T0000` is 270000."""
    if re.fullmatch(r"\d{1,9}", text, re.ASCII):
        return int(text)
    if re.fullmatch(_ALPHA5, text, re.ASCII):
        return int(from_alpha5(text))
    return None


class _Line:
    """One line, of the right length and checksum."""

    def __init__(self, text: str, number: str, place: str, warn: Callable[[str], None] | None) -> None:
        self.text = text.translate(_PASTED).strip()
        self.place = place
        length = len(self.text)
        if not self.text.startswith(f"{number} "):
            raise InputError(f"{place}: expected a line that starts with '{number} ', not {shown(self.text)}")
        if length < _LENGTH - 1 or self.text[_LENGTH : _LENGTH + 1].strip():
            raise InputError(
                f"{place}: {length} characters instead of {_LENGTH}; was it cut, or did a paste change spaces?"
            )
        stated = self.text[_LENGTH - 1 : _LENGTH].strip()
        if stated and stated != str(checksum(self.text)):
            raise InputError(
                f"{place}: the checksum is {shown(stated)} but the line adds up to {checksum(self.text)}; "
                "download it again, or mend the last digit if you edited the line"
            )
        if not stated and warn:
            warn(f"{place} has no checksum")

    def field(self, name: str, first: int, last: int, pattern: str) -> str:
        """Columns count from 1, as in the format's description."""
        text = self.text[first - 1 : last]
        if not re.fullmatch(pattern, text, re.ASCII) or self.text[first - 2] != " ":
            raise InputError(
                f"{self.place}: columns {first}-{last} should hold the {name} after a space, not {shown(text)}"
            )
        return text

    def catalog_number(self) -> int | None:
        """The number that both lines begin with."""
        return catalog_number(self.field("catalogue number", 3, 7, rf" *\d+ *|{_ALPHA5}").strip())


def _epoch(line: _Line) -> datetime:
    text = line.field("epoch", 19, 32, r"[ \d]\d *\d{1,3}\.\d+ *")
    day = float(text[2:])
    year = int(text[:2])
    year += 2000 if year < 57 else 1900
    if day >= 367 + calendar.isleap(year):
        raise InputError(f"{line.place}: the epoch is on day {day:.0f} of {year}")
    return datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)


def _bstar(line: _Line) -> float:
    text = line.field("drag term", 54, 61, r"[-+ ] *\d*[-+ \d][\d ]")
    mantissa = text[1:6].replace(" ", "0")
    exponent = text[6:].replace(" ", "0")
    return float(f"{text[0]}.{mantissa}e{exponent}")
