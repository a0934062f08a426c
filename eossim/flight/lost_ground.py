"""The ground of a strip that is of no use, as an outline that telemetry can carry."""

from collections.abc import Iterator

import numpy as np
import shapely

from eossim.flight.footprints import Shape
from scheduler.model.opportunity import Floats, Mask

_MARGIN_DEG = 0.25  # more than lies between a strip's outermost cells and its edge


def lost_outline(lat: Floats, lon: Floats, is_lost: Mask) -> Shape:
    """Ground that holds the lost ones of some places, and none of the others."""
    places = np.column_stack([lon, lat])
    boxes: list[Shape] = []
    # The hemispheres are taken apart, so that no box goes the long way round from the date line.
    for half, west_deg in ((lon < 0, -180.0), (lon >= 0, 0.0)):
        if half.any():
            south_west = np.maximum(places[half].min(axis=0) - _MARGIN_DEG, (west_deg, -90.0))
            north_east = np.minimum(places[half].max(axis=0) + _MARGIN_DEG, (west_deg + 180, 90.0))
            boxes += _lost_boxes(places[half], is_lost[half], south_west, north_east)
    return shapely.union_all(boxes).simplify(0)


def _lost_boxes(places: Floats, is_lost: Mask, south_west: Floats, north_east: Floats) -> Iterator[shapely.Polygon]:
    """Halve a box until each piece holds only lost places or only usable ones."""
    if not is_lost.any():
        return
    extent = np.ptp(places, axis=0)
    if is_lost.all() or not extent.any():
        yield shapely.box(*south_west, *north_east)
        return
    axis = int(extent.argmax())
    cut = _gap_near_middle(places[:, axis])
    is_before = places[:, axis] < cut
    is_cut_axis = np.arange(2) == axis
    yield from _lost_boxes(places[is_before], is_lost[is_before], south_west, np.where(is_cut_axis, cut, north_east))
    yield from _lost_boxes(places[~is_before], is_lost[~is_before], np.where(is_cut_axis, cut, south_west), north_east)


def _gap_near_middle(values: Floats) -> float:
    """A number near the middle of their range, as far as can be from its two neighbours among them."""
    middle = (values.min() + values.max()) / 2
    return float(values[values < middle].max() + values[values >= middle].min()) / 2
