import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.interpolate import CubicSpline

import eossim
from scheduler.model.tasks import Task
from scheduler.model.times import HOUR_S
from scheduler.orbits.glance import may_have_pass
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from tests.builders import at, elements, rows, satellite, spec
from tests.builders import task as task_with_windows
from tests.orbits.reference import (
    angle_deg,
    places,
    positions,
    site_of,
    sun_elevation_deg,
)
from tests.shared import SHARED, needs_shared


def test_roll_windows_are_those_of_a_dense_search_with_skyfield():
    sky = Sky(spec(satellite(max_off_nadir_deg=45.0), hours=6.0, lead_s=0.0))
    tasks = [*places(150), Task(id="pole", lat=90, lon=0), Task(id="date line", lat=-80, lon=180)]
    table = all_opportunities(sky, tasks)
    seconds = np.arange(0, 6 * 3600, 1.0)
    coarse = positions(sky.spec.satellites[0], seconds[::4])  # Skyfield is slow, and an orbit is smooth
    track = CubicSpline(seconds[::4], coarse)(seconds)
    expected = []
    for serial, task in enumerate(tasks):
        site = site_of(task)
        squared = ((track - site) ** 2).sum(1)
        for i in np.flatnonzero((squared[1:-1] < squared[:-2]) & (squared[1:-1] <= squared[2:])) + 1:
            a, b, c = squared[i - 1 : i + 2]
            shift_s = (a - c) / 2 / (a - 2 * b + c)
            velocity = (track[i + 1] - track[i - 1]) / 2
            position = track[i] + shift_s * velocity
            roll_deg = angle_deg(-position, site - position) * np.sign(np.cross(velocity, position) @ (site - position))
            if abs(roll_deg) <= 45 and b < 3000**2 and 3 <= i <= len(seconds) - 3:
                expected.append((i + shift_s - 2.5, serial, roll_deg))
    start_s, serials, rolls_deg = np.array(sorted(expected)).T
    assert len(expected) > 30
    assert table["serial"].tolist() == serials.tolist()
    assert table["start"] == pytest.approx(start_s, abs=0.01)
    assert table["angle_deg"] == pytest.approx(rolls_deg, abs=0.002)


def test_agile_starts_are_those_on_the_grid_with_the_target_in_view_throughout():
    sky = Sky(spec(satellite(pointing="agile", max_off_nadir_deg=40.0), hours=3.0, lead_s=0.0))
    tasks = places(150, duration_s=20.0)
    track = positions(sky.spec.satellites[0], np.arange(0, 3 * 3600 + 1, 5.0))
    expected = set()
    for serial, task in enumerate(tasks):
        look = site_of(task) - track
        in_view = (angle_deg(-track, look) <= 40) & (np.linalg.norm(look, axis=1) < 3000)
        expected |= {(serial, 5.0 * i) for i in np.flatnonzero(np.convolve(in_view, np.ones(5), "valid") == 5)}
    assert len(expected) > 100
    assert set(all_opportunities(sky, tasks)[["serial", "start"]].tolist()) == expected


def test_a_pass_is_kept_just_when_the_image_fits_its_limits():
    sky = Sky(spec(lead_s=0.0))
    tasks = places(20)
    first = all_opportunities(sky, tasks)[0]
    place = {"id": "x", "lat": tasks[first["serial"]].lat, "lon": tasks[first["serial"]].lon}

    def count(mission=sky, early_s=0.0, late_s=0.0):
        limits = {"earliest": at(first["start"] + late_s), "deadline": at(first["end"] - early_s)}
        return len(all_opportunities(mission, [Task(**place, **limits)]))

    def limited_to(degrees):
        return Sky(spec(satellite(max_off_nadir_deg=abs(first["angle_deg"]) + degrees), lead_s=0.0))

    assert [count(), count(early_s=0.002), count(late_s=0.002)] == [1, 0, 0]
    assert [count(limited_to(1e-6)), count(limited_to(-1e-6))] == [1, 0]


