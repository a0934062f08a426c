"""What the benchmarks share."""

import csv
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

EOSSIM = [sys.executable, "-m", "eossim"]
SHARED = Path(__file__).resolve().parents[2] / "shared"


class Measured(NamedTuple):
    summary: dict[str, Any]
    wall_s: float
    peak_mb: float  # of its largest process
    is_valid: bool | None


def case(name: str) -> Path:
    if not SHARED.is_dir():
        print("Skipped: the reference cases in ../shared are absent.")
        sys.exit(0)
    return SHARED / "cases" / name / "scenario.toml"


def references(group: str, file: str = "optima.csv", column: str = "optimum") -> dict[str, float]:
    with case(group).with_name(file).open() as table:
        return {f"{group}/{row['case']}": float(row[column]) for row in csv.DictReader(table)}


def report(what: str, figure: str, target: str, is_met: bool) -> None:
    print(f"{what}: {figure} (target {target}: {'met' if is_met else 'MISSED'})", flush=True)


def table_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def measure(verb: str, scenario: Path | str, *arguments: str, check: bool = False) -> Measured:
    """Run a whole command. With `check`, the outside checker then judges its output."""
    with tempfile.TemporaryDirectory() as out:
        began, peak_mb = time.perf_counter(), 0.0
        command = [*EOSSIM, verb, str(scenario), "--out", out, *arguments]
        with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak_mb = max(peak_mb, *(peak_memory_mb(one) for one in (process, *process.children())))
                with suppress(psutil.TimeoutExpired):
                    process.wait(0.1)
        wall_s, is_valid = time.perf_counter() - began, None
        summary = json.loads(Path(out, "summary.json").read_text())
        if summary["status"] != "complete":
            sys.exit(f"{' '.join(command)} failed")
        if check:
            checker = [sys.executable, str(SHARED / "check_run.py"), str(scenario), out]
            is_valid = subprocess.run(checker, capture_output=True).returncode == 0
        return Measured(summary, wall_s, peak_mb, is_valid)


def peak_memory_mb(process: psutil.Process) -> float:
    """The kernel's own high-water mark where there is one, so that no peak falls between samples."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return float(process.memory_info().rss) / 2**20


def free_endpoint() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def served(endpoint: str, state: Path, arguments: Sequence[str] = ()) -> Iterator[psutil.Popen]:
    """A listening `eossim serve`, which is killed outright at the end."""
    command = [*EOSSIM, "serve", *arguments, "--bind", endpoint, "--state", str(state)]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            if not process.stdout.readline():
                raise RuntimeError("the scheduler did not start")
            yield process
        finally:
            process.kill()
