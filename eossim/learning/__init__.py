"""Gymnasium environments in which an agent steers the rounds of a simulated mission. They need the `learn` extra."""

try:
    import gymnasium
except ImportError:
    raise ImportError('eossim.learning needs Gymnasium: run `pip install ".[learn]"` in the clone') from None

from eossim.learning.environments import MissionEnv, PricesEnv, ScoresEnv

__all__ = ["MissionEnv", "PricesEnv", "ScoresEnv"]

gymnasium.register("eossim/Prices-v0", entry_point="eossim.learning:PricesEnv")
gymnasium.register("eossim/Scores-v0", entry_point="eossim.learning:ScoresEnv")
