"""Time that does not pass evenly."""

import pytest
from structlog import wrap_logger
from structlog.testing import LogCapture, ReturnLogger

from tests.builders import at, satellite, spec, task

HOUR = 3600
MONTH = 30 * 24 * HOUR


def fed(machine, hours=None, **options):
    """Ten tasks, each with a pass in the first hours and another on the second day."""
    host = machine(spec(satellite(max_images=20), hours=hours, horizon_h=48), **options)
    host.client.submit(task(str(n), 1000 * (n + 1), 100_000 + 1000 * n, deadline=at(200_000)) for n in range(10))
    host.run(10)
    assert len(host.client.plan()) == 10
    return host


def states(host):
    return {status["state"] for status in host.client.tasks()}


def kinds(host):
    return [event["type"] for event in host.client.events()]


def problems(host):
    return {problem["kind"]: problem["message"] for problem in host.client.health()["problems"]}


@pytest.mark.parametrize("how", ["pause", "sleep"])
def test_images_missed_in_a_pause_are_planned_afresh(machine, how):
    host = fed(machine)
    getattr(host, how)(8 * HOUR)
    host.run(120)
    assert states(host) == {"accepted"} and "scheduled" not in kinds(host)
    assert [image["start"][:10] for image in host.client.plan()] == ["2026-04-28"] * 10


@pytest.mark.parametrize("error_s", [MONTH, -MONTH, HOUR])
def test_a_clock_that_is_wrong_for_a_moment_is_logged_and_changes_nothing(machine, error_s):
    logged = LogCapture()
    host = fed(machine, log=wrap_logger(ReturnLogger(), processors=[logged]))
    plan = host.client.plan()
    host.clock_error_s = error_s
    host.run(3)
    assert host.client.health()["status"] == "degraded" and "stand still" in problems(host)["clock_jump"]
    assert host.client.submit([task("meanwhile", deadline=at(500))])["accepted"] == ["meanwhile"]
    host.clock_error_s = 0
    host.run(1)
    assert host.client.plan() == plan and host.client.time() == at(14)
    assert "came back" in problems(host)["clock_jump"]
    assert [entry["jump_s"] for entry in logged.entries if entry["event"] == "clock_jumped"] == [error_s]
    host.run(2 * HOUR)
    assert host.client.health()["status"] == "ok"


@pytest.mark.parametrize("hours", [None, 100])
@pytest.mark.parametrize("at_restart", [False, True])
def test_what_a_believed_clock_closed_opens_again_when_it_comes_back(machine, hours, at_restart):
    host = fed(machine, hours)
    host.client.report_outage("A", at(5000), at(5100))
    host.clock_error_s = MONTH
    if at_restart:
        host.halt()
        host.boot()
    host.run(800)
    assert states(host) == {"expired"}
    host.clock_error_s = 0
    host.run(800)
    assert states(host) == {"accepted"} and host.client.time() == at(1610)
    assert kinds(host).count("rewound") == 1 and len(host.client.plan()) == 10
    assert len(host.client.request("spec")["outages"]) == 1


def test_a_mission_waits_for_a_clock_that_has_gone_back_until_it_is_accepted(machine):
    host = fed(machine)
    host.run(3 * HOUR)
    assert states(host) == {"completed"}
    host.clock_error_s = -2 * HOUR
    host.run(60)
    assert "accept-clock" in problems(host)["clock_behind"] and states(host) == {"completed"}
    assert host.client.request("accept_clock")["rewound"] == ["default"]
    # The clock says 3,670 s, so the images from 4,000 s on cannot have been taken.
    assert [status["id"] for status in host.client.tasks(["completed"])] == ["0", "1", "2"]
    assert problems(host) == {} and host.client.overview()["value"] == 3
    assert len(host.client.plan()) == 7
