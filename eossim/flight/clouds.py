"""A generated sky, and forecasts of it.

The air's moisture is a sum of waves that drift and beat against each other, so weather systems move, last and fade.
Cloud forms where it passes a threshold. A forecast blends the true moisture with that of an unrelated sky, so it looks
just like a real sky whatever its skill.
"""

import math
from statistics import NormalDist

import numpy as np

from eossim.clouds import SkyRecipe
from scheduler.forecasts.grids import CloudForecast, Lattice, Layer, packed
from scheduler.model.opportunity import Floats
from scheduler.model.times import HOUR_S, Epoch

GLOBE = Lattice(south_deg=-90, west_deg=-180, lat_step_deg=1, lon_step_deg=1, rows=181, columns=360)

_STREAM = 3  # of the scenario's seed; tasks and outages have the first two
_WAVES = 96
_FINEST = 8  # the smallest features are this many times smaller than the largest
_EARTH_RADIUS_KM = 6371.0
_EDGE = 0.6  # in standard deviations of moisture, from clear to overcast
_FORECAST_STEP_H = 3


class GeneratedSky:
    """Cover on `GLOBE` for each whole hour since the start. It depends only on the recipe and the seed."""

    def __init__(self, recipe: SkyRecipe, seed: int) -> None:
        self._recipe = recipe
        self._seed = seed
        self._moisture = self._waves(0)

    def layer(self, hour: int) -> Layer:
        """The true cover."""
        return self._cover_pct(self._moisture.at(hour))

    def issue_hours(self, end_s: float) -> range:
        """When forecasts are issued, up to a time."""
        if self._recipe.forecast_skill is None:
            return range(0)
        return range(0, math.ceil(end_s / HOUR_S), self._recipe.forecast_every_h)

    def forecast(self, issue_hour: int, epoch: Epoch) -> CloudForecast:
        """The forecast issued at an hour. Its errors are its own, and grow with the lead."""
        recipe = self._recipe
        errors = self._waves(1 + issue_hour)
        times = []
        layers = []
        for lead_h in range(0, recipe.forecast_hours + _FORECAST_STEP_H, _FORECAST_STEP_H):
            hour = issue_hour + lead_h
            skill = (recipe.forecast_skill or 0.0) * 0.5 ** (lead_h / recipe.skill_half_life_h)
            moisture = skill * self._moisture.at(hour) + math.sqrt(1 - skill**2) * errors.at(hour)
            times.append(epoch.moment(hour * HOUR_S))
            layers.append(packed(self._cover_pct(moisture)))
        issued = epoch.moment(issue_hour * HOUR_S)
        return CloudForecast(lattice=GLOBE, times=tuple(times), layers=tuple(layers), issued=issued)

    def _waves(self, number: int) -> "_Waves":
        seeds = np.random.SeedSequence(self._seed, spawn_key=(_STREAM, number))
        return _Waves(self._recipe, np.random.default_rng(seeds))

    def _cover_pct(self, moisture: Floats) -> Layer:
        clear_share = min(max(1 - self._recipe.cloudiness, 1e-15), 1 - 1e-15)
        threshold = NormalDist().inv_cdf(clear_share)
        cover = np.clip(0.5 + (moisture - threshold) / _EDGE, 0, 1)
        return np.rint(100 * cover).astype(np.uint8)


class _Waves:
    """A smooth random field on `GLOBE`, with a mean of 0 and a variance of 1."""

    def __init__(self, recipe: SkyRecipe, generator: np.random.Generator) -> None:
        fineness = _FINEST ** generator.random(_WAVES)
        cycles = fineness * math.pi * _EARTH_RADIUS_KM / recipe.system_km  # round the Earth; a system is half of one
        heading = generator.uniform(0, 2 * math.pi, _WAVES)
        eastward = np.rint(cycles * np.cos(heading))  # whole, so that there is no seam at the date line
        northward = cycles * np.sin(heading)
        drift_per_h = eastward * recipe.wind_km_h / _EARTH_RADIUS_KM
        change_per_h = generator.normal(0, 1, _WAVES) * np.sqrt(fineness) / recipe.system_life_h
        heights = fineness**-0.5
        heights *= math.sqrt(2 / (heights @ heights))
        self._phases = generator.uniform(0, 2 * math.pi, _WAVES)
        self._turn_per_h = change_per_h - drift_per_h
        self._by_row = heights * np.exp(1j * np.outer(np.radians(GLOBE.lats), northward))
        self._by_column = np.exp(1j * np.outer(eastward, np.radians(GLOBE.lons)))

    def at(self, hour: int) -> Floats:
        """Each wave is a product of a row's part and a column's, so their sum is a product of matrices."""
        by_row = self._by_row * np.exp(1j * (self._phases + self._turn_per_h * hour))
        field: Floats = (by_row @ self._by_column).real
        return field
