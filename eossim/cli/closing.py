"""The closing tables of `run` and `plan`."""

from collections.abc import Mapping
from typing import Any

from eossim.cli.terminal import say, show_table
from eossim.wording import duration, headline, number

_MOST_SATELLITES = 12


def show_summary(summary: Mapping[str, Any]) -> None:
    say(headline(summary), "bold")
    lines = {
        "Imaged": f"{summary['imaged']:,} of {summary['tasks']:,} tasks",
        "Missed": _counts(summary["missed"]),
        "Request to image": _spread(summary["response_s"]),
        "Request to delivery": _spread(summary["delivery_s"]),
        "Still on board": summary["undelivered"] and f"{summary['undelivered']:,} images",
        "Batteries that ran flat": ", ".join(b["satellite"] for b in summary["budgets"] if b["lowest_charge_wh"] == 0),
    }
    if summary["kind"] == "run":
        churn = f"; {summary['churn']:.1%} of the plan changes in one" if summary["churn"] is not None else ""
        lines |= {
            "Images lost": _counts(summary["failures"]),
            "Refused by satellites": _counts(summary["refusals"]),
            "Rounds": f"{summary['rounds']:,} of {summary['algorithm']}{churn}",
            "Time for a round": _spread(summary["round_s"]),
            "Time to place an urgent task": _spread(summary["urgent_s"]),
        }
    else:
        lines["Search"] = (
            f"{duration(summary['solve_s'])} of {summary['algorithm']}, {summary['opportunities']:,} opportunities"
        )
    show_table((), [(label, text) for label, text in lines.items() if text])
    if summary["by_priority"]:
        show_table(("Priority", "Tasks", "Imaged", "Share"), map(_band, summary["by_priority"]))
    _show_budgets(summary["budgets"], summary["kind"] == "run")


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {word.replace('_', ' ')}" for word, count in counts.items()) or "none"


def _spread(marks: Mapping[str, float] | None) -> str:
    return f"median {duration(marks['p50'])}, 95% within {duration(marks['p95'])}" if marks else ""


def _band(band: Mapping[str, float]) -> tuple[str, ...]:
    label = f"{band['from']:.4g}" + (f" to {band['to']:.4g}" if band["to"] > band["from"] else "")
    return label, f"{band['tasks']:,}", f"{band['imaged']:,}", f"{band['imaged'] / band['tasks']:.0%}"


def _show_budgets(budgets: list[dict[str, Any]], was_flown: bool) -> None:
    columns = {
        "planned_images": "Images planned",
        "used_images": "used",
        "limit_images": "limit",
        "planned_mb": "MB planned",
        "used_mb": "used",
        "limit_mb": "limit",
    }
    if len(budgets) > _MOST_SATELLITES:
        totals = {
            key: None if any(row[key] is None for row in budgets) else sum(row[key] for row in budgets)
            for key in columns
        }
        budgets = [{"satellite": f"all {len(budgets)}", **totals}]
    shown = [key for key in columns if any(row[key] for row in budgets) or key == "planned_images"]
    shown = [key for key in shown if was_flown or not key.startswith("used")]
    rows = [
        [row["satellite"], *("-" if row[key] is None else number(round(row[key])) for key in shown)] for row in budgets
    ]
    show_table(["Satellite", *(columns[key] for key in shown)], rows)
