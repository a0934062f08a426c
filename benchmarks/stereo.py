"""The five stereo cases, with both images of a pair from one pass."""

import argparse
from statistics import mean

from benchmarks.checked import checked_plan
from benchmarks.common import case, references, report, table_row
from scheduler.warmup import warm_up

TARGET_SHARE = 0.96
WIDEST_GAP = 0.01


def main() -> None:
    """Plan each case, and report the share of its targets that get a pair."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2.0)
    seconds = parser.parse_args().seconds
    published = references("stereo", "reference.csv", "best_published_share")
    warm_up(pairs=True)
    plans = [checked_plan(case(name), seconds) for name in published]
    shares = [plan.checked_value / plan.total_priority for plan in plans]
    table_row("eossim", *(f"{share:.4f}" for share in shares))
    table_row("best published", *(f"{share:.4f}" for share in published.values()))
    is_valid = all(plan.is_valid for plan in plans)
    is_met = is_valid and mean(shares) >= TARGET_SHARE
    report("mean share, all valid", f"{mean(shares):.4f}, {is_valid}", str(TARGET_SHARE), is_met)
    gap = max(1 - plan.value / plan.bound for plan in plans)
    report("widest gap to its own bound", f"{gap:.2%}", "1%", gap <= WIDEST_GAP)


if __name__ == "__main__":
    main()
