"""The end of a run, however it was driven: hindsight, the summary, the folder and the report."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from eossim.evaluation.explanations import explain
from eossim.evaluation.forecast_skill import note_cover
from eossim.evaluation.hindsight import Yardstick
from eossim.jobs.common import OnProgress, Result, finished, quiet
from eossim.results.history import History
from eossim.results.metrics import summarise
from eossim.results.summary import Hindsight, Status
from eossim.scenario import Scenario

_REPORT_MODULES = ("eossim.report", "jinja2")


def conclude(
    history: History,
    folder: Path | None = None,
    on_progress: OnProgress = quiet,
    prepared: Callable[[], Yardstick] | None = None,
) -> Result:
    """The result of a run that has reached its end, scored against hindsight. `prepared` is from `yardstick_beside`."""
    on_progress("Solving with hindsight", None)
    yardstick = prepared() if prepared else None
    if yardstick is None or not yardstick.suits(history):
        yardstick = Yardstick(history)
    best = yardstick.best_plan(history)
    explain(history, yardstick.survey, is_run=True)
    note_cover(history)
    summary = summarise(history, "run", "complete")
    summary.upper_bound = best.upper_bound
    summary.is_thinned = yardstick.survey.is_thinned
    summary.hindsight = Hindsight(value=best.value, share=summary.value / best.value if best.value else 1.0)
    if folder:
        on_progress("Writing the report", None)
    return finished(history, summary, folder, best.observations)


def result_so_far(history: History, folder: Path | None = None, status: Status = "interrupted") -> Result:
    """The result of a run as far as it has gone, with no hindsight and no bound."""
    note_cover(history)
    return finished(history, summarise(history, "run", status), folder)


@contextmanager
def yardstick_beside(scenario: Scenario, has_report: bool) -> Iterator[Callable[[], Yardstick]]:
    """Make a run's yardstick on the core that lockstep leaves idle. Yields a function that waits for it.

    The thread shares nothing with the run but the scenario, so the result is the same as without it.
    """
    stop = threading.Event()
    future: Future[Yardstick] = Future()

    def make() -> None:
        try:
            yardstick = Yardstick(History(scenario), stop)
            for module in _REPORT_MODULES if has_report else ():
                import_module(module)
            future.set_result(yardstick)
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=make, daemon=True).start()
    try:
        yield future.result
    finally:
        stop.set()
