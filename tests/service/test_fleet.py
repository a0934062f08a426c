"""Orbits that grow old, and a fleet that changes."""

from datetime import datetime, timedelta
from random import Random

import pytest
from msgspec.structs import replace

import eossim
from benchmarks.lifetime import orders
from benchmarks.lifetime.machine import renewed
from scheduler.orbits import predictions
from scheduler.service.missions import Preset
from scheduler.service.solving import leave_to_caller
from tests.builders import at, elements, satellite, spec, task

DAY = 86_400


def fed(host, count=12, kinds=("point",)):
    random = Random(1)
    now = host.client.time()
    tasks = [orders.order(random, f"t{n}", kinds[n % len(kinds)], now) for n in range(count)]
    host.client.submit(one | {"deadline": now + timedelta(hours=9)} for one in tasks)
    host.run(70)
    return host


def problems(host):
    return {problem["kind"]: problem["message"] for problem in host.client.health()["problems"]}


def send(host, name, new, **options):
    return host.client.request("elements", sets=[{"satellite": name, "elements": new}], **options)


def planned(host):
    return {(image["task"], image["satellite"]): image["start"] for image in host.client.plan()}


def test_fresh_elements_work_however_old_the_mission_is(machine):
    host = machine(spec(satellite(orbit=elements(inclination_deg=88.0, mean_motion_rev_day=15.5)), hours=None))
    host.pause(180 * DAY)
    host.run(1)
    assert "180.0 days" in problems(host)["stale_orbits"] and host.client.health()["status"] == "degraded"
    # So much drag that SGP4 fails on the way back to the mission's start.
    fresh = elements(epoch=at(180 * DAY), inclination_deg=88.0, mean_motion_rev_day=15.9, bstar=0.002)
    assert send(host, "A", fresh)["warnings"] == []
    assert len(fed(host).client.plan()) > 3 and problems(host) == {}


def test_a_decayed_orbit_shows_until_its_satellite_is_retired(machine):
    falling = satellite("B", elements(mean_motion_rev_day=16.2, bstar=0.01))
    host = machine(spec(satellite(), falling, hours=None))
    host.pause(10 * DAY)
    assert "'B'" in problems(host)["decayed_orbits"]
    host.client.request("fleet", satellites=[{"name": "B", "retired": True}])
    assert problems(host) == {}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"catalog_number": 7}, "catalogue number 7"),
        ({"epoch": at(-60)}, "older"),
        ({"inclination_deg": 53.0, "catalog_number": None}, "inclination"),
        ({"mean_motion_rev_day": 1.46}, "orbits a day"),
    ],
)
def test_a_wrong_or_older_set_is_refused_unless_forced(machine, change, cause):
    host = machine()
    old = orders.satellite(0).elements
    with pytest.raises(eossim.ServiceError, match=cause):
        send(host, "S0", replace(old, **change))
    assert cause in send(host, "S0", replace(old, **change), partial=True)["rejected"][0]["reason"]
    assert host.client.spec().satellites[0].elements == old
    assert send(host, "S0", replace(old, **change), force=True)["changed"] == ["S0"]


def test_a_refresh_keeps_the_plan_and_predicts_only_what_changed(machine, monkeypatch):
    host = fed(machine(), kinds=("point", "stereo", "area"))
    before = planned(host)
    assert {name for _, name in before} == {"S0", "S1", "S2"}
    predicted = []
    find = predictions.find_opportunities

    def spy(sky, targets, tasks, until_s, cameras=None):
        if len(targets):
            predicted.extend((sky.cameras if cameras is None else cameras)["sat"].tolist())
        return find(sky, targets, tasks, until_s, cameras)

    monkeypatch.setattr(predictions, "find_opportunities", spy)
    monkeypatch.setattr(host.core.missions, "start_round_if_due", lambda hosted: None)
    for number in (0, 1):
        old = orders.satellite(number).elements
        send(host, f"S{number}", renewed(replace(old, mean_anomaly_deg=old.mean_anomaly_deg + 0.1), at(70)))
    after = planned(host)
    assert set(predicted) == {0, 1}
    assert after.keys() == before.keys() and after != before
    for key, start in after.items():
        assert abs(datetime.fromisoformat(start) - datetime.fromisoformat(before[key])) <= timedelta(seconds=20)


