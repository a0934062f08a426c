"""Reading a sweep and resolving its runs. Nothing is simulated."""

import re
from pathlib import Path
from typing import Any

import pytest

import eossim
from eossim.evaluation.sweeps import cluster
from eossim.evaluation.sweeps.metrics import METRICS
from eossim.evaluation.sweeps.sources import solver_files
from eossim.evaluation.sweeps.store import Store
from eossim.inputs.scenario.sweeps import bundled_sweeps, load_sweep
from scheduler.errors import InputError
from tests.comparing.samples import NOW, runs_of, write_solver, write_sweep

GRID = "[[studies]]\ngrid.fleet.max_images = [1, 3]\n"


def test_policies_are_crossed_with_the_grid(tmp_path: Path) -> None:
    text = (
        f'{GRID}baseline = "As is,max_images = 3"\npolicies."as is" = {{}}\npolicies.Cold.replanning.warm_start = false'
    )
    (study,) = load_sweep(write_sweep(tmp_path, text), METRICS).studies
    labels = ["as is, max_images=1", "as is, max_images=3", "Cold, max_images=1", "Cold, max_images=3"]
    assert [policy.label for policy in study.policies] == labels
    assert study.baseline == labels[1]
    assert study.policies[2].varied == {"replanning.warm_start": False, "fleet.max_images": 1}


def test_later_layers_win(tmp_path: Path) -> None:
    top = "seeds = [7]\nset = { fleet.max_images = 9, fleet.0.max_images = 8, scenario.hours = 5, fleet.settle_s = 1 }"
    sweep, warnings = (
        write_sweep(tmp_path, f"{GRID}set = {{ scenario.hours = 4, fleet.settle_s = 2 }}", top),
        list[str](),
    )
    runs = runs_of(sweep, overrides=["scenario.hours=3", "fleet.max_images=7"], warn=warnings.append)
    missions = [run.load().mission for run in runs]
    found = [(m.seed, m.hours, m.satellites[0].settle_s, m.satellites[0].max_images) for m in missions]
    assert found == [(7, 3, 2, 1), (7, 3, 2, 3)]
    assert len(warnings) == 1 and "varies fleet.max_images" in warnings[0]


def test_policies_meet_the_same_arrivals_from_one_now(tmp_path: Path) -> None:
    runs = runs_of(write_sweep(tmp_path, GRID), overrides={"scenario.start": "now"})
    first, other_seed, other_policy, _ = scenarios = [run.load() for run in runs]
    assert {scenario.mission.start for scenario in scenarios} == {NOW}
    assert first.tasks == other_policy.tasks != other_seed.tasks


def test_a_folder_keeps_its_now(tmp_path: Path) -> None:
    store = Store(tmp_path)
    store.now = NOW
    store.open()
    assert Store(tmp_path).now == NOW


def test_a_digest_follows_contents_and_not_spelling(tmp_path: Path) -> None:
    (folder := tmp_path / "sweeps").mkdir()
    (folder / "mine.csv").write_text("id,lat,lon\na,80,0\n")
    policies = 'policies.a = {}\npolicies.b = { "Replanning.Algorithm" = "HA", replanning.lead_s = 180 }'
    sweep = write_sweep(
        folder, f'[[studies]]\nscenario = "../tiny.toml"\n{policies}', 'set.tasks = [{file = "mine.csv"}]'
    )
    (folder / "tiny.toml").rename(tmp_path / "tiny.toml")
    a, b = runs_of(sweep, seeds=1)
    assert a.digest == b.digest
    (folder / "mine.csv").write_text("id,lat,lon\na,81,0\n")
    assert runs_of(sweep, seeds=1)[0].digest != a.digest
    with pytest.raises(InputError, match="changed while the sweep ran"):
        a.load()


def test_a_solvers_files_are_part_of_its_runs(tmp_path: Path) -> None:
    write_solver(tmp_path, "edited")
    (tmp_path / "unrelated.py").write_text("")
    sweep = write_sweep(tmp_path, '[[studies]]\ngrid.replanning.algorithm = "edited:solve"', "seeds = 1")
    (before,) = runs_of(sweep)
    assert list(solver_files(before.load())) == ["edited.py", "edited_base.py"]
    (tmp_path / "edited_base.py").write_text("solve_ha = print\n")
    assert runs_of(sweep)[0].digest != before.digest


