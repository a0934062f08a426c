"""Whose mission it is, and who may move its time."""

import time
from datetime import UTC, datetime, timedelta

import pytest
from msgspec.structs import replace

import eossim
from benchmarks.lifetime import orders
from scheduler.service.missions import Preset
from tests.builders import at, spec, task


def test_only_the_client_that_opened_a_mission_drives_its_clock(service):
    with service.client(mission="mine") as client:
        client.request("open", spec=spec(), clock="driven", token="first")
        client.request("clock", time=at(10), token="first")
        with pytest.raises(eossim.ServiceError, match="only the client that opened it"):
            client.request("submit", tasks=[task("a", 1000)], time=at(7200))
        client.request("open", spec=spec(), clock="driven", token="second", replace=True)
        with pytest.raises(eossim.ServiceError, match="another client has opened it"):
            client.request("clock", time=at(20), token="first")
        with pytest.raises(eossim.ServiceError, match="opened afresh"):
            next(client.watch(after=1))
        assert client.health()["missions"]["mine"]["time"] == "2026-04-27T00:00:00.000Z"


def test_a_clock_moves_a_week_at_most(service):
    with service.client(mission="slow") as client:
        client.request("open", spec=spec(hours=None), clock="driven")
        with pytest.raises(eossim.ServiceError, match="over 168 h after"):
            client.request("clock", time=at(30 * 365 * 86_400))
        client.request("clock", time=at(7 * 86_400))
        assert client.health()["missions"]["slow"]["time"] == "2026-05-04T00:00:00.000Z"


def test_open_does_what_it_is_asked_or_refuses(service):
    with service.client(mission="again") as client:
        client.request("open", spec=spec(), clock="driven")
        client.submit([task("a", 1000)])
        client.request("open", spec=spec(), clock="driven")
        assert "a" in client.status(["a"])
        with pytest.raises(eossim.ServiceError, match="already open"):
            client.request("open", spec=spec(), clock="real")
        client.request("open", spec=spec(), clock="driven", replace=True)
        assert client.status(["a"]) == {}


def test_a_mission_that_starts_now_keeps_to_utc(service):
    with service.client(mission="live") as client:
        client.request("open", spec=replace(spec(), start=datetime.now(UTC) - timedelta(seconds=30)))
        before = time.time()
        mission = client.health()["missions"]["live"]
        assert before - 0.01 <= datetime.fromisoformat(mission["time"]).timestamp() <= time.time() + 0.01
        assert mission["clock"] == "real"


def test_a_scenario_does_not_adopt_a_mission_that_a_simulation_left(machine):
    host = machine()
    host.client.request("delete")
    host.client.request("open", spec=orders.mission(), clock="driven")
    host.halt()
    with pytest.raises(eossim.InputError, match="whose clock is driven"):
        host.boot(Preset(orders.mission()))


def test_a_run_whose_mission_is_taken_over_stops_and_says_so(service):
    def take_over(endpoint, mission):
        with service.client(mission=mission) as client:
            client.request("open", spec=spec(), clock="driven", token="other", replace=True)

    with pytest.raises(eossim.ServiceError, match=r"^this is not the mission's token"):
        eossim.run(service.scenario, connect=service.endpoint, mission="contested", on_ready=take_over)
