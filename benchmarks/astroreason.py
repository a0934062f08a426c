"""Plans the cases of AstroReason-Bench, and has its own verifiers score the plans.

git clone https://github.com/Mtrya/astro-reason
pip install ".[bench]"
python -m benchmarks.astroreason astro-reason [--problem NAME] [--split NAME] [--cases N] [--seconds S] [--out DIR]
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import Any

import eossim
from benchmarks.astroreason_problems import PROBLEMS, Case
from benchmarks.common import table_row


def write_scenario(case: Case, folder: Path) -> Path:
    """A scenario file, with its orbits and tasks beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    sets = ["\n".join([name, *lines]) for name, lines in case.tles.items()]
    (folder / "satellites.tle").write_text("\n".join(sets) + "\n")
    with (folder / "tasks.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(case.tasks[0]))
        table.writeheader()
        table.writerows(case.tasks)
    hours = (case.end - case.start) / timedelta(hours=1)
    lines = ["[scenario]", f"start = {case.start.isoformat()}", f"hours = {hours}"]
    for name, keys in case.fleet.items():
        lines += ["", "[[fleet]]", 'elements = "satellites.tle"', f'select = "{name}"']
        lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    lines += ["", "[[tasks]]", 'file = "tasks.csv"', "", "[replanning]", "lead_s = 0", ""]
    path = folder / "scenario.toml"
    path.write_text("\n".join(lines))
    return path


def plan_and_verify(clone: Path, name: str, case_folder: Path, seconds: float, out: Path) -> dict[str, Any]:
    """The verifier's report on our plan for one case."""
    problem = PROBLEMS[name]
    case = problem.read(case_folder)
    eossim.plan(write_scenario(case, out), out / "plan", seconds=seconds)
    with (out / "plan/observations.csv").open(newline="", encoding="utf-8") as file:
        actions = [problem.action(case, image) for image in csv.DictReader(file)]
    solution = out / "solution.json"
    solution.write_text(json.dumps({"actions": actions}))
    command = [sys.executable, "-m", f"benchmarks.{name}.{problem.verifier}", case_folder, solution]
    done = subprocess.run(command, cwd=clone, capture_output=True, text=True)
    if not done.stdout:
        sys.exit(f'The verifier did not run; it needs `pip install ".[bench]"`.\n{done.stderr}')
    (out / "verified.json").write_text(done.stdout)
    return json.loads(done.stdout)


def score_split(options: argparse.Namespace, name: str, split: Path, out: Path) -> bool:
    """Print a split's row, and say whether all its plans were valid. One that is not scores 0."""
    problem = PROBLEMS[name]
    seconds = options.seconds or problem.seconds
    scores = []
    valid = 0
    for folder in sorted(split.iterdir())[: options.cases]:
        verified = plan_and_verify(options.clone, name, folder, seconds, out / name / split.name / folder.name)
        scores.append(verified["metrics"][problem.score] if verified["valid"] else 0.0)
        valid += verified["valid"]
        for violation in verified["violations"]:
            print(f"{name} {split.name} {folder.name}: {violation}", file=sys.stderr)
    each = " ".join(f"{score:.4f}" for score in scores)
    table_row(name, split.name, f"{seconds:g} s", f"{valid} of {len(scores)}", f"{statistics.mean(scores):.4f}", each)
    return valid == len(scores)


def main() -> None:
    """Print the table. The exit status is 1 if a verifier refused a plan."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("clone", type=lambda path: Path(path).resolve(), help="a clone of Mtrya/astro-reason")
    parser.add_argument("--problem", choices=PROBLEMS, help="by default all three")
    parser.add_argument("--split", default="*", help="such as test; by default all")
    parser.add_argument("--cases", type=int, help="only the first so many of each split")
    parser.add_argument("--seconds", type=float, help="of search for each case")
    parser.add_argument("--out", type=Path, help="keeps the scenarios, plans and the verifiers' reports")
    options = parser.parse_args()
    splits = [
        (name, split)
        for name in ([options.problem] if options.problem else PROBLEMS)
        for split in sorted((options.clone / "benchmarks" / name / "dataset/cases").glob(options.split))
    ]
    if not splits:
        parser.error(f"{options.clone} holds no such cases; is it a clone of Mtrya/astro-reason?")
    table_row("Problem", "Split", "Search", "Valid", "Mean score", "Each case")
    table_row(*["---"] * 6)
    with tempfile.TemporaryDirectory() as scratch:
        out = (options.out or Path(scratch)).resolve()
        are_valid = [score_split(options, name, split, out) for name, split in splits]
    sys.exit(0 if all(are_valid) else 1)


if __name__ == "__main__":
    main()
