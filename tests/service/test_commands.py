"""The commands for a running scheduler, each against a mission of its own in a real one."""

import json
from random import Random

import pytest
from sgp4.exporter import export_tle

import eossim
from benchmarks.lifetime import orders
from benchmarks.lifetime.machine import renewed
from eossim.cli import app, feeding
from scheduler.orbits.orbit import Orbit
from scheduler.service.core import Core
from scheduler.service.journal import Journal
from scheduler.service.local import LocalClient
from tests.builders import at, eventually, rows, scenario_file


@pytest.fixture
def client(service):
    with service.client(mission="operated") as client:
        client.request("open", spec=orders.mission(), clock="driven", replace=True)
        yield client


@pytest.fixture
def cli(client, capsys):
    """Runs a command in this process, checks its exit status, and returns all that it printed."""

    def run(*arguments, status=0):
        connection = ["--connect", client.endpoint, "--mission", client.mission]
        with pytest.raises(SystemExit) as ending:
            app([*map(str, arguments), *connection])
        printed = "".join(capsys.readouterr())
        assert ending.value.code == status, printed
        return printed

    return run


def written(path, text):
    path.write_text(text)
    return path


def tle(elements, number):
    model = Orbit(elements, at(0))._model
    model.satnum_str = f"{number:05}"
    return "\n".join(export_tle(model))


@pytest.mark.parametrize("setting", ["lifetime_h=24", "replay=true"])
def test_an_unchanged_file_is_accepted_again_later(cli, client, tmp_path, setting):
    heading, cell = (",release", ",2020-01-01T00:00Z") if "replay" in setting else ("", "")
    file = written(tmp_path / "feed.csv", f"id,lat,lon{heading}\nflood,80,10{cell}\n")
    assert "1 accepted, 0 rejected" in cli("submit", file, "--set", setting)
    first = client.requests(["flood"])
    assert first["flood"].get("deadline", first["flood"].get("release")) < "2026-04-28T00:00:01"
    client.request("clock", time=at(600))
    assert "1 accepted, 0 rejected" in cli("submit", file, "--set", setting)
    assert client.requests(["flood"]) == first


def test_revised_rows_can_be_applied(cli, client, tmp_path):
    cli("submit", written(tmp_path / "1.csv", "id,lat,lon,priority,deadline\na,80,10,5,2026-04-29\nb,81,10,2,\n"))
    revised = written(tmp_path / "2.csv", "id,lat,lon,priority\na,80,10,1\nb,81,10,2\nc,82,10,3\n")
    assert "use update" in cli("submit", revised, status=1)
    assert "3 accepted (1 revised), 0 rejected" in cli("submit", revised, "--update")
    now = client.requests(["a"])["a"]
    assert (now.get("priority", 1), now["deadline"]) == (1, "2026-04-29T00:00:00Z")
    printed = cli("update", written(tmp_path / "3.csv", "id,lat,lon,priority\nb,81,10,9\nbb,0,0,1\n"), status=1)
    assert "1 accepted (1 revised), 1 rejected" in printed and "'bb': no task has this id" in printed
    assert "(1 revised)" in cli("update", written(tmp_path / "4.csv", "id,priority\nc,7\n"))
    assert client.requests(["c"])["c"] == {"id": "c", "lat": 82, "lon": 10, "priority": 7}


def test_polling_outlasts_a_bad_file(cli, client, tmp_path, monkeypatch):
    file = written(tmp_path / "feed.csv", "id,lat,lon\na,80,10\n")
    versions = ["id,lat,lon\na,800,10\n", "id,lat,lon\na,800,10\n", "id,lat,lon\na,81,10\nb,1,2\n"]

    def next_version(seconds):
        if not versions:
            raise SystemExit(0)
        file.write_text(versions.pop(0))

    monkeypatch.setattr(feeding, "sleep", next_version)
    printed = cli("submit", file, "--every", 60, "--update")
    assert printed.count("outside -90..90") == 1 and "2 accepted (1 revised)" in printed
    assert client.requests(["a"])["a"]["lat"] == 81


