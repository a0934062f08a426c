from itertools import combinations

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.interpolate import CubicSpline

from scheduler.model.images import images_of
from scheduler.orbits.predictions import all_opportunities
from scheduler.orbits.sky import Sky
from tests.builders import at, satellite, spec
from tests.orbits.reference import angle_deg, inertial, places, positions, site_of

BUS = satellite(
    pointing="agile",
    max_off_nadir_deg=35.0,
    slew_rate_deg_s=2.0,
    settle_s=3.0,
    start_step_s=4.0,
    data_rate_mb_s=10.0,
    budget_period_h=0.1,
)
STEREO = {"duration_s": 3.0, "stereo_min_deg": 15.0, "stereo_max_deg": 30.0, "repeat_h": 0.13}


def every_pair(task, starts_s, track):
    """By trying every two images: the starts of those that make a pair, and the slew between them."""
    site = site_of(task)
    found = {}
    for first_s, second_s in combinations(starts_s, 2):
        if first_s // 360 != second_s // 360 or first_s // 468 != second_s // 468:
            continue
        leaving = inertial(site - track(first_s + 3), first_s + 3)
        slew_s = angle_deg(leaving, inertial(site - track(second_s), second_s)) / 2 + 3
        apart_deg = angle_deg(track(first_s + 1.5) - site, track(second_s + 1.5) - site)
        if second_s - first_s - 3 >= slew_s and 15 <= apart_deg <= 30:
            found[first_s, second_s] = slew_s
    return found


def test_pairs_are_the_soonest_for_each_start_and_the_best_centred():
    sky = Sky(spec(BUS, hours=1.2, lead_s=0.0))
    seconds = np.arange(0, 4400, 10.0)
    track = CubicSpline(seconds, positions(BUS, seconds))
    tasks = places(250, **STEREO)
    singles = all_opportunities(sky, places(250, duration_s=3.0))
    table = all_opportunities(sky, tasks)
    assert len(set(table["serial"])) >= 5
    assert table["is_pair"].all() and (table["data_mb"] == 60).all()
    for serial in set(singles["serial"]):
        possible = every_pair(tasks[serial], singles["start"][singles["serial"] == serial].tolist(), track)
        own = table[table["serial"] == serial]
        offered = {(first.start, second.start): second.slew_s for first, second in map(images_of, own)}
        assert len(offered) == len(own)
        assert offered == pytest.approx({pair: possible[pair] for pair in offered}, abs=1e-3)
        soonest = {min(pair for pair in possible if pair[0] == first_s) for first_s, _ in possible}
        assert soonest <= set(offered) and len(offered) <= len(soonest) + 1
        if possible:
            fine_s = np.arange(own["start"][0] - 200, own["start"][0] + 300, 0.01)
            closest_s = fine_s[np.linalg.norm(track(fine_s) - site_of(tasks[serial]), axis=1).argmin()]
            least_s = min(abs((sum(pair) + 3) / 2 - closest_s) for pair in possible)
            assert own["off_centre_s"].min() == pytest.approx(least_s, abs=0.02)


def test_a_pair_needs_an_agile_satellite_and_ends_by_the_deadline():
    tasks = places(100, **STEREO)
    assert not len(all_opportunities(Sky(spec(replace(BUS, pointing="roll"))), tasks))
    sky = Sky(spec(BUS, hours=2.0))
    first = all_opportunities(sky, tasks)[0]
    counts = [
        len(all_opportunities(sky, [replace(tasks[first["serial"]], deadline=at(first["end"] - early_s))]))
        for early_s in (0.0, 0.01)
    ]
    assert counts[0] >= 1 and counts[1] == 0
