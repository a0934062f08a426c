"""What is made from a comparison's summary: its report, and figures and tables for a paper."""

from pathlib import Path

from eossim.evaluation.sweeps.summary import SweepSummary
from eossim.report.sweeps.figures import write_figures
from eossim.report.sweeps.page import comparison_page
from eossim.report.sweeps.typeset import latex_tables, markdown_tables
from eossim.results.exports.saving import save


def write_comparison(folder: Path, summary: SweepSummary) -> Path:
    """Write them all, and return the report's path."""
    write_figures(folder / "figures", summary)
    save(folder / "comparison.tex", latex_tables(summary))
    save(folder / "comparison.md", markdown_tables(summary))
    return save(folder / "report.html", *comparison_page(summary))
