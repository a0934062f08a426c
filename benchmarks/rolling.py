"""Whole days of arriving requests on the reference cases, and the first run's compilation."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.common import case, measure, references, report
from scheduler.warmup import warm_up

TARGET_SHARES = {"rolling/tight": 0.975, "rolling/loose": 0.98, "rolling/surge": 0.965}


def main() -> None:
    optima = references("rolling")
    with tempfile.TemporaryDirectory() as cache:
        began, code = time.perf_counter(), "from scheduler.warmup import warm_up; warm_up()"
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"EOSSIM_CACHE_DIR": cache}, check=True)
        seconds = time.perf_counter() - began
    report("first-run compilation", f"{seconds:.0f} s", "45 s", seconds <= 45)
    warm_up()
    runs = [(name, "hybrid", least, 30) for name, least in TARGET_SHARES.items()]
    for name, algorithm, least, most_s in [*runs, ("rolling/tight", "aco-ha", 0.79, 20)]:
        run = measure("run", case(name), f"--set=replanning.algorithm={algorithm}", check=True)
        blind = measure(
            "run", case(name), f"--set=replanning.algorithm={algorithm}", "--set=replanning.anticipate=false"
        )
        share, urgent_ms = run.summary["value"] / optima[name], run.summary["urgent_s"]["p50"] * 1000
        report(
            f"{name} with {algorithm}",
            f"{share:.1%} ({blind.summary['value'] / optima[name]:.1%} without anticipation), {run.wall_s:.1f} s,"
            f" {run.peak_mb:.0f} MB, urgent in {urgent_ms:.1f} ms, {'valid' if run.is_valid else 'INVALID'}",
            f"{least:.1%}, {most_s} s, 500 MB, 10 ms",
            bool(share >= least and run.wall_s <= most_s and run.peak_mb <= 500 and urgent_ms <= 10 and run.is_valid),
        )


if __name__ == "__main__":
    main()
