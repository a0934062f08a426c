"""Sweeps on separate `dask scheduler` and `dask worker` processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psutil  # type: ignore[import-untyped]
import pytest

from eossim.results.files import read_csv
from tests.comparing.samples import PATIENCE_S, compare_command, wait_until, wait_until_gone, write_solver, write_sweep

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
STUDY = '[[studies]]\nset.replanning.algorithm = "remote:solve"\ngrid.fleet.max_images = [1, 2]'


class Cluster:
    """Its processes work in a folder of their own, which has neither the scenario nor the solver."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._stack, self._folder, self.out = stack, folder / "elsewhere", folder / "out"
        self._folder.mkdir()
        write_solver(folder, "remote")
        self._sweep, self._marker, notice = write_sweep(folder, STUDY), folder / "hanging", folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", str(notice))
        wait_until(lambda: notice.exists() and notice.read_text().rstrip().endswith("}"), self.scheduler)
        self._address = json.loads(notice.read_text())["address"]

    def worker(self, hangs: bool = False) -> "subprocess.Popen[str]":
        extra = {"SOLVER_HANGS": str(self._marker)} if hangs else {}
        return self._dask("worker", self._address, "--nthreads", "1", "--no-nanny", **extra)

    def sweep_until_hanging(self) -> tuple["subprocess.Popen[str]", psutil.Process, Path]:
        """The sweep, then the process and the file of the solver that hangs."""
        self._marker.unlink(missing_ok=True)
        sweep = self._start(compare_command(self._sweep, self.out, "--cluster", self._address), stderr=subprocess.PIPE)
        wait_until(self._marker.exists, sweep)
        pid, _, file = self._marker.read_text().partition(" ")
        return sweep, psutil.Process(int(pid)), Path(file)

    def _dask(self, *words: str, **extra: str) -> "subprocess.Popen[str]":
        environment = os.environ | {"TMPDIR": str(self._folder), **extra}
        return self._start([sys.executable, "-m", "dask", *words, *LOOPBACK], cwd=self._folder, env=environment)

    def _start(self, command: list[str], **options: Any) -> "subprocess.Popen[str]":
        process = self._stack.enter_context(subprocess.Popen(command, text=True, **options))
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path: Path) -> Iterator[Cluster]:
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)


def test_a_sweep_outlives_a_killed_worker(cluster: Cluster, tmp_path: Path) -> None:
    doomed, _ = cluster.worker(hangs=True), cluster.worker()
    sweep, solver, file = cluster.sweep_until_hanging()
    assert file.is_relative_to(tmp_path / "elsewhere")  # the worker's own copy
    doomed.kill()
    said = sweep.communicate(timeout=PATIENCE_S)[1]
    assert sweep.returncode == 0, said
    assert [row["imaged"] for row in read_csv(cluster.out / "runs.csv")] == ["1", "1", "2", "2"]
    wait_until_gone([solver])
    assert cluster.scheduler.poll() is None


def test_ctrl_c_frees_the_workers_and_a_lost_scheduler_is_reported(cluster: Cluster) -> None:
    worker = cluster.worker(hangs=True)
    sweep, solver, _ = cluster.sweep_until_hanging()
    sweep.send_signal(signal.SIGINT)
    assert sweep.wait(PATIENCE_S) == 130
    wait_until_gone([solver])
    assert worker.poll() is None

    sweep, _, _ = cluster.sweep_until_hanging()
    cluster.scheduler.kill()
    said = sweep.communicate(timeout=PATIENCE_S)[1]
    assert sweep.returncode == 1 and "dask scheduler" in said and "Traceback" not in said, said
    assert {row["status"] for row in read_csv(cluster.out / "runs.csv")} == {"pending"}


def test_an_absent_cluster_is_reported(tmp_path: Path) -> None:
    with socket.socket() as reserved:  # bound and not listening, so the port is ours and refuses
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        sweep = write_sweep(tmp_path, "[[studies]]\npolicies.a = {}")
        done = subprocess.run(
            compare_command(sweep, tmp_path / "out", "--cluster", address),
            env=os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.2s"},
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
    assert done.returncode == 1 and f"no reply from a dask scheduler at {address}" in done.stderr
    assert "Traceback" not in done.stderr
