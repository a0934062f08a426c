import io
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from eossim.inputs import read_tasks
from scheduler.model.tasks import Task
from tests.inputs.samples import START, refusal, scenario_of, tasks_in, write
from tests.shared import SHARED, needs_shared

FIRES = (
    "latitude,longitude,acq_date,acq_time,confidence,frp\n-13.6,133.9,2022-04-03,0050,h,43.8\n5,6,2022-04-03,1305,l,2\n"
)


def quakes(*magnitudes):
    features = [
        {
            "type": "Feature",
            "id": f"q{n}",
            "properties": {"mag": mag, "time": 1649051836769 + n * 3_600_000, "type": "blast" if n else "earthquake"},
            "geometry": {"type": "Point", "coordinates": [-150.75, 61.75, 56.3]},
        }
        for n, mag in enumerate(magnitudes)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_only_a_position_is_needed(tmp_path):
    (task,), warnings = tasks_in(tmp_path, "lat,lon\n1,350")
    assert (task, warnings) == (Task(id=task.id, lat=1, lon=350), "")


@pytest.mark.parametrize(
    "text", ["id,lat,lon\n007,1,2\n1e5,1,2", '{"id":"007","lat":1,"lon":2}\n{"id":1e5,"lat":1,"lon":2}']
)
def test_ids_stay_text(tmp_path, text):
    assert [task.id for task in tasks_in(tmp_path, text)[0]] == ["007", "1e5"]


def test_units_in_headings_and_cells(tmp_path):
    (task,), _ = tasks_in(tmp_path, "lat (S),Lon (°W),duration_min,Altitude [km],gsd\n1,2,0.5,1.5,50 cm")
    assert (task.lat, task.lon, task.duration_s, task.alt_m, task.max_gsd_m) == (-1, -2, 30, 1500, 0.5)


def test_an_earthquake_feed(tmp_path):
    tasks, warnings = tasks_in(tmp_path, quakes(4.5, -0.3, None), columns={"priority": "mag"}, labels=[])
    release = datetime(2022, 4, 4, 5, 57, 16, 769000, tzinfo=UTC)
    assert tasks[0] == Task(id="q0", lat=61.75, lon=-150.75, alt_m=0, priority=4.5, release=release)
    assert [task.priority for task in tasks] == [4.5, 0, 1]
    assert "raised to 0 on feature 2" in warnings
    assert "no priority on feature 3" in warnings


def test_the_third_coordinate_of_other_geojson_is_the_altitude(tmp_path):
    assert tasks_in(tmp_path, '{"type": "Point", "coordinates": [8, 47, 408]}')[0][0].alt_m == 408


@pytest.mark.parametrize(
    ("where", "kept"), [({"mag": {"min": 2}}, ["q0", "q2"]), ({"Mag": {"max": 3}, "type": {"one_of": "Blast"}}, ["q1"])]
)
def test_where_keeps_some_rows_and_says_so(tmp_path, where, kept):
    tasks, warnings = tasks_in(tmp_path, quakes(2, 1, 5, None), where=where)
    assert [task.id for task in tasks] == kept
    assert f"keeps {len(kept)} of 4 rows" in warnings


@pytest.mark.parametrize("text", [FIRES, FIRES.replace("0050", "50"), FIRES.replace("0050", "00:50")])
def test_a_fire_feed(tmp_path, text):
    tasks, _ = tasks_in(tmp_path, text, columns={"priority": "confidence"}, priority_words={"l": 1, "h": 9})
    assert [(f"{task.release:%d %H:%M}", task.priority) for task in tasks] == [("03 00:50", 9), ("03 13:05", 1)]


def test_made_ids_follow_the_row_and_not_its_position(tmp_path):
    def ids(*rows, **options):
        return [task.id for task in tasks_in(tmp_path, "\n".join([header, *rows]), **options)[0]]

    header, first, second = FIRES.splitlines()
    assert ids(first, second) == ids(second, first.replace("0050", "50"))[::-1] == ids(first, second, replay=True)
    assert len({*ids(first, first), *ids(second), *ids(first, sensor="radar")}) == 4


def test_defaults_fill_only_what_is_missing(tmp_path):
    text = "id,lat,lon,priority,release,deadline\na,1,2,7,2026-04-27,2026-04-28\nb,1,2,,2026-04-27,"
    tasks, warnings = tasks_in(tmp_path, text, priority=3, duration_s=8, lifetime_h=2, id_prefix="x-", whole_days=False)
    assert [(task.id, task.priority, task.duration_s, task.deadline - START) for task in tasks] == [
        ("x-a", 7, 8, timedelta(days=1)),
        ("x-b", 3, 8, timedelta(hours=2)),
    ]
    assert not warnings


def test_replay_shifts_an_old_feed_to_the_start(tmp_path):
    write(tmp_path, FIRES)
    entry = '[[tasks]]\nfile = "tasks.csv"\n'
    assert "replay = true" in scenario_of(tmp_path, entry).warnings[0]
    scenario = scenario_of(tmp_path, entry + "replay = true\ndeadline = 2026-04-27T20:00:00Z")
    assert [task.release - START for task in scenario.tasks] == [timedelta(), timedelta(hours=12, minutes=15)]
    assert {task.deadline for task in scenario.tasks} == {START + timedelta(hours=20)}


def test_a_misspelt_column_is_pointed_out(tmp_path):
    assert "columns = { priority = 'priorty' }" in tasks_in(tmp_path, "lat,lon,priorty\n1,2,3")[1]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,lat,lon\na,1,2\na,3,4", {}, "line 3: id 'a' is also on line 2"),
        ("lat,lon,priority\n1,2,-1", {}, "priority is -1.0, outside"),
        ("lat,lon,release,deadline\n1,2,2026-04-28,2026-04-27", {}, "deadline is before release"),
        ("lat,lon,mag\n1,2,3", {"columns": {"priority": "magn"}}, "did you mean 'mag'?"),
        ("lat,lon,mag\n1,2,3", {"columns": {"prority": "mag"}}, "did you mean 'priority'?"),
        ("lat,lon\n1,2", {"replay": True}, "replay needs release times"),
        ("lat,lon\n1,2", {"encodng": "utf-8"}, "did you mean 'encoding'?"),
        ("lat,lon\n1,2", {"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_refusals(tmp_path, text, options, message):
    assert message in refusal(tasks_in, tmp_path, text, **options)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("id\tlat\tlon\né\t1\t2".encode("utf-16"))))
    assert read_tasks("-") == [Task(id="é", lat=1, lon=2)]


def test_slow_libraries_are_not_imported():
    code = "import sys, eossim.inputs; print(sorted({'numba', 'openpyxl'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@needs_shared
@pytest.mark.parametrize(
    ("file", "priority", "count"),
    [("usgs_week.geojson", "mag", 1405), ("usgs_week.csv", "mag", 3733), ("firms_modis.csv", "frp", 3125)],
)
def test_real_feeds_run_as_they_are(tmp_path, file, priority, count):
    entry = f"[[tasks]]\nfile = '{SHARED / 'data' / file}'\ncolumns.priority = '{priority}'\nreplay = true"
    tasks = scenario_of(tmp_path, entry).tasks
    assert len({task.id for task in tasks}) == count
    assert min(task.release for task in tasks) == START
    assert {task.alt_m for task in tasks} == {0}


@pytest.mark.parametrize(
    ("heading", "cell", "field", "expected"),
    [
        ("Longitude (°W)", "75°30'", "lon", -75.5),
        ("Longitude (decimal degrees West)", "75.5", "lon", -75.5),
        ("Longitude (degrees east)", "75.5", "lon", 75.5),
        ("Longitude (E/W)", "-75.5", "lon", -75.5),
        ("Longitude (decimal; negative west)", "-75.5", "lon", -75.5),
        ("lon;duration_mins", "1;2", "duration_s", 120),
        ("lon;sensor", "1;N/A", "sensor", None),
        ("lon;deadline", "1;202604270930", "deadline", START + timedelta(hours=9.5)),
        ("lon;deadline", "1;04.27.2026", "deadline", START),
        ("lon;Deadline (UTC+0)", "1;2026-04-27", "deadline", START),
        ("lon;Stop Time", "1;2026-04-27 09:30", "deadline", START + timedelta(hours=9.5)),
        ("lon;deadline;deadline_time", "1;2026-04-27;09:30", "deadline", START + timedelta(hours=9.5)),
        ("lon;start_date;start_time", "1;27.04.2026;09:30", "earliest", START + timedelta(hours=9.5)),
        ("lon;start_date;start_time", "1;2026-04-27;2026-04-27T09:30Z", "earliest", START + timedelta(hours=9.5)),
    ],
)
def test_what_a_heading_says_is_heeded(tmp_path, heading, cell, field, expected):
    delimiter = "\t" if "(decimal;" in heading else ";"
    (task,), _ = tasks_in(tmp_path, f"lat{delimiter}{heading}\n1{delimiter}{cell}\n")
    assert getattr(task, field) == expected


def test_a_stated_date_order_holds_for_dotted_dates_too(tmp_path):
    text = "lat,lon,deadline\n1,2,04.05.2026\n"
    assert [tasks_in(tmp_path, text, **o)[0][0].deadline.month for o in ({}, {"date_order": "mdy"})] == [5, 4]


def test_priority_words_may_differ_only_in_their_signs(tmp_path):
    words = {"A+": 9, "A": 5, "A-": 3}
    tasks, _ = tasks_in(tmp_path, "lat,lon,priority\n1,2,a+\n1,2,A\n1,2,A-\n", priority_words=words)
    assert [task.priority for task in tasks] == [9, 5, 3]


def test_parts_of_a_coordinate_are_not_ignored_silently(tmp_path):
    warnings = tasks_in(tmp_path, "lat_deg,lat_min,NS,lon\n23,33,S,2\n")[1]
    assert "'lat_min' is ignored" in warnings and "'NS' is ignored" in warnings