@pytest.mark.parametrize(("name", "policies"), [("replanning", 18), ("stations", 5)])
def test_bundled_sweeps_share_their_runs(name: str, policies: int) -> None:
    assert name in bundled_sweeps()
    assert len({run.digest for run in runs_of(name, seeds=1, overrides=["scenario.hours=1"])}) == policies


@pytest.mark.parametrize(
    ("top", "text", "message"),
    [
        ("seed = 2", GRID, "sweep.toml: unknown key 'seed'; did you mean 'seeds'?"),
        ("seeds = 0", GRID, "seeds is 0, outside 1..10000"),
        ("seeds = [1, 1]", GRID, "seed 1 is given twice"),
        ("seeds = true", GRID, "expected a count"),
        ("seeds = 5001", GRID, "studies.0: 2 policies × 5,001 seeds take the sweep past its 10,000 runs"),
        ("", "[[studies]]\n" + "".join(f"grid.a.b{n} = [1, 2]\n" for n in range(99)), "over a trillion policies"),
        ("", "", "nothing to compare"),
        ("", "[[fleet]]", "is a scenario, not a sweep"),
        ("", "[[studies]]", "studies.0: needs a grid or policies"),
        ("", GRID * 2, "study name 'fleet.max_images' is given twice"),
        ("", f"{GRID}baselin = 'x'", "studies.0: unknown key 'baselin'; did you mean 'baseline'?"),
        ("", f"{GRID}baseline = 'max_image=3'", "did you mean 'max_images=3'?"),
        ("", f"{GRID}metrics = ['valeu']", "unknown metric 'valeu'; did you mean 'value'?"),
        ("", f"{GRID}policies.a = 3", "policy 'a' is 3; write a table"),
        ("", f"{GRID}policies.a.fleet.max_images = 3", "which the grid varies too"),
        ("", f"{GRID}grid.scenario.seed = [1, 2]", "use seeds"),
        ("", f"{GRID}grid.scenario.hours = []", "grid.scenario.hours has no values"),
        ("", f"{GRID}grid.scenario.hours = [1, 1]", "is given twice"),
        ("", f"{GRID}scenario = 'quickstrat'", "did you mean 'quickstart'?"),
        ("", f"{GRID}set.scenario.hours = 'none'", "hours is missing"),
        ("", f"{GRID}set.replanning.algorithm = 'absent:solve'", "solver 'absent:solve' cannot be loaded"),
        ("", f"{GRID}grid.replanning.period_s = [60, -1]", "policy 'max_images=1, period_s=-1': tiny.toml"),
        ("set.replanning.horizon = 2", GRID, "unknown key 'horizon'; did you mean 'horizon_h'?"),
    ],
)
def test_bad_sweeps_are_refused_before_anything_is_written(tmp_path: Path, top: str, text: str, message: str) -> None:
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        eossim.compare(write_sweep(tmp_path, text, top), tmp_path / "out")
    assert "\n" not in str(refusal.value)  # once, and not for each policy
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers is 0"),
        ({"workers": 2, "cluster": "x"}, "cannot go with"),
        ({"seeds": -1}, "seeds is -1"),
        ({"overrides": ["scenario.seed=3"]}, "use seeds"),
        ({"cluster": "tcp://127.0.0.1"}, "is not an address"),
    ],
)
def test_bad_options_are_refused(tmp_path: Path, options: dict[str, Any], message: str) -> None:
    with pytest.raises(InputError, match=message):
        eossim.compare(write_sweep(tmp_path, GRID), tmp_path / "out", **options)


def test_a_misspelt_bundled_sweep_is_refused(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="did you mean 'stations'"):
        eossim.compare("station", tmp_path)


@pytest.mark.parametrize(("name", "text"), [("summary.json", '{"kind": "run"}'), ("runs.csv", "mine")])
def test_other_results_are_not_overwritten(tmp_path: Path, name: str, text: str) -> None:
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="not from a sweep"):
        eossim.compare(write_sweep(tmp_path, GRID), tmp_path)
    assert (tmp_path / name).read_text() == text


def test_a_missing_extra_is_named(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=re.escape("pip install 'dask[distributed]'")):
        eossim.compare("stations", tmp_path)
