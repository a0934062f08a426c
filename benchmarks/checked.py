"""A plan of a reference case, with what the outside checker says that it earns."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import eossim
from benchmarks.common import SHARED


class CheckedPlan(NamedTuple):
    """What eossim reports of a plan, and then what the checker finds."""

    total_priority: float
    value: float
    bound: float
    checked_value: float
    is_valid: bool


def checked_plan(scenario: Path, seconds: float) -> CheckedPlan:
    """Plan a case and check it. Any rule that the plan breaks is printed."""
    with tempfile.TemporaryDirectory() as out:
        result = eossim.plan(scenario, seconds=seconds, out=out)
        command = [sys.executable, str(SHARED / "check_run.py"), str(scenario), out]
        checker = subprocess.run(command, capture_output=True, text=True)
    if not checker.stdout:
        sys.exit(f"the checker failed on {scenario}:\n{checker.stderr}")
    *broken_rules, last_line = checker.stdout.splitlines()
    for rule in broken_rules:
        print(f"{scenario.parent.name}: {rule}")
    return CheckedPlan(
        total_priority=sum(task.priority for task in eossim.load_scenario(scenario).tasks),
        value=result.value,
        bound=result.upper_bound,
        checked_value=float(last_line.split()[-1]),
        is_valid=checker.returncode == 0,
    )
