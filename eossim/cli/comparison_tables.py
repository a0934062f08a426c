"""The closing tables of `compare`."""

from collections.abc import Sequence

import msgspec

from eossim.cli.terminal import complain, say, show_table
from eossim.evaluation.sweeps.summary import Failure, Interval, StudyResult, SweepSummary
from eossim.jobs.comparing import Comparison
from eossim.wording import duration, number

_MOST_FAILURES = 10


def show_comparison(result: Comparison) -> None:
    """Print each study's table, where the results are, and the runs that failed."""
    summary = msgspec.convert(result.summary, SweepSummary)
    for study in summary.studies:
        _show_study(study, summary)
    say("Brackets hold 95% intervals. Differences are paired by seed, and * marks one whose interval excludes zero.")
    say(f"Runs: {result.performed:,} made, {result.reused:,} reused.")
    if result.outdated:
        say(f"Made again because the source of the solver or of eossim has changed: {result.outdated:,}.")
    say(f"The results are in {result.folder}; open report.html there.")
    say("For a paper, that folder has figures/*.svg, comparison.tex and comparison.md.")
    if summary.failures:
        _show_failures(summary.failures, len(result.runs))


def _show_failures(failures: Sequence[Failure], row_count: int) -> None:
    for failure in failures[:_MOST_FAILURES]:
        complain(f"study {failure.study!r}, policy {failure.policy!r}, seed {failure.seed}: {failure.error}")
    complain(f"{len(failures):,} of the {row_count:,} rows of runs.csv failed; the same command retries them")


def _show_study(study: StudyResult, summary: SweepSummary) -> None:
    say(f"{study.name} ({study.scenario}, against {study.baseline})", "bold")
    seed_count = len(summary.seeds)
    rows = []
    for key in study.metrics:
        metric = summary.metrics[key]
        for place, policy in enumerate(study.policies):
            found = policy.metrics[key]
            label = policy.label
            if 0 < found.n < seed_count:
                label += f" ({found.n} of {seed_count} seeds)"
            difference = "baseline" if policy.label == study.baseline else _difference(found.difference, metric.unit)
            rows.append(("" if place else metric.label, label, _mean(found, metric.unit), difference))
    show_table(("Metric", "Policy", "Mean", "Difference"), rows, left_columns=4)
    say("")


def _mean(found: Interval, unit: str, is_difference: bool = False) -> str:
    mean = _amount(found.mean, unit, is_difference)
    if found.low is None:
        return mean
    return f"{mean} [{_amount(found.low, unit, is_difference)}, {_amount(found.high, unit, is_difference)}]"


def _difference(found: Interval | None, unit: str) -> str:
    if found is None:
        return "-"
    return _mean(found, unit, is_difference=True) + (" *" if found.excludes_zero else "")


def _amount(value: float | None, unit: str, is_difference: bool) -> str:
    if value is None:
        return "-"
    size = abs(value)
    sign = "-" if value < 0 else ""
    if is_difference and value > 0:
        sign = "+"
    if unit == "share":
        return f"{sign}{size * 100:.2f} pt" if is_difference else f"{sign}{size:.1%}"
    return sign + (duration(size) if unit == "s" and size else number(size))
