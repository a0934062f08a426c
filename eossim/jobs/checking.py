"""`eossim check`."""

from pathlib import Path

from eossim.evaluation.checking import Verdict, check_folder
from eossim.jobs.common import ScenarioLike, bounded


def check(scenario: ScenarioLike, folder: str | Path) -> Verdict:
    """Verify the observations.csv in a folder, from eossim or any other tool, against a scenario."""
    return check_folder(bounded(scenario), Path(folder))
