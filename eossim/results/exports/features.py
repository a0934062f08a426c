"""What every format exports: a place on the ground, a span of time, and a row of a table."""

import csv
from collections.abc import Collection
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from eossim.results.files import damaged
from eossim.results.frames import typed_columns
from eossim.results.reader import Records
from scheduler.model.opportunity import Floats
from scheduler.model.outlines import Shape, shape_of
from scheduler.model.times import Epoch, iso
from scheduler.orbits.orbit import Orbit

Strips = dict[int, Shape]  # the footprint of each image of an area, by the image's place in `Records.images`
Row = dict[str, Any]

_DECIMALS = 6  # of a degree: a tenth of a metre


class Feature(Struct, kw_only=True):
    """An image or a task. It lies at a point unless it has a `shape`, which is split at the date line."""

    name: str
    lon: float
    lat: float
    alt_m: float
    shape: Shape | None
    start_s: float
    start: str
    end_s: float
    end: str
    row: Row
    is_imaged: bool = True
    sat: int | None = None  # that takes the image


def strip_outlines(records: Records) -> Strips:
    """The ground under every strip that was commanded or planned, whether or not it earned."""
    images = records.images
    strips: Strips = {}
    orbits: dict[int, Orbit] = {}
    for image in np.flatnonzero(~np.isnan(images.roll_deg)).tolist():
        from eossim.flight.footprints import Footprint  # it imports shapely, which points do without

        sat = int(images.sat[image])
        satellite = records.spec.satellites[sat]
        if satellite.fov_deg is None or not records.tasks.geometry[images.task[image]]:
            continue
        if sat not in orbits:
            orbits[sat] = Orbit(satellite.elements, records.spec.start)
        outline = Footprint(
            orbits[sat],
            start_s=float(images.start_s[image]),
            end_s=float(images.end_s[image]),
            roll_deg=float(images.roll_deg[image]),
            pitch_deg=float(np.nan_to_num(images.pitch_deg[image])),
            fov_deg=satellite.fov_deg,
        ).outline()
        if not outline.is_empty:
            strips[image] = outline
    return strips


def image_features(folder: Path, records: Records, strips: Strips) -> list[Feature]:
    """Each row of observations.csv, followed by its task's own columns."""
    tasks = records.tasks
    images = records.images
    epoch = Epoch(records.spec.start)
    names = [satellite.name for satellite in records.spec.satellites]
    keys = zip(images.task.tolist(), images.sat.tolist(), images.start_s.tolist(), strict=True)
    image_of = {(tasks.id[task], names[sat], start_s): image for image, (task, sat, start_s) in enumerate(keys)}
    path = folder / "observations.csv"
    rows = _rows(path)
    labels = {_apart_from(rows[0], heading): texts for heading, texts in tasks.labels.items()} if rows else {}
    features = []
    for row in rows:
        image = image_of.get((row["task"], row["satellite"], epoch.seconds(row["start"])))
        if image is None:
            raise damaged(path, f"the image of {row['task']!r} at {row['start']} is not in attempts.csv")
        task = images.task[image]
        feature = Feature(
            name=row["task"],
            lon=float(tasks.lon[task]),
            lat=float(tasks.lat[task]),
            alt_m=float(tasks.alt_m[task]),
            shape=strips.get(image),
            start_s=float(images.start_s[image]),
            start=row["start"],
            end_s=float(images.end_s[image]),
            end=row["end"],
            row=row | {heading: texts[task] or None for heading, texts in labels.items()},
            sat=int(images.sat[image]),
        )
        features.append(feature)
    return features


def task_features(folder: Path, records: Records) -> list[Feature]:
    """Each row of tasks.csv, from its release to its deadline."""
    tasks = records.tasks
    epoch = Epoch(records.spec.start)
    imaged = set(records.images.task[records.images.is_observation].tolist())
    ends_s = np.maximum(np.nan_to_num(tasks.deadline_s, nan=records.spec.end_s), tasks.release_s)
    return [
        Feature(
            name=tasks.id[task],
            lon=float(tasks.lon[task]),
            lat=float(tasks.lat[task]),
            alt_m=float(tasks.alt_m[task]),
            shape=stored_shape(row.pop("geometry", None), folder / "tasks.csv"),
            start_s=float(tasks.release_s[task]),
            start=epoch.iso(tasks.release_s[task]),
            end_s=float(ends_s[task]),
            end=epoch.iso(ends_s[task]),
            row=row,
            is_imaged=task in imaged,
        )
        for task, row in enumerate(_rows(folder / "tasks.csv", tasks.labels))
    ]


def stored_shape(text: str | None, path: Path) -> Shape | None:
    """A cell of WKT from one of the folder's files, or None if it is blank."""
    if not text:
        return None
    import shapely

    try:
        shape = shape_of(text)
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise damaged(path, f"an outline cannot be read: {error}") from None
    if shape.geom_type not in ("Polygon", "MultiPolygon") or not shape.is_valid:
        raise damaged(path, f"the outline {text[:40]!r} is not a valid polygon")
    return shape


def polygons_of(shape: Shape, longest_edge_deg: float | None = None) -> list[list[Floats]]:
    """Each polygon as closed rings of (lon, lat): its shell anticlockwise, then its holes clockwise.

    A globe draws edges that are not straight in longitude and latitude, so it needs them short.
    """
    import shapely
    from shapely.geometry.polygon import orient

    if longest_edge_deg is not None:
        shape = shapely.segmentize(shape, longest_edge_deg)
    snapped = shapely.set_precision(shape, 10**-_DECIMALS)  # rounding alone could make two edges cross
    parts = shapely.get_parts(shapely.get_parts(shape if snapped.is_empty else snapped))
    parts = [part for part in parts if part.geom_type == "Polygon" and part.area]
    return [
        [shapely.get_coordinates(ring).round(_DECIMALS) for ring in shapely.get_rings(orient(part))] for part in parts
    ]


def html_table(row: Row) -> str:
    """The row for a viewer's balloon, which would read a user's bare text as HTML."""
    lines = [
        f'<tr><th align="left">{escape(key)}</th><td>{escape(str(value))}</td></tr>'
        for key, value in row.items()
        if value is not None
    ]
    return f"<table>{''.join(lines)}</table>"


def _rows(path: Path, labels: Collection[str] = ()) -> list[Row]:
    """A table's rows, with numbers as numbers, times as text and blanks as None."""
    try:
        columns = typed_columns(path.read_bytes().decode("utf-8-sig"), labels)
    except (OSError, ValueError, csv.Error) as error:
        raise damaged(path, error) from None
    cells = [[iso(cell) if isinstance(cell, datetime) else cell for cell in column] for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _apart_from(row: Row, heading: str) -> str:
    """A user's heading, marked if the row has a column of that name. Map programs ignore case."""
    return f"{heading} (task)" if heading.casefold() in row else heading
