"""Six hours of 1,000 satellites and 98,000 requests, and of a tenth of each. It needs no reference case."""

from benchmarks.common import Measured, measure, report, table_row
from scheduler.warmup import warm_up


def fly(satellites: int, planes: int) -> Measured:
    """The bundled `constellation`, with 25 images and 98 requests for each satellite."""
    keys = {
        "fleet.satellites": satellites,
        "fleet.planes": planes,
        "fleet.max_images": 25,
        "tasks.backlog": 20 * satellites,
        "tasks.rate_per_h": 13 * satellites,
    }
    run = measure("run", "constellation", *(f"--set={key}={value}" for key, value in keys.items()))
    table_row(
        f"{satellites:,} satellites",
        f"{run.wall_s:.1f} s",
        f"{run.peak_mb:,.0f} MB",
        f"95% of rounds within {run.summary['round_s']['p95']:.2f} s",
        f"search {run.summary['solve_s']:.1f} s",
        f"{run.summary['value'] / run.summary['upper_bound']:.1%} of the bound",
    )
    return run


def main() -> None:
    """Print both runs, and the larger one beside its targets."""
    warm_up()
    small = fly(100, 10)
    large = fly(1000, 40)
    round_s = large.summary["round_s"]["p95"]
    share = large.summary["value"] / large.summary["upper_bound"]
    report("time", f"{large.wall_s:.0f} s", "150 s", large.wall_s <= 150)
    report("memory", f"{large.peak_mb:,.0f} MB", "3 GB", large.peak_mb <= 3000)
    report("95th percentile of rounds", f"{round_s:.2f} s", "1 s", round_s <= 1)
    report("share of the bound", f"{share:.1%}", "96%", share >= 0.96)
    for what, growth in (("time", large.wall_s / small.wall_s), ("memory", large.peak_mb / small.peak_mb)):
        report(f"growth in {what}", f"{growth:.1f}-fold", "12-fold", growth <= 12)


if __name__ == "__main__":
    main()
