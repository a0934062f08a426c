"""The span of a fleet's tracks that is held in memory, which slides with the times that are asked for."""

import math
import threading
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from scheduler.model.opportunity import Floats
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.orbits import earth
from scheduler.orbits.orbit import Orbit
from scheduler.orbits.tracks import STEP_S, Tracks

MARGIN_S = 1.5 * HOUR_S  # more than half of the longest pass, plus the longest image
_BLOCK_S = 3 * HOUR_S  # tracks grow by whole blocks
_SPARE_S = 7 * DAY_S  # the most that is held on either side of what was asked for


class TrackWindow:
    """Samples orbits once, and holds them while they may be wanted. Safe to share between threads."""

    def __init__(self, orbits: Sequence[Orbit], start: datetime) -> None:
        self._orbits = orbits
        self._start = start
        self._lock = threading.Lock()
        self._held: Tracks | None = None
        self._needed_from_s = -math.inf

    def covering(self, from_s: float, to_s: float) -> Tracks:
        """Samples that cover a span, with MARGIN_S on both sides."""
        first_s = _block_before(from_s - MARGIN_S)
        last_s = math.ceil((to_s + MARGIN_S) / _BLOCK_S) * _BLOCK_S
        held = self._held
        if held is not None and held.first_s <= first_s and last_s <= held.last_s:
            return held
        with self._lock:
            self._held = self._slid(first_s, last_s)
            return self._held

    def forget_before(self, at_s: float) -> None:
        """Let earlier samples go when the window next slides."""
        self._needed_from_s = _block_before(at_s - MARGIN_S)

    def with_orbits(self, orbits: Sequence[Orbit]) -> "TrackWindow":
        """A window over another fleet, which samples only the orbits that are not in this one."""
        window = TrackWindow(orbits, self._start)
        window._needed_from_s = self._needed_from_s
        if (held := self._held) is not None:
            seconds = np.arange(held.first_s, held.last_s + 1, STEP_S)
            known = dict(zip(self._orbits, held.states, strict=True))
            states = [known[orbit] if orbit in known else orbit.states(seconds) for orbit in orbits]
            window._held = _tracks(held.first_s, np.stack(states), held.sun)
        return window

    def _slid(self, first_s: float, last_s: float) -> Tracks:
        held = self._held
        if held is None or last_s < held.first_s or held.last_s < first_s:
            return _tracks(first_s, *self._sampled(first_s, last_s))
        first_s = min(first_s, max(held.first_s, self._needed_from_s, first_s - _SPARE_S))
        last_s = max(last_s, min(held.last_s, last_s + _SPARE_S))
        reused = slice(max(0, round((first_s - held.first_s) / STEP_S)), round((last_s - held.first_s) / STEP_S) + 1)
        states_before, sun_before = self._sampled(first_s, held.first_s - STEP_S)
        states_after, sun_after = self._sampled(held.last_s + STEP_S, last_s)
        states = np.hstack([states_before, held.states[:, reused], states_after])
        return _tracks(first_s, states, np.vstack([sun_before, held.sun[reused], sun_after]))

    def _sampled(self, first_s: float, last_s: float) -> tuple[Floats, Floats]:
        seconds = np.arange(first_s, last_s + 1, STEP_S)
        states = np.stack([orbit.states(seconds) for orbit in self._orbits])
        return states, earth.sun_direction(self._start, seconds)


def _block_before(at_s: float) -> float:
    return at_s // _BLOCK_S * _BLOCK_S


def _tracks(first_s: float, states: Floats, sun: Floats) -> Tracks:
    positions = states[..., :3]
    squared_radii = np.nan_to_num(np.einsum("stk,stk->st", positions, positions))
    highest_km = np.sqrt(squared_radii.max(axis=1)) * 1.001  # a little more, for a peak between samples
    return Tracks(first_s=first_s, states=np.ascontiguousarray(states), sun=sun, highest_km=highest_km)
