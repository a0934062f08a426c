"""A sweep's results: runs.csv, comparison.csv and summary.json."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eossim.evaluation.sweeps.intervals import Estimate, estimate, paired_difference
from eossim.evaluation.sweeps.metrics import METRICS, Figures
from eossim.evaluation.sweeps.runs import Run
from eossim.inputs.keys import plain
from eossim.inputs.scenario.sweeps import Policy, Study, Sweep, as_text
from eossim.results.folder import FORMAT, write_csv, write_json
from scheduler import __version__


@dataclass
class Outcomes:
    """By digest. A run in neither is pending."""

    figures: dict[str, Figures]
    errors: dict[str, str] = field(default_factory=dict)

    def status(self, run: Run) -> str:
        return "complete" if run.digest in self.figures else "failed" if run.digest in self.errors else "pending"

    def figure(self, run: Run, metric: str) -> float | None:
        return self.figures[run.digest][metric] if run.digest in self.figures else None


class Tables:
    def __init__(self, sweep: Sweep, runs: Sequence[Run], outcomes: Outcomes) -> None:
        self._sweep, self._runs, self._outcomes = sweep, runs, outcomes
        self._runs_of: defaultdict[tuple[str, str], list[Run]] = defaultdict(list)
        for run in runs:
            self._runs_of[run.study.name, run.policy.label].append(run)

    def rows(self) -> list[dict[str, Any]]:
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
                "run": run.digest,
                "error": self._outcomes.errors.get(run.digest),
            }
            for run in self._runs
        ]

    def summary(self) -> dict[str, Any]:
        sweep, errors = self._sweep, self._outcomes.errors
        return {
            "format": FORMAT,
            "kind": "compare",
            "status": "complete" if all(run.digest in self._outcomes.figures for run in self._runs) else "incomplete",
            "name": sweep.name,
            "seeds": list(sweep.seeds),
            "version": __version__,
            "metrics": {
                key: {"label": metric.label, "unit": metric.unit, "higher_is_better": metric.higher_is_better}
                for key, metric in METRICS.items()
            },
            "studies": [
                {
                    "name": study.name,
                    "scenario": study.scenario,
                    "baseline": study.baseline,
                    "metrics": list(study.metrics),
                    "policies": [self._policy_summary(study, policy) for policy in study.policies],
                }
                for study in sweep.studies
            ],
            "failures": [
                {"study": run.study.name, "policy": run.policy.label, "seed": run.seed, "error": errors[run.digest]}
                for run in self._runs
                if run.digest in errors
            ],
        }

    def write(self, folder: Path) -> None:
        rows = self.rows()
        write_csv(folder / "runs.csv", list(rows[0]), (list(row.values()) for row in rows))
        differences = ("difference", "difference_low", "difference_high", "pairs")
        write_csv(
            folder / "comparison.csv",
            ("study", "policy", "baseline", "metric", *Estimate._fields, *differences),
            (
                [study.name, policy.label, study.baseline, metric, *mean, *(difference or [None] * len(differences))]
                for study in self._sweep.studies
                for policy in study.policies
                for metric in METRICS
                for mean, difference in [self._estimates(study, policy, metric)]
            ),
        )
        write_json(folder / "summary.json", self.summary())

    def _policy_summary(self, study: Study, policy: Policy) -> dict[str, Any]:
        states = [self._outcomes.status(run) for run in self._runs_of[study.name, policy.label]]
        metrics = {}
        for metric in study.metrics:
            mean, difference = self._estimates(study, policy, metric)
            metrics[metric] = mean._asdict() | {"difference": difference._asdict() if difference else None}
        return {
            "label": policy.label,
            "settings": plain(policy.varied),
            "runs": states.count("complete"),
            "failed": states.count("failed"),
            "metrics": metrics,
        }

    def _estimates(self, study: Study, policy: Policy, metric: str) -> tuple[Estimate, Estimate | None]:
        """The mean, and the difference from the baseline if there is one to take."""
        own, baseline = (
            [self._outcomes.figure(run, metric) for run in self._runs_of[study.name, label]]
            for label in (policy.label, study.baseline)
        )
        difference = paired_difference(own, baseline)
        return estimate(own), difference if difference.n and policy.label != study.baseline else None


def _setting(policy: Policy, key: str) -> Any:
    """Numbers stay numbers, so that a spreadsheet can plot them."""
    value = policy.varied.get(key, policy.overrides.get(key))
    return value if value is None or type(value) in (int, float) else as_text(value)
