"""CZML, for Cesium: the satellites in their orbits, the stations, and each image from the moment it is taken."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from eossim.results.exports.features import Feature, html_table, polygons_of
from eossim.results.reader import Records
from scheduler.errors import InputError
from scheduler.model.opportunity import Floats
from scheduler.model.outlines import Shape
from scheduler.model.spec import MissionSpec, Station
from scheduler.model.times import DAY_S, Epoch
from scheduler.orbits.orbit import Orbit

Packet = dict[str, Any]

MOST_SAMPLES = 5_000_000  # of all the orbits: about 200 MB, which a browser can barely load

_STEP_S = 120.0  # with _DEGREE, this puts a low orbit within a few metres of SGP4's
_DEGREE = 5
_LONGEST_EDGE_DEG = 0.5
_NEAR_POLE_DEG = 89.999
_IMAGED = (0, 114, 178)
_MISSED = (230, 159, 0)
_STATION = (0, 158, 115)
_WHITE = (255, 255, 255)


def czml_text(features: list[Feature], records: Records) -> str:
    """A list of packets, one a line."""
    spec = records.spec
    epoch = Epoch(spec.start)
    clock = {"interval": _interval(epoch, 0, spec.end_s), "currentTime": epoch.iso(0), "multiplier": 60}
    satellites = dict(_satellites(spec))
    packets = [
        {"id": "document", "name": records.summary.scenario, "version": "1.0", "clock": clock},
        *satellites.values(),
        *(_station(place, station) for place, station in enumerate(spec.stations)),
    ]
    for place, feature in enumerate(features):
        own_id = f"{'task' if feature.sat is None else 'image'}-{place + 1}"
        # An image stays on the ground once it is taken, and a task goes at its deadline.
        until_s = feature.end_s if feature.sat is None else max(feature.end_s, spec.end_s)
        packets += _on_the_ground(own_id, feature, _interval(epoch, feature.start_s, until_s))
        if feature.sat in satellites:
            packets.append(_line_of_sight(own_id, satellites[feature.sat]["id"], feature))
    encode = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
    return "[\n" + b",\n".join(map(encode, packets)).decode() + "\n]\n"


def _satellites(spec: MissionSpec) -> Iterator[tuple[int, Packet]]:
    """Those that have an orbit for at least a part of the span."""
    count = max(_DEGREE, math.ceil(spec.end_s / _STEP_S)) + 1
    if count * len(spec.satellites) > MOST_SAMPLES:
        raise InputError(
            f"the orbits need {count * len(spec.satellites):,} positions, and the limit for CZML is {MOST_SAMPLES:,}; "
            "export to .kml or .geojson, or run a shorter scenario"
        )
    epoch = Epoch(spec.start)
    seconds = np.linspace(0, spec.end_s, count).round(3)
    for sat, satellite in enumerate(spec.satellites):
        positions_m = Orbit(satellite.elements, spec.start).states(seconds)[:, :3] * 1000
        samples = np.column_stack([seconds, positions_m.round(1)])[np.isfinite(positions_m).all(axis=1)]
        if len(samples) < 2:
            continue
        half_orbit_s = round(DAY_S / satellite.elements.mean_motion_rev_day / 2)
        packet = {
            "id": f"satellite-{sat + 1}",
            "name": satellite.name,
            "availability": _interval(epoch, samples[0, 0], samples[-1, 0]),
            "position": {
                "epoch": epoch.iso(0),
                "referenceFrame": "FIXED",
                "interpolationAlgorithm": "LAGRANGE",
                "interpolationDegree": _DEGREE,
                "cartesian": samples.ravel(),
            },
            "point": {"pixelSize": 7, "color": _colour(_WHITE)},
            "label": _label(satellite.name),
            "path": {"leadTime": half_orbit_s, "trailTime": half_orbit_s, "material": _paint(_WHITE, 90)},
        }
        yield sat, packet


def _station(place: int, station: Station) -> Packet:
    return {
        "id": f"station-{place + 1}",
        "name": station.name,
        "position": {"cartographicDegrees": [(station.lon + 180) % 360 - 180, station.lat, station.alt_m]},
        "point": {"pixelSize": 9, "color": _colour(_STATION)},
        "label": _label(station.name),
    }


def _on_the_ground(own_id: str, feature: Feature, availability: str) -> list[Packet]:
    """A packet holds one polygon, so the further parts of a shape follow as its children."""
    rgb = _IMAGED if feature.is_imaged else _MISSED
    shared = {"name": feature.name, "availability": availability, "description": html_table(feature.row)}
    packet = {
        "id": own_id,
        **shared,
        "position": {"cartographicDegrees": _middle(feature)},
        "properties": {key: value for key, value in feature.row.items() if value is not None},
    }
    pieces = [] if feature.shape is None else _drawable(feature.shape)
    polygons = [_polygon(rings, rgb) for piece in pieces for rings in polygons_of(piece, _LONGEST_EDGE_DEG)]
    if not polygons:
        return [packet | {"point": {"pixelSize": 6, "color": _colour(rgb)}}]
    first, *others = polygons
    children = [
        {"id": f"{own_id}-part-{part}", "parent": own_id, **shared, "polygon": polygon}
        for part, polygon in enumerate(others, 2)
    ]
    return [packet | {"polygon": first}, *children]


def _drawable(shape: Shape) -> list[Shape]:
    """Pieces that Cesium can fill. It fails on a corner at a pole, and on a polygon that wraps round the Earth."""
    import shapely

    quarters = [shapely.box(west, -_NEAR_POLE_DEG, west + 90, _NEAR_POLE_DEG) for west in range(-180, 180, 90)]
    pieces = []
    for polygon in shapely.get_parts(shape):
        west, south, east, north = polygon.bounds
        is_awkward = east - west > 90 or max(-south, north) > _NEAR_POLE_DEG
        pieces += list(shapely.intersection(polygon, quarters)) if is_awkward else [polygon]
    return pieces


def _middle(feature: Feature) -> list[float]:
    if feature.shape is None:
        return [feature.lon, feature.lat, feature.alt_m]
    inside = feature.shape.representative_point()
    return [round(inside.x, 6), round(inside.y, 6), 0.0]


def _polygon(rings: list[Floats], rgb: tuple[int, int, int]) -> Packet:
    shell, *holes = [np.column_stack([ring[:-1], np.zeros(len(ring) - 1)]).ravel() for ring in rings]
    polygon = {"positions": {"cartographicDegrees": shell}, "material": _paint(rgb, 110)}
    return polygon | {"holes": {"cartographicDegrees": holes}} if holes else polygon


def _line_of_sight(own_id: str, satellite_id: str, feature: Feature) -> Packet:
    return {
        "id": f"{own_id}-sight",
        "parent": own_id,
        "availability": f"{feature.start}/{feature.end}",
        "polyline": {
            "positions": {"references": [f"{satellite_id}#position", f"{own_id}#position"]},
            "arcType": "NONE",
            "material": _paint(_IMAGED, 255),
            "width": 2,
        },
    }


def _interval(epoch: Epoch, start_s: float, end_s: float) -> str:
    return f"{epoch.iso(start_s)}/{epoch.iso(end_s)}"


def _label(text: str) -> Packet:
    return {"text": text, "font": "12px sans-serif", "horizontalOrigin": "LEFT", "pixelOffset": {"cartesian2": [9, 0]}}


def _colour(rgb: tuple[int, int, int], opacity: int = 255) -> Packet:
    return {"rgba": [*rgb, opacity]}


def _paint(rgb: tuple[int, int, int], opacity: int) -> Packet:
    return {"solidColor": {"color": _colour(rgb, opacity)}}
