"""One of a folder's CSV files, read by column."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from eossim.results.files import csv_rows, damaged
from eossim.spreadsheet import restore
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.times import Epoch

_STAMP_CHARS = len("2026-01-01T00:00:00.000Z")


class Columns:
    """A file that is absent has no rows, unless it is needed."""

    def __init__(self, path: Path, is_needed: bool = True) -> None:
        self._path = path
        self._columns: dict[str, tuple[str, ...]] | None = None
        self._length = 0
        if not is_needed and not path.exists():
            return
        try:
            rows = csv_rows(path)
        except (OSError, UnicodeError, csv.Error) as error:
            raise damaged(path, error) from None
        for place, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                raise damaged(path, f"row {place} has {len(row)} cells, not {len(rows[0])}")
        self._columns = {restore(column[0]): column[1:] for column in zip(*rows, strict=True)}
        self._length = max(0, len(rows) - 1)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: str) -> bool:
        return name in (self._columns or ())

    def texts(self, name: str) -> list[str]:
        """A column that must be there, as text."""
        return [restore(cell) if cell.startswith("'") else cell for cell in self._cells(name)]

    def optional_texts(self, name: str) -> list[str]:
        """A column as text, all blank if the file lacks it."""
        return self.texts(name) if name in self else [""] * len(self)

    def numbers(self, name: str) -> Floats:
        """A column that must be there, with a number in every cell."""
        return self._finite(name, self._cells(name))

    def optional_numbers(self, name: str) -> Floats:
        """A column of numbers, with NaN where a cell is blank or the file lacks it."""
        cells = self._cells(name) if name in self else ()
        filled = [place for place, cell in enumerate(cells) if cell]
        numbers = np.full(len(self), np.nan)
        numbers[filled] = self._finite(name, tuple(cells[place] for place in filled))
        return numbers

    def seconds(self, name: str, epoch: Epoch, blank_s: float | None = None) -> Floats:
        """Times since the epoch. A cell may be blank only if `blank_s` says what that means."""
        cells = self._cells(name)
        known = {} if blank_s is None else {"": blank_s}
        try:
            known |= _seconds_of(list(set(cells) - set(known)), epoch)
        except (ValueError, OverflowError) as error:
            raise damaged(self._path, f"column {name}: {error}") from None
        return np.array([known[cell] for cell in cells], float)

    def places(self, name: str, place_of: Mapping[str, int]) -> Ints:
        """Where the things that a column names stand in another file."""
        try:
            return np.array([place_of[text] for text in self.texts(name)], np.int64)
        except KeyError as error:
            raise damaged(self._path, f"it names the unknown {name} {error}") from None

    def _finite(self, name: str, cells: tuple[str, ...]) -> Floats:
        try:
            numbers = np.array(cells, float)
        except ValueError as error:
            raise damaged(self._path, f"column {name}: {error}") from None
        if not np.isfinite(numbers).all():
            raise damaged(self._path, f"column {name} has a number that is not finite")
        return numbers

    def _cells(self, name: str) -> tuple[str, ...]:
        if self._columns is None:
            return ()
        if name not in self._columns:
            raise damaged(self._path, f"it has no column {name}")
        return self._columns[name]


def _seconds_of(stamps: list[str], epoch: Epoch) -> dict[str, float]:
    """Times in the form that we write are read all at once, which is several times quicker."""
    if not all(len(stamp) == _STAMP_CHARS and stamp.endswith("Z") for stamp in stamps):
        return {stamp: epoch.seconds(stamp) for stamp in stamps}
    moments = np.array([stamp[:-1] for stamp in stamps], "datetime64[us]")
    elapsed = moments - np.datetime64(epoch.start.replace(tzinfo=None), "us")
    return dict(zip(stamps, (elapsed.astype(np.int64) / 1e6).tolist(), strict=True))
