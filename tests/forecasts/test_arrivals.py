import numpy as np
import pytest

from scheduler.forecasts.arrivals import MOST_EXAMPLES, Arrivals, top_tenth
from scheduler.forecasts.demand import drawn_examples, expected_demand
from scheduler.forecasts.history import History
from scheduler.model.tasks import Task
from scheduler.model.times import Epoch
from tests.builders import at


def task(name, lon=0.0, **fields):
    return Task(id=name, lat=0.0, lon=lon, **fields)


HOUR = 3600.0
ANY = task("x")
OFFICE_HOURS = [5] * 9 + [80] * 8 + [5] * 7


def hours_of(rates_per_h, seed=0):
    generator = np.random.default_rng(seed)
    return [hour + x for hour, rate in enumerate(rates_per_h) for x in np.sort(generator.random(rate)).tolist()]


def recorded(rates_per_h, backlog=0, task_at=lambda hour: ANY):
    arrivals = Arrivals()
    for serial, hour in enumerate([0.0] * backlog + hours_of(rates_per_h)):
        arrivals.note(serial, hour * HOUR, task_at(hour))
    arrivals.forget_before(len(rates_per_h) * HOUR)
    return arrivals


def demand_after(rates_per_h, backlog=0, ahead_h=(3,)):
    now_s = len(rates_per_h) * HOUR
    return expected_demand(recorded(rates_per_h, backlog).past(), now_s, now_s + np.array(ahead_h) * HOUR)


def rate_after(rates_per_h, backlog=0, ahead_h=3):
    return demand_after(rates_per_h, backlog, [ahead_h]).rates_per_s.expected[0] * HOUR


def test_a_steady_stream_goes_on_and_a_backlog_is_no_stream():
    assert rate_after([80] * 8, backlog=900) == pytest.approx(80, rel=0.2)
    assert rate_after([0] * 3, backlog=900) == 0


def test_rising_and_fading_streams_are_followed():
    assert rate_after(range(20, 121, 20)) > 130
    assert 20 < rate_after(range(160, 39, -15)) < 80


def test_chance_in_a_thin_stream_is_not_taken_for_a_steep_trend():
    assert rate_after([4, 9]) < 15


def test_the_high_forecast_closes_in_as_evidence_grows():
    def spread(hours):
        rates = demand_after([60] * hours).rates_per_s
        return rates.high[0] / rates.expected[0]

    assert spread(1) > 2 > 1.5 > spread(12) > 1


def test_a_stream_that_dies_away_is_not_expected_back():
    assert rate_after([240, 160, 100, 60, 35, 20, 12, 8, 5, 3]) < 22


def test_a_stream_that_has_come_back_before_is_expected_back():
    assert rate_after([150, 150, 8, 8, 8, 8] * 2) > 35


def test_a_stream_that_stops_is_given_up():
    assert rate_after([80] * 6 + [0, 0]) < 1


def test_a_burst_is_not_expected_again():
    rates = [60] * 5 + [600] + [60] * 2
    weights = demand_after(rates).weights
    assert rate_after(rates) < 110
    assert weights[600] < 0.25 < 0.9 < weights[100]


def test_the_working_day_is_expected_again():
    rates = demand_after(OFFICE_HOURS * 3, ahead_h=[4, 12, 21]).rates_per_s.expected * HOUR
    assert rates[1] == pytest.approx(80, rel=0.25)
    assert max(rates[0], rates[2]) < 15


def test_the_cycle_counts_as_far_as_it_has_predicted():
    shifting = OFFICE_HOURS + OFFICE_HOURS[12:] + OFFICE_HOURS[:12] + OFFICE_HOURS[6:] + OFFICE_HOURS[:6]
    assert demand_after(OFFICE_HOURS * 3).cycle_weight > 0.9
    assert demand_after(shifting).cycle_weight < 0.5


def test_a_day_off_is_noticed_by_noon():
    assert rate_after(OFFICE_HOURS * 3 + [5] * 13, ahead_h=2) < 40


