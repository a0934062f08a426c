"""Areas, strips and the ground left uncovered, ready to draw on a flat map."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec import Struct

from eossim.results.exports.features import Strips, polygons_of, stored_shape
from eossim.results.reader import Records
from scheduler.model.opportunity import Floats
from scheduler.model.outlines import Shape

Layer = Literal["area", "uncovered", "strip", "lost", "scheduled"]

_DETAIL = 2000  # a polygon is drawn to within its task's size divided by this
_MOST_CORNERS = 400_000  # for the whole map, past which the detail falls: about 7 MB


class Patch(Struct, kw_only=True):
    """One polygon. NaN parts its rings, and its holes are wound against its shell, so that they stay empty."""

    layer: Layer
    task: int
    image: int | None
    box: tuple[float, float, float, float]  # west, south, east, north
    lon: Floats
    lat: Floats


class _Ground(Struct, kw_only=True):
    layer: Layer
    task: int
    shape: Shape
    size_deg: float  # of its task
    image: int | None = None


def patches_of(records: Records, strips: Strips) -> list[Patch]:
    """Every polygon on the map. Shapes come split at the date line and closed over the poles."""
    if not any(records.tasks.geometry):
        return []
    import shapely

    images_of = defaultdict(list)
    for image in strips:
        images_of[int(records.images.task[image])].append(image)
    grounds = []
    for task, outline in enumerate(records.tasks.geometry):
        if outline:
            grounds += _grounds_of(records, task, {image: strips[image] for image in images_of[task]})
    sizes_deg = np.array([ground.size_deg for ground in grounds])
    exact = [ground.shape for ground in grounds]
    for coarseness in (1, 4, 16):
        errors_deg = sizes_deg / _DETAIL * coarseness
        shapes = shapely.simplify(exact, errors_deg)
        if shapely.get_num_coordinates(shapes).sum() <= _MOST_CORNERS:
            break
    return [
        _patch(ground, rings, error_deg)
        for ground, shape, error_deg in zip(grounds, shapes, errors_deg.tolist(), strict=True)
        for rings in polygons_of(shape)
    ]


def _grounds_of(records: Records, task: int, strips: Strips) -> list[_Ground]:
    """An area, its strips, and what no usable strip of any visit covers."""
    import shapely

    images = records.images
    area = stored_shape(records.tasks.geometry[task], Path("tasks.csv"))
    assert area is not None
    size_deg = math.sqrt(area.area)
    grounds = [_Ground(layer="area", task=task, shape=area, size_deg=size_deg)]
    covered = []
    for image, strip in strips.items():
        for layer, shape in _parts_of_strip(strip, images.outcome[image], images.lost_ground[image]):
            grounds.append(_Ground(layer=layer, task=task, shape=shape, size_deg=size_deg, image=image))
            if layer == "strip":
                covered.append(shape)
    uncovered = area.difference(shapely.union_all(covered))
    return [*grounds, _Ground(layer="uncovered", task=task, shape=uncovered, size_deg=size_deg)]


def _parts_of_strip(strip: Shape, outcome: str, lost_ground: str) -> list[tuple[Layer, Shape]]:
    if outcome != "completed":
        return [("scheduled" if outcome == "planned" else "lost", strip)]
    clouded = stored_shape(lost_ground, Path("attempts.csv"))
    if clouded is None:
        return [("strip", strip)]
    return [("strip", strip.difference(clouded)), ("lost", strip.intersection(clouded))]


def _patch(ground: _Ground, rings: list[Floats], error_deg: float) -> Patch:
    decimals = max(2, math.ceil(-math.log10(max(error_deg, 1e-6))))
    gap = np.full((1, 2), np.nan)
    corners = np.vstack([part for ring in rings for part in (ring, gap)]).round(decimals)
    west, south = np.nanmin(corners, axis=0).tolist()
    east, north = np.nanmax(corners, axis=0).tolist()
    return Patch(
        layer=ground.layer,
        task=ground.task,
        image=ground.image,
        box=(west, south, east, north),
        lon=corners[:, 0],
        lat=corners[:, 1],
    )