def test_longitudes_past_180_are_the_same_places():
    sky = Sky(spec())
    west, east = (all_opportunities(sky, [Task(id="x", lat=70, lon=lon)]) for lon in (-100, 260))
    assert len(west) and west["start"].tolist() == east["start"].tolist()


def test_a_task_goes_only_to_a_sensor_of_its_kind_and_sharpness():
    fleet = [
        satellite("A", sensor="optical", gsd_m=0.5),
        satellite("B", sensor="optical", gsd_m=3.0),
        satellite("C", sensor="radar"),
    ]
    wants = [
        {},
        {"sensor": "Optical"},
        {"max_gsd_m": 1.0},
        {"sensor": "radar"},
        {"sensor": "radar", "max_gsd_m": 9.0},
        {"sensor": "x"},
    ]
    table = all_opportunities(Sky(spec(*fleet)), [Task(id="x", lat=80, lon=0, **want) for want in wants])
    assert [set(table["sat"][table["serial"] == serial]) for serial in range(6)] == [
        {0, 1, 2},
        {0, 1},
        {0},
        {2},
        set(),
        set(),
    ]


def test_the_daylight_limit_keeps_the_passes_with_the_sun_high_enough():
    tasks = places(150)
    every = all_opportunities(Sky(spec()), tasks)
    lit = set(all_opportunities(Sky(spec(satellite(min_sun_elevation_deg=15.0))), tasks)["start"])
    heights = {
        start_s: sun_elevation_deg(tasks[serial].lat, tasks[serial].lon, start_s + 2.5)
        for serial, start_s in every[["serial", "start"]].tolist()
    }
    assert 20 < len(lit) < len(every) - 20
    assert {s for s, h in heights.items() if h > 15.03} <= lit <= {s for s, h in heights.items() if h > 14.97}


@needs_shared
@pytest.mark.parametrize("case", [f"m{m}-n{n}" for m in range(100, 501, 100) for n in (3, 4, 5)])
def test_predictions_match_the_reference_windows(case, tmp_path):
    folder = SHARED / "cases/paper" / case
    eossim.passes(eossim.load_scenario(folder / "scenario.toml", overrides=["windows=none"]), tmp_path / "found.csv")
    found, expected = (
        sorted(
            (r["task"], r["satellite"], Sky(spec()).epoch.seconds(r["start"]), float(r["roll_deg"])) for r in rows(path)
        )
        for path in (tmp_path / "found.csv", folder / "windows.csv")
    )
    assert [row[:2] for row in found] == [row[:2] for row in expected]
    assert [row[2] for row in found] == pytest.approx([row[2] for row in expected], abs=0.05)
    assert [row[3] for row in found] == pytest.approx([row[3] for row in expected], abs=0.01)


