"""The closing tables of `run` and `plan`."""

from collections.abc import Mapping, Sequence

from eossim.cli.terminal import say, show_table
from eossim.results.summary import Band, Budget, Spread, Summary
from eossim.wording import duration, headline, help_given, number

_MOST_SATELLITES = 12
_BUDGET_HEADINGS = {
    "planned_images": "Images planned",
    "used_images": "used",
    "limit_images": "limit",
    "planned_mb": "MB planned",
    "used_mb": "used",
    "limit_mb": "limit",
}


def show_summary(summary: Summary) -> None:
    """Print the value, what was imaged and missed, and what the satellites spent."""
    say(headline(summary), "bold")
    if helped := help_given(summary):
        say(helped, "yellow")
    lines = _task_lines(summary) | (_run_lines(summary) if summary.is_run else _plan_lines(summary))
    show_table((), [(label, text) for label, text in lines.items() if text])
    if summary.by_priority:
        show_table(("Priority", "Tasks", "Imaged", "Share"), map(_band, summary.by_priority))
    _show_budgets(summary.budgets, summary.is_run)


def _task_lines(summary: Summary) -> dict[str, str]:
    imaged = f"{summary.imaged:,} of {summary.tasks:,} tasks"
    if summary.partly_imaged:
        imaged += f", {summary.partly_imaged:,} of them in part"
    if summary.images != summary.imaged:
        imaged += f", with {summary.images:,} images"
    return {
        "Imaged": imaged,
        "Missed": _counts(summary.missed),
        "No pass, by cause": _counts(summary.no_pass_causes) if summary.no_pass_causes else "",
        "Request to image": _spread(summary.response_s),
        "Request to delivery": _spread(summary.delivery_s),
        "Still on board": f"{summary.undelivered:,} images" if summary.undelivered else "",
        "Batteries that ran flat": ", ".join(one.satellite for one in summary.budgets if one.lowest_charge_wh == 0),
    }


def _run_lines(summary: Summary) -> dict[str, str]:
    churn = "" if summary.churn is None else f"; {summary.churn:.1%} of the plan changes in one"
    clouds = summary.clouds
    return {
        "Images lost": _counts(summary.failures),
        "Under cloud": f"{clouds.lost_share:.0%} of the {clouds.taken:,} images taken" if clouds else "",
        "Refused by satellites": _counts(summary.refusals),
        "Placed by": _counts(summary.placed_by) if summary.placed_by else "",
        "Rounds": f"{summary.rounds:,} of {summary.algorithm}{churn}",
        "Time for a round": _spread(summary.round_s),
        "Time to place an urgent task": _spread(summary.urgent_s),
    }


def _plan_lines(summary: Summary) -> dict[str, str]:
    return {"Search": f"{duration(summary.solve_s)} of {summary.algorithm}, {summary.opportunities:,} opportunities"}


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {word.replace('_', ' ')}" for word, count in counts.items()) or "none"


def _spread(spread: Spread | None) -> str:
    return f"median {duration(spread.p50)}, 95% within {duration(spread.p95)}" if spread else ""


def _band(band: Band) -> tuple[str, ...]:
    label = f"{band.lowest:.4g}" + (f" to {band.highest:.4g}" if band.highest > band.lowest else "")
    return label, f"{band.tasks:,}", f"{band.imaged:,}", f"{band.imaged / band.tasks:.0%}"


def _show_budgets(budgets: Sequence[Budget], was_flown: bool) -> None:
    """A column with nothing in it is left out, and a large fleet gets one line."""
    names = [budget.satellite for budget in budgets]
    columns = {key: [getattr(budget, key) for budget in budgets] for key in _BUDGET_HEADINGS}
    if len(budgets) > _MOST_SATELLITES:
        names = [f"all {len(budgets)}"]
        columns = {key: [None if None in amounts else sum(amounts)] for key, amounts in columns.items()}
    has_data = any(columns["planned_mb"]) or any(columns["limit_mb"])
    shown = [key for key, amounts in columns.items() if any(amount is not None for amount in amounts)]
    shown = [key for key in shown if has_data or not key.endswith("_mb")]
    shown = [key for key in shown if was_flown or not key.startswith("used")]
    cells = [["-" if amount is None else number(round(amount)) for amount in columns[key]] for key in shown]
    show_table(["Satellite", *(_BUDGET_HEADINGS[key] for key in shown)], zip(names, *cells, strict=True))
