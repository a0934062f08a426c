"""The top of a run's or plan's report: the result in plain words, and the main figures."""

from typing import NamedTuple

from eossim.inputs.faults import counted
from eossim.report.outcomes import explained, spelled
from eossim.results.reader import Records
from eossim.results.summary import Summary
from eossim.wording import duration, headline, help_given, number

_UNFINISHED_RUN = {
    "running": "This run was still going, or had been killed, when its folder was last saved.",
    "interrupted": "This run was interrupted.",
    "failed": "This run failed; the last line of events.jsonl has the error.",
}


class Figure(NamedTuple):
    """One of the large numbers."""

    label: str
    amount: str
    detail: str


class Lead(NamedTuple):
    """What stands above the sections."""

    kind: str
    facts: list[str]
    status: str | None
    headline: str
    story: list[str]
    figures: list[Figure]
    help: str | None


def is_live(summary: Summary) -> bool:
    """Whether the folder shows a service's mission at one moment, and not a simulation."""
    return summary.status == "live"


def lead_of(records: Records) -> Lead:
    """The top of a folder's report."""
    summary = records.summary
    return Lead(
        kind=_kind(summary),
        facts=_facts(records),
        status=_status(summary),
        headline=_live_headline(summary) if is_live(summary) else headline(summary),
        story=_story(summary),
        figures=_figures(summary),
        help=help_given(summary),
    )


def _live_headline(summary: Summary) -> str:
    return f"Value {number(summary.value)} in this span, up to {summary.reached[:16].replace('T', ' ')} UTC."


def _kind(summary: Summary) -> str:
    if is_live(summary):
        return "Live mission"
    return "Simulated run" if summary.is_run else "Plan with every task known"


def _facts(records: Records) -> list[str]:
    spec = records.spec
    facts = [counted(len(spec.satellites), "satellite")]
    if spec.stations:
        facts.append(counted(len(spec.stations), "ground station") + (" with uplink" if spec.uplink else ""))
    facts.append(f"{number(spec.hours or 0)} h from {spec.start:%Y-%m-%d %H:%M} UTC")
    facts.append(f"algorithm {records.summary.algorithm}")
    return facts


def _status(summary: Summary) -> str | None:
    if summary.status == "complete" or is_live(summary):
        return None
    if not summary.is_run:
        return "The search was interrupted. This is the best plan that it had found."
    return f"{_UNFINISHED_RUN[summary.status]} These are its results so far, with no comparison against hindsight."


def _story(summary: Summary) -> list[str]:
    if not summary.tasks:
        return ["There were no tasks, so nothing was imaged."]
    sentences = [_tasks_imaged(summary)]
    if summary.missed and (summary.status == "complete" or not summary.is_run):
        key = max(summary.missed, key=summary.missed.__getitem__)
        why = explained(key) or spelled(key)
        sentences.append(f"The commonest reason for missing a task ({summary.missed[key]:,} of them): {why}.")
    if summary.failures:
        sentences.append(f"Images lost: {_tally(summary.failures)}.")
    if summary.refusals:
        sentences.append(f"Images refused by a satellite: {_tally(summary.refusals)}.")
    if summary.undelivered:
        sentences.append(f"Still on board at the end: {counted(summary.undelivered, 'image')}.")
    return sentences


def _tasks_imaged(summary: Summary) -> str:
    verb = "The fleet imaged" if summary.is_run else "The plan images"
    done = f"{verb} {summary.imaged:,} of {counted(summary.tasks, 'task')}"
    if summary.partly_imaged:
        done += f", {summary.partly_imaged:,} of them in part"
    if summary.partly_imaged or summary.images > summary.imaged:
        return f"{done}, with {counted(summary.images, 'image')}; each earns its priority times the share that is done."
    return f"{done}; value is the sum of their priorities."


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{spelled(key)} {count:,}" for key, count in counts.items())


def _figures(summary: Summary) -> list[Figure]:
    share = f"{summary.imaged / summary.tasks:.0%} of {summary.tasks:,}" if summary.tasks else "none requested"
    figures = [
        Figure(label="Value", amount=number(summary.value), detail=f"of {number(summary.total_priority)} requested"),
        Figure(label="Tasks imaged" if summary.is_run else "Tasks planned", amount=f"{summary.imaged:,}", detail=share),
    ]
    if clouds := summary.clouds:
        detail = f"of {counted(clouds.taken, 'image')} taken"
        figures.append(Figure(label="Lost to cloud", amount=f"{clouds.lost_share:.0%}", detail=detail))
    spreads = {
        "Request to image": summary.response_s,
        "Request to delivery": summary.delivery_s,
        "Time to replan": summary.round_s,
    }
    for label, spread in spreads.items():
        if spread:
            detail = f"median; 95% within {duration(spread.p95)}"
            figures.append(Figure(label=label, amount=duration(spread.p50), detail=detail))
    if not summary.is_run:
        figures.append(Figure(label="Search time", amount=duration(summary.solve_s), detail=summary.algorithm))
    return figures
