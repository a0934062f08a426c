import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest
from msgspec.structs import replace

import eossim
from eossim.simulation.simulator import Simulator
from scheduler.service.local import LocalClient
from tests.builders import EOSSIM, at, command, eventually, free_endpoint, rows, scenario_file, task
from tests.shared import SHARED, needs_shared
from tests.simulation.flights import flown

DISTURBED = """
[disturbances]
cloud_probability = 0.3
data_volume_spread = 0.3
outages = [{ satellite = "SAT-1", at_h = 1, hours = 1 }]
"""


@pytest.fixture(scope="module")
def disturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disturbed")
    path = scenario_file(folder, DISTURBED)
    done = command("run", path, "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return path, folder / "out", done.stdout


def test_a_run_is_valid_and_accounts_for_every_task(disturbed):
    path, out, printed = disturbed
    summary, tasks = json.loads((out / "summary.json").read_text()), rows(out / "tasks.csv")
    assert eossim.check(path, out) == eossim.Verdict(summary["value"], summary["imaged"], ())
    assert 0 < summary["value"] <= summary["hindsight"]["value"] <= summary["upper_bound"]
    assert len(tasks) == len(eossim.load_scenario(path).tasks) == summary["imaged"] + sum(summary["missed"].values())
    assert {row["state"] for row in tasks} == {"completed", "expired", "failed"}
    assert all(bool(row["reason"]) != (row["state"] == "completed") for row in tasks)
    assert {row["id"] for row in tasks if row["state"] == "completed"} == {
        row["task"] for row in rows(out / "observations.csv")
    }
    for words in (
        "hindsight",
        "Request to image",
        "Refused by satellites",
        "Time for a round",
        "Priority",
        "MB planned",
    ):
        assert words in printed


def test_disturbances_happen_and_are_logged(disturbed):
    _, out, _ = disturbed
    attempts, events = (
        rows(out / "attempts.csv"),
        [json.loads(line) for line in (out / "events.jsonl").read_text().splitlines()],
    )
    cloudy = [row for row in attempts if row["reason"] == "cloud"]
    assert cloudy and all(0 < float(row["data_mb"]) != float(row["planned_mb"]) for row in cloudy)
    taken = [row for row in attempts if row["satellite"] == "SAT-1" and row["outcome"] != "skipped"]
    assert taken and not [row for row in taken if row["start"][11:13] == "01"]
    for name in ("SAT-1", "SAT-2", "SAT-3"):
        used = [float(row["data_mb"]) for row in attempts if row["satellite"] == name and row["outcome"] != "skipped"]
        assert len(used) <= 12 and sum(used) <= 9000
    assert sum(event["event"] == "observation" for event in events) == len(attempts)
    assert {"period", "failed_image", "outage"} <= {event["trigger"] for event in events if event["event"] == "round"}


def test_one_seed_gives_the_same_bytes_in_any_zone_and_locale(disturbed, tmp_path):
    path, out, _ = disturbed
    assert (
        command("run", path, "--out", tmp_path, env=os.environ | {"TZ": "Asia/Kathmandu", "LC_ALL": "C"}).returncode
        == 0
    )
    assert (tmp_path / "observations.csv").read_bytes() == (out / "observations.csv").read_bytes()


def test_the_scheduler_cannot_peek(tmp_path):
    whole = eossim.load_scenario(
        scenario_file(tmp_path), overrides={"scenario.hours": 24, "tasks.rate_per_h": 20, "replanning.period_s": 1800}
    )
    morning = replace(whole, tasks=tuple(task for task in whole.tasks if not task.release or task.release <= at(43200)))
    first, second = (flown(scenario).observations for scenario in (whole, morning))
    early = [one for one in first if one.start < at(43200)]
    assert len(early) > 10 and early == second[: len(early)] and first != second


def test_anticipation_pays_when_budgets_bind_and_is_idle_when_all_is_known(tmp_path):
    def run(anticipate, **changes):
        settings = {
            "scenario.hours": 12,
            "fleet.max_images": 12,
            "replanning.period_s": 1800,
            "replanning.anticipate": anticipate,
        }
        return flown(eossim.load_scenario(scenario_file(tmp_path), overrides=settings | changes))

    assert run(True).value > 1.1 * run(False).value
    known = {"tasks.rate_per_h": 0, "tasks.backlog": 300}
    assert run(True, **known).observations == run(False, **known).observations


def test_agile_satellites_with_batteries_stations_and_uplink_are_never_refused(tmp_path):
    scenario = eossim.load_scenario(
        "agile-ground",
        overrides={"scenario.hours": 26, "fleet.memory_mb": 15_000, "replanning.work": 12, "replanning.period_s": 1800},
    )
    summary = flown(scenario, tmp_path).summary
    assert summary["refusals"] == {} and summary["imaged"] > 200 and eossim.check(scenario, tmp_path).is_valid
    assert min(row["lowest_charge_wh"] for row in summary["budgets"]) < 5, "the battery should bind"
    assert 14_000 < max(row["peak_stored_mb"] for row in summary["budgets"]) <= 15_000
    sent = [row for row in rows(tmp_path / "observations.csv") if row["delivered"]]
    contacts = rows(tmp_path / "contacts.csv")
    assert len(sent) > 200
    for row in sent:
        assert any(c["satellite"] == row["satellite"] and c["start"] <= row["delivered"] <= c["end"] for c in contacts)
        assert row["delivered"] > row["end"]


def start_run(folder, *arguments):
    command_ = [*EOSSIM, "run", str(scenario_file(folder)), "--out", str(folder / "out"), *arguments]
    return psutil.Popen(command_, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)


@pytest.mark.parametrize(
    ("victim", "number", "status", "exit_status"),
    [
        ("terminal", signal.SIGINT, "interrupted", 130),
        ("terminal", signal.SIGHUP, "interrupted", 130),
        ("scheduler", signal.SIGKILL, "failed", 1),
        ("simulator", signal.SIGKILL, "running", -signal.SIGKILL),
    ],
)
def test_however_a_run_is_cut_short_nothing_is_orphaned_and_results_are_kept(
    tmp_path, victim, number, status, exit_status
):
    endpoint = free_endpoint()
    with start_run(tmp_path, "--speed", "900", "--bind", endpoint, "--set", "scenario.hours=48") as process:
        try:
            assert endpoint in process.stdout.readline()
            eventually(lambda: (tmp_path / "out/observations.csv").exists() and rows(tmp_path / "out/observations.csv"))
            (child,) = process.children()
            os.kill({"terminal": -process.pid, "scheduler": child.pid, "simulator": process.pid}[victim], number)
            _, said = process.communicate(timeout=60)
        finally:
            if process.poll() is None:
                process.kill()
    assert process.returncode == exit_status and "Traceback" not in said
    eventually(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, 20)
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == status
    assert rows(tmp_path / "out/observations.csv")


def run_with_feed(scenario, folder, feed):
    """A paced run that waits for `feed(client)` at every step, so that the two never race."""
    with eossim.Client(free_endpoint(), timeout_s=60) as client:

        def on_progress(stage, done):
            if stage == "Simulating":
                feed(client)

        eossim.run(scenario, folder / "out", speed=3000, bind=client.endpoint, on_progress=on_progress)


def test_a_feed_can_join_a_paced_run(tmp_path, monkeypatch):
    joined, heard_the_end = [], []

    def feed(client):
        if not joined:
            joined.append(client)
            client.submit({"id": f"=feed {lon}", "lat": 55, "lon": lon, "priority": 50} for lon in range(0, 360, 20))
            client.submit([task(" own\rwindow ", 13_000, on="SAT-1", priority=99)])

    def last_call(wait_s):  # stands in for the run's closing wait, so that the feed cannot be too late for it
        heard_the_end.append(wait_s > 0 and any(event["type"] == "ended" for event in joined[0].watch()))

    monkeypatch.setattr("eossim.jobs.flying.time", SimpleNamespace(monotonic=time.monotonic, sleep=last_call))
    run_with_feed(scenario_file(tmp_path), tmp_path, feed)
    assert heard_the_end == [True]
    assert sum(row["source"] == "feed" for row in rows(tmp_path / "out/tasks.csv")) == 19
    assert any(row["task"] == " own\rwindow " for row in rows(tmp_path / "out/observations.csv"))
    assert any(row["task"].startswith("'=feed") for row in rows(tmp_path / "out/observations.csv"))
    assert eossim.check(tmp_path / "scenario.toml", tmp_path / "out").faults == ()


@pytest.mark.parametrize(("is_ended", "outcome"), [(False, "skipped"), (True, "completed")])
def test_an_outage_that_a_feed_announces_happens_until_it_is_ended(tmp_path, is_ended, outcome):
    scenario = eossim.load_scenario(scenario_file(tmp_path, "lead_s = 3000"), overrides={"scenario.hours": 1.5})
    simulator = Simulator(scenario)
    frozen = None
    with LocalClient() as client:
        simulator.open(client, speed=1e6)
        for _ in simulator.steps():
            if not frozen and (frozen := next((e for e in client.events() if e["type"] == "scheduled"), None)):
                client.request("outage", satellite=frozen["satellite"], end=frozen["end"])
                if is_ended:
                    client.end_outage(frozen["satellite"])
    assert next(one for one in simulator.history.attempts if one.task.id == frozen["task"]).outcome == outcome


PLUG_IN = """
import numpy as np
from eossim import Solution, is_feasible

def first_fit(problem, search):
    plan = []
    for row in np.argsort(-problem.opportunities["worth"]):
        if is_feasible(problem, [*plan, row]):
            plan.append(row)
    return Solution(np.array(plan))

def broken(problem, search):
    return 1 / 0
"""


def test_a_scenario_can_name_a_solver_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "first_fitting.py").write_text(PLUG_IN)
    path = scenario_file(tmp_path, 'algorithm = "first_fitting:first_fit"\nperiod_s = 1800')
    done = command("run", path, "--out", tmp_path / "out")
    assert "first_fitting:first_fit had help" in done.stdout
    verdict = eossim.check(path, tmp_path / "out")
    assert verdict.is_valid and verdict.images > 10
    assert len(eossim.plan(path).observations) > 10
    for name, cause in (("first_fitting:missing", "cannot be loaded"), ("first_fitting:broken", "ZeroDivisionError")):
        for job in (eossim.run, eossim.plan):
            with pytest.raises(eossim.InputError, match=cause):
                job(path, algorithm=name)


@needs_shared
@pytest.mark.parametrize("case", ["paper/m300-n4", "agile/case2", "areas/case2", "stereo/case2"])
def test_the_outside_checker_agrees(tmp_path, case):
    path = SHARED / "cases" / case / "scenario.toml"
    assert eossim.plan(path, tmp_path, algorithm="ha").value > 0
    done = subprocess.run([sys.executable, SHARED / "check_run.py", path, tmp_path], capture_output=True, text=True)
    assert done.stdout.startswith("valid"), done.stdout
