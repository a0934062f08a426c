import numpy as np
import pytest

from scheduler.forecasts.arrivals import Arrivals
from tests.builders import task


def after(rates_per_h, backlog=0):
    """The rate an hour that is forecast for three hours on, and the examples' weights."""
    generator, arrivals = np.random.default_rng(0), Arrivals()
    hours = [0.0] * backlog + [
        hour + x for hour, rate in enumerate(rates_per_h) for x in np.sort(generator.random(rate))
    ]
    for serial, hour in enumerate(hours):
        arrivals.note(serial, hour * 3600, task("x"))
    now_s = len(rates_per_h) * 3600.0
    arrivals.forget_before(now_s)
    rates, _, weights = arrivals.forecast(now_s, np.array([now_s + 3 * 3600]))
    return rates[0] * 3600, weights, arrivals


def test_a_steady_stream_goes_on_and_a_backlog_is_no_stream():
    assert after([80] * 8, backlog=900)[0] == pytest.approx(80, rel=0.2)
    assert after([0] * 3, backlog=900)[0] == 0


def test_rising_and_fading_streams_are_followed():
    assert after(range(20, 121, 20))[0] > 130
    assert 20 < after(range(160, 39, -15))[0] < 80


def test_chance_in_a_thin_stream_is_not_taken_for_a_steep_trend():
    assert after([4, 9])[0] < 15


def test_the_high_forecast_closes_in_as_evidence_grows():
    def spread(hours):
        forecast = after([60] * hours)[2].forecast(hours * 3600.0, np.array([(hours + 3) * 3600.0]))
        return forecast.high_rates_per_s[0] / forecast.rates_per_s[0]

    assert spread(1) > 2 > 1.5 > spread(12) > 1


def test_a_stream_that_dies_away_is_not_expected_back():
    assert after([240, 160, 100, 60, 35, 20, 12, 8, 5, 3])[0] < 22


def test_a_stream_that_has_come_back_before_is_expected_back():
    assert after([150, 150, 8, 8, 8, 8] * 2)[0] > 35


def test_a_stream_that_stops_is_given_up():
    assert after([80] * 6 + [0, 0])[0] < 1


def test_a_burst_is_not_expected_again():
    rate, weights, _ = after([60] * 5 + [600] + [60] * 2)
    assert rate < 110
    assert weights[600] < 0.25 < 0.9 < weights[100]


def test_what_is_remembered_stays_bounded():
    arrivals = after([100] * 24 * 10)[2]
    assert len(arrivals.counts) <= 48 * 60 and 100 < len(arrivals.examples) <= 2000
