"""The five agile cases, and three days of agile satellites with batteries, stations and uplink."""

import numpy as np

from benchmarks.common import case, measure, references, report, table_row
from scheduler.warmup import warm_up


def main() -> None:
    totals = references("agile", "reference.csv", "total_priority")
    warm_up()
    for seconds, least in ((2, 0.759), (20, 0.763)):
        plans = [measure("plan", case(name), f"--seconds={seconds}", check=True) for name in totals]
        shares = [plan.summary["value"] / total for plan, total in zip(plans, totals.values(), strict=True)]
        gap = max(1 - plan.summary["value"] / plan.summary["upper_bound"] for plan in plans)
        extra_s = max(plan.wall_s - plan.summary["solve_s"] for plan in plans)
        table_row(f"{seconds} s", *(f"{share:.4f}" for share in shares))
        is_valid = all(plan.is_valid for plan in plans)
        report(
            "  mean share, all valid",
            f"{np.mean(shares):.4f}, {is_valid}",
            str(least),
            np.mean(shares) >= least and is_valid,
        )
        report("  widest gap to its own bound", f"{gap:.2%}", "1%", gap <= 0.01)
        report("  most time outside the search", f"{extra_s:.1f} s", "3 s", extra_s <= 3)
    run = measure("run", "agile-ground")
    refusals = sum(run.summary["refusals"].values())
    figure = f"{refusals} refusals in {run.summary['imaged']} images, {run.wall_s:.0f} s"
    report(
        "agile-ground",
        f"{figure}, {run.summary['value'] / run.summary['upper_bound']:.1%} of the bound",
        "0",
        not refusals,
    )


if __name__ == "__main__":
    main()
