import pytest

from tests.builders import satellite, task
from tests.replanning.test_mission import mission, run_to, status, submit


def planned_times(max_images=200, **settings):
    """Of a low and a top priority, each with two windows, after an hour of a stream that is still hard to judge."""
    found = mission(satellite(max_images=max_images), **settings)
    for number in range(6):
        starts_s = range(7000 + 500 * number, 86_000, 4000)
        submit(run_to(found, 600 * number), task(f"stream {number}", *starts_s, priority=4 + number))
    submit(found, task("low", 5400, 39_600, priority=2), task("top", 5460, 39_660, priority=10))
    run_to(found, 3600)
    return [status(found, name)["image"]["start"][11:16] for name in ("low", "top")]


def test_a_task_that_may_be_crowded_out_waits_for_its_last_window():
    assert planned_times() == ["11:00", "01:31"]


@pytest.mark.parametrize("change", [{"max_images": 400}, {"anticipate": False}, {"urgent_priority": 2.0}])
def test_nothing_waits_that_has_ample_budget_no_anticipation_or_urgency(change):
    assert planned_times(**change) == ["01:30", "01:31"]


def test_a_pass_before_every_priced_one_still_pays_for_its_budget():
    found = mission(satellite(max_images=20))
    for number in range(12):
        submit(run_to(found, 300 * number), task(f"stream {number}", 20_000 + 5000 * number, priority=9))
    submit(run_to(found, 3610), task("cheap", 3900, priority=1))
    assert status(run_to(found, 4000), "cheap")["state"] == "expired"
