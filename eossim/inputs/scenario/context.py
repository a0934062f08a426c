"""What the parts of a scenario share while it is loaded."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np

from eossim.inputs.keys import S, checked, plain
from scheduler.errors import InputError

_STREAMS = {"tasks": 1, "outages": 2}


@dataclass
class Context:
    """The scenario's own keys, and what its tables have had to say so far."""

    name: str  # of the scenario file
    folder: Path
    start: datetime
    hours: float | None
    seed: int
    overridden: Collection[str] = ()  # text values that came from the command line
    warnings: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def end(self) -> datetime | None:
        """When the scenario ends, if it does."""
        return None if self.hours is None else self.after(self.hours * 3600)

    def after(self, seconds: float) -> datetime:
        """A time after the start, in whole milliseconds."""
        return self.start + timedelta(milliseconds=round(seconds * 1000))

    def warn(self, message: str) -> None:
        """Record a warning."""
        self.warnings.append(message)

    def note(self, line: str) -> None:
        """Record how a file was read."""
        self.readings.append(line)

    def place(self, table: str, index: int | None = None) -> str:
        """Entries are numbered as overrides number them."""
        return f"{self.name} [{table}]" if index is None else f"{self.name} {table}.{index}"

    def checked(self, data: Any, kind: type[S], table: str, index: int | None = None) -> S:
        """Check a table, or one entry of an array of tables, and record it with its defaults."""
        value = checked(data, kind, self.place(table, index))
        if index is None:
            self.settings[table] = plain(value)
        else:
            self.settings.setdefault(table, []).append(plain(value))
        return value

    def path(self, typed: str) -> Path:
        """Relative to the scenario file. A path from the command line may be relative to where that was typed."""
        beside = self.folder / typed
        try:
            as_typed = Path(typed).expanduser()
            candidates = [beside, self.folder / as_typed, self.folder / typed.replace("\\", "/")]
            if typed in self.overridden:
                candidates.insert(0, as_typed)
            return next(filter(Path.exists, candidates), beside)
        except (OSError, RuntimeError, ValueError):
            return beside  # reading it will name the cause

    def random(self, stream: Literal["tasks", "outages"], index: int) -> np.random.Generator:
        """Numbers that depend only on the seed and on what they are for."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_STREAMS[stream], index)))

    def needed_hours(self, place: str, what: str) -> float:
        """The scenario's length, which `what` cannot do without."""
        if self.hours is None:
            raise InputError(f"{place}: {what} needs hours under [scenario]")
        return self.hours
