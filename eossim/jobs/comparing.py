"""`eossim compare`: policies × seeds on a cluster, and their paired differences."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from eossim.evaluation.sweeps import cluster as clusters
from eossim.evaluation.sweeps.metrics import METRICS, figures_of
from eossim.evaluation.sweeps.runs import Run, resolve
from eossim.evaluation.sweeps.sources import solver_files, source_digest, with_solver
from eossim.evaluation.sweeps.store import Outcomes, Store
from eossim.evaluation.sweeps.tables import Tables
from eossim.inputs.faults import Warn, counted, python_warning
from eossim.inputs.scenario.sweeps import load_sweep
from eossim.inputs.scenario.toml_files import Overrides
from eossim.jobs import running
from eossim.jobs.common import OnProgress, compile_kernels, quiet
from eossim.report import write_report
from eossim.report.sweeps.conclusions import inherited_caveat
from eossim.results.frames import read_frame
from eossim.scenario import Scenario
from scheduler import __version__
from scheduler.errors import InputError


@dataclass(frozen=True)
class Comparison:
    """What `compare` found."""

    summary: dict[str, Any]  # as in summary.json
    runs: Sequence[dict[str, Any]]  # the rows of runs.csv
    folder: Path
    performed: int  # distinct runs made by this call, with those that failed
    reused: int  # distinct runs that the folder already held
    outdated: int = 0  # of those performed, the ones that the folder held from other source code
    estimates: Sequence[dict[str, Any]] = ()  # the rows of comparison.csv

    @property
    def is_complete(self) -> bool:
        """Whether every run finished."""
        return bool(self.summary["status"] == "complete")

    def frame(self, name: str = "runs") -> Any:
        """The table `runs` or `comparison` as a pandas data frame."""
        return read_frame(self.folder, name)


class _Parcel(msgspec.Struct, frozen=True):
    """All that a worker needs for one run."""

    version: str
    source_digest: str
    scenario: Scenario
    solver_files: dict[str, bytes]


def compare(
    sweep: str | Path,
    out: str | Path,
    *,
    cluster: str | None = None,
    workers: int | None = None,
    seeds: int | Sequence[int] | None = None,
    overrides: Overrides = (),
    on_progress: OnProgress = quiet,
    warn: Warn = python_warning,
) -> Comparison:
    """Make the runs of a sweep that `out` does not yet hold, on local workers or the dask scheduler at `cluster`.

    A run that fails is listed in the summary and raises nothing. However the sweep ends, `out` holds the results so
    far. Local workers import the main module, so a script must call this under `if __name__ == "__main__":`.
    """
    if workers is not None and cluster is not None:
        raise InputError("workers sets the size of a local cluster, so it cannot go with a cluster's address")
    if workers is not None and not 1 <= workers <= clusters.MOST_WORKERS:
        raise InputError(f"workers is {workers}, outside 1..{clusters.MOST_WORKERS}")
    clusters.require_dask()
    loaded = load_sweep(sweep, METRICS, seeds=seeds, overrides=overrides, warn=warn)
    folder = Path(out)
    store = Store(folder)
    runs = resolve(loaded, store.now, warn, lambda done: on_progress("Checking the runs", done))
    store.open()
    # Seed by seed, so that a sweep which is cut short has whole pairs.
    distinct = {run.digest: run for run in sorted(runs, key=lambda run: run.seed)}
    outcomes = store.finished(distinct.values())
    if outcomes.inherited:
        warn(inherited_caveat(len(outcomes.inherited)))
    pending = [run for run in distinct.values() if outcomes.status(run) == "pending"]
    outdated = store.outdated(pending)
    tables = Tables(loaded, runs, outcomes)
    tables.write(folder)
    if pending:
        try:
            _perform(pending, cluster, workers, store, outcomes, on_progress)
        finally:
            tables.write(folder)
    on_progress("Writing the report", None)
    write_report(folder)
    return Comparison(
        summary=msgspec.to_builtins(tables.summary()),
        runs=tables.run_rows(),
        folder=folder,
        performed=len(pending),
        reused=len(distinct) - len(pending),
        outdated=outdated,
        estimates=tables.estimate_rows(),
    )


def _perform(
    pending: list[Run], address: str | None, workers: int | None, store: Store, outcomes: Outcomes, tell: OnProgress
) -> None:
    def pack(run: Run) -> _Parcel:
        scenario = run.load()
        # Local workers use a solver where it lies, so that it still finds any data beside it.
        files = {} if address is None else solver_files(scenario)
        return _Parcel(version=__version__, source_digest=run.source_digest, scenario=scenario, solver_files=files)

    def on_census(threads: int) -> None:
        tell(f"Simulating {counted(len(pending), 'run')}" if threads else "Waiting for a worker", done / len(pending))

    if address is None:
        for algorithm in dict.fromkeys(run.algorithm for run in pending):
            compile_kernels(algorithm, tell)  # here, or every worker would compile them at once
    tell("Starting the workers" if address is None else "Connecting to the cluster", None)
    connection = clusters.local_cluster(workers, len(pending)) if address is None else clusters.users_cluster(address)
    done = 0
    with connection as client, closing(clusters.perform_all(client, _simulate, pending, pack, on_census)) as results:
        for run, result in results:
            if isinstance(result, Exception):
                outcomes.errors[run.digest] = _cause(result)
            else:
                store.save(run, result)
                outcomes.figures[run.digest] = figures_of(result)
            done += 1


def _simulate(parcel: _Parcel) -> dict[str, Any] | Exception:
    """Runs on a worker. A fault is returned, since dask would log a raised one with the whole scenario."""
    try:
        if parcel.version != __version__:
            raise InputError(f"the worker has eossim {__version__} and the client {parcel.version}; install the same")
        with with_solver(parcel.scenario, parcel.solver_files) as scenario:
            if source_digest(scenario) != parcel.source_digest:
                raise InputError("the worker's source of eossim or of the solver is not the client's; install the same")
            return running.run(scenario, on_progress=lambda stage, done: clusters.stop_if_abandoned()).summary
    except Exception as error:
        return InputError(_cause(error))


def _cause(error: Exception) -> str:
    text = str(error) if isinstance(error, InputError | ConnectionError) else f"{type(error).__name__}: {error}"
    return text.encode(errors="backslashreplace").decode()
