"""The units that a heading or a cell may name, each with its size in the unit that eossim uses."""

import math
from collections.abc import Mapping

Units = Mapping[str, float]


def _spelt(size: float, spellings: str) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), size)


SECONDS = {
    **_spelt(1.0, "s sec secs second seconds"),
    **_spelt(1e-3, "ms"),
    **_spelt(60.0, "min mins minute minutes"),
    **_spelt(3600.0, "h hr hrs hour hours"),
}
HOURS = {
    **_spelt(1.0, "h hr hrs hour hours"),
    **_spelt(1 / 60, "min mins minute minutes"),
    **_spelt(24.0, "d day days"),
    **_spelt(168.0, "week weeks"),
}
METRES = {
    **_spelt(1.0, "m metres meters"),
    **_spelt(0.01, "cm"),
    **_spelt(1000.0, "km"),
    **_spelt(0.3048, "ft feet"),
}
KILOMETRES = {
    **_spelt(1.0, "km kilometres kilometers"),
    **_spelt(1e-3, "m metres meters"),
    **_spelt(1.609344, "mi miles"),
    **_spelt(1.852, "nm nmi"),
}
DEGREES = {
    **_spelt(1.0, "deg degrees ° dd"),
    **_spelt(180 / math.pi, "rad radians"),
}
PERCENT = {
    **_spelt(1.0, "% pct percent percentage"),
    **_spelt(100.0, "fraction 0-1 0–1 0..1"),
    **_spelt(12.5, "okta oktas"),
}
MEGABYTES_A_SECOND = {
    **_spelt(1.0, "mb/s"),
    **_spelt(1 / 8, "mbps mbit/s"),
    **_spelt(1000 / 8, "gbps gbit/s"),
}

# By the ending of a field's name.
BY_SUFFIX: dict[str, Units] = {"s": SECONDS, "h": HOURS, "m": METRES, "km": KILOMETRES, "deg": DEGREES, "pct": PERCENT}
