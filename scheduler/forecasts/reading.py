"""What the forecasts in hand say of some places and times.

A forecast is usually right that there will be cloud and wrong about exactly where. So it is read not at one node, but
as the share of the nodes nearby that are clear enough, in a neighbourhood that widens with the lead.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from scheduler.forecasts.grids import (
    MISSING,
    Lattice,
    Layer,
    degrees_east,
    groups,
    unpacked,
    values_at,
)
from scheduler.forecasts.issues import Issue, covered_span_s
from scheduler.model.opportunity import Floats, Ints
from scheduler.model.spec import Bus, MissionSpec
from scheduler.model.times import HOUR_S

_RADARS = ("radar", "sar")
_WIDENING_S = 48 * HOUR_S  # the lead at which a neighbourhood is twice as wide
_LIMIT_STEP_PCT = 5  # limits are rounded down to it, so that few maps are needed


class Sights(NamedTuple):
    """Places at times, each with the most cloud that an image of it can bear."""

    lat: Floats
    lon: Floats
    at_s: Floats
    limit_pct: Floats

    @staticmethod
    def one(lat: float, lon: float, at_s: float, limit_pct: float) -> "Sights":
        """A single sight."""
        return Sights(lat=np.array([lat]), lon=np.array([lon]), at_s=np.array([at_s]), limit_pct=np.array([limit_pct]))

    def only(self, rows: Ints) -> "Sights":
        """Some of the sights."""
        return Sights(*(column[rows] for column in self))


class Reading(NamedTuple):
    """For each sight. Both are NaN where no forecast covers it."""

    clear_share: Floats
    lead_s: Floats  # from the forecast's issue


def is_radar(bus: Bus) -> bool:
    """Whether a satellite is a radar."""
    return (bus.sensor or "").casefold() in _RADARS


def sees_through_cloud(spec: MissionSpec) -> NDArray[np.bool_]:
    """For each satellite, whether it is a radar."""
    return np.array([is_radar(satellite) for satellite in spec.satellites])


def read(issues: Iterable[Issue], sights: Sights, width_deg: float, longest_lead_s: float = math.inf) -> Reading:
    """Each sight by the latest issue that covers it. Past `longest_lead_s` the neighbourhood widens no more."""
    clear_share = np.full(len(sights.lat), np.nan)
    lead_s = clear_share.copy()
    for issue in issues:
        from_s, to_s = covered_span_s(issue.times_s)
        rows = np.flatnonzero(np.isnan(clear_share) & (from_s <= sights.at_s) & (sights.at_s <= to_s))
        if len(rows):
            rows = rows[issue.lattice.nearest(sights.lat[rows], sights.lon[rows]).is_inside]
            clear_share[rows] = _read_issue(issue, sights.only(rows), width_deg, longest_lead_s)
            lead_s[rows] = np.clip(sights.at_s[rows] - issue.issued_s, 0, longest_lead_s)
    return Reading(clear_share=clear_share, lead_s=np.where(np.isnan(clear_share), np.nan, lead_s))


def _read_issue(issue: Issue, sights: Sights, width_deg: float, longest_lead_s: float) -> Floats:
    """The clear share, between that of the layer before each sight and that of the one after."""
    count = len(issue.layers)
    exact_layers = np.interp(sights.at_s, issue.times_s, np.arange(count))
    limit_steps = (sights.limit_pct // _LIMIT_STEP_PCT).astype(np.int64)
    clear_share = np.empty(len(exact_layers))
    for key, rows in groups(limit_steps * count + exact_layers.astype(np.int64)):
        limit_step, before = divmod(key, count)
        shares_pct = []
        for layer in (before, min(before + 1, count - 1)):
            lead_s = min(max(issue.times_s[layer] - issue.issued_s, 0.0), longest_lead_s)
            spread_deg = width_deg * (1 + lead_s / _WIDENING_S)
            lattice, share_pct = _clear_map(
                issue.layers[layer], issue.lattice, limit_step * _LIMIT_STEP_PCT, spread_deg
            )
            shares_pct.append(values_at(share_pct, lattice.nearest(sights.lat[rows], sights.lon[rows])))
        clear_share[rows] = _between(shares_pct[0], shares_pct[1], exact_layers[rows] - before) / 100
    return clear_share


def _between(before: Floats, after: Floats, progress: Floats) -> Floats:
    """A straight line from one value to another. Where one is missing, the other holds."""
    line = before + (after - before) * progress
    return np.where(np.isnan(line), np.fmax(before, after), line)


@lru_cache(maxsize=512)
def _clear_map(layer: bytes, lattice: Lattice, limit_pct: int, spread_deg: float) -> tuple[Lattice, Layer]:
    """The percentage of the nodes around each place that meet a limit, with Gaussian weights.

    The map is smooth, so it is kept on a coarser lattice.
    """
    coarse = _coarsened(lattice, spread_deg / 2)
    cover_pct = unpacked(layer, lattice)
    north_deg = np.abs(coarse.lats[:, None] - lattice.lats).astype(np.float32)
    east_deg = np.abs(degrees_east(coarse.lons[:, None], lattice.lons)).astype(np.float32)
    by_row = _bell(north_deg / spread_deg)
    by_column = _bell(east_deg / spread_deg).T
    clear_weight = by_row @ (cover_pct <= limit_pct).astype(np.float32) @ by_column
    if (cover_pct != MISSING).all():
        share_pct = 100 * clear_weight / np.outer(by_row.sum(axis=1), by_column.sum(axis=0))
    else:
        known = (cover_pct != MISSING).astype(np.float32)
        share_pct = 100 * clear_weight / np.maximum(by_row @ known @ by_column, 1e-20)
        own_rows = (north_deg <= 0.51 * coarse.lat_step_deg).astype(np.float32)
        own_columns = (east_deg <= 0.51 * coarse.lon_step_deg).astype(np.float32)
        share_pct[own_rows @ known @ own_columns.T == 0] = MISSING
    return coarse, np.rint(share_pct).astype(np.uint8)


def _bell(deviations: NDArray[np.float32]) -> NDArray[np.float32]:
    """Gaussian weights, cut off before they are small enough to slow the arithmetic."""
    return np.where(deviations < 4, np.exp(-0.5 * np.minimum(deviations, 4) ** 2), 0).astype(np.float32)


def _coarsened(lattice: Lattice, step_deg: float) -> Lattice:
    """Every so many of a lattice's nodes, no further apart than a step unless they were already."""
    row_stride = min(max(int(step_deg / lattice.lat_step_deg), 1), lattice.rows)
    column_stride = min(max(int(step_deg / lattice.lon_step_deg), 1), lattice.columns)
    return replace(
        lattice,
        lat_step_deg=lattice.lat_step_deg * row_stride,
        lon_step_deg=lattice.lon_step_deg * column_stride,
        rows=math.ceil(lattice.rows / row_stride),
        columns=math.ceil(lattice.columns / column_stride),
    )
