"""The sections of a run's or plan's report. A section with nothing to show is left out."""

import json

import numpy as np

from eossim.report.chart_data import chart_data
from eossim.report.lead import lead
from eossim.report.markup import (
    Html,
    Section,
    chart,
    choice,
    columns,
    controls,
    counted,
    meter,
    note,
    section,
    table,
    tag,
)
from eossim.report.outcomes import explained, group_labels, group_of, spelled
from eossim.report.page import Page
from eossim.report.records import Records
from eossim.report.summaries import Band, Summary
from eossim.report.tracks import track_span_s
from eossim.wording import duration, number

_TIMELINE_ROWS = 20
_SCRIPTS = ("mission.js", "map.js", "timeline.js", "budgets.js", "progress.js", "tasks.js")


def mission_page(records: Records) -> Page:
    summary = records.summary
    parts = (_map, _timeline, _budgets, _value, _completion, _ground, _replanning, _tasks, _settings)
    return Page(
        f"{summary.scenario} · eossim {summary.kind}",
        lead(records),
        [found for part in parts if (found := part(records))],
        f"Made by eossim {summary.version} with seed {summary.seed}. Times are UTC. Coastlines are from Natural Earth.",
        chart_data(records) | {"timeline_rows": _TIMELINE_ROWS},
        _SCRIPTS,
    )


def _map(records: Records) -> Section:
    span = duration(track_span_s(records.spec))
    tracks = [f"{satellite.name}: first {span}, and its images" for satellite in records.spec.satellites]
    return section(
        "map",
        "Map",
        controls(
            choice("map-tracks", "Ground tracks", ["First orbit of each satellite", "None", *tracks]),
            tag("span", id="map-shown", class_="note"),
        ),
        chart("map-chart"),
        note("On any chart, drag to zoom, double-click to go back, and click the legend to hide a series."),
    )


def _timeline(records: Records) -> Section:
    names = [satellite.name for satellite in records.spec.satellites]
    pages = [names[first : first + _TIMELINE_ROWS] for first in range(0, len(names), _TIMELINE_ROWS)]
    labels = [f"{page[0]} to {page[-1]}" if len(page) > 1 else page[0] for page in pages]
    return section(
        "timeline",
        "Timeline",
        note("Images last seconds, so each looks like a line until you drag across a span to zoom in."),
        controls(
            choice("timeline-page", "Satellites", labels) if len(pages) > 1 else None,
            tag("span", id="timeline-shown", class_="note"),
        ),
        chart("timeline-chart"),
    )


def _budgets(records: Records) -> Section:
    summary, fleet = records.summary, records.spec.satellites
    has_battery, has_data = any(bus.battery_wh for bus in fleet), any(bus.data_rate_mb_s for bus in fleet)
    has_limits = any(budget.limit_images or budget.limit_mb for budget in summary.budgets)
    return section(
        "budgets",
        "Budgets",
        note(
            "Planned is what was commanded, at its estimated size; executed is what was taken."
            if summary.is_run
            else "",
            "A limit is the total over the scenario’s budget periods." if has_limits else None,
        ),
        columns(chart("images-chart", "Images"), chart("data-chart", "Data recorded") if has_data else None),
        controls(choice("level-satellite", "Levels on board", (bus.name for bus in fleet)))
        if has_battery or has_data
        else None,
        columns(
            chart("battery-chart", "Battery") if has_battery else None,
            chart("memory-chart", "Memory") if has_data else None,
        ),
        tag("details", tag("summary", "Figures for each satellite"), _budget_table(summary)),
    )


def _budget_table(summary: Summary) -> Html:
    titles = {
        "planned_images": "Images planned",
        "used_images": "Images taken",
        "limit_images": "Image limit",
        "planned_mb": "Planned (MB)",
        "used_mb": "Recorded (MB)",
        "limit_mb": "Limit (MB)",
        "peak_stored_mb": "Peak memory (MB)",
        "lowest_charge_wh": "Lowest charge (Wh)",
    }
    figures = {key: [getattr(budget, key) for budget in summary.budgets] for key in titles}
    shown = [
        key
        for key, column in figures.items()
        if any(cell is not None for cell in column) and (summary.is_run or not key.startswith("used"))
    ]
    rows = (
        [
            budget.satellite,
            *("–" if figures[key][row] is None else number(round(figures[key][row], 1)) for key in shown),
        ]
        for row, budget in enumerate(summary.budgets)
    )
    return table(["Satellite", *(titles[key] for key in shown)], rows)


