"""The Gymnasium environments, on a small generated scenario."""

import subprocess
import sys
from datetime import timedelta

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from msgspec.structs import replace

import eossim
from eossim.scenario import Outage
from tests.builders import START, scenario_file

PRICES = "eossim.learning:eossim/Prices-v0"
SCORES = "eossim.learning:eossim/Scores-v0"
OVERRIDES = {"scenario.hours": 2, "replanning.solver_only": True}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return scenario_file(tmp_path_factory.mktemp("scenario"))


@pytest.fixture
def make(path):
    return lambda name, **options: gymnasium.make(name, scenario=path, algorithm="ha", overrides=OVERRIDES, **options)


def episode(env, seed, action=None):
    """Each step's time, observation and reward, under one action throughout or else seeded random ones."""
    env.action_space.seed(0)
    observation, info = env.reset(seed=seed)
    steps = [(info["now_s"], observation.tolist(), 0.0)]
    is_over = False
    while not is_over:
        chosen = env.action_space.sample() if action is None else np.full(env.action_space.shape, action, np.float32)
        observation, reward, is_over, _, info = env.step(chosen)
        assert observation in env.observation_space
        steps.append((info["now_s"], observation.tolist(), reward))
    return steps


def earned(steps):
    return sum(reward for _, _, reward in steps)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [PRICES, SCORES])
def test_gymnasiums_checker_has_no_complaint(name, make):
    check_env(make(name).unwrapped)


def test_a_seed_repeats_its_episode_and_those_that_follow(make):
    env = make(SCORES)
    first = [episode(env, 5), episode(env, None)]
    assert [episode(env, 5), episode(env, None)] == first
    assert first[0] != first[1]


@pytest.mark.parametrize(("name", "neutral"), [(PRICES, -1), (SCORES, 1)])
def test_the_neutral_action_earns_what_the_solver_alone_does(name, neutral, make, path):
    simulation = eossim.Simulation(eossim.load_scenario(path, seed=3, overrides=OVERRIDES), algorithm="ha")
    while not simulation.is_over:
        simulation.step()
    env = make(name)
    assert earned(episode(env, 3, neutral)) == simulation.value > 0
    assert env.unwrapped.simulation.result().observations == simulation.result().observations


def test_actions_hold_tasks_back(make):
    env = make(PRICES)
    assert earned(episode(env, 3, 0.5)) > 0
    assert env.unwrapped.simulation.result().frame()["priority"].min() >= 7.5
    assert earned(episode(make(SCORES, max_tasks=500), 3, 0)) == 0


def test_a_score_belongs_to_the_task_in_its_place(make):
    env = make(SCORES, max_tasks=200).unwrapped
    observation, _ = env.reset(seed=3)
    tasks = env.unpack(observation)["tasks"]
    shown = tasks[tasks["is_present"] == 1]
    assert len(shown) == len(env.simulation.view.tasks)
    assert (np.diff(shown["first_wait"]) >= 0).all()
    last = len(shown) - 1
    observation, *_ = env.step(np.eye(200, dtype=np.float32)[last])
    (planned,) = env.simulation.problem.opportunities[env.simulation.search.initial]
    assert shown["first_wait"][last] - 1e-6 <= planned["start"] / 86_400 <= shown["last_wait"][last] + 1e-6
    assert env.unpack(observation)["tasks"]["is_planned"].sum() == 1


def test_nothing_of_the_future_shows(path):
    """Two worlds differ from the half hour on: in their requests, their priorities and an outage."""
    fork = START + timedelta(minutes=30)
    one = eossim.load_scenario(path, overrides=OVERRIDES)
    past = [task for task in one.tasks if not task.release or task.release < fork]
    future = [replace(task, priority=1000.0) for task in one.tasks if task not in past][::2]
    outage = Outage(satellite="SAT-1", start=fork, end=fork + timedelta(hours=1))
    other = replace(one, tasks=(*past, *future), disturbances=replace(one.disturbances, outages=(outage,)))
    episodes = [
        episode(gymnasium.make(SCORES, scenario=lambda seed, world=world: world, algorithm="ha"), 1)
        for world in (one, other)
    ]
    before = [[step for step in steps if step[0] < 1800] for steps in episodes]
    assert len(before[0]) > 5
    assert before[0] == before[1]
    assert episodes[0] != episodes[1]


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_vector_of_environments_steps_each_as_it_would_alone(mode, make, path):
    alone = episode(make(PRICES), 8, -0.5)
    envs = gymnasium.make_vec(PRICES, 2, mode, scenario=path, algorithm="ha", overrides=OVERRIDES)
    try:
        envs.reset(seed=7)
        for _, observation, reward in alone[1:]:
            observations, rewards, is_over, _, _ = envs.step(np.full((2, 3), -0.5, np.float32))
            assert (observations[1].tolist(), rewards[1]) == (observation, reward)
        assert is_over[1]
        observations, _, _, _, info = envs.step(envs.action_space.sample())
    finally:
        envs.close()
    assert info["now_s"][1] == 0
    assert make(PRICES).unwrapped.unpack(observations)["satellites"].shape == (2, 3)


def test_mistakes_are_named(make, path):
    env = make(PRICES).unwrapped
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(3))
    env.reset(seed=1)
    with pytest.raises(eossim.InputError, match=r"must have \(3,\)"):
        env.step(np.zeros(4))
    with pytest.raises(eossim.InputError, match="NaN"):
        env.step(np.full(3, np.nan))
    with pytest.raises(eossim.InputError, match="same tasks for every seed"):
        gymnasium.make(PRICES, scenario=eossim.load_scenario(path))
    with pytest.raises(eossim.InputError, match="no task to score"):
        make(SCORES, max_tasks=0)


def test_only_the_environments_need_gymnasium():
    code = "import sys; sys.modules['gymnasium'] = None; from eossim import *; import eossim.learning"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.stderr.endswith('needs Gymnasium: run `pip install ".[learn]"` in the clone\n')
