"""The HTML report of an output folder. docs/report.md describes it."""

from pathlib import Path

from eossim.report.comparison import comparison_page
from eossim.report.mission import mission_page
from eossim.report.page import Page, render
from eossim.report.records import read_records
from eossim.report.summaries import Comparison, Summary, shaped
from eossim.results.folder import read_summary, replacing
from scheduler.errors import InputError

__all__ = ["write_report"]


def write_report(folder: str | Path) -> Path:
    """Write `report.html` for the folder of a run, plan or comparison, from that folder's files alone."""
    path = Path(folder) / "report.html"
    html = render(_page(path.parent))
    try:
        with replacing(path) as file:
            file.write(html)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


def _page(folder: Path) -> Page:
    path, advice = folder / "summary.json", "give the --out folder of `eossim run`, `plan` or `compare`"
    if not path.is_file():
        raise InputError(f"{folder} {'has no summary.json' if folder.is_dir() else 'is not a folder'}; {advice}")
    summary = read_summary(folder)
    if summary.get("kind") == "compare":
        return comparison_page(shaped(summary, Comparison, path))
    if summary.get("kind") in ("run", "plan"):
        return mission_page(read_records(folder, shaped(summary, Summary, path)))
    raise InputError(f"{path} was not written by eossim; {advice}")
