import math
from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

import eossim
from scheduler.model.spec import Station
from scheduler.model.tasks import Task
from scheduler.orbits.orbit import Orbit, orbit_warnings
from scheduler.orbits.predictions import Predictions, all_opportunities
from scheduler.orbits.sky import Sky
from tests.builders import START, at, elements, rows, satellite, spec
from tests.shared import SHARED, needs_shared

TIMESCALE = load.timescale(delta_t=69.184)  # UT1 = UTC


def times(seconds):
    return TIMESCALE.utc(2026, 4, 27, 0, 0, seconds)


def reference(sky, sat=0):
    return EarthSatellite.from_satrec(sky.orbits[sat]._model, TIMESCALE)


def places(count, seed=0, **fields):
    generator = np.random.default_rng(seed)
    points = zip(generator.uniform(-85, 85, count), generator.uniform(-180, 180, count), strict=True)
    return [Task(id=str(index), lat=lat, lon=lon, **fields) for index, (lat, lon) in enumerate(points)]


def angle_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(-1)))


def test_roll_windows_are_those_of_a_dense_search_with_skyfield():
    sky = Sky(spec(satellite(max_off_nadir_deg=45.0), hours=6.0, lead_s=0.0))
    tasks = [*places(150), Task(id="pole", lat=90, lon=0), Task(id="date line", lat=-80, lon=180)]
    table, seconds = all_opportunities(sky, tasks), np.arange(0, 6 * 3600, 1.0)
    track, expected = reference(sky).at(times(seconds)).frame_xyz(itrs).km.T, []
    for serial, task in enumerate(tasks):
        site = wgs84.latlon(task.lat, task.lon).itrs_xyz.km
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
    track, expected = reference(sky).at(times(np.arange(0, 3 * 3600 + 1, 5.0))).frame_xyz(itrs).km.T, set()
    for serial, task in enumerate(tasks):
        look = wgs84.latlon(task.lat, task.lon).itrs_xyz.km - track
        in_view = (angle_deg(-track, look) <= 40) & (np.linalg.norm(look, axis=1) < 3000)
        expected |= {(serial, 5.0 * i) for i in np.flatnonzero(np.convolve(in_view, np.ones(5), "valid") == 5)}
    assert len(expected) > 100
    assert set(all_opportunities(sky, tasks)[["serial", "start"]].tolist()) == expected


@pytest.mark.parametrize("pointing", ["roll", "agile"])
def test_predicting_in_pieces_gives_the_same_windows(pointing):
    mission, tasks = spec(satellite(pointing=pointing), hours=12.0), places(300)
    whole = all_opportunities(Sky(mission), tasks)
    sky = Sky(mission)
    book = Predictions.of(sky, tasks, sky.targets(tasks, range(len(tasks))))
    for until_s in sorted([*np.arange(0, 12 * 3600 + 1, 1234.5), *whole["start"][::7], 12 * 3600]):
        sky.forget_before(until_s - 2000)
        book = book.extended(sky, until_s)
    columns = ["serial", "start", "end", "angle_deg"]
    assert sorted(book.table[columns].tolist()) == sorted(whole[columns].tolist())


def test_a_pass_is_kept_just_when_the_image_fits_its_limits():
    sky, tasks = Sky(spec(lead_s=0.0)), places(20)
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


def sun_elevation_deg(task, at_s):
    """From Skyfield's frames and Kepler solver, since its planetary ephemeris is a download."""
    from skyfield.framelib import ecliptic_J2000_frame
    from skyfield.keplerlib import eccentric_anomaly, true_anomaly_closed

    moment = times(at_s)
    centuries = (moment.tt - 2451545) / 36525
    perihelion, mean = np.radians([102.93768 + 0.32327 * centuries, 100.46457 + 35999.37245 * centuries])
    anomaly = float(np.ravel(eccentric_anomaly(0.0167, (mean - perihelion) % math.tau))[0])
    longitude = perihelion + true_anomaly_closed(0.0167, anomaly)
    sun = ecliptic_J2000_frame.rotation_at(moment).T @ -np.array([np.cos(longitude), np.sin(longitude), 0])
    return math.degrees(math.asin((wgs84.latlon(task.lat, task.lon).rotation_at(moment) @ sun)[2]))


