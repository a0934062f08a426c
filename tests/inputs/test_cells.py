"""Numbers, coordinates and times in single cells."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eossim.inputs.formats.dates import parse_time
from eossim.inputs.formats.numerals import parse_degrees, parse_number
from eossim.inputs.formats.units import SECONDS
from scheduler.errors import InputError
from tests.inputs.samples import quick, refusal


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,5", None, 1.5),
        ("0,125", None, 0.125),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234,5", None, 1234.5),
        ("1,234,567", None, 1234567),
        ("1\xa0234,5", None, 1234.5),
        ("−3", None, -3),
        ("(3)", None, -3),
        ("3-", None, -3),
        (".406E-5", ".", 0.406e-5),
        ("\uff11\uff12", None, 12),
        ("2 min", None, 120),
    ],
)
def test_numbers(cell, decimal, value):
    assert parse_number(cell, decimal, SECONDS) == value


@pytest.mark.parametrize("cell", ["1,234", "1.2.3", "5-9", "5 9", "about 5", "5 kg", "(5", "--5", "inf", "."])
def test_doubtful_numbers_are_refused(cell):
    with pytest.raises(InputError):
        parse_number(cell, None, SECONDS)


@pytest.mark.parametrize("cell", ["-0.5", "0.5S", "s 0,5", "0.5° South", "0°30'S", "-0:30:00", "0° 30\u2032 0″ S"])
def test_coordinates(cell):
    assert parse_degrees(cell, "ns") == -0.5


@pytest.mark.parametrize(("cell", "cause"), [("5 E", "swapped"), ("-5 S", "sign twice"), ("5°61'", "up to 60")])
def test_doubtful_coordinates_are_refused(cell, cause):
    assert cause in refusal(parse_degrees, cell, "ns")


@pytest.mark.parametrize(
    "cell",
    [
        "2026-04-27T14:30:00Z",
        "2026-04-27 14:30",
        "2026/4/27 14:30:00 UTC",
        "2026-04-27T20:00:00+0530",
        "2026-117T14:30:00",
        "20260427T143000Z",
        "20260427143000",
        "27.04.2026 14:30",
        "27/04/2026 14:30",
        "4/27/26 2:30 PM",
        "27 Apr 2026 14:30:00.000000049",
        "27-APR-26 14:30",
        "April 27, 2026 at 2:30pm",
        "Mon, 27 Apr 2026 14:30:00 GMT",
        "1777300200",
        "1777300200000",
        "46139.6041666667",
    ],
)
def test_times(cell):
    assert parse_time(cell) == datetime(2026, 4, 27, 14, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("03/04/2026", "date_order"),
        ("2026-02-30", "does not exist"),
        ("2026-04-27 25:00", "does not exist"),
        ("2026-04-27 09:00 CST", "offset"),
        ("14:30", "not a time"),
        ("3600", "not a time"),
        ("1.7773E+12", "not a time"),
    ],
)
def test_doubtful_times_are_refused(cell, cause):
    assert cause in refusal(parse_time, cell)


@quick
@given(st.datetimes(datetime(1960, 1, 1), datetime(2100, 1, 1)), st.integers(-48, 56))  # noqa: DTZ001
def test_any_time_is_read_back(naive, quarter_hours):
    moment = naive.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours)))
    assert parse_time(moment.isoformat()) == moment
    assert parse_time(f"{moment:%d/%m/%Y %H:%M:%S.%f %z}", "dmy") == moment
    assert parse_time(f"{moment:%m/%d/%Y %H:%M:%S.%f%z}", "mdy") == moment


@quick
@given(st.floats(-1e9, 1e9))
def test_any_number_is_read_back(number):
    english = f"{number:,.3f}"
    german = english.translate(str.maketrans(",.", ".,"))
    assert parse_number(english, ".", {}) == parse_number(german, ",", {}) == round(number, 3)


@quick
@given(st.text("0123456789-+.,:/ TZeNS°'\"()²٣\n", max_size=24) | st.text(max_size=24))
def test_any_cell_gives_a_value_or_an_input_error(cell):
    with suppress(InputError):
        assert isinstance(parse_number(cell, None, SECONDS), float)
    with suppress(InputError):
        assert isinstance(parse_degrees(cell, "ns"), float)
    with suppress(InputError):
        assert parse_time(cell).utcoffset() == timedelta()
