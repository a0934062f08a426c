"""The cloud forecasts that a mission holds. They come in pieces, and are dropped once outdated."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import msgspec
import numpy as np

from scheduler.forecasts.grids import MISSING, CloudForecast, Lattice, unpacked
from scheduler.model.opportunity import Floats
from scheduler.model.times import HOUR_S, Epoch

PART_PREFIX = "forecast "
MOST_BYTES = 256 * 2**20
MOST_PIECES = 1_000
_LONE_REACH_S = 1.5 * HOUR_S  # how long before and after its time a forecast for one time holds
_LONGEST_REACH_S = 6 * HOUR_S
_KEPT_FOR_REPORTS_S = 6 * HOUR_S  # after its last time, so that late telemetry can still judge it
_ISSUES_KEPT = 2  # for one grid and time; the older one fills the newer one's gaps
_USUAL_CLEAR_SHARES = np.linspace(0.2, 0.55, 101)  # of the Earth's sky, by the limit in percent
_TELLING_AREA_DEG2 = 1_000.0  # a forecast of this much ground says as much about the climate as those figures do


class Issue(msgspec.Struct, frozen=True, kw_only=True):
    """One forecast, or a piece of one, in a mission's time."""

    issued_s: float
    lattice: Lattice
    times_s: tuple[float, ...]
    layers: tuple[bytes, ...]


class HeldForecasts:
    """It is never changed in place, so a round can read one while the mission takes in more."""

    def __init__(self, pieces: Mapping[str, Issue]) -> None:
        self.pieces = pieces  # by the name of the part that stores each, in the order in which they came

    @cached_property
    def issues(self) -> list[Issue]:
        """The pieces put together, the latest issue first."""
        return _joined(self.pieces.values())

    @cached_property
    def climate(self) -> Floats:
        """For each limit in whole percent, the share of the sky that meets it, going by the widest forecast."""
        if not self.issues:
            return _USUAL_CLEAR_SHARES
        widest = max(self.issues, key=lambda issue: _area_deg2(issue.lattice))
        cover_pct = unpacked(widest.layers[len(widest.layers) // 2], widest.lattice)
        nodes_within = np.cumsum(np.bincount(cover_pct.ravel(), minlength=MISSING + 1)[:101])
        node_deg2 = widest.lattice.lat_step_deg * widest.lattice.lon_step_deg
        clear_deg2 = nodes_within * node_deg2 + _USUAL_CLEAR_SHARES * _TELLING_AREA_DEG2
        shares: Floats = clear_deg2 / (nodes_within[-1] * node_deg2 + _TELLING_AREA_DEG2)
        return shares

    def with_piece(self, forecast: CloudForecast, epoch: Epoch, now_s: float) -> "HeldForecasts":
        """With one more piece. It is the same object if that is a repeat, or is outdated already."""
        piece = Issue(
            issued_s=epoch.seconds(forecast.issued),
            lattice=forecast.lattice,
            times_s=tuple(map(epoch.seconds, forecast.times)),
            layers=forecast.layers,
        )
        name = PART_PREFIX + hashlib.blake2b(msgspec.msgpack.encode(piece), digest_size=8).hexdigest()
        if name in self.pieces:
            return self
        held = HeldForecasts({**self.pieces, name: piece}).without_outdated(now_s)._within_limits()
        return held if name in held.pieces else self

    def without_outdated(self, now_s: float) -> "HeldForecasts":
        """Less the pieces whose times have passed, or are covered by later issues."""
        from_s = now_s - _KEPT_FOR_REPORTS_S
        kept = {name: piece for name, piece in self.pieces.items() if not self._is_outdated(piece, from_s)}
        return self if len(kept) == len(self.pieces) else HeldForecasts(kept)

    @cached_property
    def _by_lattice(self) -> dict[Lattice, list[Issue]]:
        issues: dict[Lattice, list[Issue]] = {}
        for issue in self.issues:
            issues.setdefault(issue.lattice, []).append(issue)
        return issues

    def _is_outdated(self, piece: Issue, from_s: float) -> bool:
        if covered_span_s(piece.times_s)[1] < from_s:
            return True
        first_s = max(piece.times_s[0], from_s + _KEPT_FOR_REPORTS_S)
        later = [issue for issue in self._by_lattice[piece.lattice] if issue.issued_s > piece.issued_s]
        spans_s = [covered_span_s(issue.times_s) for issue in later]
        return (
            sum(opens_s <= first_s and piece.times_s[-1] <= closes_s for opens_s, closes_s in spans_s) >= _ISSUES_KEPT
        )

    def _within_limits(self) -> "HeldForecasts":
        """Past the limits the oldest issues go, and of one issue the furthest times."""
        names = sorted(self.pieces, key=lambda name: (-self.pieces[name].issued_s, self.pieces[name].times_s[0]))
        sizes = np.cumsum([sum(map(len, self.pieces[name].layers)) for name in names])
        kept = set(names[: min(int(np.searchsorted(sizes, MOST_BYTES, "right")), MOST_PIECES)])
        if len(kept) == len(names):
            return self
        return HeldForecasts({name: piece for name, piece in self.pieces.items() if name in kept})


def covered_span_s(times_s: Sequence[float]) -> tuple[float, float]:
    """A forecast holds from half a step before its first time to half a step after its last."""
    if len(times_s) == 1:
        return times_s[0] - _LONE_REACH_S, times_s[0] + _LONE_REACH_S
    before_s = min((times_s[1] - times_s[0]) / 2, _LONGEST_REACH_S)
    after_s = min((times_s[-1] - times_s[-2]) / 2, _LONGEST_REACH_S)
    return times_s[0] - before_s, times_s[-1] + after_s


def _joined(pieces: Iterable[Issue]) -> list[Issue]:
    """Of two layers for one issue and time, that of the later piece stands."""
    layers: dict[tuple[float, Lattice], dict[float, bytes]] = {}
    for piece in pieces:
        by_time = layers.setdefault((piece.issued_s, piece.lattice), {})
        by_time.update(zip(piece.times_s, piece.layers, strict=True))
    issues = []
    for (issued_s, lattice), by_time in layers.items():
        times_s = tuple(sorted(by_time))
        own_layers = tuple(by_time[time_s] for time_s in times_s)
        issues.append(Issue(issued_s=issued_s, lattice=lattice, times_s=times_s, layers=own_layers))
    return sorted(issues, key=lambda issue: (-issue.issued_s, issue.lattice.lat_step_deg))


def _area_deg2(lattice: Lattice) -> float:
    return lattice.rows * lattice.lat_step_deg * lattice.columns * lattice.lon_step_deg
