"""What release 9ab1e91 wrote, said and offered still works. tests/released/record.py made the fixtures with it."""

import inspect
import json
import os
import shutil
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest

import eossim
from tests.builders import free_endpoint, rows
from tests.released.talk import drive, served

RELEASED = Path(__file__).with_name("released")
DRIVEN = {"v": 1, "mission": "driven"}
# Timings, prose and a solver's own measures may change, so long as they keep their type.
FREE_FIELDS = {"solve_s", "replan_s", "version", "events_endpoint", "message", "detail", "start_worth", "worth"}


def recorded(name):
    return json.loads((RELEASED / name).read_text())


def differences(old, new, place=""):
    """Where a reply no longer says what it said. It may say more."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            is_prose = key == "reason" and " " in old[key]
            if key not in new:
                yield f"{place}.{key} is gone"
            elif not ((key in FREE_FIELDS or is_prose) and type(old[key]) is type(new[key])):
                yield from differences(old[key], new[key], f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif new != (pytest.approx(old) if isinstance(old, float) else old):
        yield f"{place} was {old!r} and is {new!r}"


@pytest.fixture(scope="module")
def endpoint():
    return free_endpoint()


@pytest.fixture(scope="module")
def ask(endpoint, tmp_path_factory):
    """Today's service, on the journal that the release left when it was killed."""
    state = tmp_path_factory.mktemp("state")
    shutil.unpack_archive(RELEASED / "journal.zip", state)
    assert (state / "journal.sqlite-wal").stat().st_size
    with served(endpoint, state) as ask:
        yield ask


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "released")


def test_a_mission_carries_on_from_the_journal(ask):
    before = recorded("journal.json")
    last_event = before["events"][-1]["seq"]

    def status():
        return ask(DRIVEN | {"op": "status", "tasks": list(before["status"])})["tasks"]

    assert ask(DRIVEN | {"op": "events", "after": 0})["events"][:last_event] == before["events"]
    assert list(differences(before["status"], status())) == []
    assert list(differences(before["plan"], ask(DRIVEN | {"op": "plan"}))) == []

    # What was sent before is still known, even where it has since been updated or closed.
    again = ask(DRIVEN | {"op": "submit", "tasks": before["staged"]})
    assert [refusal["id"] for refusal in again["rejected"]] == ["rejected"]
    frozen = before["status"]["frozen"]["image"]
    drive(ask, DRIVEN | {"token": "t"}, frozen["end"])
    report = {"task": "frozen", "start": frozen["start"], "outcome": "completed"}
    assert ask(DRIVEN | {"op": "telemetry", "reports": [report]})["accepted"] == ["frozen"]
    drive(ask, DRIVEN | {"token": "t"}, "2026-04-27T03:00:00.000Z")

    assert [status()[task]["state"] for task in ("frozen", "retried", "updated")] == ["completed"] * 3
    events = ask(DRIVEN | {"op": "events", "after": 0})["events"]
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    assert [event for event in events if event["type"] == "round_failed"] == []
    for satellite in ("SAT-1", "SAT-2"):
        images = [event for event in events if event["type"] == "scheduled" and event["satellite"] == satellite]
        assert 0 < len(images) <= 9  # max_images, which counts those from before the crash


def test_a_mission_in_real_time_is_in_the_journal_too(ask):
    before = recorded("journal.json")["live_events"]
    assert ask({"v": 1, "op": "events", "after": 0})["events"][: len(before)] == before
    status = ask({"v": 1, "op": "status", "tasks": ["live-1", "live-2"]})["tasks"]
    assert status["live-1"]["state"] in ("accepted", "scheduled")
    assert status["live-2"]["state"] == "user_cancelled"


def test_a_conversation_gets_the_same_replies(ask):
    found = []
    for exchange in recorded("conversation.json"):
        request = exchange["request"]
        found += differences(exchange["reply"], ask(request), f"request {request['id']}, {request['op']}: ")
    assert found == []


def test_a_program_and_its_solver_run(ask, endpoint, copy):
    source = (copy / "program.py").read_text() + (copy / "plug_in.py").read_text()
    assert [name for name in recorded("signatures.json") if "." not in name and name not in source] == []
    environment = os.environ | {"PYTHONPATH": str(RELEASED.parents[1])}
    command = [sys.executable, "program.py", endpoint]
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    for name in ("observations.csv", "attempts.csv", "tasks.csv", "hindsight.csv", "contacts.csv"):
        old_columns = list(rows(RELEASED / "run" / name)[0])
        new_columns = (copy / "my-run" / name).read_text().partition("\n")[0].split(",")
        assert new_columns[: len(old_columns)] == old_columns, name
    assert set(recorded("run/summary.json")) <= set(json.loads((copy / "my-run/summary.json").read_text()))
    assert set(rows(RELEASED / "sweep/runs.csv")[0]) <= set(rows(copy / "sweep/runs.csv")[0])


@pytest.mark.parametrize("name", ["run", "plan"])
def test_a_folder_is_checked_and_reported(name, copy):
    verdict = eossim.check(copy / "scenario.toml", copy / name)
    assert verdict.faults == ()
    assert verdict.value == recorded(f"{name}/summary.json")["value"]
    assert rows(copy / name / "observations.csv")[0]["task"] in eossim.write_report(copy / name).read_text()


def test_half_a_sweep_is_reported(copy):
    assert "algorithm=aco-ha" in eossim.write_report(copy / "sweep").read_text()


def test_every_call_that_was_possible_still_is():
    for name, old in recorded("signatures.json").items():
        assert name.partition(".")[0] in eossim.__all__
        public = reduce(getattr, name.split("."), eossim)
        if old is None:
            continue
        signature = inspect.signature(public)
        positional = [parameter for parameter, kind, _ in old if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(signature.parameters)[: len(positional)] == positional, name
        named = [one for one in old if not one[1].startswith("VAR_")]
        signature.bind(**{parameter: None for parameter, _, _ in named})
        signature.bind(**{parameter: None for parameter, _, has_default in named if not has_default})
