"""Records the fixtures in this folder. They pin release 9ab1e91, so run it only with that release's code:

cd CHECKOUT_OF_9ab1e91 && PYTHONPATH=. python PATH/tests/released/record.py tcp://127.0.0.1:FREE_PORT
"""

import inspect
import json
import shutil
import sys
import tempfile
import zipfile
from contextlib import chdir, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec
from talk import drive, served

import eossim

HERE = Path(__file__).resolve().parent
START = datetime(2026, 4, 27, tzinfo=UTC)
KILLED_AT_S = 5400
TLE = [
    "1 90001U          26117.02000000  .00000000  00000-0  00000-0 0  999",
    "2 90001  60.0000 180.0000 0001000   0.0000 100.0000 14.57000000    1",
]


def at(seconds):
    return (START + timedelta(seconds=seconds)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def task(name, *starts_s, on="SAT-1", **fields):
    """A task of 5 s whose windows start at the given times."""
    windows = [{"satellite": on, "start": at(start), "end": at(start + 5), "roll_deg": 10.0} for start in starts_s]
    return {"id": name, "lat": 10.0, "lon": 20.0, "priority": 10.0, "windows": windows} | fields


def with_checksum(line):
    return line + str((sum(int(digit) for digit in line if digit.isdigit()) + line.count("-")) % 10)


def write_json(name, content):
    """One line for each item at the top, which is short and still easy to search."""
    if isinstance(content, list):
        text = "[\n" + ",\n".join(map(json.dumps, content)) + "\n]\n"
    else:
        text = "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(content[key])}" for key in content) + "\n}\n"
    (HERE / name).write_text(text)


def record_folders():
    def stop_half_way(stage, done):
        if len(list(Path("sweep/runs").glob("*.json"))) >= 3:  # now.json, and two runs
            raise KeyboardInterrupt

    for name in ("run", "plan", "sweep"):
        shutil.rmtree(name, ignore_errors=True)
    eossim.run("scenario.toml", "run")
    eossim.plan("scenario.toml", "plan")
    with suppress(KeyboardInterrupt):
        eossim.compare("sweep.toml", "sweep", workers=1, on_progress=stop_half_way)
    for report in HERE.glob("*/report.html"):  # megabytes each, and made from the other files
        report.unlink()


def conversation(spec):
    """Every operation. Each round has one best plan, so that no reply depends on how a solver breaks ties."""
    spec = spec | {"hours": 24.0, "replanning": {"algorithm": "ha", "anticipate": False, "period_s": 600.0}}
    tasks = [
        task("imaged", 400),
        task("cloudy", 500, 3000),
        task("outbid", 400, priority=1.0, deadline=at(700)),
        task("unconfirmed", 600, on="SAT-2"),
        task("unwanted", 4000),
        task("in-outage", 2000, on="SAT-2"),
        {"id": "predicted", "lat": 50.0, "lon": 10.0, "earliest": at(7200), "deadline": at(80_000)},
        {"id": "bad", "lat": 123.0, "lon": 0.0},
    ]
    reports = [
        {"task": "imaged", "start": at(400), "outcome": "completed", "data_mb": 510.0, "stored_mb": 510.0},
        {"task": "cloudy", "start": at(500), "outcome": "failed", "reason": "cloud", "charge_wh": 55.0},
        {"task": "unknown", "start": at(500), "outcome": "skipped"},
    ]
    ids = [one["id"] for one in tasks]
    yield {"op": "open", "spec": spec, "clock": "driven", "token": "t", "replace": True}
    yield {"op": "submit", "tasks": tasks, "time": at(0), "token": "t", "after": 0}
    yield {"op": "clock", "time": at(0), "token": "t", "after": 8}
    yield {"op": "submit", "tasks": [tasks[0], tasks[1] | {"priority": 2.0}]}
    yield {"op": "plan", "satellite": "SAT-2"}
    yield {"op": "opportunities", "task": "predicted", "hours": 24}
    yield {"op": "cancel", "tasks": ["unwanted", "predicted", "unknown"]}
    yield {"op": "update", "tasks": [{"id": "in-outage", "priority": 7.0}, {"id": "unknown"}]}
    yield {"op": "clock", "time": at(330), "token": "t", "after": 9}
    yield {"op": "plan"}
    yield {"op": "cancel", "tasks": ["imaged"]}
    yield {"op": "clock", "time": at(430), "token": "t", "after": 12}
    yield {"op": "telemetry", "reports": reports, "time": at(510), "token": "t", "after": 14}
    yield {"op": "outage", "satellite": "SAT-2", "start": at(1900), "end": at(2100), "time": at(520), "token": "t"}
    yield {"op": "clock", "time": at(600), "token": "t", "after": 17}
    yield {"op": "clock", "time": at(1300), "token": "t", "after": 19}
    yield {"op": "status", "tasks": [*ids, "unknown"]}
    yield {"op": "elements", "sets": [{"satellite": "SAT-2", "tle": [with_checksum(line) for line in TLE]}]}
    yield {"op": "elements", "sets": [{"satellite": "SAT-1", "elements": spec["satellites"][0]["elements"]}]}
    yield {"op": "events", "after": 0}
    yield {"op": "health"}
    yield {"op": "clock", "time": at(1400), "token": "another"}
    yield {"op": "status", "tasks": [], "colour": "red"}
    yield {"op": "no_such_op"}
    yield {"op": "health", "v": 0}
    yield {"op": "delete"}
    yield {"op": "plan"}


