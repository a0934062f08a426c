"""The HTML report of an output folder. docs/report.md describes it."""

from pathlib import Path

from eossim.evaluation.sweeps.summary import SweepSummary
from eossim.report.mission import mission_page
from eossim.results.exports import write_observations_geojson
from eossim.results.exports.features import strip_outlines
from eossim.results.exports.saving import save
from eossim.results.files import read_summary
from eossim.results.reader import read_records
from eossim.results.summary import Summary, shaped
from scheduler.errors import InputError

__all__ = ["publish", "write_report"]

_ADVICE = "give the --out folder of `eossim run`, `plan` or `compare`"


def write_report(folder: str | Path) -> Path:
    """Write `report.html` for the folder of a run, plan or comparison, from that folder's files alone.

    A comparison also gets its figures as SVG, and its tables as LaTeX and Markdown.
    """
    folder = Path(folder)
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(f"{folder} {'has no summary.json' if folder.is_dir() else 'is not a folder'}; {_ADVICE}")
    summary = read_summary(folder)
    if summary.get("kind") == "compare":
        from eossim.report.sweeps import write_comparison  # a run has no use for it

        return write_comparison(folder, shaped(summary, SweepSummary, path))
    if summary.get("kind") not in ("run", "plan"):
        raise InputError(f"{path} was not written by eossim; {_ADVICE}")
    records = read_records(folder, shaped(summary, Summary, path))
    return save(folder / "report.html", *mission_page(records, strip_outlines(records)))


def publish(folder: Path) -> Path:
    """Add observations.geojson and report.html to the folder of a run or plan, and return the report's path."""
    records = read_records(folder)
    strips = strip_outlines(records)
    write_observations_geojson(folder, records, strips)
    return save(folder / "report.html", *mission_page(records, strips))
