"""What a mission makes of cloud forecasts and of its own lost images."""

import msgspec
import numpy as np
import pytest

import eossim
from eossim.clouds import SkyRecipe
from eossim.flight.clouds import GLOBE, GeneratedSky
from scheduler.errors import InputError
from scheduler.forecasts.experience import Experience
from scheduler.forecasts.grids import CloudForecast, Lattice, packed, unpacked
from scheduler.forecasts.issues import HeldForecasts
from scheduler.forecasts.reading import Sights, read
from scheduler.model.limits import MESSAGE_BYTES
from scheduler.model.times import HOUR_S, Epoch
from tests.builders import START, at, satellite, task
from tests.replanning.driving import events, mission, report, restarted, run_to, status
from tests.simulation.flights import SKY, flown, loaded

EPOCH = Epoch(START)


def forecast(*covers_pct, issued_s=0, lattice=GLOBE):
    """One cover, or one map of covers, for each hour from the start."""
    layers = [packed(np.broadcast_to(cover, (lattice.rows, lattice.columns))) for cover in covers_pct]
    times = [at(HOUR_S * hour) for hour in range(len(layers))]
    return CloudForecast(lattice=lattice, times=tuple(times), layers=tuple(layers), issued=at(issued_s))


def held(*forecasts):
    found = HeldForecasts({})
    for one in forecasts:
        found = found.with_piece(one, EPOCH, 0.0)
    return found


def replanned(found, *forecasts):
    for one in forecasts:
        found.note_forecast(one)
    return run_to(found, found.now_s + 60)


def starts_s(found):
    return found.plan.table()["start"].tolist()


@pytest.mark.parametrize("algorithm", ["ha", "aco-ha", "aco-vfsa", "tabu", "hybrid", "exact"])
def test_a_forecast_brings_on_a_round_that_moves_an_image_to_the_clear_hour(algorithm):
    found = mission(tasks=[task("a", 3600, 7200)], algorithm=algorithm, anticipate=False)
    assert starts_s(found) == [3600]
    replanned(found, forecast(100, 100, 0, 0))
    assert events(found, "round")[-1]["trigger"] == "forecast"
    assert starts_s(found) == [7200]
    assert starts_s(run_to(restarted(found, 60.0), 600)) == [7200]


def test_a_likely_small_task_beats_an_unlikely_large_one_unless_the_sensor_is_radar():
    tasks = [task("large", 3600, priority=3), task("small", 7200, priority=2)]
    for sensor, start_s in ((None, 7200), ("SAR", 3600)):
        found = mission(satellite(max_images=1, sensor=sensor), tasks=tasks)
        assert starts_s(replanned(found, forecast(100, 100, 0))) == [start_s]


def test_a_task_that_bears_any_cloud_ignores_the_forecast():
    found = replanned(mission(tasks=[task("a", 3600, 7200, max_cloud_pct=100.0)]), forecast(100, 100, 0))
    assert found.plan.table()[["start", "chance"]].tolist() == [(3600, 1)]


def test_an_urgent_task_is_placed_in_its_clear_window():
    found = replanned(mission(urgent_priority=5.0), forecast(100, 100, 0))
    found.submit([task("a", 3600, 7200, priority=9)])
    found.react()
    assert events(found, "placement")[-1]["placed"] == ["a"]
    assert starts_s(found) == [7200]


def test_a_slightly_worse_window_is_tried_first_if_a_second_try_remains():
    stripes = np.where(np.arange(GLOBE.columns) % 2, 100, 0)
    clearer = np.where(np.arange(GLOBE.columns) == 179, 0, stripes)
    found = mission(move_charge=0.0)
    replanned(found, forecast(stripes, stripes, stripes, stripes, clearer))
    found.submit([task("two tries", 3600, 14_400), task("one try", 14_500)])
    table = run_to(found, 400).plan.table()
    assert table["start"].tolist() == [3600, 14_500]
    assert table["chance"][0] < table["chance"][1] - 0.1


def test_a_task_put_off_for_weather_says_so():
    found = mission(satellite(max_images=1), tasks=[task("a", 3600, priority=3), task("b", 7200, priority=2)])
    assert status(replanned(found, forecast(100, 100, 0)), "a")["reason"] == "weather"


def test_a_forecast_is_refused_before_its_issue_and_a_repeat_is_no_news():
    found = mission()
    with pytest.raises(InputError, match="after the mission's time"):
        found.note_forecast(forecast(0, issued_s=1))
    replanned(found, forecast(0), forecast(0))
    assert len(events(found, "forecast")) == 1