def test_the_daylight_limit_keeps_the_passes_with_the_sun_high_enough():
    tasks = places(150)
    every = all_opportunities(Sky(spec()), tasks)
    lit = set(all_opportunities(Sky(spec(satellite(min_sun_elevation_deg=15.0))), tasks)["start"])
    heights = {
        start_s: sun_elevation_deg(tasks[serial], start_s + 2.5)
        for serial, start_s in every[["serial", "start"]].tolist()
    }
    assert 20 < len(lit) < len(every) - 20
    assert {s for s, h in heights.items() if h > 15.03} <= lit <= {s for s, h in heights.items() if h > 14.97}


def test_contacts_match_skyfield():
    station = Station(name="north", lat=67.9, lon=21.1, alt_m=400.0, min_elevation_deg=7.0)
    sky = Sky(spec(stations=(station,), hours=30.0))
    site, orbit = wgs84.latlon(67.9, 21.1, 400), reference(sky)
    _, kinds = orbit.find_events(site, times(0), times(30 * 3600), 7.0)
    contacts = sky.contacts(0, 0, 30 * 3600)
    edges_s = np.array([edge for edge in (*contacts["start"], *contacts["end"]) if edge % 86400 and edge < 30 * 3600])
    assert len(edges_s) == (kinds != 1).sum() > 20
    assert (orbit - site).at(times(edges_s)).altaz()[0].degrees == pytest.approx(7.0, abs=0.002)


def test_a_contact_that_barely_clears_the_mask_is_found():
    site, orbit = wgs84.latlon(45, 100), reference(Sky(spec()))
    moments, kinds = orbit.find_events(site, times(0), times(86400), 0.0)
    lowest_peak_deg = (orbit - site).at(moments[kinds == 1]).altaz()[0].degrees.min()
    station = Station(name="x", lat=45, lon=100, min_elevation_deg=lowest_peak_deg - 0.002)
    contacts = Sky(spec(stations=(station,))).contacts(0, 0, 86400)
    assert len(contacts) == (kinds == 1).sum()
    assert 0 < (contacts["end"] - contacts["start"]).min() < 30


@pytest.mark.parametrize("antennas", [1, 2])
def test_an_antenna_serves_one_satellite_and_a_satellite_uses_one_antenna(antennas):
    fleet = [satellite(str(n), elements(mean_anomaly_deg=6.0 * n)) for n in range(4)]
    stations = tuple(Station(name=str(lon), lat=78, lon=lon, antennas=antennas) for lon in (0, 25))
    sky = Sky(spec(*fleet, stations=stations))
    table = np.concatenate([sky.contacts(sat, 0, 86400) for sat in range(4)])
    assert set(table["sat"]) == {0, 1, 2, 3} and set(table["antenna"]) == set(range(antennas))
    for users in (table["sat"], table["station"] * 10 + table["antenna"]):
        for user in set(users):
            own = np.sort(table[users == user], order="start")
            assert (own["start"][1:] >= own["end"][:-1]).all()


def test_decay_is_permanent_even_when_sgp4_reports_success_again():
    falling = satellite(orbit=elements(mean_motion_rev_day=16.2, bstar=0.01, epoch=START - timedelta(days=200)))
    orbit = Orbit(falling.elements, START)
    seconds = np.arange(orbit.epoch_s, 0, 3600)
    failed = orbit._propagate(seconds)[0]
    assert not failed[np.argmax(failed) :].all(), "the case no longer shows sgp4's false recovery"
    assert np.isnan(orbit.states(seconds)[np.argmax(failed) :]).all()
    assert not len(all_opportunities(Sky(spec(falling)), places(100)))
    assert "decays before the scenario" in orbit_warnings(falling, START, 86400)[-1]


@pytest.mark.parametrize("pointing", ["roll", "agile"])
def test_a_geostationary_satellite_takes_no_images_and_says_so(pointing):
    high = satellite(orbit=elements(mean_motion_rev_day=1.0027, inclination_deg=0.1), pointing=pointing)
    assert not len(all_opportunities(Sky(spec(high)), places(50)))
    assert "high orbit" in orbit_warnings(high, START, 86400)[0]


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
