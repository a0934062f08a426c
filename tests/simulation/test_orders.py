"""Areas, stereo pairs, visits and a task's own limits, in plans, runs, `passes` and `check`."""

import csv
import json
import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
import shapely
from msgspec.structs import replace

import eossim
from eossim.flight.footprints import Coverage, Footprint
from eossim.flight.lost_ground import lost_outline
from eossim.results.reader import read_records
from eossim.wording import AREA_BOUND_NOTE, headline
from scheduler.model.areas import cells_of, cells_within
from scheduler.model.outlines import checked_outline
from scheduler.orbits.sky import Sky
from tests.builders import rows, spec
from tests.simulation.flights import SKY, beneath, flown, square, with_orders


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("orders")
    scenario = with_orders(folder)
    return scenario, folder / "out", eossim.plan(scenario, folder / "out")


def test_a_plan_and_a_run_earn_for_every_kind_of_order(planned, tmp_path):
    scenario, plan_folder, plan = planned
    for folder, result in ((plan_folder, plan), (tmp_path, flown(scenario, tmp_path))):
        tasks = {row["id"]: row for row in rows(folder / "tasks.csv")}
        share = float(tasks["area"]["share"])
        assert 0.5 < share <= 1
        assert (tasks["watch"]["visits_done"], tasks["watch"]["visits"]) == ("2", "2")
        assert (tasks["steep"]["reason"], tasks["steep"]["cause"]) == ("no_pass", "angle")
        assert result.value == pytest.approx(8 * share + 5 + 2 * 2 + 1)
        assert result.summary["total_priority"] == 8 + 5 + 2 * 2 + 1 + 1
        observations = rows(folder / "observations.csv")
        assert sum(float(row["value"]) for row in observations) == pytest.approx(result.value)
        assert [row["value"] for row in observations if row["task"] == "pair"] == ["0", "5"]
        assert {bool(row["roll_deg"]) == (row["task"] == "area") for row in observations} == {True}
        assert result.summary["refusals"] == {}
        assert AREA_BOUND_NOTE in headline(result.summary)
        assert eossim.check(scenario, folder) == eossim.Verdict(pytest.approx(result.value), len(observations), ())


def test_labels_stay_text_and_never_take_one_of_our_headings(planned):
    _, folder, result = planned
    assert result.summary["labels"] == ["customer", "label_value"]
    assert rows(folder / "tasks.csv")[0]["customer"] == "'=cmd"
    labels = read_records(folder).tasks.labels
    assert (labels["customer"][0], labels["label_value"][0]) == ("=cmd", "007")


def test_passes_gives_one_window_for_each_pass_of_an_area_or_a_pair(planned):
    windows = eossim.passes(planned[0])
    assert [window.task for window in windows] == ["area", "pair", "watch", "wide", "watch"]
    for observation in planned[2].observations:
        assert any(w.task == observation.task and w.start <= observation.start < w.end for w in windows)


def only(name, change=dict):
    return lambda images: [change(row) for row in images if row["task"] == name]


def later(row, start_s, end_s):
    return row | {
        key: (datetime.fromisoformat(row[key]) + timedelta(seconds=by_s)).isoformat()
        for key, by_s in (("start", start_s), ("end", end_s))
    }


DAMAGE = {
    "needs a roll_deg": (only("area", lambda row: row | {"roll_deg": ""}), {}, {}),
    "off nadir, beyond 30°": (only("area", lambda row: row | {"roll_deg": "40"}), {}, {}),
    "start and end at multiples": (only("area", lambda row: later(row, 0, 1)), {}, {}),
    "not from 0 to 10 s": (only("area"), {"max_strip_s": 10.0}, {}),
    "can only roll": (only("area"), {"pointing": "roll"}, {}),
    "has no fov_deg": (only("area"), {"fov_deg": None}, {}),
    "off nadir, within 29°": (only("wide"), {"min_off_nadir_deg": 29.0}, {}),
    "the swath reaches": (only("wide"), {"fov_deg": 1.0}, {}),
    "beyond 1°": (only("wide"), {}, {"max_off_nadir_deg": 1.0}),
    "below 89°": (only("area"), {}, {"min_sun_elevation_deg": 89.0}),
    "half of a stereo pair": (lambda images: only("pair")(images)[:1], {}, {}),
    "apart, not 40° to 50°": (only("pair"), {}, {"stereo_min_deg": 40.0, "stereo_max_deg": 50.0}),
    "2 times in one period": (only("watch"), {}, {"repeat_h": 5.0}),
    "summary.json says": (lambda images: images[1:], {}, {}),
}