@pytest.mark.parametrize("pointing", ["roll", "agile"])
def test_off_nadir_limits_and_a_radius_keep_just_the_images_that_meet_them(pointing):
    free = satellite(pointing=pointing, max_off_nadir_deg=40.0, fov_deg=2.0)
    tasks = places(120, duration_s=10.0)
    every = all_opportunities(Sky(spec(free, hours=3.0)), tasks)
    fractions = np.linspace(0, 1, 21) if pointing == "agile" else np.array([0.5])
    track = CubicSpline(np.arange(0, 11_000, 10), positions(free, np.arange(0, 11_000, 10)))
    position = track(every["start"][:, None] + 10 * fractions)
    look = np.array([site_of(task) for task in tasks])[every["serial"], None] - position
    off_nadir_deg = angle_deg(-position, look)
    half_swath_km = np.linalg.norm(look[:, len(fractions) // 2], axis=1) * math.tan(math.radians(1))

    def check(is_kept, bus=free, **limits):
        table = all_opportunities(Sky(spec(bus, hours=3.0)), [replace(task, **limits) for task in tasks])
        assert 0 < is_kept.sum() < len(every)
        assert table[["serial", "start"]].tolist() == every[is_kept][["serial", "start"]].tolist()

    check(off_nadir_deg.max(axis=1) <= 25, max_off_nadir_deg=25.0)
    check(off_nadir_deg.min(axis=1) >= 20, bus=replace(free, min_off_nadir_deg=20.0))
    check(half_swath_km >= 14, radius_km=14.0)


def test_the_stricter_of_the_two_sun_limits_holds():
    def starts(of_bus, of_task):
        sky = Sky(spec(satellite(min_sun_elevation_deg=of_bus)))
        return all_opportunities(sky, places(60, min_sun_elevation_deg=of_task))["start"].tolist()

    assert starts(20.0, None) == starts(None, 20.0) == starts(20.0, 5.0) == starts(5.0, 20.0) != starts(5.0, None)


def test_a_task_with_its_own_windows_keeps_to_its_own_limits():
    sky = Sky(spec(satellite(min_off_nadir_deg=10.0)))
    tasks = [task_with_windows("x", 1000, roll_deg=roll_deg, max_off_nadir_deg=20.0) for roll_deg in (5.0, -15.0, 25.0)]
    assert all_opportunities(sky, tasks)[["serial", "angle_deg", "chance"]].tolist() == [(1, -15.0, 1.0)]


@pytest.mark.parametrize(
    ("times_stated", "from_s"),
    [({}, 500.0), ({"release": at(1000)}, 1000.0), ({"release": at(1000), "earliest": at(4000)}, 4000.0)],
)
def test_visits_count_from_the_earliest_time_or_the_release_or_when_it_was_known(times_stated, from_s):
    table = all_opportunities(Sky(spec()), [Task(id="x", lat=82, lon=0, repeat_h=3.0, **times_stated)], 500.0)
    assert len(set(table["visit"])) >= 2
    assert table["visit"].tolist() == ((table["start"] - from_s) // (3 * HOUR_S)).tolist()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    motion=st.floats(6.5, 15.5),
    eccentric=st.floats(0, 1),
    inclination=st.floats(0, 180),
    off_nadir=st.floats(1, 89),
    pointing=st.sampled_from(["roll", "agile"]),
)
def test_a_target_has_the_same_images_in_a_crowd_as_alone(motion, eccentric, inclination, off_nadir, pointing):
    radius_km = 42_241 / motion ** (2 / 3)
    eccentricity = eccentric * max(0, 1 - 6800 / radius_km)
    orbit = elements(mean_motion_rev_day=motion, eccentricity=eccentricity, inclination_deg=inclination)
    bus = satellite(orbit=orbit, pointing=pointing, max_off_nadir_deg=off_nadir, start_step_s=120.0)
    sky = Sky(spec(bus, hours=6.0))
    tasks = places(3000)
    crowd = all_opportunities(sky, tasks)
    for serial in range(0, 3000, 60):
        alone = all_opportunities(sky, [tasks[serial]])
        assert alone["start"].tolist() == crowd["start"][crowd["serial"] == serial].tolist()
        assert len(set(alone["start"])) == len(alone)


@pytest.mark.parametrize("bus", [{"max_off_nadir_deg": 5.0}, {"pointing": "agile", "max_off_nadir_deg": 70.0}])
def test_a_glance_never_misses_a_pass_and_rules_most_spans_out(bus):
    sky = Sky(spec(satellite(orbit=elements(eccentricity=0.03), **bus), hours=12.0, lead_s=0.0))
    places = np.random.default_rng(0).uniform((-90, -180), (90, 180), (600 if len(bus) == 1 else 30, 2)).tolist()
    tasks = [Task(id=str(n), lat=lat, lon=lon, duration_s=60.0, alt_m=3000.0) for n, (lat, lon) in enumerate(places)]
    table = all_opportunities(sky, tasks)
    assert len(table) > 10
    assert all(may_have_pass(sky, tasks[serial], at_s, at_s) for serial, at_s in table[["serial", "start"]].tolist())
    assert sum(may_have_pass(sky, one, 1000, 1500) for one in tasks) < len(tasks) / 2
