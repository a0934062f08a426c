"""What is said of how a file was read, and of the columns that were not."""

import io
from datetime import timedelta

import openpyxl
import pytest

from eossim.inputs import read_feed
from tests.inputs.samples import START, refusal, scenario_of, tasks_in, write

DAY = "2026-04-28T00:00Z"
NEXT_DAY = START + timedelta(days=1)


def with_column(folder, heading, cell, **options):
    (task,), warnings = tasks_in(folder, f'id,lat,lon,"{heading}"\na,1,2,"{cell}"', **options)
    return task, warnings


def test_one_line_says_what_became_of_each_column(tmp_path):
    path = write(tmp_path, "Name,Latitude,lon,Need by (JST),Customer,Notes\na,1,2,2026-04-28 09:00,Acme,x")
    notes = []
    read_feed(path, {"ignore": ["Notes"]}, note=notes.append)
    assert notes == [
        "tasks.csv: 1 task, from Name as id, Latitude as lat, lon, 'Need by (JST)' as deadline (in UTC+09:00);"
        " kept as labels: Customer; not used: Notes"
    ]


@pytest.mark.parametrize(
    ("headings", "cell", "field", "value"),
    [
        ("acquisitionStart|valid_from|windowOpen|windowStartAt|begin", DAY, "earliest", NEXT_DAY),
        ("acquisitionEnd|valid_to|windowClose|Need by|Due by|latest_end", DAY, "deadline", NEXT_DAY),
        ("Max off-nadir|max_off_nadir_deg|offNadirMax|Max ONA (deg)|max_off_na", "≤ 20°", "max_off_nadir_deg", 20),
        ("Max cloud %|maxCloudCover|cloud_threshold", "15", "max_cloud_pct", 15),
        ("maxCloudCover", "0.15", "max_cloud_pct", 15),
        ("Revisit (days)", "2", "repeat_h", 48),
        ("Frequency", "daily", "repeat_h", 24),
    ],
)
def test_the_headings_of_order_systems_are_read(tmp_path, headings, cell, field, value):
    for heading in headings.split("|"):
        assert getattr(with_column(tmp_path, heading, cell)[0], field) == value, heading


@pytest.mark.parametrize(
    ("headings", "cell", "advice"),
    [
        ("from|fromdate", DAY, "{ earliest = "),
        ("to|todate|Submit by|Receive by|Frist", DAY, "{ deadline = "),
        ("start_local|end_local", "2026-04-28 09:00", "timezone = "),
        ("Rank|Tier|Pri|Precedence|Rush", "2", "ranks = true"),
        ("Angle|Max roll|Max slew|Max off-pointing", "20", "{ max_off_nadir_deg = "),
        ("Max incidence|Min target elevation|min_el|VZA", "20", "measured on the ground"),
        ("Cloud cover|Wolken|Min clear %", "20", "{ max_cloud_pct = "),
        ("Lifetime|TTL|Valid for (h)", "20", "lifetime_h"),
        ("Every (h)|Visits|Revisit", "20", "{ repeat_h = "),
        ("Mode|Product", "SAR", "{ sensor = "),
        ("Status", "Withdrawn", "set where = "),
        ("Cancelled|isCompleted", "yes", "set where = "),
        ("Active|Approved", "no", "set where = "),
        ("Pass", "ascending", "no such limit"),
        ("Azimuth|NIIRS|Number of images", "5", "no such limit"),
        ("EPSG|Datum", "4230", "crs = "),
        ("bbox", "1,2,3,4", "WKT polygon"),
        ("Max snow|minCoverage", "20", "looks like a limit"),
    ],
)
def test_a_likely_constraint_is_warned_of_until_it_is_ignored(tmp_path, headings, cell, advice):
    for heading in headings.split("|"):
        _, warnings = with_column(tmp_path, heading, cell)
        assert f"column '{heading}' is ignored" in warnings
        assert advice in warnings
        assert with_column(tmp_path, heading, cell, ignore=[heading])[1] == ""


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Customer", "Acme"),
        ("City", "Tokyo"),
        ("Zone", "12"),
        ("created_at", DAY),
        ("Status", "open"),
        ("Active", "yes"),
        ("Datum", "WGS84"),
        ("MIN_ZOOM", "3"),
    ],
)
def test_a_harmless_column_is_not(tmp_path, heading, cell):
    assert with_column(tmp_path, heading, cell)[1] == ""


