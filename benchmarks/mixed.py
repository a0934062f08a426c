"""Two days of points, points with limits, stereo pairs, monitoring orders and areas, as a run."""

from benchmarks.common import case, measure, report, validity
from scheduler.warmup import warm_up


def main() -> None:
    """Print the run's shares and cost."""
    scenario = case("mixed")
    warm_up(strips=True, pairs=True, agile=True)
    run = measure("run", scenario, check=True)
    of_hindsight = run.summary["hindsight"]["share"]
    of_bound = run.summary["value"] / run.summary["upper_bound"]
    report("share of hindsight", f"{of_hindsight:.1%}, {validity(run)}", "95%", of_hindsight >= 0.95 and run.is_valid)
    report("share of the bound", f"{of_bound:.1%}", "88%", of_bound >= 0.88)
    is_cheap = run.wall_s <= 120 and run.peak_mb <= 1000
    report("cost", f"{run.wall_s:.0f} s, {run.peak_mb:.0f} MB", "120 s, 1 GB", is_cheap)


if __name__ == "__main__":
    main()
