"""A program as a user of release 9ab1e91 wrote it, with every public name. Never change it to suit today's code.

Run it in a copy of this folder, with the endpoint of a service whose mission `default` is open.
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import eossim


def simulate():
    scenario = eossim.load_scenario("scenario.toml", seed=7, overrides={"replanning.algorithm": "plug_in:solve"})
    assert isinstance(scenario, eossim.Scenario)
    assert isinstance(scenario.tasks[0], eossim.Task)
    stages = []
    result = eossim.run(scenario, "my-run", on_progress=lambda stage, done: stages.append(stage))
    assert isinstance(result, eossim.Result)
    assert 0 < result.value == result.summary["value"] <= result.upper_bound
    assert "Simulating" in stages
    task, satellite, start, end = result.observations[0]
    assert eossim.Observation(task, satellite, start, end) == result.observations[0]
    verdict = eossim.check(scenario, result.folder)
    assert isinstance(verdict, eossim.Verdict)
    assert (verdict.is_valid, verdict.faults) == (True, ())
    assert (verdict.value, verdict.images) == (result.value, len(result.observations))
    assert eossim.write_report("my-run") == Path("my-run/report.html")
    assert eossim.plan(scenario).value > 0
    assert eossim.plan("scenario.toml", "my-plan", algorithm="ha", seconds=5, work=10).value > 0
    first = eossim.passes(scenario, "my-passes.csv")[0]
    task, satellite, start, end, roll_deg = first
    assert eossim.Pass(task, satellite, start, end, roll_deg) == first


def resume_sweep():
    comparison = eossim.compare("sweep.toml", "sweep", workers=1)
    assert isinstance(comparison, eossim.Comparison)
    assert comparison.is_complete, comparison.summary["failures"]
    assert comparison.performed + comparison.reused == 4
    assert [row["status"] for row in comparison.runs] == ["complete"] * 4
    assert comparison.folder == Path("sweep")


def feed(endpoint):
    Path("my-tasks.csv").write_text("id,lat,lon,score\nfile-1,38.1,23.7,9\n")
    tasks = eossim.read_tasks("my-tasks.csv", {"columns": {"priority": "score"}})
    assert tasks == [eossim.Task(id="file-1", lat=38.1, lon=23.7, priority=9)]
    late = datetime(2999, 1, 1, tzinfo=UTC)
    with eossim.Client(endpoint, "default", timeout_s=120) as client:
        assert client.submit([*tasks, {"id": "map-1", "lat": 1, "lon": 2}])["accepted"] == ["file-1", "map-1"]
        assert client.update([{"id": "map-1", "deadline": late}])["accepted"] == ["map-1"]
        assert client.cancel(["file-1"])["cancelled"] == ["file-1"]
        assert client.status(["file-1"])["file-1"]["state"] == "user_cancelled"
        assert isinstance(client.plan(), list)
        assert isinstance(client.opportunities("map-1", 1.0), list)
        assert client.send_telemetry([])["accepted"] == []
        assert "default" in client.health()["missions"]
        assert next(client.watch(0)) == next(client.events(0))
        assert raises(eossim.ServiceError, client.request, "no_such_op").code == "unknown_op"


def go_wrong():
    assert "nowhere.toml" in str(raises(eossim.InputError, eossim.load_scenario, "nowhere.toml"))
    raises(eossim.InputError, eossim.Keys.from_files, Path("nowhere.key_secret"), [])
    assert eossim.Keys(b"public", b"secret", ()).peers == ()
    with eossim.Client("ipc://nobody", timeout_s=0.1) as client:
        raises(eossim.Unreachable, client.health)


def raises(kind, function, *arguments):
    try:
        function(*arguments)
    except kind as error:
        return error
    raise AssertionError(f"{function.__name__} did not raise {kind.__name__}")


if __name__ == "__main__":
    simulate()
    resume_sweep()
    feed(sys.argv[1])
    go_wrong()
    print("done with", eossim.__version__)
