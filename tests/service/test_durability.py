import resource
import sqlite3
import sys

import pytest

import eossim
from benchmarks.crashes import survive_crashes
from scheduler.service.folder import FILE_NAME
from tests.builders import at, command, eventually, free_endpoint, satellite, spec, task


def test_a_killed_server_comes_back_as_it_was_and_the_client_carries_on(fresh):
    with fresh.start().client(mission="m") as client:
        client.request("open", spec=spec(satellite(max_images=2)), clock="driven")
        client.submit([task("done", 300), task("frozen", 800), task("cancelled", 900)])
        client.request("clock", time=at(0))
        client.cancel(["cancelled"])
        client.request("clock", time=at(300))
        client.request("telemetry", time=at(700), reports=[{"task": "done", "start": at(300), "outcome": "completed"}])
        names = ["done", "frozen", "cancelled"]
        before, events, real_time = (
            client.status(names),
            list(client.events()),
            client.health()["missions"]["default"]["time"],
        )
        fresh.kill()
        fresh.start()
        assert client.status(names) == before and before["frozen"]["state"] == "scheduled"
        assert list(client.events()) == events
        missions = client.health()["missions"]
        assert missions["m"]["time"] == "2026-04-27T00:11:40.000Z" and missions["default"]["time"] > real_time
        client.submit([task("done", 300), task("over budget", 5000)])
        client.request("clock", time=at(701))
        assert client.status(["over budget"])["over budget"]["reason"] == "budget_spent"
        assert [event["type"] for event in client.events(events[-1]["seq"])] == ["accepted", "round"]


def test_kills_at_random_moments_lose_nothing(tmp_path):
    outcome = survive_crashes(tmp_path, free_endpoint(), kills=3, seed=1)
    assert outcome.faults == []
    assert outcome.acknowledged > 100 and outcome.imaged > 10


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit to stand in for a full disk")
def test_a_full_disk_gives_errors_and_never_a_false_acknowledgement(fresh):
    def batch(number):
        return [{"id": f"{number}-{n}", "lat": 1.0, "lon": 2.0} for n in range(200)]

    unlimited = resource.RLIM_INFINITY
    with fresh.start().client() as client:
        resource.prlimit(fresh.process.pid, resource.RLIMIT_FSIZE, (500_000, unlimited))
        accepted = []
        with pytest.raises(eossim.ServiceError, match="nothing was changed") as refusal:
            for number in range(100):
                accepted += client.submit(batch(number))["accepted"]
        assert refusal.value.code == "storage" and accepted
        assert list(client.status([*accepted, f"{number}-0"])) == accepted
        assert client.health()["status"] == "storage_failing"
        resource.prlimit(fresh.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        eventually(lambda: client.health()["status"] == "ok")
        accepted += client.submit(batch(number))["accepted"]
        fresh.kill()
        fresh.start()
        assert list(client.status(accepted)) == accepted


def test_a_folder_is_refused_if_it_is_in_use_or_not_ours_to_read(fresh):
    def refusal(*arguments):
        done = command("serve", *arguments, "--bind", free_endpoint(), "--state", fresh.folder / "state")
        assert done.returncode == 2 and "Traceback" not in done.stderr
        return done.stderr

    fresh.start()
    assert "in use by another scheduler" in refusal()
    fresh.process.terminate()
    assert fresh.process.wait(20) == 0
    assert "other satellites" in refusal(fresh.scenario, "--set", "fleet.name=OTHER")
    journal = sqlite3.connect(fresh.folder / "state" / FILE_NAME)
    journal.execute("PRAGMA user_version = 99")
    journal.close()
    assert "format 99" in refusal()
    (fresh.folder / "state" / FILE_NAME).write_text("not a database " * 100)
    assert "cannot be used" in refusal()
