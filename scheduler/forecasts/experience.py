"""What telemetry has taught about clouds: how far to trust the forecast, and what to expect without one.

An image is clear with the chance  trust × the forecast's clear share + (1 - trust) × climate ** gloom.  Each
combination of trust, gloom and the width over which the forecast is read is a hypothesis, and Bayes' rule weighs them.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from scheduler.forecasts.issues import HeldForecasts
from scheduler.forecasts.reading import Sights, read
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.times import DAY_S, HOUR_S

_WIDTHS_DEG = np.array([0.25, 0.5, 1.0, 2.0])
_TRUSTS = np.linspace(0, 1, 11)
_GLOOMS = 2.0 ** np.arange(-8, 2.1, 0.25)  # 1 leaves the climate as it is, and near 0 every image is clear
_SHAPE = (len(_WIDTHS_DEG), len(_TRUSTS), len(_GLOOMS))
_REMEMBERED = 1_000  # outcomes, roughly; a forecast may change its quality, and the climate its season
_TRUST_HALF_LIFE_S = 7 * DAY_S  # of lead
_MOST_UNCLOUDED = 20  # that count; a mission may have reported no clouds only because nobody looked
_USUAL_CLEAR_SHARE = 0.27
_SURPRISE = 0.01  # no outcome is thought less likely than this, so that one cannot rule a hypothesis out

_REGION_DEG = 10
_REGION_DOUBT = 20  # outcomes; with this many, a region's own record counts for half
_SQUARE_DEG = 1
_PERSISTENCE = 0.8  # how far a square's sky is expected to be as it was a moment ago
_PERSISTENCE_FADES_S = 1.5 * HOUR_S


def _log_prior() -> Floats:
    by_width = np.array([0.1, 0.25, 0.45, 0.2])
    by_trust = 0.1 + _TRUSTS**2
    by_gloom = 0.005 + np.exp(-0.5 * (np.log(_GLOOMS) / 0.25) ** 2)
    prior: Floats = np.log(by_width[:, None, None] * by_trust[:, None] * by_gloom)
    return prior


_LOG_PRIOR = _log_prior()


class Belief(NamedTuple):
    """The hypotheses, summed up."""

    width_deg: float
    trust: float
    gloom: float


class Region(Struct, frozen=True, array_like=True):
    """How the images of one region have gone."""

    outcomes: float = 0.0
    excess: float = 0.0  # the clear ones, less those expected


class Sighting(Struct, frozen=True, array_like=True):
    """The latest image of one square."""

    at_s: float
    clear_share: float


class Experience(Struct, dict=True, kw_only=True):
    """Its size is bounded by the number of regions and squares on the Earth."""

    log_likelihoods: bytes = b""  # of each hypothesis
    unclouded: int = 0  # the images before the first forecast or cloud, which are only counted
    has_met_cloud: bool = False
    regions: dict[int, Region] = {}
    squares: dict[int, Sighting] = {}

    @cached_property
    def belief(self) -> Belief:
        """The likeliest width, and the mean trust and gloom that go with it."""
        log_weights = _LOG_PRIOR + self._log_likelihoods()
        weights = np.exp(log_weights - log_weights.max())
        width = int(weights.sum(axis=(1, 2)).argmax())
        weights = weights[width] / weights[width].sum()
        return Belief(
            width_deg=float(_WIDTHS_DEG[width]),
            trust=float(weights.sum(axis=1) @ _TRUSTS),
            gloom=float(weights.sum(axis=0) @ _GLOOMS),
        )

    def after(self, held: HeldForecasts, sight: Sights, clear_share: float) -> "Experience":
        """With the outcome of one image. It is left as it was, since a round may be reading it."""
        likelihoods = _log_likelihoods(_chances_by_hypothesis(held, sight), clear_share)
        log_likelihoods = self._log_likelihoods() * (1 - 1 / _REMEMBERED) + likelihoods
        region_key = int(_boxes(sight, _REGION_DEG)[0])
        region = self.regions.get(region_key, Region())
        fading = 1 - 1 / (10 * _REGION_DOUBT)
        expected = float(self._from_forecast(held, sight, math.inf)[0][0])
        region = Region(outcomes=region.outcomes * fading + 1, excess=region.excess * fading + clear_share - expected)
        at_s = float(sight.at_s[0])
        squares = {key: old for key, old in self.squares.items() if at_s - old.at_s < 4 * _PERSISTENCE_FADES_S}
        squares[int(_boxes(sight, _SQUARE_DEG)[0])] = Sighting(at_s=at_s, clear_share=clear_share)
        return Experience(
            log_likelihoods=log_likelihoods.astype("<f8").tobytes(),
            has_met_cloud=self.has_met_cloud or clear_share < 1,
            regions={**self.regions, region_key: region},
            squares=squares,
        )

    def after_unclouded(self) -> "Experience":
        """With one more clear image, in a mission that has had no word of clouds."""
        if self.log_likelihoods or self.unclouded >= _MOST_UNCLOUDED:
            return self
        return Experience(unclouded=self.unclouded + 1)

    def chances(self, held: HeldForecasts, sights: Sights, longest_lead_s: float = math.inf) -> tuple[Floats, Floats]:
        """The chance that each sight is clear enough, and the weight of the forecast in it: NaN if there is none."""
        chances, trusts = self._from_forecast(held, sights, longest_lead_s)
        chances += (1 - np.nan_to_num(trusts)) * self._regional_excess[_boxes(sights, _REGION_DEG)]
        seen_s, seen_share = self._latest_sightings[:, _boxes(sights, _SQUARE_DEG)]
        persistence = _PERSISTENCE * np.exp(-np.abs(sights.at_s - seen_s) / _PERSISTENCE_FADES_S)
        chances += persistence * (seen_share - chances)
        return np.where(sights.limit_pct < 100, np.clip(chances, _SURPRISE, 1), 1.0), trusts

    def _from_forecast(self, held: HeldForecasts, sights: Sights, longest_lead_s: float) -> tuple[Floats, Floats]:
        belief = self.belief
        usual = _climate(held, sights) ** belief.gloom
        reading = read(held.issues, sights, belief.width_deg, longest_lead_s)
        trusts = belief.trust * 0.5 ** (reading.lead_s / _TRUST_HALF_LIFE_S)
        return usual + np.nan_to_num(trusts * (reading.clear_share - usual)), trusts

    def _log_likelihoods(self) -> Floats:
        if self.log_likelihoods:
            return np.frombuffer(self.log_likelihoods, "<f8").reshape(_SHAPE)
        by_gloom = min(self.unclouded, _MOST_UNCLOUDED) * _log_likelihoods(_USUAL_CLEAR_SHARE**_GLOOMS, 1.0)
        return np.broadcast_to(by_gloom, _SHAPE)

    @cached_property
    def _regional_excess(self) -> Floats:
        """By region."""
        excess = np.zeros(_box_count(_REGION_DEG))
        excess[list(self.regions)] = [one.excess / (one.outcomes + _REGION_DOUBT) for one in self.regions.values()]
        return excess

    @cached_property
    def _latest_sightings(self) -> Floats:
        """[(time, clear share), square]"""
        sightings = np.zeros((2, _box_count(_SQUARE_DEG)))
        sightings[0] = -math.inf
        sightings[0, list(self.squares)] = [one.at_s for one in self.squares.values()]
        sightings[1, list(self.squares)] = [one.clear_share for one in self.squares.values()]
        return sightings


def _chances_by_hypothesis(held: HeldForecasts, sight: Sights) -> Floats:
    usual = _climate(held, sight)[0] ** _GLOOMS
    chances = np.empty(_SHAPE)
    for index, width_deg in enumerate(_WIDTHS_DEG.tolist()):
        reading = read(held.issues, sight, width_deg)
        trusts = _TRUSTS[:, None] * 0.5 ** (reading.lead_s[0] / _TRUST_HALF_LIFE_S)
        chances[index] = usual + np.nan_to_num(trusts * (reading.clear_share[0] - usual))
    return chances


def _log_likelihoods(chances: Floats, clear_share: float) -> Floats:
    chances = np.clip(chances, _SURPRISE, 1 - _SURPRISE)
    return clear_share * np.log(chances) + (1 - clear_share) * np.log1p(-chances)


def _climate(held: HeldForecasts, sights: Sights) -> Floats:
    return held.climate[sights.limit_pct.astype(np.int64)]


def _boxes(sights: Sights, size_deg: int) -> Ints:
    """The number of the box of latitude and longitude that holds each sight."""
    columns = 360 // size_deg
    row = np.floor((sights.lat + 90) / size_deg).astype(np.int64)
    return row * columns + np.floor(sights.lon / size_deg).astype(np.int64) % columns


def _box_count(size_deg: int) -> int:
    return (180 // size_deg + 1) * (360 // size_deg)
