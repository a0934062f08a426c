"""The rows of the tables in a run's or plan's report, as text. The script makes the table of tasks."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from eossim.report.outcomes import explained, group_of, spelled
from eossim.results.reader import Records
from eossim.results.summary import Summary
from eossim.wording import number
from scheduler.model.value import is_whole

_BUDGET_TITLES = {
    "planned_images": "Images planned",
    "used_images": "Images taken",
    "limit_images": "Image limit",
    "planned_mb": "Planned (MB)",
    "used_mb": "Recorded (MB)",
    "limit_mb": "Limit (MB)",
    "peak_stored_mb": "Peak memory (MB)",
    "lowest_charge_wh": "Lowest charge (Wh)",
}
_MOST_DIVISIBLE = 8  # as many curves as one chart can tell apart
_PLACERS = {
    "round": ("A round", "chosen by the solver"),
    "urgent": ("Urgent placement", "fitted in as the request arrived"),
    "repair": ("A repair", "fitted in after an image was lost or displaced"),
}


class Bar(NamedTuple):
    """A row that ends in a meter, of which `share` is filled with one of the style sheet's colours."""

    label: str
    cells: list[str]
    share: float
    hue: str
    remark: str = ""


def budget_rows(summary: Summary) -> list[list[str]]:
    """The headings, then a row for each satellite. A column with nothing to say is left out."""
    columns = [["Satellite", *(budget.satellite for budget in summary.budgets)]]
    for key, title in _BUDGET_TITLES.items():
        figures = [getattr(budget, key) for budget in summary.budgets]
        is_modelled = any(figure is not None for figure in figures)
        if is_modelled and (summary.is_run or not key.startswith("used")):
            columns.append([title, *("–" if figure is None else number(round(figure, 1)) for figure in figures)])
    return [list(row) for row in zip(*columns, strict=True)]


def priority_bars(summary: Summary) -> list[Bar]:
    """Tasks, and those imaged, in each band of priority."""
    bars = []
    for band in summary.by_priority:
        label = number(band.lowest) + (f" to {number(band.highest)}" if band.highest > band.lowest else "")
        share = band.imaged / band.tasks
        cells = [f"{band.tasks:,}", f"{band.imaged:,}", f"{share:.0%}"]
        bars.append(Bar(label=label, cells=cells, share=share, hue="imaged"))
    return bars


def reason_bars(records: Records) -> list[Bar]:
    """The tasks missed for each reason, with its causes where they are known."""
    missed = records.summary.missed
    causes = Counter(zip(records.tasks.reason, records.tasks.cause, strict=True))
    most = max(missed.values(), default=1)
    bars = []
    for key, count in missed.items():
        own = [
            f"{spelled(cause)} {tasks:,}" for (reason, cause), tasks in causes.most_common() if reason == key and cause
        ]
        remark = explained(key) + (f" (by cause: {', '.join(own)})" if own else "")
        bars.append(Bar(label=spelled(key), remark=remark, cells=[f"{count:,}"], share=count / most, hue=group_of(key)))
    return bars


def largest_divisible(records: Records) -> list[int]:
    """The areas and repeating tasks that have most to earn, the largest first."""
    tasks = records.tasks
    divisible = np.flatnonzero(~np.isnan(tasks.share))
    at_stake = tasks.priority[divisible] * np.nan_to_num(tasks.visits[divisible], nan=1)
    largest: list[int] = divisible[np.argsort(-at_stake, kind="stable")][:_MOST_DIVISIBLE].tolist()
    return largest


def progress_bars(records: Records, chosen: list[int]) -> list[Bar]:
    """How far some areas and repeating tasks came."""
    tasks = records.tasks
    images = records.images
    image_counts = np.bincount(images.task[images.is_observation], minlength=len(tasks.id))
    bars = []
    for task in chosen:
        facts = ["area"] if tasks.geometry[task] else []
        if tasks.visits[task] > 1:
            facts.append(f"{number(tasks.visits_done[task])} of {tasks.visits[task]:,.0f} visits")
        share = float(tasks.share[task])
        cells = [f"{image_counts[task]:,}", number(tasks.value[task]), _percent_done(share)]
        hue = "imaged" if share == 1 or is_whole(tasks.visits[task], tasks.visits_done[task]) else "partly"
        bars.append(Bar(label=tasks.id[task], remark=", ".join(facts), cells=cells, share=share, hue=hue))
    return bars


def _percent_done(share: float) -> str:
    """Rounded down, so that only what is finished reads 100%."""
    return f"{math.floor(share * 1000 + 1e-9) / 10:g}%"


def loss_bars(summary: Summary) -> list[Bar]:
    """The commanded images that came to nothing, by cause."""
    commanded = sum(budget.planned_images for budget in summary.budgets)
    losses = summary.failures | {f"refused: {key}": count for key, count in summary.refusals.items()}
    bars = []
    for key, count in losses.items():
        share = count / (commanded or count or 1)
        bars.append(Bar(label=spelled(key), cells=[f"{count:,}", f"{share:.0%}"], share=share, hue="lost"))
    return bars


def forecast_bars(summary: Summary) -> list[Bar]:
    """How the images went in each band of forecast cover."""
    bars = []
    for band in summary.clouds.forecast if summary.clouds else ():
        true_cover = "–" if band.mean_cloud_pct is None else f"{band.mean_cloud_pct:.0f}%"
        cells = [f"{band.images:,}", true_cover, f"{band.usable_share:.0%}"]
        bars.append(
            Bar(label=f"{band.lowest:g} to {band.highest:g}%", cells=cells, share=band.usable_share, hue="imaged")
        )
    return bars


def placer_bars(summary: Summary) -> list[Bar]:
    """The images by what placed them."""
    total = sum(summary.placed_by.values())
    bars = []
    for key, count in summary.placed_by.items() if total else ():
        label, remark = _PLACERS.get(key, (spelled(key), ""))
        cells = [f"{count:,}", f"{count / total:.0%}"]
        bars.append(Bar(label=label, remark=remark, cells=cells, share=count / total, hue="imaged"))
    return bars


def station_bars(records: Records) -> list[Bar]:
    """Each station's contacts, its minutes in contact, and the data that it received."""
    stations = records.spec.stations
    contacts = records.contacts
    counts = np.bincount(contacts.station, minlength=len(stations))
    spans_s = np.bincount(contacts.station, contacts.end_s - contacts.start_s, minlength=len(stations))
    sent_mb = np.bincount(contacts.station, contacts.sent_mb, minlength=len(stations))
    most_mb = sent_mb.max(initial=0) or 1
    return [
        Bar(
            label=station.name,
            cells=[f"{counts[place]:,}", f"{spans_s[place] / 60:,.0f}", f"{sent_mb[place]:,.0f}"],
            share=float(sent_mb[place] / most_mb),
            hue="contact",
        )
        for place, station in enumerate(stations)
    ]
