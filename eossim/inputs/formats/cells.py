"""Cells that say more than their text, because their file stores them with a type."""

from collections.abc import Mapping
from typing import Any

NO_VALUE = {"", "na", "n/a", "nan", "nat", "null", "none", "-", "--", "—"}


class Number(str):
    """A cell that its file stores as a number, so that a point in it is a decimal point."""

    __slots__ = ()


class Percentage(Number):
    """A number that a workbook shows in percent: it holds 0.2 for 20%."""

    __slots__ = ()


class Unsaved(str):
    """A formula whose value the workbook does not hold."""

    __slots__ = ()


class Drawn(str):
    """A GeoJSON geometry, not yet checked. Its text is its type, so that `where` can choose by that."""

    geometry: Mapping[str, Any]

    def __new__(cls, geometry: Mapping[str, Any]) -> "Drawn":
        cell = super().__new__(cls, geometry.get("type"))
        cell.geometry = geometry
        return cell


def is_empty(cell: str) -> bool:
    """Whether a cell is blank, or holds a word for "no value"."""
    return cell.strip().lower() in NO_VALUE
