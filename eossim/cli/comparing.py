"""The `compare` command and its closing tables."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

import eossim
from eossim.cli.options import OutFolder, Overrides
from eossim.cli.terminal import complain, progress_bar, say, show_table, warn
from eossim.wording import duration, number

_MOST_FAILURES = 10


def compare(
    sweep: Annotated[str, typer.Argument(metavar="SWEEP", help="A TOML file, or bundled: replanning or stations.")],
    out: OutFolder,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running dask scheduler.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local workers; by default one a core.")] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Use seeds 1 to N in place of the sweep's.")] = None,
    overrides: Overrides = None,
) -> None:
    """Compare policies over paired seeds. The same command resumes a sweep that was cut short."""
    try:
        with progress_bar() as on_progress:
            result = eossim.compare(
                sweep,
                out,
                cluster=cluster,
                workers=workers,
                seeds=seeds,
                overrides=overrides or (),
                on_progress=on_progress,
                warn=warn,
            )
    except (KeyboardInterrupt, ConnectionError) as error:
        kept = f"\nThe results so far are in {out}; the same command resumes" if (out / "runs").is_dir() else ""
        complain(f"{error if isinstance(error, ConnectionError) else 'interrupted'}{kept}")
        raise typer.Exit(1 if isinstance(error, ConnectionError) else 130) from None
    for study in result.summary["studies"]:
        _show_study(study, result.summary["metrics"], len(result.summary["seeds"]))
    say("Brackets hold 95% intervals. Differences are paired by seed, and * marks one whose interval excludes zero.")
    say(f"Runs: {result.performed:,} made, {result.reused:,} reused.")
    say(f"The results are in {result.folder}; open report.html there.")
    if failures := result.summary["failures"]:
        for one in failures[:_MOST_FAILURES]:
            complain(f"study {one['study']!r}, policy {one['policy']!r}, seed {one['seed']}: {one['error']}")
        complain(
            f"{len(failures):,} of the {len(result.runs):,} rows of runs.csv failed; the same command retries them"
        )
        raise typer.Exit(1)


def _show_study(study: Mapping[str, Any], metrics: Mapping[str, Any], seed_count: int) -> None:
    say(f"{study['name']} ({study['scenario']}, against {study['baseline']})", "bold")
    rows = []
    for key in study["metrics"]:
        for index, policy in enumerate(study["policies"]):
            mean, unit = policy["metrics"][key], metrics[key]["unit"]
            label = policy["label"] + (f" ({mean['n']} of {seed_count} seeds)" if 0 < mean["n"] < seed_count else "")
            difference = "baseline" if policy["label"] == study["baseline"] else _difference(mean["difference"], unit)
            rows.append(("" if index else metrics[key]["label"], label, _mean(mean, unit), difference))
    show_table(("Metric", "Policy", "Mean", "Difference"), rows, left_columns=4)
    say("")


def _mean(found: Mapping[str, Any], unit: str, is_difference: bool = False) -> str:
    mean, low, high = (_amount(found[key], unit, is_difference) for key in ("mean", "low", "high"))
    return mean if found["low"] is None else f"{mean} [{low}, {high}]"


def _difference(found: Mapping[str, Any] | None, unit: str) -> str:
    if found is None:
        return "-"
    is_clear = found["low"] is not None and (found["low"] > 0 or found["high"] < 0)
    return _mean(found, unit, is_difference=True) + (" *" if is_clear else "")


def _amount(value: float | None, unit: str, is_difference: bool) -> str:
    if value is None:
        return "-"
    sign, size = "-" if value < 0 else "+" if is_difference and value else "", abs(value)
    if unit == "share":
        return f"{sign}{size * 100:.2f} pt" if is_difference else f"{sign}{size:.1%}"
    return sign + (duration(size) if unit == "s" and size else number(size))


COMMANDS = (compare,)