def record_conversation(endpoint, spec):
    requests = [{"v": 1, "id": number, "mission": "talk"} | one for number, one in enumerate(conversation(spec))]
    with tempfile.TemporaryDirectory() as state, served(endpoint, state) as ask:
        write_json("conversation.json", [{"request": request, "reply": ask(request)} for request in requests])


def record_journal(endpoint, scenario, spec):
    """A mission in real time, and a driven one that is half way through and holds a task in every state."""
    arrivals = msgspec.to_builtins([task for task in scenario.tasks if task.release])
    staged = [
        task("completed", 1000),
        task("failed", 1200, deadline=at(2000)),
        task("retried", 1400, 9000),
        task("expired", deadline=at(600)),
        task("cancelled", 8000),
        task("frozen", KILLED_AT_S + 100, priority=100.0),
        task("updated", 8500, on="SAT-2", priority=50.0),
        {"id": "rejected", "lat": 123.0, "lon": 0.0},
    ]
    steps = [(at(0), {"op": "submit", "tasks": staged})]
    for name, start_s, outcome in (
        ("completed", 1000, "completed"),
        ("failed", 1200, "failed"),
        ("retried", 1400, "failed"),
    ):
        report = {"task": name, "start": at(start_s), "outcome": outcome, "charge_wh": 50.0}
        steps.append((at(start_s + 5), {"op": "telemetry", "reports": [report]}))
    for arrival in arrivals:
        release_s = (datetime.fromisoformat(arrival["release"]) - START).total_seconds()
        if release_s < KILLED_AT_S:
            steps.append((at(release_s), {"op": "submit", "tasks": [arrival]}))
    steps.append((at(3000), {"op": "cancel", "tasks": ["cancelled"]}))
    steps.append((at(3000), {"op": "outage", "satellite": "SAT-2", "start": at(7000), "end": at(7600)}))
    steps.append((at(5000), {"op": "update", "tasks": [{"id": "updated", "priority": 60.0}]}))
    driven = {"v": 1, "mission": "driven"}
    with tempfile.TemporaryDirectory() as state:
        with served(endpoint, state, "scenario.toml", "--set=scenario.hours=none") as ask:
            live = [{"id": "live-1", "lat": 40.0, "lon": 10.0}, {"id": "live-2", "lat": -20.0, "lon": 130.0}]
            ask({"v": 1, "op": "submit", "tasks": live})
            ask({"v": 1, "op": "cancel", "tasks": ["live-2"]})
            ask(driven | {"op": "open", "spec": spec | {"hours": 12.0}, "clock": "driven", "token": "t"})
            for time, request in sorted(steps, key=lambda step: step[0]):
                drive(ask, driven | {"token": "t"}, time)
                assert ask(driven | request)["ok"]
            drive(ask, driven | {"token": "t"}, at(KILLED_AT_S))
            ids = [one["id"] for _, request in steps if request["op"] == "submit" for one in request["tasks"]]
            answers = {
                "staged": staged,
                "status": ask(driven | {"op": "status", "tasks": ids})["tasks"],
                "plan": ask(driven | {"op": "plan"}),
                "events": ask(driven | {"op": "events", "after": 0})["events"],
                "live_events": ask({"v": 1, "op": "events", "after": 0})["events"],
            }
        write_json("journal.json", answers)
        with zipfile.ZipFile("journal.zip", "w", zipfile.ZIP_LZMA) as archive:
            for file in Path(state).iterdir():
                archive.write(file, file.name)


def record_signatures():
    """The parameters of each public function, class and method, and each class's other attributes."""

    def parameters(function):
        try:
            found = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):  # not callable, or built in
            return None
        return [[one.name, one.kind.name, one.default is not one.empty] for one in found]

    signatures = {}
    for name in eossim.__all__:
        public = getattr(eossim, name)
        signatures[name] = parameters(public)
        for attribute in vars(public) if inspect.isclass(public) else ():
            if not attribute.startswith("_"):
                signatures[f"{name}.{attribute}"] = parameters(getattr(public, attribute))
    write_json("signatures.json", signatures)


if __name__ == "__main__":
    with chdir(HERE):
        scenario = eossim.load_scenario("scenario.toml")
        spec = json.loads(msgspec.json.encode(scenario.mission))
        record_folders()
        record_conversation(sys.argv[1], spec)
        record_journal(sys.argv[1], scenario, spec)
        record_signatures()
