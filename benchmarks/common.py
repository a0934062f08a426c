"""What the benchmarks share."""

import csv
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

EOSSIM = [sys.executable, "-m", "eossim"]
ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


class Measured(NamedTuple):
    """What one whole command gave and cost."""

    summary: dict[str, Any]
    wall_s: float
    peak_mb: float  # of its largest process
    is_valid: bool | None
    images: list[dict[str, str]]  # the rows of observations.csv
    hindsight_images: list[dict[str, str]]


def case(name: str) -> Path:
    """The scenario of a reference case. Without the reference cases, the benchmark ends here."""
    if not SHARED.is_dir():
        print("Skipped: the reference cases in ../shared are absent.")
        sys.exit(0)
    return SHARED / "cases" / name / "scenario.toml"


def references(group: str, file: str = "optima.csv", column: str = "optimum") -> dict[str, float]:
    """The known answer for each case of a group."""
    with case(group).with_name(file).open() as table:
        return {f"{group}/{row['case']}": float(row[column]) for row in csv.DictReader(table)}


def report(what: str, figure: str, target: str, is_met: bool) -> None:
    """Print a figure beside its target."""
    print(f"{what}: {figure} (target {target}: {'met' if is_met else 'MISSED'})", flush=True)


def table_row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def measure(
    verb: str,
    scenario: Path | str,
    *arguments: str,
    check: bool = False,
    checkout: Path = ROOT,
    environment: Mapping[str, str] = {},
) -> Measured:
    """Run a whole command with the code in a checkout. With `check`, the outside checker then judges its output."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as errors:
        # -P keeps the current folder, which may be another checkout, from being searched for modules.
        command = [sys.executable, "-P", "-m", "eossim", verb, str(scenario), "--out", out, *arguments]
        variables = {**os.environ, "PYTHONPATH": str(checkout), **environment}
        began = time.perf_counter()
        with psutil.Popen(command, env=variables, stdout=subprocess.DEVNULL, stderr=errors) as process:
            peak_mb = _peak_until_exit_mb(process)
        wall_s = time.perf_counter() - began
        if process.returncode:
            errors.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{errors.read()}")
        is_valid = None
        if check:
            checker = [sys.executable, str(SHARED / "check_run.py"), str(scenario), out]
            is_valid = subprocess.run(checker, capture_output=True).returncode == 0
        return Measured(
            summary=json.loads(Path(out, "summary.json").read_text()),
            wall_s=wall_s,
            peak_mb=peak_mb,
            is_valid=is_valid,
            images=rows_of(Path(out, "observations.csv")),
            hindsight_images=rows_of(Path(out, "hindsight.csv")) if verb == "run" else [],
        )


def rows_of(path: Path) -> list[dict[str, str]]:
    """The rows of a CSV file."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def validity(measured: Measured) -> str:
    """The outside checker's verdict, in a word."""
    return "valid" if measured.is_valid else "INVALID"


def _peak_until_exit_mb(process: psutil.Popen) -> float:
    peak_mb = 0.0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak_mb = max(peak_mb, *(peak_memory_mb(one) for one in (process, *process.children())))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.1)
    return peak_mb


def peak_memory_mb(process: psutil.Process) -> float:
    """The kernel's own high-water mark where there is one, so that no peak falls between samples."""
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return float(process.memory_info().rss) / 2**20


def free_endpoint() -> str:
    """An endpoint on loopback that nothing listens on just now."""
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
