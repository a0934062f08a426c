"""The report of a run or plan: what templates/mission.html is told."""

import json

import numpy as np

from eossim.report import tables
from eossim.report.chart_data import chart_data
from eossim.report.lead import is_live, lead_of
from eossim.report.outcomes import group_labels, outcomes_of
from eossim.report.page import render_page
from eossim.report.tracks import track_span_s
from eossim.results.exports.features import Strips
from eossim.results.reader import Records
from eossim.wording import AREA_BOUND_NOTE

_TIMELINE_ROWS = 20
_SCRIPTS = ("mission.js", "views.js", "map.js", "timeline.js", "budgets.js", "progress.js", "tasks.js")


def mission_page(records: Records, strips: Strips) -> list[bytes]:
    """The whole page, in pieces."""
    summary = records.summary
    fleet = records.spec.satellites
    outcomes = outcomes_of(records)
    groups = group_labels(summary.is_run, set(outcomes.groups))
    largest = tables.largest_divisible(records)
    layout = {"groups": groups, "timeline_rows": _TIMELINE_ROWS, "largest_divisible": largest}
    return render_page(
        "mission.html",
        data=chart_data(records, outcomes, strips) | layout,
        scripts=_SCRIPTS,
        summary=summary,
        spec=records.spec,
        contacts=records.contacts,
        is_live=is_live(summary),
        lead=lead_of(records),
        groups=groups,
        has_areas=any(records.tasks.geometry),
        divisible_count=int(np.count_nonzero(~np.isnan(records.tasks.share))),
        track_span_s=track_span_s(records.spec),
        timeline_pages=_timeline_pages([satellite.name for satellite in fleet]),
        has_battery=any(bus.battery_wh for bus in fleet),
        has_data=any(bus.data_rate_mb_s for bus in fleet),
        has_limits=any(budget.limit_images or budget.limit_mb for budget in summary.budgets),
        area_bound_note=AREA_BOUND_NOTE,
        budget_rows=tables.budget_rows(summary),
        priority_bars=tables.priority_bars(summary),
        reason_bars=tables.reason_bars(records),
        progress_bars=tables.progress_bars(records, largest),
        loss_bars=tables.loss_bars(summary),
        forecast_bars=tables.forecast_bars(summary),
        placer_bars=tables.placer_bars(summary),
        station_bars=tables.station_bars(records),
        longest_silence_s=_longest_silence_s(records),
        settings=json.dumps(summary.settings, indent=2, ensure_ascii=False),
    )


def _timeline_pages(names: list[str]) -> list[str]:
    pages = [names[first : first + _TIMELINE_ROWS] for first in range(0, len(names), _TIMELINE_ROWS)]
    return [f"{page[0]} to {page[-1]}" if len(page) > 1 else page[0] for page in pages]


def _longest_silence_s(records: Records) -> float:
    """The longest that any satellite went without a contact."""
    contacts = records.contacts
    longest_s = 0.0
    for sat in range(len(records.spec.satellites) if records.spec.stations else 0):
        own = contacts.sat == sat
        gaps_s = np.append(contacts.start_s[own], records.reached_s) - np.append(0, contacts.end_s[own])
        longest_s = max(longest_s, float(gaps_s.max()))
    return longest_s
