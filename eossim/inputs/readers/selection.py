"""The `select` and `where` keys, which leave rows out before anything else in them is judged."""

import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from eossim.inputs.faults import Faults, counted, some
from eossim.inputs.formats.columns import Columns
from eossim.inputs.formats.geometries import type_name
from eossim.inputs.formats.layout import Column, index_of
from eossim.inputs.formats.text import fold
from scheduler.errors import InputError, did_you_mean
from scheduler.model.quantities import Spec
from scheduler.model.validation import shown
from scheduler.orbits.tle import catalog_number


class Condition(Spec, frozen=True, kw_only=True):
    """What a cell must hold for its row to be kept."""

    min: float | None = None
    max: float | None = None
    one_of: tuple[str, ...] | None = None
    none_of: tuple[str, ...] | None = None


def apply_where(columns: Columns, where: Mapping[str, Condition]) -> set[int]:
    """Keep the rows that meet every condition, and return the indexes of the columns that were looked at."""
    table = columns.table
    row_count = len(table.rows)
    conditions = [(_index(columns, heading), condition) for heading, condition in where.items() if row_count]
    for index, condition in conditions:  # words first, since they cannot be at fault
        table.keep([row for row, cell in enumerate(table.cells(index)) if _is_allowed(cell, condition)])
    for index, condition in conditions:
        if condition.min is None and condition.max is None:
            continue
        numbers = columns.values(Column(table.header[index], "number", ""), index)
        columns.check()
        low = -math.inf if condition.min is None else condition.min
        high = math.inf if condition.max is None else condition.max
        table.keep([row for row, number in enumerate(numbers) if number is not None and low <= number <= high])
    if len(table.rows) < row_count:
        columns.warn(f"where keeps {len(table.rows):,} of {counted(row_count, 'row')}")
    return {index for index, _ in conditions}


def _index(columns: Columns, heading: str) -> int:
    """A column by the file's heading, or else by our name for it."""
    header = columns.table.header
    if (index := index_of(heading, header)) >= 0:
        return index
    if heading in columns.found:
        return columns.found[heading].indexes[0]
    raise InputError(f"{columns.table.name}: where: no column {shown(heading)}{did_you_mean(heading, header)}")


def _is_allowed(cell: str, condition: Condition) -> bool:
    word = type_name(cell).strip().casefold()
    if condition.one_of is not None and word not in map(str.casefold, condition.one_of):
        return False
    return word not in map(str.casefold, condition.none_of or ())


def select(
    selectors: Sequence[str],
    names: Sequence[Sequence[str]],
    numbers: Sequence[int | None],
    file: str,
    key: str = "select",
) -> list[int]:
    """Indexes of the members chosen, in the order of the selectors. A member may go by several names."""
    chosen: dict[int, None] = {}
    with Faults() as faults:
        if not selectors:
            faults.add("select is empty; leave it out to take everything")
        for selector in selectors:
            matches = _matches(selector, names, numbers)
            chosen.update(dict.fromkeys(matches))
            if not matches:
                hint = _hint(selector, [member[0] for member in names])
                faults.add(f"{key}: nothing in {file} matches {shown(selector)}{hint}")
    return list(chosen)


def _hint(selector: str, known: list[str]) -> str:
    if containing := [name for name in known if fold(selector) in fold(name)]:
        return f"; did you mean {containing[0]!r}?"
    return did_you_mean(selector, known) or f"; it has {some([shown(name) for name in known])}"


def _matches(selector: str, names: Sequence[Sequence[str]], numbers: Sequence[int | None]) -> list[int]:
    """By the strictest reading that matches anything."""
    if exact := [index for index, member in enumerate(names) if selector in member]:
        return exact
    number = catalog_number(selector)
    if number is not None and number in numbers:
        return [index for index, other in enumerate(numbers) if other == number]
    pattern = selector.casefold().replace("[", "[[]")  # brackets are common in names, so they are literal
    like = [n for n, member in enumerate(names) if any(fnmatchcase(name.casefold(), pattern) for name in member)]
    if like or "*" in selector or "?" in selector or not fold(selector):
        return like
    return [index for index, member in enumerate(names) if fold(selector) in map(fold, member)]
