"""One of a folder's CSV files, read by column."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from eossim.inputs.formats.spreadsheet import restore
from eossim.report.summaries import damaged
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.times import Epoch


class Columns:
    """A file that is absent has no rows, unless it is needed."""

    def __init__(self, path: Path, is_needed: bool = True) -> None:
        self._path = path
        self._columns: dict[str, tuple[str, ...]] | None = None
        if not is_needed and not path.exists():
            return
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                rows = [row for row in csv.reader(file) if row]
        except (OSError, UnicodeError, csv.Error) as error:
            raise damaged(path, getattr(error, "strerror", None) or error) from None
        for place, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                raise damaged(path, f"row {place} has {len(row)} cells, not {len(rows[0])}")
        self._columns = {column[0]: column[1:] for column in zip(*rows, strict=True)}

    def texts(self, name: str) -> list[str]:
        return [restore(cell) for cell in self._cells(name)]

    def numbers(self, name: str) -> Floats:
        cells = self._cells(name)
        try:
            numbers = np.array(cells, float)
        except ValueError as error:
            raise damaged(self._path, f"column {name}: {error}") from None
        if not np.isfinite(numbers).all():
            raise damaged(self._path, f"column {name} has a number that is not finite")
        return numbers

    def seconds(self, name: str, epoch: Epoch, blank_s: float | None = None) -> Floats:
        """Times since the epoch. A cell may be blank only if `blank_s` says what that means."""
        cells = self._cells(name)
        try:
            known = {cell: epoch.seconds(cell) if cell or blank_s is None else blank_s for cell in set(cells)}
        except (ValueError, OverflowError) as error:
            raise damaged(self._path, f"column {name}: {error}") from None
        return np.array([known[cell] for cell in cells], float)

    def places(self, name: str, place_of: Mapping[str, int]) -> Ints:
        """Where the things that a column names stand in another file."""
        try:
            return np.array([place_of[text] for text in self.texts(name)], np.int64)
        except KeyError as error:
            raise damaged(self._path, f"it names the unknown {name} {error}") from None

    def _cells(self, name: str) -> tuple[str, ...]:
        if self._columns is None:
            return ()
        if name not in self._columns:
            raise damaged(self._path, f"it has no column {name}")
        return self._columns[name]
