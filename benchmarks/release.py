"""The same whole commands with release 9ab1e91 and with this checkout, taking turns on one machine.

python -m benchmarks.release [--checkout PATH] [--repeats N] [JOB ...]
"""

import argparse
import compileall
import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import ROOT, SHARED, Measured, measure, table_row

RELEASE = "9ab1e91"


class Job(NamedTuple):
    """A command to time."""

    verb: str
    scenario: Path | str
    arguments: tuple[str, ...] = ()
    is_first_run: bool = False  # with no kernel compiled yet


JOBS = {
    "quickstart": Job("run", "quickstart"),
    "first-run": Job("run", "quickstart", is_first_run=True),
    "paper-region": Job("plan", "paper-region"),
    "paper-region-ha": Job("plan", "paper-region", ("--algorithm=ha",)),
    "tight": Job("run", SHARED / "cases/rolling/tight/scenario.toml"),
    "fleet": Job("run", SHARED / "cases/fleet/scenario.toml"),
    "large": Job("run", SHARED / "cases/large/scenario.toml"),
}
_USUAL_JOBS = [name for name in JOBS if name != "large"]  # which takes the release twelve minutes


def unpack_release(folder: Path) -> Path:
    """The release's files, from this clone's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"This folder's history does not hold {RELEASE}; give a checkout of it with --checkout.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def time_once(job: Job, checkout: Path) -> Measured:
    """Run a job with the code in a checkout."""
    with tempfile.TemporaryDirectory() as empty_cache:
        environment = {"EOSSIM_CACHE_DIR": empty_cache} if job.is_first_run else {}
        return measure(job.verb, job.scenario, *job.arguments, checkout=checkout, environment=environment)


def compare(name: str, release: Path, repeats: int) -> None:
    """Print one job's row. Times are medians."""
    job = JOBS[name]
    if isinstance(job.scenario, Path) and not job.scenario.exists():
        table_row(name, "skipped: the reference cases in ../shared are absent")
        return
    old_runs = []
    new_runs = []
    for _ in range(repeats):
        old_runs.append(time_once(job, release))
        new_runs.append(time_once(job, ROOT))
    old_s = statistics.median(run.wall_s for run in old_runs)
    new_s = statistics.median(run.wall_s for run in new_runs)
    old_value = old_runs[0].summary["value"]
    new_value = new_runs[0].summary["value"]
    table_row(
        name,
        f"{old_s:.2f} s, {old_runs[0].peak_mb:.0f} MB",
        f"{new_s:.2f} s, {new_runs[0].peak_mb:.0f} MB",
        f"{old_s / new_s:.2f}",
        f"{old_value:g}",
        f"{new_value:g} ({new_value / old_value - 1:+.2%})",
    )


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="*", default=_USUAL_JOBS, metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--checkout", type=Path, help=f"of {RELEASE}; by default one is made with git archive")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.jobs) - set(JOBS):
        parser.error(f"{', '.join(unknown)} is not one of {', '.join(JOBS)}")
    if options.checkout and not (options.checkout / "eossim/__main__.py").is_file():
        parser.error(f"{options.checkout} is not a checkout of eossim")
    with tempfile.TemporaryDirectory() as folder:
        release = options.checkout.resolve() if options.checkout else unpack_release(Path(folder))
        for checkout in (release, ROOT):  # so that no timed job but the first run compiles
            for package in ("eossim", "scheduler"):
                compileall.compile_dir(checkout / package, quiet=1)
            measure("run", "quickstart", "--set=scenario.hours=1", checkout=checkout)
        table_row("Job", "Release", "Now", "Times as fast", "Value then", "Value now")
        table_row(*["---"] * 6)
        for name in options.jobs:
            compare(name, release, options.repeats)


if __name__ == "__main__":
    main()
