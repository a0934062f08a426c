"""Clouds, forecasts and true data volumes.

They are functions of the scenario, the place and the time, and never of what a policy has done, so every policy meets
the same ones.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eossim.clouds import Clouds
from eossim.flight.clouds import GLOBE, GeneratedSky
from eossim.scenario import Scenario
from scheduler.forecasts.grids import CloudForecast, CloudGrid, Lattice, Layer, groups, unpacked, values_at
from scheduler.forecasts.issues import covered_span_s
from scheduler.forecasts.reading import sees_through_cloud
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.tasks import Task
from scheduler.model.times import HOUR_S, Epoch


class Weather:
    """What the world does to a scenario's images. Times are seconds since its start, and arguments broadcast."""

    def __init__(self, scenario: Scenario) -> None:
        mission = scenario.mission
        self._seed = mission.seed
        self._epoch = Epoch(mission.start)
        self._disturbances = scenario.disturbances
        self._clouds = scenario.clouds or Clouds()
        self._is_optical = ~sees_through_cloud(mission)
        self._generated = self._clouds.generated and GeneratedSky(self._clouds.generated, mission.seed)
        self._true_layer = lru_cache(maxsize=4)(self._make_true_layer)
        self._actual_times_s = self._times_s(self._clouds.actual) if self._clouds.actual else np.zeros(0)
        self.has_clouds = bool(self._disturbances.cloud_probability or self._clouds.actual or self._generated)
        self.issues_s = [self._epoch.seconds(forecast.issued) for forecast in self._clouds.forecasts]
        if self._generated and not self.issues_s:
            end_s = mission.end_s if mission.hours else HOUR_S
            self.issues_s = [hour * HOUR_S for hour in self._generated.issue_hours(end_s)]

    def forecast(self, index: int) -> CloudForecast:
        """The forecast that is issued at `issues_s[index]`."""
        if self._generated and not self._clouds.forecasts:
            return self._generated.forecast(round(self.issues_s[index] / HOUR_S), self._epoch)
        return self._clouds.forecasts[index]

    def is_cloudy(
        self, sats: ArrayLike, lat: ArrayLike, lon: ArrayLike, at_s: ArrayLike, max_cloud_pct: ArrayLike = math.nan
    ) -> NDArray[np.bool_]:
        """Whether cloud spoils each image. A limit of NaN stands for the scenario's own."""
        cover_pct = self.cover_pct(lat, lon, at_s)
        if self._disturbances.cloud_probability:
            cover_pct = np.where(self._is_overcast_by_lot(*_as_arrays(lat, lon, at_s)), 100.0, cover_pct)
        limit_pct = np.nan_to_num(np.asarray(max_cloud_pct, float), nan=self._clouds.max_cloud_pct)
        is_cloudy: NDArray[np.bool_] = (cover_pct > limit_pct) & self._is_optical[np.asarray(sats)]
        return is_cloudy

    def cover_pct(self, lat: ArrayLike, lon: ArrayLike, at_s: ArrayLike) -> Floats:
        """The true cover at the nearest node and time. It is NaN where `[clouds]` gives none, which counts as clear."""
        lats, lons, times_s = _as_arrays(lat, lon, at_s)
        if actual := self._clouds.actual:
            return _looked_up(actual.lattice, self._true_layer, lats, lons, _nearest(self._actual_times_s, times_s))
        if self._generated:
            return _looked_up(GLOBE, self._true_layer, lats, lons, np.rint(times_s / HOUR_S).astype(np.int64))
        return np.full(len(lats), np.nan)

    def forecast_pct(self, lat: ArrayLike, lon: ArrayLike, at_s: ArrayLike, known_s: ArrayLike) -> Floats:
        """The cover by the latest forecast that was issued by `known_s` and covers the place and time, or NaN."""
        lats, lons, times_s, knowns_s = _as_arrays(lat, lon, at_s, known_s)
        cover_pct = np.full(len(lats), np.nan)
        for index in reversed(range(len(self.issues_s))):
            rows = np.flatnonzero(np.isnan(cover_pct) & (knowns_s >= self.issues_s[index]))
            if len(rows):
                cover_pct[rows] = self._foretold_pct(self.forecast(index), lats[rows], lons[rows], times_s[rows])
        return cover_pct

    def volume_factors(self, tasks: Sequence[Task]) -> Floats:
        """Each task's true data volume, as a multiple of the estimate."""
        spread = self._disturbances.data_volume_spread
        if not spread:
            return np.ones(len(tasks))
        digests = [hashlib.blake2b(f"{self._seed} {task.id}".encode(), digest_size=8).digest() for task in tasks]
        lots = _unit(np.frombuffer(b"".join(digests), "<u8"))
        return 1 + spread * (2 * lots - 1)

    def _make_true_layer(self, index: int) -> Layer:
        if actual := self._clouds.actual:
            return unpacked(actual.layers[index], actual.lattice)
        assert self._generated
        return self._generated.layer(index)

    def _foretold_pct(self, forecast: CloudForecast, lat: Floats, lon: Floats, at_s: Floats) -> Floats:
        lattice = forecast.lattice
        times_s = self._times_s(forecast)
        layers = _nearest(times_s, at_s)
        cover_pct = _looked_up(lattice, lambda index: unpacked(forecast.layers[index], lattice), lat, lon, layers)
        from_s, to_s = covered_span_s(times_s.tolist())
        is_covered = lattice.nearest(lat, lon).is_inside & (from_s <= at_s) & (at_s <= to_s)
        return np.where(is_covered, cover_pct, np.nan)

    def _times_s(self, grid: CloudGrid) -> Floats:
        return np.array([self._epoch.seconds(time) for time in grid.times])

    def _is_overcast_by_lot(self, lat: Floats, lon: Floats, at_s: Floats) -> NDArray[np.bool_]:
        """The sky is drawn for each 1° square, and each changes at its own moment in every `cloud_duration_h`."""
        squares = ((np.floor(lat) + 90) * 360 + np.floor(lon) % 360).astype(np.uint64)
        keys = _mixed(squares + _mixed(np.array([self._seed], np.uint64)))
        spells = np.floor(at_s / (self._disturbances.cloud_duration_h * HOUR_S) + _unit(keys)).astype(np.uint64)
        return _unit(_mixed(keys + spells)) < self._disturbances.cloud_probability


def _as_arrays(*values: ArrayLike) -> tuple[Floats, ...]:
    return tuple(np.broadcast_arrays(*(np.atleast_1d(np.asarray(value, float)) for value in values)))


def _nearest(times_s: Floats, at_s: Floats) -> Ints:
    """The index of the time nearest to each moment."""
    return np.searchsorted((times_s[1:] + times_s[:-1]) / 2, at_s)


def _looked_up(lattice: Lattice, layer_of: Callable[[int], Layer], lat: Floats, lon: Floats, layers: Ints) -> Floats:
    """The value at each place, in that place's own layer."""
    cover_pct = np.empty(len(lat))
    for index, rows in groups(layers):
        cover_pct[rows] = values_at(layer_of(index), lattice.nearest(lat[rows], lon[rows]))
    return cover_pct


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's hash."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _unit(bits: NDArray[np.uint64]) -> Floats:
    """Hashes as numbers from 0 up to 1."""
    return (bits >> np.uint64(11)).astype(np.float64) / 2.0**53
