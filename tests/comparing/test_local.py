"""Sweeps on the local cluster."""

import json
import os
import signal
import subprocess
from pathlib import Path

import psutil  # type: ignore[import-untyped]
import pytest

import eossim
from eossim.evaluation.sweeps.store import Store
from eossim.results.files import read_csv
from tests.comparing.samples import (
    PATIENCE_S,
    compare_command,
    runs_of,
    wait_until,
    wait_until_gone,
    write_solver,
    write_sweep,
)

OWN_SOLVER = """
[[studies]]
name = "[bold]Mine"
policies."=HA" = {}
policies.mine.replanning.algorithm = "mine:solve"
"""


def test_a_sweep_reports_paired_differences_and_reuses_its_runs(tmp_path: Path) -> None:
    text = """
    [[studies]]
    metrics = ["imaged", "delivery_p50_s"]
    grid.fleet.max_images = [1, 3]

    [[studies]]
    policies."as is" = {}
    """
    sweep, out = write_sweep(tmp_path, text), tmp_path / "out"
    result = eossim.compare(sweep, out, workers=2)
    assert (result.is_complete, result.performed, result.reused, len(result.runs)) == (True, 4, 0, 6)
    assert json.loads((out / "summary.json").read_text()) == result.summary
    one, three = result.summary["studies"][0]["policies"]
    assert one["metrics"]["imaged"] == {"mean": 1, "low": 1, "high": 1, "n": 2, "difference": None}
    assert three["metrics"]["imaged"]["difference"] == {"mean": 2, "low": 2, "high": 2, "n": 2}
    assert three["metrics"]["delivery_p50_s"] == {"mean": None, "low": None, "high": None, "n": 0, "difference": None}
    assert (three["settings"], three["runs"], three["failed"]) == ({"fleet.max_images": 3}, 2, 0)

    rows = read_csv(out / "runs.csv")
    assert [(row["fleet.max_images"], row["seed"]) for row in rows] == [(n, s) for n in ("1", "3", "") for s in "12"]
    assert float(rows[3]["value"]) == eossim.run(eossim.load_scenario(tmp_path / "tiny.toml", seed=2)).value
    compared = {(row["policy"], row["metric"]): row for row in read_csv(out / "comparison.csv")}
    assert [compared["max_images=3", "imaged"][key] for key in ("mean", "difference", "pairs")] == ["3", "2", "2"]

    fewer = eossim.compare(write_sweep(tmp_path, "[[studies]]\ngrid.fleet.max_images = 1"), out)
    assert (fewer.performed, fewer.reused, len(read_csv(out / "runs.csv"))) == (0, 2, 2)


def test_a_sweep_resumes_after_ctrl_c_and_retries_a_failure(tmp_path: Path) -> None:
    write_solver(tmp_path, "mine")
    out, marker = tmp_path / "out", tmp_path / "hanging"
    command = compare_command(write_sweep(tmp_path, OWN_SOLVER, "seeds = 1"), out, "--workers", "1")

    def states() -> list[str]:
        return [row["status"] for row in read_csv(out / "runs.csv")]

    hanging = os.environ | {"SOLVER_HANGS": str(marker)}
    with subprocess.Popen(command, env=hanging, stderr=subprocess.PIPE, text=True, start_new_session=True) as sweep:
        try:
            wait_until(lambda: marker.exists() and len(list(out.glob("runs/[0-9a-f]*.json"))) == 1, sweep)
            family = [psutil.Process(sweep.pid), *psutil.Process(sweep.pid).children(recursive=True)]
            listening = [c.laddr.ip for one in family for c in one.net_connections() if c.status == "LISTEN"]
            os.killpg(sweep.pid, signal.SIGINT)  # as a terminal does
            said = sweep.communicate(timeout=PATIENCE_S)[1]
        finally:
            sweep.kill()
    assert set(listening) == {"127.0.0.1"}
    assert sweep.returncode == 130 and "the same command resumes" in said and "Traceback" not in said
    wait_until_gone(family)
    assert states() == ["complete", "pending"]

    failing = os.environ | {"SOLVER_FAILS": "1"}
    failed = subprocess.run(command, env=failing, capture_output=True, text=True, timeout=PATIENCE_S)
    assert failed.returncode == 1 and "policy 'mine', seed 1" in failed.stderr and "Traceback" not in failed.stderr
    assert "1 made, 1 reused" in failed.stdout and "[bold]Mine" in failed.stdout
    summary = json.loads((out / "summary.json").read_text())
    assert summary["status"] == "incomplete" and "out of ideas" in summary["failures"][0]["error"]
    assert [policy["failed"] for policy in summary["studies"][0]["policies"]] == [0, 1]
    assert states() == ["complete", "failed"]

    mended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert mended.returncode == 0 and "1 made, 1 reused" in mended.stdout
    assert states() == ["complete", "complete"]
    assert ",=HA" not in (out / "runs.csv").read_text()  # which a spreadsheet would take for a formula


@pytest.mark.parametrize("damage", ["", '{"value": 3', "[]", "{}"])
def test_a_damaged_run_counts_as_not_done(tmp_path: Path, damage: str) -> None:
    runs = runs_of(write_sweep(tmp_path, "[[studies]]\npolicies.a = {}"))
    store = Store(tmp_path)
    store.open()
    (tmp_path / f"runs/{runs[0].digest}.json").write_text(damage)
    assert store.finished(runs).figures == {}
