"""Clouds and true data volumes. They are functions of the seed, the place and the time, and never of what a policy
has done, so every policy meets the same ones."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eossim.scenario import Scenario
from scheduler.model.opportunity import Floats
from scheduler.model.spec import Task
from scheduler.model.times import HOUR_S

_SEES_THROUGH_CLOUD = ("radar", "sar")


class Weather:
    def __init__(self, scenario: Scenario) -> None:
        self._seed, self._settings = scenario.mission.seed, scenario.disturbances
        self.has_clouds = self._settings.cloud_probability > 0
        sensors = [(satellite.sensor or "").casefold() for satellite in scenario.mission.satellites]
        self._is_optical = np.array([sensor not in _SEES_THROUGH_CLOUD for sensor in sensors])

    def is_cloudy(self, sats: Any, lat: Any, lon: Any, at_s: Any) -> NDArray[np.bool_]:
        """The sky is drawn for each 1° cell, and each cell changes at its own moment in every `cloud_duration_h`."""
        cells = np.atleast_1d((np.floor(lat) + 90) * 360 + np.floor(lon) % 360).astype(np.uint64)
        cells = _mixed(cells + _mixed(np.array([self._seed], np.uint64)))
        spells = np.floor(at_s / (self._settings.cloud_duration_h * HOUR_S) + _unit(cells)).astype(np.uint64)
        cloudy: NDArray[np.bool_] = _unit(_mixed(cells + spells)) < self._settings.cloud_probability
        return cloudy & self._is_optical[sats]  # type: ignore[no-any-return]

    def volume_factors(self, tasks: Sequence[Task]) -> Floats:
        """Each task's true data volume, as a multiple of the estimate."""
        if not self._settings.data_volume_spread:
            return np.ones(len(tasks))
        digests = b"".join(
            hashlib.blake2b(f"{self._seed} {task.id}".encode(), digest_size=8).digest() for task in tasks
        )
        return 1 + self._settings.data_volume_spread * (2 * _unit(np.frombuffer(digests, "<u8")) - 1)


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's hash."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _unit(bits: NDArray[np.uint64]) -> Floats:
    return (bits >> np.uint64(11)).astype(np.float64) / 2.0**53
