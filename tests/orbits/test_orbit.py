from datetime import timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from scheduler.model.times import DAY_S
from scheduler.orbits.orbit import Orbit, orbit_doubts, orbit_warnings
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from tests.builders import START, elements, satellite, spec
from tests.orbits.reference import places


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


def test_fresh_elements_work_however_long_ago_the_mission_began():
    now = START + timedelta(days=180)
    low = satellite(orbit=elements(mean_motion_rev_day=15.9, bstar=-0.003, epoch=now))
    assert np.isnan(Orbit(low.elements, START).states(np.zeros(1))).all(), "the case must fail at the mission's start"
    tasks = places(100)
    old = all_opportunities(Sky(spec(low, hours=181 * 24.0)), tasks, known_s=180 * DAY_S)
    new = all_opportunities(Sky(replace(spec(low), start=now)), tasks)
    assert len(new) > 10
    assert old["start"] - 180 * DAY_S == pytest.approx(new["start"], abs=0.002)
    assert orbit_doubts(low, now, DAY_S, is_live=True) == []


def test_elements_that_cannot_be_taken_back_are_not_said_to_decay():
    bus = satellite(orbit=elements(mean_motion_rev_day=15.9, bstar=-0.003, epoch=START + timedelta(days=180)))
    doubts = orbit_doubts(bus, START, DAY_S)
    assert [doubt.kind for doubt in doubts] == ["stale", "before_epoch"]
    assert "(epoch 2026-10-24T00:00:00.000Z) cannot be taken back to 2026-04-27" in doubts[1].message


def test_doubts_in_a_live_mission_give_the_age_and_the_time_of_decay():
    bus = satellite(orbit=elements(mean_motion_rev_day=16.2, bstar=0.01))
    stale, decayed = orbit_doubts(bus, START + timedelta(days=239), DAY_S, is_live=True)
    assert (stale.kind, decayed.kind) == ("stale", "decayed")
    assert "239 days old" in stale.message
    assert "decayed at about 2026-0" in decayed.message
    assert orbit_doubts(replace(bus, retired=True), START + timedelta(days=239), DAY_S, is_live=True) == []