def test_a_restart_takes_newer_elements_and_a_changed_fleet_and_keeps_the_tasks(machine):
    host = fed(machine())
    host.halt()
    first, second, _ = orders.mission().satellites
    newer = replace(first, elements=renewed(first.elements, at(60)), max_images=1)
    older = replace(second, elements=renewed(second.elements, at(-60)))
    host.boot(Preset(replace(orders.mission(has_station=True), satellites=(orders.satellite(3), older, newer))))
    assert "'S1' keeps the orbit" in host.core.missions.revision.warnings[0]
    host.run(1)
    host.halt()
    host.boot()
    now = host.client.spec()
    assert now.satellites[:2] == (newer, second) and [one.retired for one in now.satellites[2:]] == [True, False]
    assert len(now.stations) == 1 and host.client.overview()["open_tasks"] == 12
    assert {name for _, name in planned(host)} == {"S0", "S1", "S3"}


def test_a_restart_does_not_move_a_designed_orbit_or_take_a_stranger_s_fleet(machine):
    host = machine(spec(hours=None))
    host.halt()
    with pytest.raises(eossim.InputError, match="other satellites"):
        host.boot(Preset(spec(satellite("B"), hours=None)))
    host.boot(Preset(replace(spec(satellite(orbit=elements(epoch=at(900))), hours=None), start=at(900))))
    assert host.core.missions.revision[1:] == ([], [])


def test_planned_strips_outlast_two_changes_with_no_round_between(machine, monkeypatch):
    host = fed(machine(), kinds=("area",))
    monkeypatch.setattr(host.core.missions, "start_round_if_due", lambda hosted: None)
    name = host.client.plan()[-1]["satellite"]
    other = "S0" if name != "S0" else "S1"
    for satellite_name in (name, other):
        host.client.request("fleet", satellites=[{"name": satellite_name, "max_images": 7}])
    host.client.report_outage(name, at(DAY), at(DAY + 1))  # so that its plan is fitted again
    assert name in {image["satellite"] for image in host.client.plan()}


def test_a_changed_budget_counts_what_is_already_spent(machine):
    host = machine(spec(satellite(max_images=2), hours=None))
    host.client.submit(task(str(n), 1000 * (n + 1)) for n in range(8))
    host.run(2100)
    host.client.request("fleet", satellites=[{"name": "A", "max_images": 3, "budget_period_h": 12}])
    host.run(9000)
    assert len(list(host.client.tasks(["completed"]))) == 3


def test_retiring_a_satellite_withdraws_its_frozen_images(machine):
    host = machine(spec(satellite(), satellite("B"), hours=None))
    host.client.submit([task("a", 300, 4000)])
    host.run(200)
    reply = host.client.request("fleet", satellites=[{"name": "A", "retired": True}])
    assert reply["changes"] == ["satellite 'A': retired"] and host.client.plan() == []
    assert host.client.status(["a"])["a"]["last_failure"] == "retired"


def test_failing_rounds_and_a_stale_forecast_show_with_their_cause(machine, monkeypatch):
    host = fed(machine())
    assert host.client.send_forecast(orders.forecast(Random(0), at(0)))
    host.pause(2 * DAY)
    monkeypatch.setattr("scheduler.replanning.rounds.Round.run", lambda self: 1 / 0)
    host.run(1)
    assert "ZeroDivisionError" in problems(host)["rounds_failing"] and "2.0 days" in problems(host)["stale_forecast"]
    monkeypatch.undo()
    host.halt()
    host.boot()
    assert "2.0 days" in problems(host)["stale_forecast"]
    host.client.send_forecast(orders.forecast(Random(0), at(2 * DAY)))
    host.run(100)
    assert problems(host) == {}


def test_a_round_that_never_ends_shows(machine, monkeypatch):
    host = fed(machine(start_round=leave_to_caller))
    assert problems(host) == {}
    monkeypatch.setattr("scheduler.replanning.rounds.Round.elapsed_s", 900.0)
    assert problems(host) == {"round_stuck": "a round has been running for 15.0 min"}


def test_a_journal_that_has_been_removed_shows(machine):
    host = machine()
    (host.folder / "journal.sqlite").unlink()
    assert host.client.health()["status"] == "storage_failing"
    assert "has been removed" in problems(host)["storage_failing"]


def test_low_disk_shows(machine, monkeypatch):
    host = machine()
    monkeypatch.setattr(host.journal.folder, "free_bytes", lambda: 20 * 2**20)
    assert "20 MiB are free" in problems(host)["low_disk"]
