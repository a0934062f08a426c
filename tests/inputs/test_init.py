from datetime import timedelta

import pytest
from typer.testing import CliRunner

from eossim.cli import app
from eossim.inputs import load_scenario
from tests.inputs import maps
from tests.inputs.samples import START, refusal, tle, write


@pytest.fixture(autouse=True)
def in_a_folder_with_elements(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, tle(), "fleet.tle")


def init(*arguments):
    return CliRunner().invoke(app, ["init", *arguments], catch_exceptions=False).output


def drafted(folder, content, *arguments):
    """The scenario for some orders, and what was printed."""
    write(folder, content, 'my "orders".csv')
    output = init("--elements", "fleet.tle", "--tasks", 'my "orders".csv', "--out", "new/s.toml", *arguments)
    return load_scenario(folder / "new/s.toml"), output


def test_with_no_files_it_writes_a_short_template_that_loads(tmp_path):
    init()
    scenario = load_scenario(tmp_path / "scenario.toml")
    assert scenario.tasks
    assert not scenario.warnings
    assert (tmp_path / "scenario.toml").read_text().count("\n") < 30


def test_nothing_is_overwritten_unasked(tmp_path):
    path = write(tmp_path, "mine", "scenario.toml")
    assert "--force" in refusal(init)
    assert path.read_text() == "mine"
    init("--force")
    assert "[[fleet]]" in path.read_text()


def test_a_file_to_read_is_never_overwritten():
    assert "one of the files to read" in refusal(init, "--elements", "fleet.tle", "--out", "fleet.tle", "--force")


def test_a_refused_file_leaves_no_scenario(tmp_path):
    assert "line 2: lat" in refusal(drafted, tmp_path, "lat,lon\n99,2")
    assert not (tmp_path / "new").exists()


def test_with_no_times_it_starts_at_the_epoch(tmp_path):
    scenario, output = drafted(tmp_path, "Latitude,Longitude\n1,2")
    assert scenario.mission.start == START + timedelta(hours=6)
    assert "Latitude as lat" in output


def test_it_spans_the_orders_in_their_zone(tmp_path):
    orders = "lat,lon,start,end\n1,2,2026-04-29 09:30,2026-05-02 09:00"
    scenario, _ = drafted(tmp_path, orders, "--set", "timezone=Asia/Tokyo")
    assert (scenario.mission.start, scenario.mission.hours) == (START + timedelta(days=2), 72)


def test_an_old_feed_is_replayed_and_that_is_said(tmp_path):
    scenario, output = drafted(tmp_path, "lat,lon,time\n1,2,2019-01-01T00:00Z")
    assert scenario.tasks[0].release == scenario.mission.start
    assert "replay = true" in output


def test_words_for_priorities_get_numbers_to_check(tmp_path):
    scenario, output = drafted(tmp_path, "id,lat,lon,priority\na,1,2,High\nb,3,4,Low")
    assert {task.id: task.priority for task in scenario.tasks} == {"a": 2, "b": 1}
    assert "priority_words" in output


def test_areas_get_a_field_of_view_to_check(tmp_path):
    scenario, output = drafted(tmp_path, maps.geojson())
    assert not scenario.warnings
    assert "fov_deg = 2" in output
