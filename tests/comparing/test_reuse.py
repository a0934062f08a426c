"""When a stored run may stand for a new one. Nothing is simulated."""

import shutil
from pathlib import Path

import pytest

from eossim.evaluation.sweeps import sources
from eossim.evaluation.sweeps.store import Store
from eossim.results.files import read_summary
from tests.comparing.samples import runs_of, write_solver, write_sweep

RELEASED = Path(__file__).parents[1] / "released"


def digest_with(folder, algorithm):
    (run,) = runs_of(write_sweep(folder, f'[[studies]]\ngrid.replanning.algorithm = "{algorithm}"', "seeds = 1"))
    return run.digest


@pytest.fixture
def edit_own_source(tmp_path, monkeypatch):
    """Changes a file that stands in for one of eossim's solvers."""
    path = tmp_path / "built_in.py"
    path.write_text("STEPS = 1\n")
    own_files = sources._own_files()
    assert {"scheduler/solvers/registry.py", "scheduler/replanning/mission.py"} <= set(own_files)
    monkeypatch.setattr(sources, "_own_files", lambda: own_files | {"built_in.py": path})
    return lambda: path.write_text("STEPS = 2\n")


def test_a_stored_run_is_outdated_by_a_change_to_a_built_in_solver(tmp_path, edit_own_source):
    sweep = write_sweep(tmp_path, "[[studies]]\npolicies.a = {}", "seeds = 1")
    store = Store(tmp_path / "out")
    store.open()
    store.save(runs_of(sweep)[0], read_summary(RELEASED / "run"))
    assert len(store.finished(runs_of(sweep)).figures) == 1
    edit_own_source()
    assert store.finished(runs_of(sweep)).figures == {}
    assert store.outdated(runs_of(sweep)) == 1


def test_a_solver_on_the_python_path_is_followed_into_what_it_imports(tmp_path, monkeypatch):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    write_solver(elsewhere, "on_path")
    monkeypatch.syspath_prepend(elsewhere)
    before = digest_with(tmp_path, "on_path:solve")
    (elsewhere / "unrelated.py").write_text("")
    assert digest_with(tmp_path, "on_path:solve") == before
    (elsewhere / "on_path_base.py").write_text("solve_ha = print\n")
    assert digest_with(tmp_path, "on_path:solve") != before


def test_a_solvers_params_are_varied_and_keep_their_spelling(tmp_path):
    write_solver(tmp_path, "tuned")
    text = '[[studies]]\nset.replanning.algorithm = "tuned:solve"\ngrid.replanning.params.Greed = [0.5, 2]'
    runs = runs_of(write_sweep(tmp_path, text, "seeds = 1"))
    assert [run.policy.label for run in runs] == ["Greed=0.5", "Greed=2"]
    assert [run.load().mission.replanning.params for run in runs] == [{"Greed": 0.5}, {"Greed": 2}]
    assert runs[0].digest != runs[1].digest


def test_a_released_sweep_is_resumed_until_the_source_changes(tmp_path, edit_own_source):
    folder = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    outcomes = Store(folder).finished(runs_of(RELEASED / "sweep.toml"))
    assert len(outcomes.figures) == len(outcomes.inherited) == 2
    edit_own_source()
    assert Store(folder).finished(runs_of(RELEASED / "sweep.toml")).figures == {}