def test_tasks_are_listed_by_state_in_pages(cli, client):
    client.submit({"id": f"[red]\x1b{number}", "lat": 80, "lon": 0, "labels": {"who": "me"}} for number in range(7))
    assert cli("cancel", "[red]\x1b2") == "1 cancelled, 0 rejected\n"
    first = json.loads(cli("tasks", "--state", "accepted", "--limit", 4, "--json"))
    second = json.loads(cli("tasks", "--state", "accepted", "--limit", 4, "--after", first["next"], "--json"))
    assert [one["id"][-1] for one in first["tasks"] + second["tasks"]] == list("013456") and second["next"] is None
    assert "[red]\\x1b2" in cli("tasks", "--state", "user_cancelled")
    assert all(text in cli("status", "[red]\x1b2", "nobody", status=1) for text in ("who=me", "unknown"))
    with pytest.raises(eossim.InputError, match="did you mean 'accepted'"):
        cli("tasks", "--state", "acepted")


def test_a_task_with_no_pass_is_told_the_cause_before_and_after_it_expires(cli, client):
    place = {"lat": 85, "lon": 0, "deadline": at(4 * 3600)}
    client.submit(
        [
            place | {"id": "darkness", "lat": -85, "min_sun_elevation_deg": 10},
            place | {"id": "deadline", "deadline": at(200)},
            place | {"id": "angle", "max_off_nadir_deg": 0.01},
            place | {"id": "windows", "windows": []},
            place | {"id": "fine"},
        ]
    )
    causes = {name: name for name in ("darkness", "deadline", "angle", "windows")} | {"fine": None}
    assert {status["id"]: status.get("cause") for status in client.tasks()} == causes
    assert "no_pass (darkness): its passes are too dark" in cli("status", "darkness")
    client.request("clock", time=at(5 * 3600))
    expired = client.status(["darkness"])["darkness"]
    assert (expired["state"], expired["cause"]) == ("expired", "darkness")


def test_watch_starts_where_it_is_told_or_where_events_are_kept(cli, client, monkeypatch):
    client.submit({"id": name, "lat": 0, "lon": 0} for name in "abc")
    assert [json.loads(line)["seq"] for line in cli("watch", "--json", "--after=1", "--count=2").splitlines()] == [2, 3]
    assert "3 events" in cli("prune", "--keep-days", 0)
    client.submit([{"id": "d", "lat": 0, "lon": 0}])
    assert "events before 4 have been dropped" in cli("watch", "--count=1")
    watch = eossim.Client.watch
    monkeypatch.setattr(eossim.Client, "watch", lambda *given: client.cancel("a") and watch(*given))
    assert "cancelled task='a'" in cli("watch", "--from-now", "--count=1")


def test_elements_picks_the_fleet_out_of_a_group(cli, client, tmp_path):
    old = [orders.satellite(number).elements for number in range(3)]
    sets = [tle(old[2], 12_345), tle(renewed(old[0], at(43_200)), 90_000), tle(renewed(old[1], at(-43_200)), 90_001)]
    file = written(tmp_path / "group.tle", "\n".join(sets))
    printed = cli("elements", file, status=1)
    assert "S0: epoch 2026-04-27T12:00" in printed and "'S2' is not in" in printed and "older" in printed
    assert "1 changed, 1 unchanged, 0 refused" in cli("elements", file, "--force")
    stranger = written(tmp_path / "other.tle", sets[0])
    with pytest.raises(eossim.InputError, match="no object in"):
        cli("elements", stranger)
    assert "catalogue number 12345" in cli("elements", stranger, "--satellite", "S2", status=1)


