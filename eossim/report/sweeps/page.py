"""The report of `eossim compare`: what templates/comparison.html is told."""

import json

from eossim.evaluation.sweeps.summary import SweepSummary
from eossim.report.page import render_page
from eossim.report.sweeps import conclusions
from eossim.report.sweeps.plots import numeric_key, plots_of

_FINDINGS: dict[conclusions.Finding, str] = {
    "better": "better",
    "worse": "worse",
    "unclear": "interval includes zero",
    "same": "same on every seed",
    "untested": "one seed: no interval",
}


def comparison_page(summary: SweepSummary) -> list[bytes]:
    """The whole page, in pieces."""
    plots = [[plots_of(study, name, summary.metrics[name]) for name in study.metrics] for study in summary.studies]
    return render_page(
        "comparison.html",
        data={"studies": plots},
        scripts=("comparison.js",),
        summary=summary,
        policy_count=sum(len(study.policies) for study in summary.studies),
        words=conclusions,
        findings=_FINDINGS,
        numeric_key=numeric_key,
        metric_labels=lambda study: [summary.metrics[name].label for name in study.metrics],
        as_json=lambda value: json.dumps(value, ensure_ascii=False),
    )