def test_the_latest_issue_holds_and_an_older_one_fills_its_gaps():
    holed = np.where(GLOBE.lats[:, None] > 0, np.nan, 100.0)
    issues = held(forecast(0, 0), forecast(holed, holed, issued_s=1)).issues
    sights = Sights(
        lat=np.array([-40.0, 40, 40]), lon=np.zeros(3), at_s=np.array([0, 0, 9 * HOUR_S]), limit_pct=np.full(3, 20)
    )
    np.testing.assert_equal(read(issues, sights, 1.0).clear_share, [0, 1, np.nan])


@pytest.mark.parametrize(("is_useful", "least", "most"), [(True, 0.9, 1), (False, 0, 0.2)])
def test_trust_follows_how_well_the_forecast_has_done(is_useful, least, most):
    forecasts = held(forecast(np.where(GLOBE.lons < 0, 0, 100)))
    generator = np.random.default_rng(0)
    experience = Experience()
    for lon in generator.uniform(-170, 170, 120):
        is_clear = lon < 0 if is_useful else generator.random() < 0.5
        experience = experience.after(forecasts, Sights.one(0, lon, 0, 20), float(is_clear))
    assert least <= experience.belief.trust <= most


def test_with_no_forecast_the_sky_is_clear_until_an_image_is_lost():
    found = mission(tasks=[task("a", 600, 1200, 30_000)])
    assert found.plan.table()["chance"].tolist() == [1]
    report(run_to(found, 605), "a", 600, "failed", reason="cloud")
    assert 0 < run_to(found, 700).plan.table()["chance"][0] < 0.6


def test_an_operator_is_warned_when_the_forecast_misses_most_tasks():
    elsewhere = Lattice(south_deg=40, west_deg=40, lat_step_deg=1, lon_step_deg=1, rows=5, columns=5)
    found = replanned(mission(tasks=[task("a", 3600)]), forecast(0, 0, lattice=elsewhere))
    assert "no cloud forecast covers" in found.expectations.warnings()[0]
    assert replanned(found, forecast(0, 0)).expectations.warnings() == []


def test_a_global_forecast_at_a_quarter_degree_fits_in_messages_and_comes_together():
    fine = Lattice(south_deg=-90, west_deg=0, lat_step_deg=0.25, lon_step_deg=0.25, rows=721, columns=1440)
    noise = packed(np.random.default_rng(0).integers(0, 101, (fine.rows, fine.columns)))
    times = tuple(at(HOUR_S * hour) for hour in range(24))
    whole = CloudForecast(lattice=fine, times=times, layers=(noise,) * 24, issued=START)
    pieces = list(whole.pieces())
    assert len(pieces) > 1
    assert max(len(msgspec.json.encode(piece)) for piece in pieces) < MESSAGE_BYTES
    (issue,) = held(*reversed(pieces)).issues
    assert issue.layers == whole.layers


def test_a_generated_sky_is_clear_or_overcast_and_its_systems_last_and_move():
    sky = GeneratedSky(SkyRecipe(wind_km_h=111.2), seed=1)
    now = sky.layer(0)
    assert now.mean() == pytest.approx(67, abs=4)
    assert np.mean((now <= 10) | (now >= 90)) > 0.75
    assert likeness(now, sky.layer(1)) > 0.7
    assert likeness(now, sky.layer(6)) < 0.5 < likeness(np.roll(now, 6, axis=1), sky.layer(6))
    assert abs(likeness(now, GeneratedSky(SkyRecipe(), seed=2).layer(0))) < 0.1


def test_a_generated_forecast_has_its_skill_which_fades_with_the_lead():
    def likenesses(skill):
        sky = GeneratedSky(SkyRecipe(forecast_skill=skill, skill_half_life_h=48), seed=1)
        layers = sky.forecast(0, EPOCH).layers
        return [likeness(unpacked(layers[place], GLOBE), sky.layer(hour)) for place, hour in ((0, 0), (-1, 48))]

    perfect_now, perfect_later = likenesses(1.0)
    assert perfect_now == pytest.approx(1)
    assert 0.2 < perfect_later < 0.6
    assert likenesses(0.0) == pytest.approx([0, 0], abs=0.1)


def test_a_good_forecast_earns_more_than_none(tmp_path):
    def value(skill):
        scenario = loaded(tmp_path, SKY, tasks__rate_per_h=200, clouds__system_km=3000, clouds__forecast_skill=skill)
        result = flown(scenario, tmp_path / str(skill))
        assert eossim.check(scenario, tmp_path / str(skill)).is_valid
        return result.value

    assert value(1) > 1.3 * value("none")


def likeness(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]