def test_a_batch_is_expected_again_only_if_it_comes_every_day():
    quiet = [10] * 24
    with_batch = [10] * 8 + [400] + [10] * 15
    assert rate_after(with_batch * 3, ahead_h=8.5) > 250
    assert rate_after(quiet * 2 + with_batch, ahead_h=8.5) < 40


def test_requests_are_imagined_like_those_of_their_hour_though_the_rate_is_flat():
    def task_at(hour):
        return task("x", lon=100, priority=1) if hour % 24 < 12 else task("x", lon=-80, priority=9)

    past = recorded([30] * 48, task_at=task_at).past()
    releases_s = np.repeat([54 * HOUR, 66 * HOUR], 200)
    picks = drawn_examples(past, expected_demand(past, 48 * HOUR, releases_s), releases_s, np.random.default_rng(0))
    morning, evening = np.array([past.examples[pick].task.priority for pick in picks]).reshape(2, -1).mean(axis=1)
    assert morning < 1.6 < 8.4 < evening


def history_of(rates_per_h, from_h, batch=10_000):
    tasks = [task(f"h{n}", release=at((from_h + hour) * HOUR)) for n, hour in enumerate(hours_of(rates_per_h))]
    history = History()
    for first in range(0, len(tasks), batch):
        for _ in range(2):
            history = history.with_batch(tasks[first : first + batch], Epoch(at(0)), 0.0)
    return history


@pytest.mark.parametrize(("from_h", "batch"), [(-48, 10_000), (-48, 100), (-24 * 40, 10_000)])
def test_history_shows_the_working_day_however_old_it_is_and_however_it_is_sent(from_h, batch):
    past = history_of(OFFICE_HOURS * 2, from_h, batch).followed_by(Arrivals(), 0.0)
    rates = expected_demand(past, 0.0, np.array([4, 12]) * HOUR).rates_per_s.expected * HOUR
    assert rates[0] < 20 < 55 < rates[1] < 95
    assert len(past.examples) > 1000


@pytest.mark.parametrize("hours", [6, 36])
def test_the_hours_between_a_history_and_the_start_are_no_lull(hours):
    past = history_of([40] * hours, -hours - 11).followed_by(Arrivals(), 0.0)
    rates = expected_demand(past, 0.0, np.array([2, 18]) * HOUR).rates_per_s.expected * HOUR
    assert rates == pytest.approx([40, 40], rel=0.35)


def test_the_sample_recovers_from_a_big_load():
    arrivals = recorded([], backlog=100_000)
    for number in range(1, 4 * 24 * 14 + 1):
        arrivals.note(100_000 + number, number * HOUR / 4, ANY)
        arrivals.forget_before(number * HOUR / 4)
        if number == 40:
            assert sum(example.known_s > 0 for example in arrivals.examples) == 40
    assert len(arrivals.examples) == 193


def test_a_thinned_sample_still_stands_for_all_the_requests():
    past = recorded([20] * 9 + [9000], task_at=lambda hour: task("x", priority=9 if hour < 9 else 1)).past()
    assert past.weights.sum() == pytest.approx(9180, rel=0.05)
    assert top_tenth(past) == 1


def test_what_is_remembered_stays_bounded():
    arrivals = recorded([100] * 24 * 10)
    assert len(arrivals.counts) <= 7 * 24 * 60
    assert len(arrivals.shares) <= 97
    assert 100 < len(arrivals.examples) <= MOST_EXAMPLES


def test_an_area_is_remembered_by_its_size_alone():
    arrivals = Arrivals()
    arrivals.note(0, 0.0, task("x", geometry="POLYGON((0 0,1 0,1 1,0 1,0 0))", labels={"customer": "A"}))
    (example,) = arrivals.examples
    assert example.area_km2 == pytest.approx(12_300, rel=0.02)
    assert example.task.geometry is example.task.labels is None
