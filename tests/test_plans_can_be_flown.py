"""Corners in which the solvers' rules and the satellites' own could part."""

import pytest
from msgspec.structs import replace

import eossim
from eossim.evaluation.hindsight import scenario_problem
from scheduler.model.spec import Station
from scheduler.model.tasks import Window
from scheduler.solvers.paths import crowding
from tests.builders import at, elements, satellite, scenario_file, task
from tests.simulation.flights import flown


def scenario(folder, bus, tasks=None, **mission):
    loaded = eossim.load_scenario(scenario_file(folder, "period_s = 1800"))
    return replace(loaded, mission=replace(loaded.mission, satellites=(bus,), **mission), tasks=tasks or loaded.tasks)


def assert_flown(made, folder):
    for job in (eossim.plan, flown):
        result = job(made, folder / "out")
        assert result.value > 0 and not result.summary.get("refusals")
        assert eossim.check(made, folder / "out").faults == ()


def window(start_s, end_s, roll_deg):
    return Window(satellite="A", start=at(start_s), end=at(end_s), roll_deg=roll_deg)


def test_a_battery_that_idle_power_alone_empties(tmp_path):
    assert_flown(scenario(tmp_path, satellite(max_off_nadir_deg=60.0, battery_wh=1.0, idle_w=30.0)), tmp_path)


def test_an_eccentric_orbit(tmp_path):
    orbit = elements(mean_motion_rev_day=8.0, eccentricity=0.3, inclination_deg=34.0)
    assert_flown(scenario(tmp_path, satellite(orbit=orbit)), tmp_path)


def test_slews_that_last_longer_than_the_lead_after_a_contact(tmp_path):
    bus, stations = satellite(max_off_nadir_deg=60.0, slew_rate_deg_s=0.02), (Station(name="S", lat=80.0, lon=0.0),)
    assert_flown(scenario(tmp_path, bus, stations=stations, uplink=True), tmp_path)


def test_windows_that_overlap_and_differ_in_roll(tmp_path):
    windows = (window(900, 1100, -25.0), window(990, 1070, 25.0), window(1020, 1040, -25.0))
    tasks = (replace(task("a"), windows=windows), task("b", 1000, priority=2, roll_deg=25.0))
    assert_flown(scenario(tmp_path, satellite(), tasks), tmp_path)


def test_an_image_off_the_centre_of_its_window_is_invalid(tmp_path):
    made = scenario(tmp_path, satellite(), (replace(task("a"), windows=(window(900, 1100, 0.0),)),))
    (tmp_path / "observations.csv").write_text(f"task,satellite,start,end\na,A,{at(900)},{at(905)}\n")
    assert "not centred in its window" in eossim.check(made, tmp_path).faults[0]


@pytest.mark.parametrize(("slew_rate_deg_s", "is_crowded"), [(2.0, False), (0.02, True)])
def test_pricing_counts_as_more_work_where_slews_span_very_many_rows(tmp_path, slew_rate_deg_s, is_crowded):
    bus = satellite(pointing="agile", max_off_nadir_deg=60.0, start_step_s=2.0, slew_rate_deg_s=slew_rate_deg_s)
    assert (crowding(scenario_problem(scenario(tmp_path, bus))) > 2) == is_crowded
