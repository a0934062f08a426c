from datetime import timedelta

import numpy as np
import pytest

from scheduler.orbits import earth
from tests.inputs.samples import START, refusal, scenario_of

POISSON = 'generator = "poisson"\nrate_per_h = 20\n'


def tasks(folder, keys, *overrides, **keywords):
    return scenario_of(folder, "[[tasks]]\n" + keys, *overrides, **keywords).tasks


def distances_km(tasks, lat, lon):
    zeniths = earth.site_and_zenith(np.array([task.lat for task in tasks]), np.array([task.lon for task in tasks]), 0)[
        1
    ]
    return 6371 * np.arccos((zeniths @ earth.site_and_zenith(lat, lon, 0)[1]).clip(-1, 1))


def test_the_papers_recipe(tmp_path):
    made = tasks(tmp_path, 'generator = "uniform"\ncount = 500\nlat = [20, 50]\nlon = [70, 130]')
    assert len({task.id for task in made}) == 500
    assert all(
        20 <= task.lat <= 50 and 70 <= task.lon <= 130 and not task.release and not task.deadline for task in made
    )
    assert {task.priority for task in made} == set(range(1, 11))
    assert {task.duration_s for task in made} == set(range(5, 10))


def test_a_region_is_uniform_by_area_and_may_span_the_date_line(tmp_path):
    made = tasks(tmp_path, 'generator = "uniform"\ncount = 2000\nlat = [0, 90]\nlon = [170, -170]')
    assert np.median([task.lat for task in made]) == pytest.approx(30, abs=2)
    assert all(170 <= abs(task.lon) <= 180 for task in made)
    assert np.mean([task.lon < 0 for task in made]) == pytest.approx(0.5, abs=0.05)


def test_rates_share_the_span(tmp_path):
    made = tasks(tmp_path, 'generator = "poisson"\nrate_per_h = [50, 0, 200]\nbacklog = 7\nlifetime_h = [1, 2]')
    hours = [(task.release - START) / timedelta(hours=1) for task in made[7:]]
    assert hours == sorted(hours)
    assert np.histogram(hours, [0, 8, 16, 24])[0] == pytest.approx([400, 0, 1600], rel=0.15)
    assert all(task.release is None for task in made[:7])
    assert all(1 <= (task.deadline - task.release) / timedelta(hours=1) <= 2 for task in made[7:])
    assert not any(task.release.microsecond % 1000 or task.deadline.microsecond % 1000 for task in made[7:])


@pytest.mark.parametrize("lat", [38, 90])
def test_a_burst(tmp_path, lat):
    keys = (
        f'generator = "burst"\ncount = 200\nlat = {lat}\nlon = 179\nradius_km = 200\nat_h = 10\npriority = [0.5, 1.5]'
    )
    made = tasks(tmp_path, keys)
    assert 190 < distances_km(made, lat, 179).max() < 200.1
    assert all(timedelta(hours=10) <= task.release - START <= timedelta(hours=10.5) for task in made)
    assert len({task.priority for task in made}) > 100


def test_hotspots_take_their_share_by_weight(tmp_path):
    spots = "hotspots = [{lat = 0, lon = 0, weight = 3}, {lat = 40, lon = 100}]"
    made = tasks(tmp_path, f'generator = "uniform"\ncount = 2000\n{spots}')
    shares = [(distances_km(made, *spot) < 301).mean() for spot in ((0, 0), (40, 100))]
    assert shares == pytest.approx([0.6, 0.2], abs=0.03)


def test_arrivals_depend_only_on_the_seed_and_the_entry(tmp_path):
    def arrivals(made):
        return [(task.lat, task.lon, task.release) for task in made]

    made = tasks(tmp_path, POISSON)
    assert made == tasks(tmp_path, POISSON, "replanning.algorithm=ha", "disturbances.outage_rate_per_day=2")
    assert arrivals(made) == arrivals(tasks(tmp_path, POISSON, "tasks.priority=3"))
    assert arrivals(made) != arrivals(tasks(tmp_path, POISSON, seed=1))
    both = tasks(tmp_path, f"{POISSON}[[tasks]]\n{POISSON}")
    assert both[: len(made)] == made
    assert not set(arrivals(both[len(made) :])) & set(arrivals(made))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("scenario.hours=none", "needs hours"),
        ("tasks.rate_per_h=1e8", "more than the limit"),
        ("tasks.priority=[9, 1]", "lower end first"),
        ("tasks.duration_s=0", "duration_s[0] is 0"),
        ("tasks.generator=poison", "did you mean 'poisson'?"),
        ("tasks.file=tasks.csv", "not both"),
    ],
)
def test_refusals(tmp_path, override, message):
    assert message in refusal(tasks, tmp_path, POISSON, override)
