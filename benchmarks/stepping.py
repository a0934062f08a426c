"""How fast the Gymnasium environments step and reset, on `quickstart` with `ha`.

python -m benchmarks.stepping [--episodes N] [--cpu-time]
"""

import argparse
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import gymnasium
import numpy as np

from benchmarks.common import report

LEAST_STEPS_PER_S = 300
LONGEST_RESET_S = 0.2


class Timed(NamedTuple):
    """One episode."""

    reset_s: float
    steps: int
    stepping_s: float


def time_episode(env: gymnasium.Env, seed: int, clock: Callable[[], float]) -> Timed:
    """Fly a day with random actions, as an agent does when its training begins."""
    random = np.random.default_rng(seed)
    began = clock()
    env.reset(seed=seed)
    reset_at = clock()
    steps = 0
    is_over = False
    while not is_over:
        action = random.uniform(-1, 1, env.action_space.shape).astype(np.float32)
        _, _, is_over, _, _ = env.step(action)
        steps += 1
    return Timed(reset_s=reset_at - began, steps=steps, stepping_s=clock() - reset_at)


def main() -> None:
    """Print both figures for both environments."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--episodes", type=int, default=5, help="after one that warms up")
    parser.add_argument("--cpu-time", action="store_true", help="in place of wall time, for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    for name in ("eossim/Prices-v0", "eossim/Scores-v0"):
        with gymnasium.make(f"eossim.learning:{name}", scenario="quickstart", algorithm="ha") as env:
            _, *warm = [time_episode(env, seed, clock) for seed in range(options.episodes + 1)]
        rate = sum(one.steps for one in warm) / sum(one.stepping_s for one in warm)
        reset_s = statistics.median(one.reset_s for one in warm)
        report(f"{name} steps", f"{rate:.0f} a second", f"at least {LEAST_STEPS_PER_S}", rate >= LEAST_STEPS_PER_S)
        report(f"{name} reset", f"{reset_s:.3f} s", f"at most {LONGEST_RESET_S} s", reset_s <= LONGEST_RESET_S)


if __name__ == "__main__":
    main()
