"""GeoJSON, as RFC 7946 has it."""

from typing import Any

import msgspec

from eossim.results.exports.features import Feature, polygons_of

_LONGEST_EDGE_DEG = 90  # a reader may take a longer one, as along a pole, for a jump across the date line


def geojson_text(features: list[Feature]) -> str:
    """A FeatureCollection with one feature a line."""
    encode = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
    lines = [encode({"type": "Feature", "geometry": _geometry(each), "properties": each.row}) for each in features]
    return '{"type":"FeatureCollection","features":[\n' + b",\n".join(lines).decode() + "\n]}\n"


def _geometry(feature: Feature) -> dict[str, Any]:
    if feature.shape is None:
        return {"type": "Point", "coordinates": [feature.lon, feature.lat]}
    polygons = polygons_of(feature.shape, _LONGEST_EDGE_DEG)
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}
