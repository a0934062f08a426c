"""The manual's commands and programs, run as they are printed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import eossim
from tests.builders import eventually, free_endpoint, rows, scenario_file

ROOT = Path(__file__).parents[1]
QUICKER = {"run": ["--set", "replanning.period_s=1800"], "compare": ["--seeds", "1", "--workers", "1"]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_tutorial_does_what_it_says(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    endpoint = free_endpoint()
    variables = os.environ | {"EOSSIM_CONNECT": endpoint}
    demo = re.search(r"\$\(BIN\)/(eossim run .*)", (ROOT / "Makefile").read_text())[1]
    printed = {}
    server = None
    try:
        for line in "".join(blocks("tutorial.md", "sh")).replace("make demo", demo).splitlines():
            words = line.split()
            command = [sys.executable, "-m", *words, *QUICKER.get(words[1], [])]
            if words[-1] == "&":
                server = subprocess.Popen([*command[:-1], "--bind", endpoint], cwd=tmp_path)
            elif words[0] == "kill":
                server.terminate()
                assert server.wait() == 0
            elif words[0] == "eossim":
                if words[1] == "submit":
                    eventually(lambda: (tmp_path / "out/state/journal.sqlite").exists())
                done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
                assert done.returncode == 0, f"{line}\n{done.stderr}"
                printed[words[1]] = done.stdout + done.stderr
    finally:
        if server:
            server.kill()
    out = tmp_path / "out"
    demo_value, greedy_value = (
        sum(float(row["priority"]) for row in rows(out / name / "observations.csv"))
        for name in ("quickstart", "greedy")
    )
    assert greedy_value < demo_value
    assert "Max off-nadir" in printed["plan"]
    assert {row["Site"] for row in rows(out / "mine/tasks.csv") if row["reason"]} >= {"Aral Sea"}
    assert "Etna" in printed["status"]
    assert (out / "mine.kml").is_file() and (out / "sweep/report.html").is_file()


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("outputs.md", "python")[0], {})
    assert "Observation(" in capsys.readouterr().out


def test_the_greedy_solver_runs(tmp_path):
    (tmp_path / "greedy.py").write_text(blocks("algorithms.md", "python")[0])
    result = eossim.plan(scenario_file(tmp_path, 'algorithm = "greedy:solve"'))
    assert result.value > 0.8 * result.upper_bound


def test_the_plug_in_gets_its_params_and_sole_credit(tmp_path):
    (tmp_path / "due_first.py").write_text(blocks("policies.md", "python")[0])
    settings = blocks("policies.md", "toml")[0].removeprefix("[replanning]\n")
    result = eossim.run(scenario_file(tmp_path, "period_s = 1200\n" + settings))
    images = result.frame()
    assert images["priority"].min() >= 6
    assert set(images["placed_by"]) == {"round"}


@pytest.mark.parametrize(("place", "words"), [(1, "completed"), (2, "[1. 1. 1.]")])
def test_the_stepping_examples_run(tmp_path, monkeypatch, capsys, place, words):
    monkeypatch.chdir(tmp_path)
    exec(blocks("policies.md", "python")[place], {})
    assert words in capsys.readouterr().out


def test_the_training_example_is_short_and_its_policy_flies():
    source = (ROOT / "examples/learn_prices.py").read_text()
    assert len(source.splitlines()) < 100
    example = {"__name__": "example"}
    exec(source, example)
    free, dear = (example["episode"]([price, 0, 0, 0], 1) for price in (-1, 0))
    assert example["baseline"](False, 1) == free < dear
