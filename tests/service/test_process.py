"""What can go wrong beside the scheduler."""

import json
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
import zmq
from prometheus_client.parser import text_string_to_metric_families

import eossim
from eossim.simulation.process import own_scheduler
from scheduler.service import access, metrics
from scheduler.service.log import LogWriter
from scheduler.service.server import Server
from scheduler.service.sockets import Sockets
from tests.builders import eventually, scenario_file


def test_it_schedules_on_when_the_reader_of_its_log_has_gone(fresh):
    fresh.start("--set", "replanning.period_s=1", "--metrics", "127.0.0.1:0", stderr=subprocess.PIPE)
    url = fresh.process.stdout.readline().decode().split()[-1]
    fresh.process.stderr.close()
    fresh.process.stderr = None
    with fresh.client() as client:
        eventually(lambda: client.health()["log_lines_dropped"] >= 2)
        assert [problem["kind"] for problem in client.health()["problems"]] == ["log_lost"]
        assert client.submit([{"id": "a", "lat": 0, "lon": 0}])["accepted"] == ["a"]

    def scraped():
        with build_opener(ProxyHandler({})).open(url) as reply:
            families = text_string_to_metric_families(reply.read().decode())
        return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}

    eventually(lambda: scraped()["eossim_open_tasks", "default"] == 1)
    found = scraped()
    assert found["eossim_status", "degraded"] == found["eossim_problems", "log_lost"] == 1
    assert found["eossim_rounds_total", "default"] >= 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_log_on_a_full_disk_is_counted_as_lost_with_its_cause():
    with Path("/dev/full").open("wb") as full:
        writer = LogWriter(full.fileno())
        writer.log().info("round")
        eventually(lambda: writer.failure)
    assert (writer.lines_dropped, writer.failure) == (1, "No space left on device")


def test_kernels_that_cannot_be_compiled_show_with_their_cause(tmp_path, monkeypatch):
    monkeypatch.setattr("scheduler.service.server.warm_up", lambda: 1 / 0)
    monkeypatch.setattr("sys.setswitchinterval", lambda seconds: None)
    server = Server("tcp://127.0.0.1:*", tmp_path)

    def ask():
        with eossim.Client(server.sockets.endpoint) as client:
            eventually(lambda: client.health()["status"] == "degraded")
            return client.health()["problems"]

    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(ask)
        asking.add_done_callback(lambda _: server.stop())
        server.run()
    (problem,) = asking.result()
    assert problem["kind"] == "kernels_failing" and "ZeroDivisionError" in problem["message"]


def test_a_hangup_stops_it_cleanly_even_in_a_round_that_never_ends(fresh):
    (fresh.folder / "slow.py").write_text("def solve(problem, search):\n    search.effort.stop.wait()\n")
    fresh.start("--set", "replanning.algorithm=slow:solve", "--set", "replanning.min_gap_s=0", stderr=subprocess.PIPE)
    with fresh.client() as client:
        client.submit({"id": str(number), "lat": 50.0, "lon": float(number)} for number in range(100))
        eventually(lambda: (client.overview()["solving_s"] or 0) > 0.3)
        assert client.submit([{"id": "during", "lat": 0, "lon": 0}])["accepted"] == ["during"]
    fresh.process.send_signal(signal.SIGHUP)
    last_line = json.loads(fresh.process.stderr.read().splitlines()[-1])
    assert (fresh.process.wait(20), last_line["event"], last_line["cause"]) == (0, "stopped", "SIGHUP")


def test_what_a_solver_prints_is_shown(tmp_path, capsys):
    source = "import sys\nprint('loading', end='')\nprint(' ünd', file=sys.stderr)\ndef solve(problem, search): pass\n"
    (tmp_path / "chatty.py").write_text(source, encoding="utf-8")
    with own_scheduler(eossim.load_scenario(scenario_file(tmp_path, 'algorithm = "chatty:solve"'))) as scheduler:
        assert scheduler.endpoint.startswith("tcp://127.0.0.1:")
    assert capsys.readouterr().out == "loading ünd\n"


def test_an_ipc_path_is_taken_only_if_nothing_else_needs_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def listening(path):
        return closing(Sockets(f"ipc://{path}", None, None, insecure=False))

    (tmp_path / "notes").write_text("mine")
    with pytest.raises(eossim.InputError, match="not a socket"):
        listening("notes")
    assert (tmp_path / "notes").read_text() == "mine"
    with listening("busy"), pytest.raises(eossim.InputError, match="another process is listening"):
        listening("busy")
    with socket.socket(socket.AF_UNIX) as left_by_a_crash:
        left_by_a_crash.bind("stale")
    with listening("stale") as sockets:
        assert sockets.endpoint == "ipc://stale" and sockets.router.getsockopt(zmq.TCP_KEEPALIVE) == 1


@pytest.mark.parametrize("port", ["86553", "-1", "55x", ""])
def test_a_port_is_never_read_as_another(port):
    with pytest.raises(eossim.InputError, match="port"):
        access.refuse_exposure(f"tcp://127.0.0.1:{port}", None, insecure=False)
    with pytest.raises(eossim.InputError, match="port"):
        metrics.host_and_port(f"127.0.0.1:{port}", insecure=False)


def test_metrics_beyond_loopback_need_the_word_insecure():
    with pytest.raises(eossim.InputError, match="--insecure"):
        metrics.host_and_port("0.0.0.0:9555", insecure=False)
    assert metrics.host_and_port("*:9555", insecure=True) == ("0.0.0.0", 9555)
