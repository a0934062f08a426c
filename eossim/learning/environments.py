"""The environments. A step is a round: the agent changes what opportunities are worth, and a solver makes the plan."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from eossim.inputs import load_scenario
from eossim.learning.features import Features, Observer, Shown, feature_layout
from eossim.scenario import Scenario
from eossim.stepping import Simulation
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats, Row
from scheduler.solvers.search import Solution

_DRAWN_SEEDS = (1_000_000, 2**31)  # so that the small seeds that people type stay unseen in training
_MOST_TASKS = 100_000


class MissionEnv(gymnasium.Env[Features, Features], ABC):
    """An episode is a run of a scenario, a step is a round, and the reward is the value earned until the next round.

    `scenario` is a file or a bundled name, which is loaded with each episode's seed, with `overrides`, and with
    `solver_only` on unless they say otherwise. It may also be a function from the seed to a `Scenario`, which is used
    as it is. `algorithm` replaces the scenario's. The agent is shown the `max_tasks` tasks that can be imaged soonest.
    Subclass this for actions of your own.
    """

    def __init__(
        self,
        scenario: str | Path | Callable[[int], Scenario] = "quickstart",
        *,
        algorithm: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        max_tasks: int = 32,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError("there is nothing to render; `simulation.result(out)` writes an episode's report")
        if not isinstance(max_tasks, int) or not 0 <= max_tasks <= _MOST_TASKS:
            raise InputError(f"max_tasks is {max_tasks!r}, but must be a whole number from 0 to {_MOST_TASKS:,}")
        self._load = _loader(scenario, overrides or {})
        self._algorithm = algorithm
        self._simulation: Simulation | None = None
        self._satellites = len(self._load(0).mission.satellites)
        self._max_tasks = max_tasks
        self._layout = feature_layout(self._satellites, max_tasks)
        self.observation_space = Box(0, 1, (self._layout.itemsize // np.float32().itemsize,), np.float32)
        self.action_space = Box(-1, 1, (self.action_size(),), np.float32)

    @abstractmethod
    def action_size(self) -> int:
        """How many numbers an action has."""

    @abstractmethod
    def decide(self, action: Floats, shown: Shown) -> Solution:
        """The plan for an action, whose numbers are from -1 to 1."""

    @property
    def simulation(self) -> Simulation:
        """The present episode. Its `view` has the round in full, and its `result()` scores it at the end."""
        if self._simulation is None:
            raise ResetNeeded("call reset() first")
        return self._simulation

    def unpack(self, observation: ArrayLike) -> Row:
        """The features by name, as in `unpack(observation)["satellites"]["images_left"]`. A batch gives a table."""
        return np.ascontiguousarray(observation, np.float32).view(self._layout)[..., 0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Features, dict[str, Any]]:
        """Begin the run that `eossim run --seed` would. With no seed, one is drawn from 1,000,000 up."""
        if options:
            raise InputError(f"reset() takes no options, but was given {', '.join(map(repr, options))}")
        super().reset(seed=seed)
        self._seed = int(self.np_random.integers(*_DRAWN_SEEDS)) if seed is None else seed
        scenario = self._load(self._seed)
        if len(scenario.mission.satellites) != self._satellites:
            raise InputError(
                f"seed {self._seed} gives {len(scenario.mission.satellites)} satellites where seed 0 gave "
                f"{self._satellites}; the spaces have a fixed size, so keep the fleet's size the same"
            )
        self.close()
        self._simulation = Simulation(scenario, algorithm=self._algorithm)
        self._observer = Observer(scenario.mission, self._layout)
        return self._observe(), self._info()

    def step(self, action: Features) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        """Plan the round and fly until the next. A number beyond -1 or 1 counts as that limit."""
        simulation = self.simulation
        if simulation.is_over:
            raise ResetNeeded("the episode is over; call reset()")
        reward = simulation.step(self.decide(self._checked(action), self._shown))
        return self._observe(), reward, simulation.is_over, False, self._info()

    def close(self) -> None:
        """Let go of the present episode."""
        if self._simulation is not None:
            self._simulation.close()
            self._simulation = None

    def _checked(self, action: ArrayLike) -> Floats:
        numbers = np.asarray(action, float)
        if numbers.shape != self.action_space.shape:
            raise InputError(f"the action has the shape {numbers.shape}, but must have {self.action_space.shape}")
        if np.isnan(numbers).any():
            raise InputError("the action holds NaN; has the training diverged?")
        return numbers.clip(-1, 1)

    def _observe(self) -> Features:
        simulation = self.simulation
        if simulation.is_over:
            return self._observer.show_end()
        self._shown = self._observer.show(simulation.view, simulation.planned)
        return self._shown.features

    def _info(self) -> dict[str, Any]:
        return {"seed": self._seed, "now_s": self.simulation.now_s, "value": self.simulation.value}


class PricesEnv(MissionEnv):
    """`eossim/Prices-v0`: the action is the price of an image on each satellite. What is worth less is held back.

    -1 is free, which leaves the solver to itself, and 1 is the highest priority that has been on offer so far.
    """

    def action_size(self) -> int:
        """One for each satellite."""
        return self._satellites

    def decide(self, action: Floats, shown: Shown) -> Solution:
        """Charge each opportunity for its images, of which a stereo pair has two."""
        table = self.simulation.problem.opportunities
        prices = (action + 1) / 2 * shown.top_priority
        return self.simulation.solve(charges=prices[table["sat"]] * (1 + table["is_pair"]))


class ScoresEnv(MissionEnv):
    """`eossim/Scores-v0`: the action is a score for each task that is shown, which multiplies its worth.

    1 leaves the solver to itself, and 0 or less holds the task back for this round. A task that is not shown has 1.
    """

    def action_size(self) -> int:
        """One for each task that can be shown."""
        if not self._max_tasks:
            raise InputError("max_tasks is 0, which leaves no task to score")
        return self._max_tasks

    def decide(self, action: Floats, shown: Shown) -> Solution:
        """Weigh each opportunity by its task's score."""
        serials = self.simulation.problem.opportunities["serial"]
        score_of_serial = np.ones(serials.max(initial=0) + 1)
        score_of_serial[shown.serials] = action[: len(shown.serials)]
        return self.simulation.solve(weights=score_of_serial[serials])


def _loader(source: str | Path | Callable[[int], Scenario], overrides: Mapping[str, Any]) -> Callable[[int], Scenario]:
    if isinstance(source, Scenario):
        raise InputError(
            "a loaded Scenario has the same tasks for every seed; give its file or name, "
            "or `lambda seed: scenario` if that is what you want"
        )
    if not isinstance(overrides, Mapping):
        raise InputError('overrides must be a dictionary, such as {"scenario.hours": 6}')
    if not callable(source):
        changes = {"replanning.solver_only": True, **overrides}
        return lambda seed: load_scenario(source, seed=seed, overrides=changes)
    if overrides:
        raise InputError(
            "overrides apply only to a file or a bundled name; pass them to load_scenario in your function"
        )
    return source
