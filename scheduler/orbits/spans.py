"""Spans of time in which a satellite is above a station's mask, or in sunlight."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.compiled import kernel, subkernel
from scheduler.model.opportunity import Floats
from scheduler.orbits.earth import EQUATOR_KM
from scheduler.orbits.tracks import Tracks, Vector, cosine, dot, minus, state_at, sun_at

_SCAN_S = 30.0
_HALVINGS = 18  # narrows _SCAN_S to a tenth of a millisecond
_NOWHERE = (0.0, 0.0, 0.0)
_PEAK_MARGIN = 0.02  # how much a sampled peak may fall short of the true one


class _View(NamedTuple):
    """A station's sky. One with no mask stands for the Earth's shadow."""

    site: Vector
    zenith: Vector
    mask_sine: float


def visible_spans(
    tracks: Tracks, sat: int, site: Vector, zenith: Vector, mask_deg: float, from_s: float, to_s: float
) -> Floats:
    """Rows of (start, end), clipped to the span searched."""
    view = _View(site=site, zenith=zenith, mask_sine=math.sin(math.radians(mask_deg)))
    return _spans(tracks, sat, view, from_s, to_s)


def shadow_spans(tracks: Tracks, sat: int, from_s: float, to_s: float) -> Floats:
    """Rows of (start, end) in the Earth's cylindrical shadow."""
    return _spans(tracks, sat, _View(site=_NOWHERE, zenith=_NOWHERE, mask_sine=math.nan), from_s, to_s)


def _spans(tracks: Tracks, sat: int, view: _View, from_s: float, to_s: float) -> Floats:
    edges = np.empty(2 * int((to_s - from_s) / _SCAN_S + 8))
    count = _find_edges(tracks, sat, view, float(from_s), float(to_s), edges)
    spans = np.clip(np.round(edges[:count].reshape(-1, 2), 3), from_s, to_s)
    return spans[spans[:, 1] > spans[:, 0]]


@subkernel
def _depth(tracks: Tracks, sat: int, view: _View, at_s: float) -> float:
    """A smooth measure that is positive inside a span."""
    position = state_at(tracks, sat, at_s)[0]
    if math.isnan(view.mask_sine):
        return -cosine(position, sun_at(tracks, at_s)) - math.sqrt(1 - EQUATOR_KM**2 / dot(position, position))
    return cosine(minus(position, view.site), view.zenith) - view.mask_sine


@subkernel
def _edge_s(tracks: Tracks, sat: int, view: _View, out_s: float, in_s: float) -> float:
    """A span's edge, between a time outside it and a time inside."""
    for _ in range(_HALVINGS):
        middle_s = (out_s + in_s) / 2
        if _depth(tracks, sat, view, middle_s) > 0:
            in_s = middle_s
        else:
            out_s = middle_s
    return in_s


@subkernel
def _peak_s(tracks: Tracks, sat: int, view: _View, left_s: float, right_s: float) -> float:
    """When the depth is greatest between two times."""
    for _ in range(_HALVINGS):
        middle_s = (left_s + right_s) / 2
        if _depth(tracks, sat, view, middle_s + 0.01) > _depth(tracks, sat, view, middle_s - 0.01):
            left_s = middle_s
        else:
            right_s = middle_s
    return left_s


@kernel
def _find_edges(tracks: Tracks, sat: int, view: _View, from_s: float, to_s: float, edges: Floats) -> int:
    """Write starts and ends in turn. The scan is on a fixed grid, so the edges do not depend on where it begins."""
    count = 0
    earlier = -1.0  # the depth two steps back
    last = -1.0
    at_s = (from_s // _SCAN_S - 2) * _SCAN_S
    while at_s <= to_s + 2 * _SCAN_S:
        depth = _depth(tracks, sat, view, at_s)
        if depth > 0 and count % 2 == 0:
            edges[count] = _edge_s(tracks, sat, view, at_s - _SCAN_S, at_s)
            count += 1
        elif not depth > 0 and count % 2 == 1:
            edges[count] = _edge_s(tracks, sat, view, at_s, at_s - _SCAN_S)
            count += 1
        elif -_PEAK_MARGIN < last <= 0 and earlier < last >= depth:  # a span may hide between samples
            peak_s = _peak_s(tracks, sat, view, at_s - 2 * _SCAN_S, at_s)
            if _depth(tracks, sat, view, peak_s) > 0:
                edges[count] = _edge_s(tracks, sat, view, at_s - 2 * _SCAN_S, peak_s)
                edges[count + 1] = _edge_s(tracks, sat, view, at_s, peak_s)
                count += 2
        earlier = last
        last = depth
        at_s += _SCAN_S
    if count % 2:
        edges[count] = at_s
        count += 1
    return count
