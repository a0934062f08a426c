"""The `select` key: names, patterns and catalogue numbers."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from eossim.inputs.faults import Faults, some
from eossim.inputs.formats.text import fold
from scheduler.errors import did_you_mean
from scheduler.model.validation import shown
from scheduler.orbits.tle import catalog_number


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
            if matches := _matches(selector, names, numbers):
                chosen.update(dict.fromkeys(matches))
            else:
                known = [member[0] for member in names]
                containing = [name for name in known if fold(selector) in fold(name)]
                hint = f"; did you mean {containing[0]!r}?" if containing else did_you_mean(selector, known)
                hint = hint or f"; it has {some([shown(name) for name in known])}"
                faults.add(f"{key}: nothing in {file} matches {shown(selector)}{hint}")
    return list(chosen)


def _matches(selector: str, names: Sequence[Sequence[str]], numbers: Sequence[int | None]) -> list[int]:
    """By the strictest reading that matches anything."""
    if exact := [index for index, member in enumerate(names) if selector in member]:
        return exact
    if (number := catalog_number(selector)) is not None and number in numbers:
        return [index for index, other in enumerate(numbers) if other == number]
    pattern = selector.casefold().replace("[", "[[]")  # brackets are common in names, so they are literal
    like = [n for n, member in enumerate(names) if any(fnmatchcase(name.casefold(), pattern) for name in member)]
    if like or "*" in selector or "?" in selector or not fold(selector):
        return like
    return [index for index, member in enumerate(names) if fold(selector) in map(fold, member)]
