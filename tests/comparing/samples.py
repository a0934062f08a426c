"""A tiny scenario, solvers that misbehave on request, and ways to watch processes."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path

import psutil  # type: ignore[import-untyped]

from eossim.evaluation.sweeps.metrics import METRICS
from eossim.evaluation.sweeps.runs import resolve
from eossim.inputs.scenario.sweeps import load_sweep

NOW = datetime(2001, 1, 1, tzinfo=UTC)
PATIENCE_S = 240  # enough to compile the kernels on a busy machine

SCENARIO = """
[scenario]
start = 2026-04-27T00:00:00Z
hours = 2

[[fleet]]
constellation = "sun-synchronous"
satellites = 1
altitude_km = 700
ltdn = "10:30"
max_images = 3

[[tasks]]
generator = "poisson"
backlog = 60
rate_per_h = 5
lat = [70, 85]

[replanning]
algorithm = "ha"
period_s = 3600
"""

SOLVER = """
import os
import pathlib
import time

from {name}_base import solve_ha


def solve(problem, search):
    if "SOLVER_FAILS" in os.environ:
        raise RuntimeError("out of ideas")
    if marker := os.environ.get("SOLVER_HANGS"):
        pathlib.Path(marker + ".part").write_text(f"{{os.getpid()}} {{__file__}}")
        os.replace(marker + ".part", marker)
        time.sleep(3600)
    return solve_ha(problem, search)
"""


def write_sweep(folder: Path, text: str, top: str = "seeds = 2") -> Path:
    (folder / "tiny.toml").write_text(SCENARIO, encoding="utf-8")
    (folder / "sweep.toml").write_text(f'scenario = "tiny.toml"\n{top}\n{text}', encoding="utf-8")
    return folder / "sweep.toml"


def runs_of(source, **options):
    return resolve(load_sweep(source, METRICS, **options), NOW, lambda warning: None, lambda done: None)


def write_solver(folder: Path, name: str) -> None:
    """`name:solve`, which needs a second file beside it."""
    (folder / f"{name}.py").write_text(SOLVER.format(name=name), encoding="utf-8")
    (folder / f"{name}_base.py").write_text("from scheduler.solvers.registry import solve_ha\n", encoding="utf-8")


def compare_command(sweep: Path, out: Path, *options: str) -> list[str]:
    return [sys.executable, "-m", "eossim", "compare", str(sweep), "--out", str(out), *options]


def wait_until(is_done: Callable[[], object], *needed: "subprocess.Popen[str]") -> None:
    give_up_at = time.monotonic() + PATIENCE_S
    while not is_done():
        assert time.monotonic() < give_up_at and all(process.poll() is None for process in needed)
        time.sleep(0.05)


def wait_until_gone(processes: Iterable[psutil.Process]) -> None:
    def is_gone(process: psutil.Process) -> bool:
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    watched = list(processes)
    wait_until(lambda: all(map(is_gone, watched)))
