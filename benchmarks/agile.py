"""The five agile cases, and three days of agile satellites with batteries, stations and uplink."""

from statistics import mean

from benchmarks.common import case, measure, references, report, table_row
from scheduler.warmup import warm_up

TARGET_SHARES = {2: 0.759, 20: 0.763}  # by seconds of search


def plan_cases(seconds: int) -> None:
    """Report the five cases at one length of search."""
    totals = references("agile", "reference.csv", "total_priority")
    plans = [measure("plan", case(name), f"--seconds={seconds}", check=True) for name in totals]
    shares = [plan.summary["value"] / total for plan, total in zip(plans, totals.values(), strict=True)]
    table_row(f"{seconds} s", *(f"{share:.4f}" for share in shares))
    is_valid = all(plan.is_valid for plan in plans)
    target = TARGET_SHARES[seconds]
    report(
        "  mean share, all valid", f"{mean(shares):.4f}, {is_valid}", str(target), mean(shares) >= target and is_valid
    )
    gap = max(1 - plan.summary["value"] / plan.summary["upper_bound"] for plan in plans)
    report("  widest gap to its own bound", f"{gap:.2%}", "1%", gap <= 0.01)
    extra_s = max(plan.wall_s - plan.summary["solve_s"] for plan in plans)
    report("  most time outside the search", f"{extra_s:.1f} s", "3 s", extra_s <= 3)


def fly_with_stations() -> None:
    """Report the bundled run, in which no satellite should refuse an image."""
    run = measure("run", "agile-ground")
    refusals = sum(run.summary["refusals"].values())
    share = run.summary["value"] / run.summary["upper_bound"]
    figure = f"{refusals} refusals in {run.summary['imaged']} images, {run.wall_s:.0f} s, {share:.1%} of the bound"
    report("agile-ground", figure, "0", not refusals)


if __name__ == "__main__":
    warm_up()
    for seconds in TARGET_SHARES:
        plan_cases(seconds)
    fly_with_stations()
