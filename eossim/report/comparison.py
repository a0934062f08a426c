"""The report of `eossim compare`."""

import json
from typing import Any

from eossim.report.conclusions import Verdict, amount, change, conclusion, span, verdict
from eossim.report.markup import (
    Html,
    Section,
    chart,
    choice,
    columns,
    controls,
    counted,
    join,
    note,
    notice,
    section,
    table,
    tag,
)
from eossim.report.page import Page
from eossim.report.summaries import Comparison, Estimate, Metric, Policy, Study

_VERDICTS: dict[Verdict, str] = {
    "better": "better",
    "worse": "worse",
    "unclear": "interval includes zero",
    "same": "same on every seed",
    "untested": "one seed: no interval",
}


def comparison_page(comparison: Comparison) -> Page:
    sections = [_study(place, study, comparison) for place, study in enumerate(comparison.studies)]
    if comparison.failures:
        rows = ([each.study, each.policy, str(each.seed), each.error] for each in comparison.failures)
        failures = table(("Study", "Policy", "Seed", "Error"), rows, "prose")
        sections.append(section("failures", "Failed runs", note("These are left out of every figure."), failures))
    return Page(
        f"{comparison.name} · eossim compare",
        _lead(comparison),
        sections,
        f"Made by eossim {comparison.version} with seeds {', '.join(map(str, comparison.seeds))}.",
        {"studies": [_plotted(study, comparison) for study in comparison.studies]},
        ("comparison.js",),
    )


def _lead(comparison: Comparison) -> Html:
    policies = sum(len(study.policies) for study in comparison.studies)
    facts = (
        f"{policies:,} {'policy' if policies == 1 else 'policies'} · {counted(len(comparison.seeds), 'paired seed')}"
    )
    failed = len(comparison.failures)
    findings = (
        tag(
            "div",
            tag("dt", tag("a", study.name, href=f"#study-{place}")),
            tag("dd", conclusion(study, comparison.metrics[study.metrics[0]])),
        )
        for place, study in enumerate(comparison.studies)
    )
    return join(
        [
            tag("p", "Comparison of policies", class_="kind"),
            tag("h1", comparison.name),
            tag("p", facts, class_="facts"),
            notice("This sweep is incomplete: the figures cover only the runs that finished.")
            if comparison.status != "complete"
            else None,
            notice(f"{counted(failed, 'run')} failed; the errors are at the end of this page.") if failed else None,
            tag("dl", *findings, class_="findings"),
            note(
                "Every policy meets the same requests and clouds for a seed, so differences are taken seed by seed.",
                "Each interval is a 95% confidence interval by itself, with no correction for the number of them.",
            ),
        ]
    )


def _study(place: int, study: Study, comparison: Comparison) -> Section:
    anchor, metrics = f"study-{place}", {key: comparison.metrics[key] for key in study.metrics}
    rows = (
        [
            _policy_cell(policy, study),
            *(_cell(policy.metrics[key], metric, policy.label == study.baseline) for key, metric in metrics.items()),
        ]
        for policy in study.policies
    )
    return section(
        anchor,
        study.name,
        note(f"Scenario {study.scenario}. The baseline is “{study.baseline}”."),
        controls(choice(f"{anchor}-metric", "Metric", (metric.label for metric in metrics.values()))),
        columns(
            chart(f"{anchor}-means", "Mean and 95% interval"),
            chart(f"{anchor}-differences", "Paired difference from the baseline"),
        ),
        note("Each cell has the mean and its interval, then the difference from the baseline and its interval."),
        table(["Policy", *(metric.label for metric in metrics.values())], rows, "numbers estimates"),
    )


def _policy_cell(policy: Policy, study: Study) -> Html:
    runs = counted(policy.runs, "run") + (f", {policy.failed:,} failed" if policy.failed else "")
    settings = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in policy.settings.items())
    details = [*settings, f"baseline; {runs}" if policy.label == study.baseline else runs]
    return join([tag("strong", policy.label), *(tag("small", detail) for detail in details)])


def _cell(estimate: Estimate, metric: Metric, is_baseline: bool) -> Html:
    if estimate.mean is None:
        return join(["–"])
    parts = [tag("strong", amount(estimate.mean, metric)), tag("small", span(estimate, metric, False))]
    if not is_baseline and (gap := estimate.difference) and gap.mean is not None:
        found = verdict(gap, metric)
        parts += [
            tag("div", change(gap.mean, metric), class_=found),
            tag("small", None if found == "same" else span(gap, metric, True)),
            tag("small", _VERDICTS[found], class_=found),
        ]
    return join(parts)


def _plotted(study: Study, comparison: Comparison) -> dict[str, Any]:
    def point(policy: Policy, key: str) -> dict[str, Any]:
        estimate, metric = policy.metrics[key], comparison.metrics[key]
        is_baseline = policy.label == study.baseline
        return {
            "means": estimate,
            "differences": None if is_baseline else estimate.difference,
            "verdict": "baseline" if is_baseline else verdict(estimate.difference, metric),
        }

    return {
        "policies": [policy.label for policy in study.policies],
        "metrics": [
            {"metric": comparison.metrics[key], "points": [point(policy, key) for policy in study.policies]}
            for key in study.metrics
        ],
    }
