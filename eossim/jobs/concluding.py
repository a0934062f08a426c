"""The end of a run, however it was driven: hindsight, the summary, the folder and the report."""

from pathlib import Path

from eossim.evaluation.forecast_skill import note_cover
from eossim.evaluation.hindsight import hindsight, plannable
from eossim.evaluation.whole_mission import predictions_for
from eossim.jobs.common import OnProgress, Result, finished, quiet
from eossim.results.history import History
from eossim.results.metrics import summarise
from eossim.results.summary import Hindsight, Status


def conclude(history: History, folder: Path | None = None, on_progress: OnProgress = quiet) -> Result:
    """The result of a run that has reached its end, scored against hindsight."""
    on_progress("Solving with hindsight", None)
    outcomes = plannable(history)
    predictions = predictions_for(history.sky, outcomes)
    best = hindsight(history, outcomes, predictions)
    note_cover(history)
    summary = summarise(history, "run", "complete")
    summary.upper_bound = best.upper_bound
    summary.hindsight = Hindsight(value=best.value, share=summary.value / best.value if best.value else 1.0)
    if folder:
        on_progress("Writing the report", None)
    return finished(history, summary, folder, best.observations)


def result_so_far(history: History, folder: Path | None = None, status: Status = "interrupted") -> Result:
    """The result of a run as far as it has gone, with no hindsight and no bound."""
    note_cover(history)
    return finished(history, summarise(history, "run", status), folder)
