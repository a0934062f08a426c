"""The finished runs in a sweep's folder, from which it resumes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from eossim.evaluation.sweeps.digests import first_version_digest
from eossim.evaluation.sweeps.metrics import Figures, figures_of
from eossim.evaluation.sweeps.runs import Run
from eossim.evaluation.sweeps.sources import installed_files
from eossim.results.files import read_summary, write_json
from scheduler.errors import InputError

T = TypeVar("T")

_FIRST_VERSION_NAME = "[0-9a-f]" * 24 + ".json"


@dataclass
class Outcomes:
    """What became of a sweep's runs, by digest. A run with neither figures nor an error is pending."""

    figures: dict[str, Figures] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    inherited: dict[str, str] = field(default_factory=dict)  # the names of runs stored with no record of their source

    def status(self, run: Run) -> str:
        """`complete`, `failed` or `pending`."""
        if run.digest in self.figures:
            return "complete"
        return "failed" if run.digest in self.errors else "pending"

    def figure(self, run: Run, metric: str) -> float | None:
        """None if the run has not finished, or has no such figure."""
        return self.figures[run.digest][metric] if run.digest in self.figures else None


class Store:
    """One summary for each run, named by its digest. Nothing is written until `open`.

    Version 0.1.0 kept no record of eossim's source. Its runs are inherited by the source that first finds them, and
    from then on are outdated by a change like any other.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._runs = folder / "runs"
        self._now_file = self._runs / "now.json"
        self._heirs_file = self._runs / "inherited.json"
        self._heirs = _read(self._heirs_file, dict[str, str]) or {}  # an old name, and the digest that it stands for
        self.now = _read(self._now_file, datetime) or datetime.now(UTC).replace(microsecond=0)

    def open(self) -> None:
        """Make the folder, unless it holds results of another kind."""
        if self._is_foreign():
            raise InputError(f"{self._folder} holds results that are not from a sweep; choose another folder for --out")
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
            (self._folder / "report.html").unlink(missing_ok=True)
            write_json(self._now_file, self.now)
        except OSError as error:
            raise InputError(f"cannot write to {self._folder}: {error.strerror}") from None

    def finished(self, runs: Iterable[Run]) -> Outcomes:
        """Those of the runs that are stored. A missing or damaged file only means that its run is still to do."""
        outcomes = Outcomes()
        has_old_runs = any(self._runs.glob(_FIRST_VERSION_NAME))
        for run in runs:
            if figures := self._figures(run.digest):
                outcomes.figures[run.digest] = figures
            elif has_old_runs and (name := self._inherit(run)) and (figures := self._figures(name)):
                outcomes.figures[run.digest] = figures
                outcomes.inherited[run.digest] = name
        if outcomes.inherited:
            write_json(self._heirs_file, self._heirs)
        return outcomes

    def outdated(self, pending: Iterable[Run]) -> int:
        """How many of the runs were made before, but by other source code."""
        digests = {*self._heirs.values(), *(path.stem for path in self._runs.glob("*-*.json"))}
        scenarios = {digest.partition("-")[0] for digest in digests}
        return sum(run.scenario_digest in scenarios and run.digest not in digests for run in pending)

    def save(self, run: Run, summary: dict[str, Any]) -> None:
        """Keep a finished run."""
        write_json(self._path(run.digest), summary)

    def _is_foreign(self) -> bool:
        if (self._folder / "summary.json").exists():
            return read_summary(self._folder).get("kind") != "compare"
        has_tables = (self._folder / "runs.csv").exists() or (self._folder / "comparison.csv").exists()
        return has_tables and not self._now_file.exists()

    def _inherit(self, run: Run) -> str | None:
        """The name under which version 0.1.0 stored the run, unless the source is known to have changed since."""
        scenario = run.load()
        name = first_version_digest(scenario)
        if name is None or not self._path(name).is_file():
            return None
        if name not in self._heirs:
            # That name covers a solver beside the scenario. Of an installed one, only the files' dates can tell.
            stored_at = self._path(name).stat().st_mtime
            if any(path.stat().st_mtime > stored_at for path in installed_files(scenario).values()):
                return None
            self._heirs[name] = run.digest
        return name if self._heirs[name] == run.digest else None

    def _figures(self, name: str) -> Figures | None:
        try:
            return figures_of(msgspec.json.decode(self._path(name).read_bytes()))
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None

    def _path(self, name: str) -> Path:
        return self._runs / f"{name}.json"


def _read(path: Path, kind: type[T]) -> T | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=kind)
    except (OSError, msgspec.DecodeError):
        return None
