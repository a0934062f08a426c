"""The errors: for anything that a user can mend, and for a result that cannot be right."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the place and the cause, one fault to a line."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """`; did you mean 'x'?` for the likeliest spelling of `word`, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word[:200].casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""


class WrongBoundError(RuntimeError):
    """A bound is below the value of a plan that can be flown, which is a fault in eossim."""


def checked_bound(bound: float, value: float, allowance: float = 0.0) -> float:
    """The bound, unchanged. It is an error if a feasible value passes it by more than rounding and `allowance`."""
    if not value <= bound + 1e-9 * abs(value) + allowance:
        raise WrongBoundError(f"internal error: the bound {bound!r} is below the feasible value {value!r}")
    return bound