@pytest.mark.parametrize("fault", DAMAGE)
def test_check_finds_each_fault_of_an_order(planned, tmp_path, fault):
    damage, bus, fields = DAMAGE[fault]
    scenario, folder, _ = planned
    images = damage(rows(folder / "observations.csv"))
    shutil.copy(folder / "summary.json", tmp_path)
    with (tmp_path / "observations.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(images[0]))
        writer.writeheader()
        writer.writerows(images)
    tasks = tuple(replace(task, **fields) if task.id == images[0]["task"] else task for task in scenario.tasks)
    mission = replace(scenario.mission, satellites=(replace(scenario.mission.satellites[0], **bus),))
    assert fault in "\n".join(eossim.check(replace(scenario, tasks=tasks, mission=mission), tmp_path).faults)


def test_cloud_takes_only_its_own_ground_from_a_strip(tmp_path):
    areas = tuple(square(f"area {at_s}", at_s, side_deg=3.0) for at_s in range(400, 5600, 400))
    scenario = with_orders(tmp_path, SKY, areas, pointing="roll", fov_deg=20.0, start_step_s=10.0)
    result = flown(scenario, tmp_path / "out")
    attempts = rows(tmp_path / "out/attempts.csv")
    partly = [row for row in attempts if 0 < float(row["usable_share"]) < 1]
    assert partly and all(row["lost_ground"] and row["outcome"] == "completed" for row in partly)
    assert eossim.check(scenario, tmp_path / "out") == eossim.Verdict(
        pytest.approx(result.value), result.summary["images"], ()
    )
    events = (tmp_path / "out/events.jsonl").read_text().splitlines()
    believed = {e["task"]: e["progress"]["value"] for e in map(json.loads, events) if "progress" in e}
    assert sum(believed.values()) == pytest.approx(result.value, rel=0.01), "the scheduler's cells agree"
    (tmp_path / "out/attempts.csv").unlink()  # and so it is judged as a plan, under a clear sky
    assert eossim.check(scenario, tmp_path / "out").value > 1.05 * result.value


@pytest.mark.parametrize("at_s", [500, 1480, 2000, 4440])
def test_a_footprints_outline_holds_the_cells_that_it_covers(at_s):
    lat, _ = beneath(at_s)
    south, north = max(lat - 9, -90), min(lat + 9, 90)
    outline = checked_outline(shapely.box(-180, south, 180, north).wkt)
    footprint = Footprint(Sky(spec()).orbits[0], at_s - 150, at_s + 150, 0.0, 5.0, 110.0)
    cells = cells_of(outline)
    coverage = Coverage(outline)
    share = coverage.add(footprint.outline())
    assert share == pytest.approx(footprint.covers(cells.lat, cells.lon).mean(), rel=0.005)
    assert coverage.add(footprint.outline()) == share, "ground covered twice counts once"


@pytest.mark.parametrize("middle_deg", [0, 60, 180])
def test_lost_ground_holds_the_lost_cells_and_no_others(middle_deg):
    cells = cells_of(checked_outline(shapely.box(middle_deg - 1, 10, middle_deg + 1, 11).wkt))
    lon = (cells.lon + 180) % 360 - 180
    is_lost = np.sin(5 * lon + 3 * cells.lat) > 0.3
    lost = checked_outline(lost_outline(cells.lat, lon, is_lost).wkt)
    assert (cells_within(cells, lost) == is_lost).all()
