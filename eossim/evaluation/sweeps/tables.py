"""A sweep's results: runs.csv, comparison.csv and summary.json."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from eossim.evaluation.sweeps.intervals import estimate, paired_difference
from eossim.evaluation.sweeps.metrics import METRICS
from eossim.evaluation.sweeps.runs import Run
from eossim.evaluation.sweeps.store import Outcomes
from eossim.evaluation.sweeps.summary import Estimate, Failure, PolicyResult, StudyResult, SweepSummary
from eossim.inputs.keys import plain
from eossim.inputs.scenario.sweeps import Policy, Study, Sweep, as_text
from eossim.results.files import write_csv, write_json
from scheduler import __version__

_FORMAT = 1


class Tables:
    """The results of a sweep's runs, as far as they have come."""

    def __init__(self, sweep: Sweep, runs: Sequence[Run], outcomes: Outcomes) -> None:
        self._sweep = sweep
        self._runs = runs
        self._outcomes = outcomes
        self._runs_of: defaultdict[tuple[str, str], list[Run]] = defaultdict(list)
        for run in runs:
            self._runs_of[run.study.name, run.policy.label].append(run)

    def run_rows(self) -> list[dict[str, Any]]:
        """One for each study, policy and seed. A key that a policy leaves as the scenario has it is None."""
        keys = dict.fromkeys(key for run in self._runs for key in run.policy.varied)
        return [
            {
                "study": run.study.name,
                "policy": run.policy.label,
                "seed": run.seed,
                **{key: _setting(run.policy, key) for key in keys},
                "status": self._outcomes.status(run),
                **{metric: self._outcomes.figure(run, metric) for metric in METRICS},
                "run": self._outcomes.inherited.get(run.digest, run.digest),
                "error": self._outcomes.errors.get(run.digest),
            }
            for run in self._runs
        ]

    def estimate_rows(self) -> list[dict[str, Any]]:
        """One for each study, policy and metric."""
        return [
            row
            for study in self._sweep.studies
            for policy in study.policies
            for row in self._estimate_rows(study, policy)
        ]

    def summary(self) -> SweepSummary:
        """The estimates of the metrics that each study shows, and the failures."""
        errors = self._outcomes.errors
        is_complete = all(run.digest in self._outcomes.figures for run in self._runs)
        return SweepSummary(
            format=_FORMAT,
            kind="compare",
            status="complete" if is_complete else "incomplete",
            name=self._sweep.name,
            seeds=list(self._sweep.seeds),
            version=__version__,
            metrics={key: gauge.metric for key, gauge in METRICS.items()},
            studies=[self._study_result(study) for study in self._sweep.studies],
            failures=[
                Failure(study=run.study.name, policy=run.policy.label, seed=run.seed, error=errors[run.digest])
                for run in self._runs
                if run.digest in errors
            ],
            inherited=len(self._outcomes.inherited),
        )

    def write(self, folder: Path) -> None:
        """Write the three files."""
        for name, rows in (("runs.csv", self.run_rows()), ("comparison.csv", self.estimate_rows())):
            write_csv(folder / name, list(rows[0]), (list(row.values()) for row in rows))
        write_json(folder / "summary.json", self.summary())

    def _estimate_rows(self, study: Study, policy: Policy) -> Iterator[dict[str, Any]]:
        for metric in METRICS:
            found = self._estimate(study, policy, metric)
            difference = found.difference
            yield {
                "study": study.name,
                "policy": policy.label,
                "baseline": study.baseline,
                "metric": metric,
                "mean": found.mean,
                "low": found.low,
                "high": found.high,
                "n": found.n,
                "difference": difference.mean if difference else None,
                "difference_low": difference.low if difference else None,
                "difference_high": difference.high if difference else None,
                "pairs": difference.n if difference else None,
            }

    def _study_result(self, study: Study) -> StudyResult:
        return StudyResult(
            name=study.name,
            scenario=study.scenario,
            baseline=study.baseline,
            metrics=list(study.metrics),
            policies=[self._policy_result(study, policy) for policy in study.policies],
        )

    def _policy_result(self, study: Study, policy: Policy) -> PolicyResult:
        states = [self._outcomes.status(run) for run in self._runs_of[study.name, policy.label]]
        return PolicyResult(
            label=policy.label,
            settings=plain(policy.varied),
            runs=states.count("complete"),
            failed=states.count("failed"),
            metrics={metric: self._estimate(study, policy, metric) for metric in study.metrics},
        )

    def _estimate(self, study: Study, policy: Policy, metric: str) -> Estimate:
        own = self._figures(study, policy.label, metric)
        difference = paired_difference(own, self._figures(study, study.baseline, metric))
        has_difference = difference.n > 0 and policy.label != study.baseline
        return Estimate(**asdict(estimate(own)), difference=difference if has_difference else None)

    def _figures(self, study: Study, label: str, metric: str) -> list[float | None]:
        """Seed by seed."""
        return [self._outcomes.figure(run, metric) for run in self._runs_of[study.name, label]]


def _setting(policy: Policy, key: str) -> Any:
    """Numbers stay numbers, so that a spreadsheet can plot them."""
    value = policy.varied.get(key, policy.overrides.get(key))
    return value if value is None or type(value) in (int, float) else as_text(value)
