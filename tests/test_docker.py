"""The commands of docker/, run as plain processes. No image is built."""

import json
import re
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import msgpack
import pytest
import yaml  # type: ignore[import-untyped]
import zmq

from eossim.results.files import read_csv
from tests.builders import free_endpoint

ROOT = Path(__file__).resolve().parent.parent
COMPOSE = yaml.safe_load((ROOT / "docker/compose.yaml").read_text(encoding="utf-8"))
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text(encoding="utf-8").replace("\\\n", " ")
PATIENCE_S = 300  # enough to compile the kernels on a busy machine

Start = Callable[[list[str]], "subprocess.Popen[str]"]


def instructions(word: str) -> list[str]:
    return re.findall(rf"^{word} +(.*)$", DOCKERFILE, re.MULTILINE)


def command_of(word: str) -> list[str]:
    """The last such instruction, which is written as a JSON list."""
    line = instructions(word)[-1]
    return list(json.loads(line[line.index("[") :]))


@pytest.fixture
def endpoint() -> str:
    return free_endpoint()


@pytest.fixture
def start(tmp_path: Path, endpoint: str) -> Iterator[Start]:
    """Starts a container's command on loopback, with temporary folders and a faster clock."""
    programs = {"eossim": [sys.executable, "-m", "eossim"], "python": [sys.executable]}
    paths = {"/var/lib/eossim": tmp_path / "state", "/results": tmp_path / "results"}
    paths |= {target: ROOT / source for source, target in (line.split()[-2:] for line in instructions("COPY"))}

    def local(word: str, previous: str) -> str:
        if word.startswith("tcp://"):
            return endpoint
        return "10000" if previous == "--speed" else str(paths[word]) if word.startswith("/") else word

    with ExitStack() as stack:

        def launch(command: list[str]) -> "subprocess.Popen[str]":
            words = programs[command[0]] + list(map(local, command[1:], command))
            process = stack.enter_context(subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            return process

        yield launch


def finish(process: "subprocess.Popen[str]") -> str:
    output = process.communicate(timeout=PATIENCE_S)[0]
    assert process.returncode == 0, output
    return output


def await_health(start: Start, scheduler: "subprocess.Popen[str]") -> None:
    assert scheduler.stdout and "Listening on" in scheduler.stdout.readline()
    assert re.search("ok|compiling", finish(start(command_of("HEALTHCHECK"))))


def test_the_feeds_tasks_reach_the_simulators_results(start: Start, tmp_path: Path) -> None:
    services = COMPOSE["services"]
    await_health(start, scheduler := start(services["scheduler"]["command"]))
    feed, simulator = start(services["feed"]["command"]), start(services["simulator"]["command"])
    assert simulator.stdout and simulator.stdout.readline()
    simulator.send_signal(signal.SIGSTOP)  # the day waits until the feed has joined
    assert select.select([feed.stdout], [], [], PATIENCE_S)[0]
    simulator.send_signal(signal.SIGCONT)
    finish(simulator)
    last_states = dict(line.split() for line in finish(feed).splitlines())

    fed = {row["id"]: row["state"] for row in read_csv(tmp_path / "results/tasks.csv") if row["source"] == "feed"}
    assert len(fed) == 3 and fed == last_states
    imaged = {row["task"] for row in read_csv(tmp_path / "results/observations.csv")}
    assert imaged & set(fed) == {key for key, state in fed.items() if state == "completed"} != set()

    assert start(services["feed"]["command"]).wait(PATIENCE_S) == 1  # the mission has ended: compose restarts it
    scheduler.terminate()
    finish(scheduler)
    assert any((tmp_path / "state").iterdir())


def test_the_images_own_command_is_healthy_until_stopped(start: Start) -> None:
    finish(start(command_of("RUN")))
    await_health(start, scheduler := start(command_of("CMD")))
    scheduler.terminate()
    finish(scheduler)
    assert start(command_of("HEALTHCHECK")).wait(PATIENCE_S) == 1


def test_the_feed_repeats_a_request_until_it_is_taken(start: Start, endpoint: str) -> None:
    refusals = [{"ok": False, "error": {"code": code, "message": code}} for code in ("busy", "unknown_mission")]
    requests: list[Any] = []
    with zmq.Context() as context, context.socket(zmq.ROUTER) as scheduler:
        scheduler.linger, scheduler.rcvtimeo = 0, PATIENCE_S * 1000
        scheduler.bind(endpoint)
        feed = start(COMPOSE["services"]["feed"]["command"])
        for reply in (None, *refusals, {"ok": True, "rejected": []}):
            *envelope, body = scheduler.recv_multipart()
            requests.append(msgpack.unpackb(body))
            if reply:
                scheduler.send_multipart([*envelope, msgpack.packb(reply)])
        *envelope, body = scheduler.recv_multipart()
        states = {key: {"state": "completed"} for key in msgpack.unpackb(body)["tasks"]}
        scheduler.send_multipart([*envelope, msgpack.packb({"ok": True, "tasks": states})])
        assert finish(feed).count("completed") == 3
    assert requests == [requests[0]] * 4 and requests[0]["op"] == "submit"


def test_the_clients_and_the_health_check_use_the_schedulers_port() -> None:
    words = [word for service in COMPOSE["services"].values() for word in service["command"]]
    endpoints = [word for word in words + command_of("HEALTHCHECK") + command_of("CMD") if word.startswith("tcp://")]
    assert len({word.rpartition(":")[2] for word in endpoints}) == 1
    assert endpoints.count("tcp://scheduler:5555") == 2


def test_nothing_outside_can_reach_the_insecure_scheduler() -> None:
    for service in COMPOSE["services"].values():
        assert "ports" not in service and "network_mode" not in service
        assert service["networks"] and all(COMPOSE["networks"][name]["internal"] for name in service["networks"])
    assert "--insecure" not in command_of("CMD")


def test_the_image_has_its_files_and_is_not_root() -> None:
    copied = {source for line in instructions("COPY") if "--from" not in line for source in line.split()[:-1]}
    assert copied == set(re.findall("^!(.*)$", (ROOT / ".dockerignore").read_text(encoding="utf-8"), re.MULTILINE))
    assert all((ROOT / source).exists() for source in copied)
    assert int(instructions("USER")[-1]) > 0
    assert DOCKERFILE.index("\nUSER") < DOCKERFILE.index("warm_up")  # or the cache would be root's
    assert COMPOSE["services"]["scheduler"]["volumes"] == [f"state:{instructions('VOLUME')[0]}"]
