"""A comparison's tables as LaTeX and as Markdown. A user's names are set as plain text in both."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from eossim.evaluation.sweeps.summary import Interval, Metric, PolicyResult, StudyResult, SweepSummary
from eossim.inputs.faults import counted
from eossim.report.sweeps.conclusions import amount, change, span

_HEADINGS = ("Policy", "Seeds", "Mean", "95% interval", "Difference", "95% interval")
_LATEX = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # after a row's \\ these would be read as its options
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "–": "--",
    }
)
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|&~#$!]")


class _Sheet(NamedTuple):
    """One metric of one study."""

    title: str
    caption: str
    rows: list[list[str]]


def latex_tables(summary: SweepSummary) -> str:
    """A `table` for each study and metric, to `\\input` or to copy from."""
    lines = [r"% Written by eossim. These tables need \usepackage{booktabs}."]
    for sheet in _sheets(summary):
        lines += [
            "",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(sheet.title)}. {_latex(sheet.caption)}}}",
            r"\begin{tabular}{lrrrrr}",
            r"\toprule",
            _latex_row(list(_HEADINGS)),
            r"\midrule",
            *map(_latex_row, sheet.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def markdown_tables(summary: SweepSummary) -> str:
    """A table for each study and metric, as GitHub and pandoc read them."""
    lines = [f"# {_markdown(summary.name)}"]
    for sheet in _sheets(summary):
        lines += [
            "",
            f"## {_markdown(sheet.title)}",
            "",
            _markdown(sheet.caption),
            "",
            _markdown_row(list(_HEADINGS)),
            "| --- |" + " ---: |" * (len(_HEADINGS) - 1),
            *map(_markdown_row, sheet.rows),
        ]
    return "\n".join(lines) + "\n"


def _sheets(summary: SweepSummary) -> Iterator[_Sheet]:
    for study in summary.studies:
        for name in study.metrics:
            metric = summary.metrics[name]
            caption = (
                f"Scenario {study.scenario}, {counted(len(summary.seeds), 'seed')}; "
                f"{'higher' if metric.higher_is_better else 'lower'} is better. "
                "Differences are from the baseline, paired by seed, and * marks one whose interval excludes zero."
            )
            if summary.status != "complete":
                caption += " The sweep is incomplete."
            rows = [_row(study, policy, name, metric) for policy in study.policies]
            yield _Sheet(title=f"{study.name}: {metric.label}", caption=caption, rows=rows)


def _row(study: StudyResult, policy: PolicyResult, name: str, metric: Metric) -> list[str]:
    estimate = policy.metrics[name]
    mean = "–" if estimate.mean is None else amount(estimate.mean, metric)
    difference = ["baseline", ""] if policy.label == study.baseline else _difference(estimate.difference, metric)
    return [policy.label, str(estimate.n), mean, span(estimate, metric), *difference]


def _difference(difference: Interval | None, metric: Metric) -> list[str]:
    if difference is None or difference.mean is None:
        return ["–", ""]
    star = "*" if difference.excludes_zero else ""
    return [change(difference.mean, metric) + star, span(difference, metric, is_change=True)]


def _on_one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _latex(text: str) -> str:
    return _on_one_line(text).translate(_LATEX)


def _latex_row(cells: list[str]) -> str:
    return " & ".join(map(_latex, cells)) + r" \\"


def _markdown(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", _on_one_line(text))


def _markdown_row(cells: list[str]) -> str:
    return f"| {' | '.join(map(_markdown, cells))} |"
