"""Learn what to charge for an image, with numpy alone, and compare the policy with anticipation on unseen seeds.

pip install ".[learn]"
python examples/learn_prices.py [GENERATIONS] [TEST_SEEDS]
"""

import sys
from multiprocessing import Pool

import gymnasium
import numpy as np

import eossim

SCENARIO = "quickstart"
SETTINGS = {"replanning.algorithm": "ha", "replanning.solver_only": True, "replanning.period_s": 900}
CANDIDATES = 16
ELITE = 4
WEIGHTS = 4

env = gymnasium.make("eossim.learning:eossim/Prices-v0", scenario=SCENARIO, overrides=SETTINGS, max_tasks=0)


def prices(weights, observation):
    """The policy: each satellite's price is linear in its time left, its budget left, and its lead on the clock."""
    satellites = env.unwrapped.unpack(observation)["satellites"]
    time_left = satellites["period_left"]
    budget_left = np.minimum(satellites["images_left"], satellites["data_left"])
    spent_ahead = (time_left - budget_left) / (time_left + budget_left + 0.01)
    features = np.stack([np.ones_like(time_left), time_left - 0.5, budget_left - 0.5, spent_ahead])
    return np.clip(weights @ features, -1, 1).astype(np.float32)


def episode(weights, seed):
    """The value that the policy earns in a day."""
    observation, info = env.reset(seed=seed)
    is_over = False
    while not is_over:
        observation, _, is_over, _, info = env.step(prices(weights, observation))
    return info["value"]


def baseline(anticipate, seed):
    """The value that the same solver earns without an agent."""
    overrides = SETTINGS | {"replanning.anticipate": anticipate}
    simulation = eossim.Simulation(eossim.load_scenario(SCENARIO, seed=seed, overrides=overrides))
    while not simulation.is_over:
        simulation.step()
    return simulation.value


def train(pool, generations):
    """The cross-entropy method. A generation's candidates all fly the same new day, so that luck cancels."""
    random = np.random.default_rng(0)
    mean = np.zeros(WEIGHTS)
    spread = np.full(WEIGHTS, 0.7)
    for generation in range(generations):
        candidates = random.normal(mean, spread, (CANDIDATES, WEIGHTS))
        values = pool.starmap(episode, [(weights, 1000 + generation) for weights in candidates])
        elite = candidates[np.argsort(values)[-ELITE:]]
        mean = 0.3 * mean + 0.7 * elite.mean(axis=0)
        spread = 0.5 * spread + 0.5 * elite.std(axis=0) + 0.01
        print(f"Generation {generation + 1}: mean value {np.mean(values):.0f}, weights {mean.round(2)}", flush=True)
    return mean


def main(generations=12, test_seeds=20):
    """Train on seeds from 1000, and test on seeds from 1."""
    seeds = range(1, test_seeds + 1)
    baseline(True, 0)  # compiles the kernels once, in place of once in each worker
    with Pool(2) as pool:
        weights = train(pool, generations)
        values = {
            "Anticipation off": pool.starmap(baseline, [(False, seed) for seed in seeds]),
            "Anticipation on": pool.starmap(baseline, [(True, seed) for seed in seeds]),
            "Learned prices": pool.starmap(episode, [(weights, seed) for seed in seeds]),
        }
    print(f"\nMean value on {test_seeds} unseen seeds, and the difference from anticipation ± its standard error:")
    for name, earned in values.items():
        gains = np.subtract(earned, values["Anticipation on"])
        error = gains.std(ddof=1) / np.sqrt(test_seeds)
        print(f"{name:17} {np.mean(earned):7.1f} {gains.mean():+7.1f} ± {error:.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
