import resource
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

import eossim
from benchmarks.crashes import survive_crashes
from benchmarks.lifetime.machine import FallibleJournal
from scheduler.service import migrations
from scheduler.service.backup import back_up
from scheduler.service.folder import FILE_NAME
from scheduler.service.journal import Journal
from tests.builders import at, eventually, free_endpoint, satellite, spec, task


def test_a_killed_server_comes_back_as_it_was_and_the_client_carries_on(fresh):
    with fresh.start().client(mission="m") as client:
        client.request("open", spec=spec(satellite(max_images=2)), clock="driven")
        client.submit([task("done", 300), task("frozen", 800), task("cancelled", 900)])
        client.request("clock", time=at(0))
        client.cancel(["cancelled"])
        client.request("clock", time=at(300))
        client.request("telemetry", time=at(700), reports=[{"task": "done", "start": at(300), "outcome": "completed"}])
        names = ["done", "frozen", "cancelled"]
        before = client.status(names)
        events = list(client.events())
        real_time = client.health()["missions"]["default"]["time"]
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
    outcome = survive_crashes(tmp_path, free_endpoint(), kills=2, seed=1)
    assert outcome.faults == []
    assert outcome.acknowledged > 50 and outcome.imaged > 5


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit to stand in for a full disk")
def test_a_full_disk_gives_no_false_acknowledgement_and_can_be_recovered_from(fresh):
    def batch(number):
        return [{"id": f"{number}-{n}", "lat": 1.0, "lon": 2.0, "windows": []} for n in range(200)]

    with fresh.start().client() as client:
        resource.prlimit(fresh.process.pid, resource.RLIMIT_FSIZE, (1_000_000, resource.RLIM_INFINITY))
        accepted = []
        with pytest.raises(eossim.ServiceError, match="nothing was changed") as refusal:
            for number in range(100):
                accepted += client.submit(batch(number))["accepted"]
        assert refusal.value.code == "storage" and accepted
        assert list(client.status([*accepted, f"{number}-0"])) == accepted
        assert client.health()["status"] == "storage_failing"

        assert client.request("prune", keep_days=0)["events_dropped"] > len(accepted)
        eventually(lambda: client.health()["status"] == "ok", patience_s=20)
        accepted += client.submit(batch(number))["accepted"]
        assert list(client.status(accepted)) == accepted

        with pytest.raises(eossim.ServiceError, match="nothing was changed"):
            for more in range(number + 1, 100):
                client.submit(batch(more))
        client.request("delete")
        eventually(lambda: client.health()["status"] == "ok", patience_s=20)
        assert (fresh.folder / "state" / FILE_NAME).stat().st_size < 400_000


def test_a_folder_is_refused_if_it_is_in_use_or_not_ours_to_read(tmp_path):
    def refusal():
        with pytest.raises(eossim.InputError) as error:
            Journal(tmp_path)
        return str(error.value)

    with closing(Journal(tmp_path)):
        assert "in use by another scheduler" in refusal()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as journal:
        journal.execute("PRAGMA user_version = 99")
    assert "format 99" in refusal()
    (tmp_path / FILE_NAME).write_text("not a database " * 100)
    assert "cannot be used" in refusal()


def test_a_backup_overwrites_no_journal_and_leaves_nothing_when_it_fails(machine, tmp_path):
    host = machine()
    with pytest.raises(eossim.InputError, match="already holds a journal"):
        back_up(host.folder, host.folder)
    with pytest.raises(eossim.InputError, match="holds no journal"):
        back_up(tmp_path, tmp_path / "copy")
    (tmp_path / FILE_NAME).write_text("not a database " * 100)
    with pytest.raises(eossim.InputError, match="could not be copied"):
        back_up(tmp_path, tmp_path / "copy")
    assert list((tmp_path / "copy").iterdir()) == []


def test_an_interrupted_migration_loses_nothing(tmp_path):
    def released(name):
        shutil.unpack_archive(Path(__file__).parents[1] / "released/journal.zip", tmp_path / name)
        return tmp_path / name

    def contents(folder):
        with closing(sqlite3.connect(folder / FILE_NAME)) as db:
            return db.execute("PRAGMA user_version").fetchall(), sorted(db.iterdump())

    before = contents(released("old"))
    Journal(released("new")).close()
    after = contents(tmp_path / "new")
    assert (before[0], after[0]) == ([(1,)], [(2,)])

    # The files as they stand at any statement are what a kill at that moment would leave.
    folder = released("interrupted")
    stills = []

    def take_still(statement):
        stills.append(shutil.copytree(folder, tmp_path / f"still{len(stills)}", ignore=shutil.ignore_patterns("*-shm")))

    with closing(sqlite3.connect(folder / FILE_NAME, isolation_level=None)) as db:
        db.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the disk
        db.set_trace_callback(take_still)
        migrations.bring_up_to_date(db, migrations.format_of(db))
    assert len(stills) > 20
    for still in stills[:: len(stills) // 12] + stills[-6:]:
        assert contents(still) in (before, after)
        Journal(still).close()
        assert contents(still) == after


def test_a_journal_that_cannot_be_written_is_served_all_the_same(machine, monkeypatch):
    host = machine()
    host.client.submit([{"id": "kept", "lat": 80, "lon": 0}])
    host.halt()
    monkeypatch.setattr(FallibleJournal, "mishap", "disk full")
    host.boot()
    assert host.client.health()["status"] == "storage_failing" and "kept" in host.client.status(["kept"])
    host.journal.mishap = None
    host.run(2)
    assert host.client.health()["status"] == "ok"


def test_retention_drops_what_is_old_and_says_so(machine):
    host = machine(spec(hours=None, period_s=1800), keep_s=3600)
    client = host.client
    client.submit([*(task(f"old {number}", deadline=at(100)) for number in range(2000)), task("open")])
    host.run(3000)
    largest = client.health()["journal_bytes"]
    assert len(list(client.tasks(["expired"]))) == 2000
    host.run(6000)
    assert [status["id"] for status in client.tasks()] == ["open"]
    assert client.health()["journal_bytes"] < largest / 4
    first = client.overview()["first_event"]
    with pytest.raises(eossim.ServiceError, match=f"events before {first} have been dropped") as refusal:
        list(client.events(after=5))
    assert refusal.value.code == "dropped"
    assert next(client.events(after=first - 1))["seq"] == first
    assert "deadline has passed" in client.submit([task("old 1", deadline=at(100))])["rejected"][0]["reason"]
    assert client.submit([task("old 2")])["accepted"] == ["old 2"]