def test_an_outage_can_be_shortened_and_withdrawn(cli, client):
    def planned_from():
        client.request("clock", time=client.time() + (at(100) - at(0)))
        return [image["start"][11:16] for image in client.plan()]

    windows = [{"satellite": "S0", "start": at(s), "end": at(s + 5), "roll_deg": 0} for s in (1800, 7200)]
    client.submit([{"id": "a", "lat": 0, "lon": 0, "windows": windows}])
    assert "if that is a slip" in cli("outage", "S0", "--end", "2062-04-27")
    assert planned_from() == []
    assert "2026-04-27T01:00" in cli("outage", "S0", "--shorten", "2026-04-27T01:00")
    assert planned_from() == ["02:00"]
    assert "S0 has no outages" in cli("outage", "S0", "--withdraw")
    assert "2026-04-27T02:03:20" in cli("outage", "S1", "--hours", 2)


def test_the_fleet_can_be_changed(cli, client, tmp_path):
    assert "satellite 'S1': max_images from 6 to 9" in cli("fleet", "--satellite", "S1", "--set", "max_images=9")
    assert "satellite 'S2': retired" in cli("fleet", "--retire", "S2")
    assert "S2 (retired)" in cli("fleet")
    with pytest.raises(eossim.InputError, match="did you mean 'max_images'"):
        cli("fleet", "--set", "max_image=9")

    client.request("open", spec=eossim.load_scenario(scenario_file(tmp_path)).mission, clock="driven", replace=True)
    with_station = scenario_file(tmp_path, '[[stations]]\nname = "Kiruna"\nlat = 67.9\nlon = 21.1\n')
    assert "station 'Kiruna': added" in cli("fleet", with_station)
    assert "Nothing has changed" in cli("fleet", with_station)
    assert "station 'Kiruna': retired" in cli("fleet", "--retire", "Kiruna")


def test_a_forecast_and_past_requests_can_be_sent(cli, client, tmp_path):
    hourly = {"time": ["2026-04-27T00:00", "2026-04-27T01:00"], "cloud_cover": [100, 90]}
    places = [{"latitude": lat, "longitude": lon, "hourly": hourly} for lat in (80, 81) for lon in (10, 11)]
    file = written(tmp_path / "clouds.json", json.dumps(places))
    assert "changes nothing" not in cli("forecast", file)
    assert "changes nothing" in cli("forecast", file)
    assert client.overview()["forecast_age_s"] == 0
    past = written(tmp_path / "past.csv", "id,lat,lon,release\na,1,2,2026-04-26T10:00Z\nb,1,2,2026-04-28T10:00Z\n")
    assert "Sent 1 past requests" in cli("history", past)


def test_a_live_mission_has_a_report_and_a_backup(cli, client, service, tmp_path):
    random = Random(0)
    client.submit(orders.order(random, f"t{n}", orders.KINDS[n % 7], at(0)) for n in range(21))
    for seconds in range(0, 3 * 3600, 600):
        client.request("clock", time=at(seconds))
        eventually(lambda: client.overview()["solving_s"] is None)
    cli("snapshot", "--out", tmp_path / "live", "--hours", 2)
    attempts = rows(tmp_path / "live/attempts.csv")
    assert {row["outcome"] for row in attempts} == {"completed", "planned"}
    assert [row["start"] for row in attempts if row["outcome"] == "planned"] == [one["start"] for one in client.plan()]
    assert attempts[0]["task"] in (tmp_path / "live/report.html").read_text()

    with pytest.raises(SystemExit, match="0"):
        app(["backup", str(service.folder / "state"), "--out", str(tmp_path / "copy")])
    with LocalClient(mission=client.mission, core=Core(Journal(tmp_path / "copy"))) as copy:
        assert list(copy.events()) == list(client.events())
        assert copy.overview()["open_tasks"] == client.overview()["open_tasks"] > 0


def test_a_mission_is_deleted_only_when_that_is_meant(cli, client):
    with pytest.raises(eossim.InputError, match="add --yes"):
        cli("delete")
    cli("delete", "--yes")
    assert client.mission not in client.health()["missions"]
