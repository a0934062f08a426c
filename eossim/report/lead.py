"""The top of a run's or plan's report: the result in plain words, and the main figures."""

import msgspec

from eossim.report.markup import Html, counted, join, notice, tag
from eossim.report.outcomes import explained, spelled
from eossim.report.records import Records
from eossim.report.summaries import Spread, Summary
from eossim.wording import duration, headline, number

_MOST_WARNINGS = 3  # any more are folded away
_UNFINISHED_RUN = {
    "running": "This run was still going, or had been killed, when its folder was last saved.",
    "interrupted": "This run was interrupted.",
    "failed": "This run failed; the last line of events.jsonl has the error.",
}


def lead(records: Records) -> Html:
    summary, spec = records.summary, records.spec
    facts = [
        counted(len(spec.satellites), "satellite"),
        counted(len(spec.stations), "ground station") + (" with uplink" if spec.uplink else "")
        if spec.stations
        else "",
        f"{number(spec.hours or 0)} h from {spec.start:%Y-%m-%d %H:%M} UTC",
        f"algorithm {summary.algorithm}",
    ]
    return join(
        [
            tag("p", "Simulated run" if summary.is_run else "Plan with every task known", class_="kind"),
            tag("h1", summary.scenario),
            tag("p", " · ".join(filter(None, facts)), class_="facts"),
            _status(summary),
            tag("p", headline(msgspec.to_builtins(summary)), class_="headline"),
            tag("p", _story(summary), class_="story"),
            tag("dl", *_figures(summary), class_="figures"),
            *map(notice, summary.warnings[:_MOST_WARNINGS]),
            _folded_warnings(summary.warnings[_MOST_WARNINGS:]),
        ]
    )


def _status(summary: Summary) -> Html | None:
    if summary.status == "complete":
        return None
    if not summary.is_run:
        return notice("The search was interrupted. This is the best plan that it had found.")
    how = _UNFINISHED_RUN.get(summary.status, "This run did not finish.")
    return notice(f"{how} These are its results so far, with no comparison against hindsight.")


def _story(summary: Summary) -> str:
    if not summary.tasks:
        return "There were no tasks, so nothing was imaged."
    verb = "The fleet imaged" if summary.is_run else "The plan images"
    sentences = [
        f"{verb} {summary.imaged:,} of {counted(summary.tasks, 'task')}; value is the sum of their priorities."
    ]
    if summary.missed and (summary.status == "complete" or not summary.is_run):
        key, count = max(summary.missed.items(), key=lambda item: item[1])
        why = explained(key) or spelled(key)
        sentences.append(f"The commonest reason for missing a task ({count:,} of them): {why}.")
    for counts, what in ((summary.failures, "lost"), (summary.refusals, "refused by a satellite")):
        if counts:
            causes = ", ".join(f"{spelled(key)} {count:,}" for key, count in counts.items())
            sentences.append(f"Images {what}: {causes}.")
    if summary.undelivered:
        sentences.append(f"Still on board at the end: {counted(summary.undelivered, 'image')}.")
    return " ".join(sentences)


def _figures(summary: Summary) -> list[Html | None]:
    share = f"{summary.imaged / summary.tasks:.0%} of {summary.tasks:,}" if summary.tasks else "none requested"
    return [
        _figure("Value", number(summary.value), f"of {number(summary.total_priority)} requested"),
        _figure("Tasks imaged" if summary.is_run else "Tasks planned", f"{summary.imaged:,}", share),
        _median("Request to image", summary.response_s),
        _median("Request to delivery", summary.delivery_s),
        _median("Time to replan", summary.round_s),
        None if summary.is_run else _figure("Search time", duration(summary.solve_s), summary.algorithm),
    ]


def _median(label: str, spread: Spread | None) -> Html | None:
    return _figure(label, duration(spread.p50), f"median; 95% within {duration(spread.p95)}") if spread else None


def _figure(label: str, figure: str, detail: str) -> Html:
    return tag("div", tag("dt", label), tag("dd", tag("strong", figure), detail))


def _folded_warnings(warnings: list[str]) -> Html | None:
    if not warnings:
        return None
    return tag("details", tag("summary", counted(len(warnings), "more warning")), *map(notice, warnings))
