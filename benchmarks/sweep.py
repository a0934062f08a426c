"""Times one sweep on one worker and on two, as whole commands: python -m benchmarks.sweep"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eossim

TARGET_RATIO = 1.7

_SWEEP = """
scenario = "quickstart"

[[studies]]
grid.replanning.anticipate = [false, true]
"""
_POLICIES = 2
_SERIAL_SHARE = 2 / 3  # of the time in all, if two workers are twice as fast


def time_one_run_s(overrides: list[str]) -> float:
    """The wall time of one run, with the kernels loaded."""
    eossim.run(eossim.load_scenario("quickstart", overrides=["scenario.hours=1"]))  # compiles the kernels
    began = time.perf_counter()
    eossim.run(eossim.load_scenario("quickstart", overrides=overrides))
    return time.perf_counter() - began


def time_sweep_s(workers: int, seeds: int, overrides: list[str]) -> float:
    """The wall time of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        sweep = Path(folder, "sweep.toml")
        sweep.write_text(_SWEEP, encoding="utf-8")
        command = [sys.executable, "-m", "eossim", "compare", str(sweep), "--out", str(Path(folder, "out"))]
        command += [f"--workers={workers}", f"--seeds={seeds}", *(f"--set={override}" for override in overrides)]
        began = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return time.perf_counter() - began


def main() -> None:
    """Print both times, and their ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=240, help="about how long the two sweeps take together")
    parser.add_argument("--set", action="append", default=[], metavar="TABLE.KEY=VALUE", help="change a scenario key")
    arguments = parser.parse_args()
    seeds = math.ceil(arguments.seconds * _SERIAL_SHARE / time_one_run_s(arguments.set) / _POLICIES)
    print(f"{_POLICIES * seeds} runs of quickstart, with start-up and the report", flush=True)
    elapsed_s = {}
    for workers in (1, 2):
        elapsed_s[workers] = time_sweep_s(workers, seeds, arguments.set)
        print(f"workers={workers}: {elapsed_s[workers]:.1f} s", flush=True)
    ratio = elapsed_s[1] / elapsed_s[2]
    print(f"ratio {ratio:.2f}, target {TARGET_RATIO}: {'met' if ratio >= TARGET_RATIO else 'missed'}")


if __name__ == "__main__":
    main()
