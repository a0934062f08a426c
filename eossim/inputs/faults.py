"""Collects faults and warnings, so that a user sees several at once but never thousands."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from scheduler.errors import InputError

Warn = Callable[[str], None]

_MOST_FAULTS = 20
_MORE = "there are more faults; mend these first"


def python_warning(message: str) -> None:
    """Pass a warning to Python's `warnings`."""
    warnings.warn(message, stacklevel=2)


def unheard(message: str) -> None:
    """Drop a message."""


class Faults:
    """A block that ends by raising one InputError for all the faults added in it."""

    def __init__(self) -> None:
        self._lines: dict[str, None] = {}

    def __enter__(self) -> "Faults":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            self._lines.update(dict.fromkeys(str(error).split("\n")))
        if error is None or isinstance(error, InputError):
            self.check()

    def add(self, message: str) -> None:
        """Note a fault, and stop if there are too many."""
        self._lines.update(dict.fromkeys(message.split("\n")))
        if len(self._lines) > _MOST_FAULTS:
            self.check()

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Note an InputError raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def check(self) -> None:
        """Raise now, because what comes next needs sound values."""
        lines = list(self._lines)
        if len(lines) > _MOST_FAULTS:
            lines = [*lines[:_MOST_FAULTS], _MORE]
        if lines:
            raise InputError("\n".join(lines)) from None


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before each fault raised in the block."""
    try:
        yield
    except InputError as error:
        lines = str(error).split("\n")
        raise InputError("\n".join(line if line == _MORE else f"{place}: {line}" for line in lines)) from None


@contextmanager
def needing_maps(why: str) -> Iterator[None]:
    """Turn a failed import in the block into advice on installing the `maps` extra."""
    try:
        yield
    except ImportError:
        raise InputError(f'{why}, which needs the maps extra; in the clone, run: pip install ".[maps]"') from None


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 task` or `2,000 passes`."""
    ending = "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{'' if count == 1 else ending}"


def some(examples: Sequence[object], most: int = 3) -> str:
    """The first few of a list."""
    rest = f" and {len(examples) - most:,} more" if len(examples) > most else ""
    return ", ".join(map(str, examples[:most])) + rest