@pytest.mark.parametrize(
    ("heading", "options", "priorities", "warning"),
    [
        ("Priority (1=highest)", {}, [3, 1], "read as ranks"),
        ("Priority (5=highest)", {}, [1, 3], ""),
        ("Priority (1st, 2nd)", {}, [1, 3], "set ranks = true"),
        ("Rank", {"columns": {"priority": "Rank"}, "ranks": True}, [3, 1], ""),
    ],
)
def test_ranks_are_not_turned_upside_down(tmp_path, heading, options, priorities, warning):
    tasks, warnings = tasks_in(tmp_path, f'lat,lon,"{heading}"\n1,2,1\n3,4,3', **options)
    assert [task.priority for task in tasks] == priorities
    assert warning in warnings if warning else not warnings


def test_words_for_priorities_are_refused_once_with_the_key(tmp_path):
    message = refusal(tasks_in, tmp_path, "lat,lon,priority\n" + "1,2,High\n3,4,Low\n" * 15)
    assert message.endswith("priority_words = { 'Low' = 1, 'High' = 2 }")
    assert "\n" not in message


def test_a_formula_with_no_saved_value_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["lat", "lon", "deadline"])
    book.active.append([1, 2, "=TODAY()+1"])
    content = io.BytesIO()
    book.save(content)
    assert "a formula with no saved value" in refusal(tasks_in, tmp_path, content.getvalue())


def test_an_interval_gives_both_ends(tmp_path):
    task, _ = with_column(tmp_path, "datetime", f"2026-04-27T00:00Z/{DAY}")
    assert (task.release, task.earliest, task.deadline) == (None, START, NEXT_DAY)


def test_too_many_title_rows_name_the_limit(tmp_path):
    assert "100" in refusal(tasks_in, tmp_path, "A title\n" * 101 + "lat,lon\n1,2")


def test_a_position_in_one_cell_draws_advice_that_works(tmp_path):
    text = 'id,Coordinates\na,"60.5, 10"'
    assert "columns = { lat_lon = " in refusal(tasks_in, tmp_path, text)
    assert tasks_in(tmp_path, text, columns={"lat_lon": "Coordinates"})[0][0].lat == 60.5


def test_where_goes_before_a_row_is_judged(tmp_path):
    text = "id,lat,lon,priority,Status\na,1,2,3,open\nb,999,?,High,cancelled"
    tasks, warnings = tasks_in(tmp_path, text, where={"Status": {"none_of": ["cancelled"]}})
    assert ([task.id for task in tasks], warnings) == (["a"], "tasks.csv: where keeps 1 of 2 rows")


@pytest.mark.parametrize("heading", ["min_horizon", "min_el", "horizon", "elevation_min_deg"])
def test_a_mask_is_read_under_its_usual_headings(tmp_path, heading):
    write(tmp_path, f"name,lat,lon,{heading}\nRoof,60,10,40", "stations.csv")
    (station,) = scenario_of(tmp_path, '[[stations]]\nfile = "stations.csv"').mission.stations
    assert (station.min_elevation_deg, station.alt_m) == (40, 0)


def test_an_optical_sensor_with_no_sun_limit_is_warned_of(tmp_path):
    assert "min_sun_elevation_deg" in "".join(scenario_of(tmp_path, 'sensor = "optical"').warnings)
    assert "min_sun_elevation_deg" not in "".join(scenario_of(tmp_path, 'sensor = "radar"').warnings)
