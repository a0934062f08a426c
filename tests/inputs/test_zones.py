from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from eossim.inputs.formats.zones import zone_named
from scheduler.errors import InputError
from tests.inputs.samples import refusal, tasks_in

NOON = "2026-04-28 12:00"


def deadline(folder, headings, cells, **options):
    """The hour of the deadline in UTC, and the warnings."""
    (task,), warnings = tasks_in(folder, f"lat,lon,{headings}\n1,2,{cells}", **options)
    return task.deadline.hour + task.deadline.minute / 60, warnings


@pytest.mark.parametrize(
    ("zone", "hour"),
    [
        ("Asia/Tokyo", 3),
        ("JST", 3),
        ("Japan Standard Time", 3),
        ("UTC+5:30", 6.5),
        ("GMT-3", 15),
        ("CEST", 10),
        ("Eastern European Summer Time", 9),
        ("Pacific Daylight Time", 19),
        ("America/New_York", 16),
    ],
)
def test_a_zone_by_key_column_or_heading(tmp_path, zone, hour):
    assert deadline(tmp_path, "deadline", NOON, timezone=zone) == (hour, "")
    assert deadline(tmp_path, "deadline,Time zone", f"{NOON},{zone}") == (hour, "")
    assert deadline(tmp_path, f"Deadline ({zone})", NOON) == (hour, "")


@pytest.mark.parametrize(
    ("headings", "cells", "hour"),
    [
        ("Deadline (UTC+2),tz", f"{NOON}+01:00,+03:00", 11),
        ("Deadline (UTC+2),tz", f"{NOON},+03:00", 10),
        ("Deadline (local),tz", f"{NOON},+03:00", 9),
        ("Deadline (CET),tz", f"{NOON},", 8),
    ],
)
def test_the_nearest_sure_zone_wins(tmp_path, headings, cells, hour):
    assert deadline(tmp_path, headings, cells, timezone="+04:00")[0] == hour


@pytest.mark.parametrize(("name", "hour"), [("CET", 10), ("Central European Time", 10), ("Eastern Standard Time", 17)])
def test_a_winter_name_in_summer_draws_a_warning(tmp_path, name, hour):
    found, warnings = deadline(tmp_path, f"Deadline ({name})", NOON)
    assert found == hour
    assert "summer time is in force" in warnings
    assert deadline(tmp_path, f"Deadline ({name})", "2026-01-28 12:00")[1] == ""


@pytest.mark.parametrize("name", ["local", "IST", "CST", "Mars"])
def test_an_unclear_zone_asks_for_the_key(tmp_path, name):
    assert "set timezone = " in refusal(deadline, tmp_path, f"Deadline ({name})", NOON)


@pytest.mark.parametrize("clock", ["2026-03-29 02:30", "2026-10-25 02:30"])
def test_a_time_that_the_clocks_skip_or_repeat_is_refused(tmp_path, clock):
    assert "skip or repeat" in refusal(deadline, tmp_path, "deadline", clock, timezone="Europe/Paris")


@pytest.mark.parametrize(("heading", "zone"), [("Zone", "CEST"), ("Offset", "+02:00"), ("Office", "Europe/Oslo")])
def test_zones_under_another_heading_draw_advice_that_works(tmp_path, heading, zone):
    row = (f"deadline,{heading}", f"{NOON},{zone}")
    assert f"columns = {{ timezone = '{heading}' }}" in deadline(tmp_path, *row)[1]
    assert deadline(tmp_path, *row, columns={"timezone": heading}) == (10, "")


def test_a_date_alone_is_a_midnight_until_whole_days_is_set(tmp_path):
    text = "lat,lon,due\n1,2,2026-04-28"
    assert "whole_days" in tasks_in(tmp_path, text)[1]
    (task,), warnings = tasks_in(tmp_path, text, whole_days=True, timezone="Asia/Tokyo")
    assert (task.deadline, warnings) == (datetime(2026, 4, 28, 15, tzinfo=UTC), "")


def test_a_time_of_day_alone_draws_advice_that_works(tmp_path):
    row = ("Date,End", "2026-04-28,17:00")
    assert """columns = { deadline = ["Date", 'End'] }""" in refusal(deadline, tmp_path, *row)
    assert deadline(tmp_path, *row, columns={"deadline": ["Date", "End"]}) == (17, "")


@settings(max_examples=60)
@given(st.integers(29_000_000, 31_000_000), st.sampled_from(["Europe/London", "Australia/Lord_Howe", "Asia/Kathmandu"]))
def test_any_local_time_is_read_back(tmp_path_factory, minutes, zone):
    local = datetime.fromtimestamp(60 * minutes, ZoneInfo(zone))
    assume(local.replace(fold=0).utcoffset() == local.replace(fold=1).utcoffset())
    (task,), _ = tasks_in(tmp_path_factory.getbasetemp(), f"lat,lon,due,tz\n1,2,{local:%Y-%m-%d %H:%M},{zone}")
    assert task.deadline.timestamp() == 60 * minutes


@settings(max_examples=100)
@given(st.text("UTCGM+-:. /0123456789()", max_size=10))
def test_any_zone_gives_a_time_a_warning_or_an_input_error(tmp_path_factory, zone):
    with suppress(InputError):
        (task,), warnings = tasks_in(tmp_path_factory.getbasetemp(), f"lat,lon,Due ({zone}),tz\n1,2,{NOON},{zone}")
        assert task.deadline or "is ignored" in warnings


def test_a_zone_is_never_a_path():
    assert zone_named("../zoneinfo/Asia/Tokyo") is None