def _value(records: Records) -> Section | None:
    summary = records.summary
    if not summary.tasks:
        return None
    return section(
        "value",
        "Value and response",
        note(
            "Hindsight is the best plan found with every request, cloud, outage and image size known in advance."
            if summary.hindsight
            else "",
            None if summary.upper_bound is None else "No plan can end above the upper bound.",
        ),
        columns(
            chart("value-chart", "Value over time"),
            chart("response-chart", "Time from request") if summary.imaged else None,
        ),
    )


def _completion(records: Records) -> Section | None:
    summary = records.summary
    if not summary.tasks:
        return None
    header = ("Priority", "Tasks", group_labels(summary.is_run)["imaged"], "Share", "")
    bands = table(header, map(_band, summary.by_priority), "numbers metered")
    most = max(summary.missed.values(), default=1)
    rows = (
        [tag("div", spelled(key), tag("small", explained(key))), f"{count:,}", meter(count / most, group_of(key))]
        for key, count in summary.missed.items()
    )
    reasons = table(("Reason", "Tasks", ""), rows, "numbers metered") if summary.missed else note("None was missed.")
    is_open = summary.is_run and summary.status != "complete"
    caption = "Why tasks had no image yet" if is_open else "Why tasks were missed"
    return section(
        "completion",
        "Completion",
        columns(
            tag("figure", tag("figcaption", "By priority"), bands),
            tag("figure", tag("figcaption", caption), reasons),
        ),
    )


def _band(band: Band) -> list[str]:
    label = number(band.lowest) + (f" to {number(band.highest)}" if band.highest > band.lowest else "")
    share = band.imaged / band.tasks
    return [label, f"{band.tasks:,}", f"{band.imaged:,}", f"{share:.0%}", meter(share, "imaged")]


def _ground(records: Records) -> Section | None:
    spec, contacts = records.spec, records.contacts
    if not spec.stations:
        return None
    counts, spans_s, sent_mb = (
        np.bincount(contacts.station, weights, len(spec.stations)).tolist()
        for weights in (None, contacts.end_s - contacts.start_s, contacts.sent_mb)
    )
    rows = (
        [station.name, f"{count:,}", f"{span_s / 60:,.0f}", f"{mb:,.0f}", meter(mb / (max(sent_mb) or 1), "contact")]
        for station, count, span_s, mb in zip(spec.stations, counts, spans_s, sent_mb, strict=True)
    )
    return section(
        "ground",
        "Ground stations",
        note(
            f"{counted(len(contacts.sat), 'contact')} brought down {sum(sent_mb):,.0f} MB, highest priority first.",
            "A new plan reaches a satellite only in a contact." if spec.uplink else "Plans reach satellites at once.",
            f"The longest that a satellite went without a contact was {duration(_longest_silence_s(records))}.",
        ),
        table(("Station", "Contacts", "In contact (min)", "Received (MB)", ""), rows, "numbers metered"),
    )


def _longest_silence_s(records: Records) -> float:
    contacts = records.contacts
    owns = (contacts.sat == sat for sat in range(len(records.spec.satellites)))
    gaps_s = (np.append(contacts.start_s[own], records.reached_s) - np.append(0, contacts.end_s[own]) for own in owns)
    return max(float(gap_s.max(initial=0)) for gap_s in gaps_s)


def _replanning(records: Records) -> Section | None:
    summary = records.summary
    if not (rounds := summary.round_s):
        return None
    urgent, churn = summary.urgent_s, summary.churn
    return section(
        "replanning",
        "Replanning",
        note(
            f"{counted(summary.rounds, 'round')}: the median took {duration(rounds.p50)}"
            f" and the longest {duration(rounds.max)}.",
            f"Placing an urgent task took a median of {duration(urgent.p50)}." if urgent else None,
            None if churn is None else f"A round changed {churn:.1%} of the standing plan, on average.",
        ),
        chart("latency-chart"),
    )


def _tasks(records: Records) -> Section | None:
    if not records.tasks.id:
        return None
    search = tag("input", id="task-search", type="search", placeholder="task, satellite or reason")
    return section(
        "tasks",
        "Tasks",
        controls(
            tag("label", "Search", search),
            choice("task-group", "Outcome", ["Any", *group_labels(records.summary.is_run).values()]),
        ),
        tag("div", tag("table", tag("thead"), tag("tbody"), id="task-table"), class_="scroll"),
        controls(
            tag("button", "Previous", id="task-previous"),
            tag("button", "Next", id="task-next"),
            tag("span", id="task-count", class_="note", aria_live="polite"),
        ),
    )


def _settings(records: Records) -> Section:
    text = json.dumps(records.summary.settings, indent=2, ensure_ascii=False)
    return section("settings", "Settings", tag("details", tag("summary", "With defaults filled in"), tag("pre", text)))
