import numpy as np
import pytest
from msgspec.structs import replace

from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S
from scheduler.orbits.misses import why_no_pass, why_no_passes
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from tests.builders import at, elements, satellite, spec
from tests.orbits.reference import angle_deg, positions, site_of, sun_elevation_deg

BUS = satellite(sensor="optical", fov_deg=2.0, pointing="agile")
SKY = Sky(spec(BUS, hours=48.0))
PLACE = Task(id="x", lat=45, lon=10)


def test_a_task_with_a_pass_has_no_cause():
    assert why_no_pass(SKY, PLACE) is None
    assert why_no_pass(Sky(spec(BUS, hours=None)), PLACE, 5 * DAY_S) is None


def test_a_deadline_that_comes_too_soon_gives_the_next_pass():
    first = all_opportunities(SKY, [PLACE])[0]
    answer = why_no_pass(SKY, replace(PLACE, deadline=at(first["start"] - 900)))
    assert answer.cause == "deadline"
    assert (answer.next.satellite, answer.next.at_s) == ("A", first["start"])
    assert SKY.epoch.iso(first["start"]) in answer.message


def test_a_deadline_before_the_start_says_so():
    answer = why_no_pass(SKY, replace(PLACE, deadline=at(-3600)))
    assert answer.cause == "deadline"
    assert "2026-04-26T23:00:00.000Z, is no later than its earliest start" in answer.message


def test_polar_night_is_darkness():
    dark = Task(id="x", lat=-83, lon=0, min_sun_elevation_deg=5.0)
    answer = why_no_pass(SKY, dark)
    assert (answer.cause, answer.next) == ("darkness", None)
    assert f"the Sun is at {sun_elevation_deg(-83, 0, answer.nearest.at_s):.0f}°" in answer.message


def test_a_place_beyond_the_orbits_reach_gives_its_nearest_pass():
    low = satellite(orbit=elements(inclination_deg=30.0))
    answer = why_no_pass(Sky(spec(low)), PLACE)
    seconds = np.arange(0, DAY_S, 20.0)
    track = positions(low, seconds)
    nearest = np.linalg.norm(site_of(PLACE) - track, axis=1).argmin()
    assert (answer.cause, answer.next) == ("angle", None)
    assert answer.nearest.at_s == pytest.approx(seconds[nearest], abs=15)
    expected_deg = angle_deg(-track[nearest], site_of(PLACE) - track[nearest])
    assert answer.nearest.off_nadir_deg == pytest.approx(expected_deg, abs=0.1)


def test_each_need_that_cannot_be_met_is_named():
    square = "POLYGON ((0 -85, 5 -85, 5 -84, 0 -84, 0 -85))"
    cases = [
        (replace(PLACE, sensor="radar"), "sensor", "no satellite meets its sensor"),
        (replace(PLACE, max_off_nadir_deg=0.01), "angle", "its own max_off_nadir_deg is 0.01"),
        (replace(PLACE, radius_km=100.0), "angle", "too narrow for its radius_km"),
        (replace(PLACE, stereo_min_deg=100.0, stereo_max_deg=110.0), "angle", "100° to 110° apart"),
        (replace(PLACE, windows=()), "windows", "no window of its own"),
        (Task(id="x", geometry=square, min_sun_elevation_deg=5.0), "darkness", "too dark"),
    ]
    answers = why_no_passes(SKY, [wanted for wanted, _, _ in cases])
    for answer, (_, cause, words) in zip(answers, cases, strict=True):
        assert answer.cause == cause and words in answer.message
