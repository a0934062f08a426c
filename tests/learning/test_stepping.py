"""`eossim.Simulation` is `eossim run`, a round at a time."""

import numpy as np
import pytest

import eossim
from tests.builders import command, rows, scenario_file

DISTURBED = """
[disturbances]
cloud_probability = 0.3
data_volume_spread = 0.3
outages = [{ satellite = "SAT-1", at_h = 1, hours = 0.7 }]
"""


def small(folder, more="", **replanning):
    overrides = {f"replanning.{key}": value for key, value in ({"algorithm": "ha"} | replanning).items()}
    return eossim.load_scenario(scenario_file(folder, more), overrides=overrides)


def finished(simulation, decide=lambda simulation: None):
    rewards = []
    while not simulation.is_over:
        rewards.append(simulation.step(decide(simulation)))
    return rewards


def test_stepping_gives_the_files_of_a_run_over_zeromq(tmp_path):
    path = scenario_file(tmp_path, DISTURBED)
    done = command("run", path, "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    simulation = eossim.Simulation(path)
    rewards = finished(simulation)
    result = simulation.result(tmp_path / "stepped")

    for name in ("observations.csv", "attempts.csv", "tasks.csv", "hindsight.csv"):
        assert (tmp_path / "stepped" / name).read_bytes() == (tmp_path / "run" / name).read_bytes(), name
    assert {row["outcome"] for row in rows(tmp_path / "run/attempts.csv")} >= {"completed", "failed"}
    events = [len((tmp_path / name / "events.jsonl").read_text().splitlines()) for name in ("run", "stepped")]
    assert events[0] == events[1]
    assert len(rewards) == result.summary["rounds"]
    assert sum(rewards) == pytest.approx(result.value)
    assert result.summary["algorithm"] == "hybrid"


def test_asking_the_solver_changes_nothing(tmp_path):
    def after_second_thoughts(simulation):
        simulation.solve(charges=5)
        return simulation.solve()

    scenario = small(tmp_path, DISTURBED, algorithm="aco-ha")
    assert finished(eossim.Simulation(scenario), after_second_thoughts) == finished(eossim.Simulation(scenario))


def test_a_caller_who_plans_nothing_is_credited_with_nothing(tmp_path):
    alone = eossim.Simulation(small(tmp_path, solver_only=True))
    assert sum(finished(alone, lambda simulation: [])) == 0

    helped = eossim.Simulation(small(tmp_path))
    finished(helped, lambda simulation: [])
    summary = helped.result().summary
    assert summary["algorithm"] == "caller"
    assert summary["help"]["value"] == summary["value"] > 0


def test_charges_and_weights_hold_tasks_back(tmp_path):
    simulation = eossim.Simulation(small(tmp_path, solver_only=True))
    priorities = simulation.problem.opportunities["priority"]
    assert priorities[simulation.solve().plan].min() < 6
    assert priorities[simulation.solve(charges=6).plan].min() >= 6
    assert priorities[simulation.solve(weights=priorities < 6).plan].max() < 6


def test_weights_turn_the_solvers_ranking_round(tmp_path):
    simulation = eossim.Simulation(
        eossim.load_scenario(scenario_file(tmp_path), overrides={"fleet.max_images": 2}), algorithm="ha"
    )
    priorities = simulation.problem.opportunities["priority"]
    upside_down = simulation.solve(weights=priorities**-2.0)
    assert priorities[upside_down.plan].mean() < priorities[simulation.solve().plan].mean()


def test_a_bad_decision_leaves_the_round_waiting(tmp_path):
    simulation = eossim.Simulation(small(tmp_path))
    count = len(simulation.problem.opportunities)
    for plan, words in (([0, 0], "cannot be flown"), ([count], "is not one of"), ("ha", "list of row numbers")):
        with pytest.raises(eossim.InputError, match=words):
            simulation.step(plan)
    with pytest.raises(eossim.InputError, match=f"one for each of the {count} rows"):
        simulation.solve(weights=[1, 2])
    with pytest.raises(eossim.InputError, match="finite"):
        simulation.solve(charges=np.nan)
    assert simulation.view.round == 1
    simulation.step([0])
    assert simulation.view.round == 2


def test_a_function_keeps_its_state_and_sees_only_what_is_released(tmp_path):
    seen = []

    def idle(problem, search):
        view = search.view
        view.state["calls"] = view.state.get("calls", 0) + 1
        seen.append((view.state["calls"], search.params["level"], view.tasks["release_s"].max() <= view.now_s))
        return eossim.Solution([])

    finished(eossim.Simulation(small(tmp_path, params={"level": 3}, solver_only=True), algorithm=idle))
    assert len(seen) > 10
    assert seen == [(call + 1, 3, True) for call in range(len(seen))]


def test_a_simulation_left_early_has_its_result_so_far(tmp_path):
    with eossim.Simulation(small(tmp_path)) as simulation:
        while not simulation.value:
            simulation.step()
    with pytest.raises(eossim.InputError, match="is over"):
        simulation.step()
    summary = simulation.result().summary
    assert (summary["status"], summary["hindsight"], summary["value"]) == ("interrupted", None, simulation.value)
