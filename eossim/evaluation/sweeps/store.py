"""The finished runs in a sweep's folder, from which it resumes."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from eossim.evaluation.sweeps.metrics import Figures, Summary, figures_of
from eossim.results.folder import read_summary, write_json
from scheduler.errors import InputError


class Store:
    """One summary for each run, named by its digest. Nothing is written until `open`."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._runs = folder, folder / "runs"
        self._now_file = self._runs / "now.json"
        try:
            self.now = msgspec.json.decode(self._now_file.read_bytes(), type=datetime)
        except (OSError, msgspec.DecodeError):
            self.now = datetime.now(UTC).replace(microsecond=0)

    def open(self) -> None:
        if (self._folder / "summary.json").exists():
            is_foreign = read_summary(self._folder).get("kind") != "compare"
        else:
            tables = (self._folder / name for name in ("runs.csv", "comparison.csv"))
            is_foreign = not self._now_file.exists() and any(map(Path.exists, tables))
        if is_foreign:
            raise InputError(f"{self._folder} holds results that are not from a sweep; choose another folder for --out")
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
            (self._folder / "report.html").unlink(missing_ok=True)
            write_json(self._now_file, self.now)
        except OSError as error:
            raise InputError(f"cannot write to {self._folder}: {error.strerror}") from None

    def finished(self, digests: Iterable[str]) -> dict[str, Figures]:
        """A missing or damaged file only means that its run is still to do."""
        found = {}
        for digest in digests:
            try:
                found[digest] = figures_of(msgspec.json.decode(self._path(digest).read_bytes()))
            except (OSError, ValueError, LookupError, TypeError, AttributeError):
                continue
        return found

    def save(self, digest: str, summary: Summary) -> None:
        write_json(self._path(digest), summary)

    def _path(self, digest: str) -> Path:
        return self._runs / f"{digest}.json"
