"""The five area cases, with their own budgets and with half as many strips.

Each share is of the exact area under the strips, as the outside checker finds it.
"""

import argparse
import re
import shutil
import tempfile
from pathlib import Path
from statistics import mean

from benchmarks.checked import CheckedPlan, checked_plan
from benchmarks.common import case, references, report, table_row
from scheduler.warmup import warm_up

TARGET_SHARE = 0.996
HALVED_TARGET_SHARE = 0.915
MOST_CELL_ERROR = 0.005


def with_max_images(scenario: Path, max_images: int, folder: Path) -> Path:
    """A copy of a case with another budget, which the checker then holds the plan to."""
    copy = shutil.copytree(scenario.parent, folder / scenario.parent.name, copy_function=shutil.copyfile)
    text = re.sub(r"(?m)^max_images = \d+", f"max_images = {max_images}", scenario.read_text())
    (copy / scenario.name).write_text(text)
    return copy / scenario.name


def report_plans(title: str, plans: list[CheckedPlan], target: float) -> None:
    """Print the cases' shares and bounds, and their mean beside its target."""
    shares = [plan.checked_value / plan.total_priority for plan in plans]
    table_row(title, *(f"{share:.4f}" for share in shares))
    table_row("bound, over these rolls and cells", *(f"{plan.bound / plan.total_priority:.4f}" for plan in plans))
    is_valid = all(plan.is_valid for plan in plans)
    is_met = is_valid and mean(shares) >= target
    report("  mean exact share, all valid", f"{mean(shares):.4f}, {is_valid}", str(target), is_met)
    error = max(abs(plan.value / plan.checked_value - 1) for plan in plans)
    report("  reported value against the exact", f"within {error:.2%}", "0.5%", error <= MOST_CELL_ERROR)


def main() -> None:
    """Plan each case twice."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5.0)
    seconds = parser.parse_args().seconds
    halved_budgets = references("areas", "reference.csv", "halved_max_images")
    warm_up(strips=True)
    report_plans("own budgets", [checked_plan(case(name), seconds) for name in halved_budgets], TARGET_SHARE)
    with tempfile.TemporaryDirectory() as folder:
        halved = [with_max_images(case(name), int(most), Path(folder)) for name, most in halved_budgets.items()]
        report_plans("halved", [checked_plan(scenario, seconds) for scenario in halved], HALVED_TARGET_SHARE)


if __name__ == "__main__":
    main()
