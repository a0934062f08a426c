"""The life of tasks that take several images: monitoring, stereo pairs and areas."""

import pytest
from shapely import MultiPolygon, box

from scheduler.model.tasks import Task
from scheduler.replanning import views
from scheduler.replanning.reports import Report
from scheduler.replanning.saving import encode
from tests.builders import at, satellite, task
from tests.replanning.driving import events, mission, planned, report, restarted, run_to, status, submit

HOUR = 3600
WIDE = satellite(fov_deg=4.0, max_off_nadir_deg=45.0, max_strip_s=60.0)
AGILE = satellite(pointing="agile", max_off_nadir_deg=45.0, slew_rate_deg_s=3.0, max_images=10)
FIELD = box(10, 78, 20, 80)  # polar orbits pass it often


def area(**fields):
    return Task(id="area", geometry=FIELD.wkt, priority=10.0, **fields)


def stereo():
    return Task(id="pair", lat=80, lon=0, priority=4.0, stereo_min_deg=15.0, stereo_max_deg=30.0)


def fly_until_frozen(found, count=1):
    while len(events(found, "scheduled")) < count:
        assert not found.progress.has_ended
        run_to(found, found.wake_s)
    return events(found, "scheduled")[:count]


def tell(found, event, outcome, **fields):
    run_to(found, max(found.now_s, found.sky.epoch.seconds(event["end"])))
    start = at(found.sky.epoch.seconds(event["start"]))
    refusal = found.report(Report(task=event["task"], start=start, outcome=outcome, **fields))
    found.react()
    return refusal


def test_monitoring_earns_once_in_each_period_and_keeps_it_at_the_deadline():
    watch = task("watch", 1000, 2000, 4000, 5000, repeat_h=1.0, priority=3, deadline=at(3 * HOUR))
    found = run_to(mission(tasks=[watch]), 3 * HOUR + 1)
    assert [event["start"][11:19] for event in events(found, "scheduled")] == ["00:16:40", "01:06:40"]
    assert status(found, "watch")["state"] == "partly_completed"
    assert status(found, "watch")["progress"] == {"value": 6.0, "visits_done": 2.0, "visits": 3}
    assert found.progress.value == 6


def test_a_lost_visit_is_tried_again_within_its_period():
    found = run_to(mission(tasks=[task("watch", 1000, 2000, 4000, repeat_h=1.0, deadline=at(2 * HOUR))]), 1005)
    assert report(found, "watch", 1000, "failed", reason="cloud") is None
    run_to(found, 2 * HOUR)
    assert [event["start"][11:16] for event in events(found, "scheduled")] == ["00:16", "00:33", "01:06"]
    assert status(found, "watch")["state"] == "completed"


def test_an_endless_order_stays_the_same_size():
    watch = Task(id="watch", lat=82, lon=0, repeat_h=1.0)
    found = mission(satellite(max_off_nadir_deg=60.0), tasks=[watch], hours=None, period_s=6.0 * HOUR, algorithm="ha")
    sizes = [len(encode(run_to(found, days * 24 * HOUR).tasks.open["watch"])) for days in (6, 18)]
    progress = status(found, "watch")["progress"]
    assert progress["visits"] is None
    assert progress["value"] == progress["visits_done"] == found.progress.value > 100
    assert sizes[1] < 1.1 * sizes[0]


def test_a_cancelled_order_keeps_what_it_earned_and_what_was_frozen():
    found = run_to(mission(tasks=[task("watch", 1000, 4000, 8000, repeat_h=1.0, deadline=at(3 * HOUR))]), 3900)
    assert found.cancel("watch") is None
    run_to(found, 3 * HOUR)
    assert status(found, "watch")["state"] == "user_cancelled"
    assert status(found, "watch")["progress"]["value"] == found.progress.value == 2


def test_an_update_changes_the_worth_of_later_visits_only():
    times = {"repeat_h": 1.0, "deadline": at(2 * HOUR)}
    found = run_to(mission(tasks=[task("watch", 1000, 4000, **times)]), 2000)
    assert found.submit([task("watch", 1000, 4000, priority=5, **times)], updating=True) == [None]
    (refusal,) = found.submit([task("watch", 1000, 4000, **times | {"repeat_h": 0.5})], updating=True)
    assert "partly done" in refusal
    assert run_to(found, 2 * HOUR).progress.value == 6


def test_a_pair_earns_only_when_both_images_are_usable():
    found = mission(AGILE, tasks=[stereo()])
    first, second = fly_until_frozen(found, 2)
    assert first["pair_start"] == second["pair_start"] == first["start"]
    assert [tell(found, first, "completed"), tell(found, second, "failed", reason="cloud")] == [None, None]
    assert found.progress.value == 0
    for event in fly_until_frozen(found, 4)[2:]:
        tell(found, event, "completed")
    assert status(found, "pair")["state"] == "completed"
    assert found.progress.value == 4
    assert found.ledgers[0].used[0][0] == 4


def test_a_fleet_that_cannot_serve_a_kind_of_task_says_so():
    refusals = submit(mission(), stereo(), area())
    assert "agile" in refusals[0]
    assert "fov_deg" in refusals[1]


def test_an_area_builds_up_over_passes_and_survives_a_restart():
    found = mission(WIDE, tasks=[area()], period_s=1800.0)
    tell(found, fly_until_frozen(found)[0], "completed")
    first_share = status(found, "area")["progress"]["share"]
    assert 0 < first_share < 1
    found = run_to(restarted(found), 12 * HOUR)
    progress = status(found, "area")["progress"]
    assert progress["share"] > first_share
    assert progress["value"] == pytest.approx(10 * progress["share"]) == pytest.approx(found.progress.value)


def test_ground_lost_to_cloud_is_all_that_reopens():
    shares = []
    stripes = MultiPolygon([box(west, 77, west + 0.5, 81) for west in range(10, 20)])
    for lost in (None, stripes.wkt, FIELD.buffer(1).wkt):
        found = mission(WIDE, tasks=[area()], period_s=1800.0)
        assert tell(found, fly_until_frozen(found)[0], "completed", lost_geometry=lost) is None
        shares.append(status(found, "area")["progress"]["share"])
        assert "area" in planned(run_to(found, found.now_s + 120))
    assert shares[0] > shares[1] > shares[2] == 0


def test_an_urgent_area_is_placed_at_once():
    found = run_to(mission(WIDE, urgent_priority=0.1), 10)
    submit(found, area())
    assert found.progress.rounds == 1
    assert len(views.plan(found, None)[0]) > 1
