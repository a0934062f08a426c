"""KML 2.2, for Google Earth. Its time slider plays the placemarks in order."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring

from eossim.results.exports.features import Feature, html_table, polygons_of
from scheduler.model.opportunity import Floats

_COLOURS = {"imaged": "b27200", "missed": "009fe6"}  # as blue, green, red
_LONGEST_EDGE_DEG = 0.5
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def kml_text(features: list[Feature], title: str) -> str:
    """A document with one placemark a line."""
    elements = [_element("name", title), *(_style(name, colour) for name, colour in _COLOURS.items())]
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>',
        *(tostring(element, "unicode") for element in elements),
        *(tostring(_placemark(feature), "unicode") for feature in features),
        "</Document></kml>",
    ]
    return _NOT_IN_XML.sub("\ufffd", "\n".join(lines)) + "\n"


def _element(tag: str, *content: str | Element) -> Element:
    """An element that holds text, or other elements."""
    element = Element(tag)
    for item in content:
        if isinstance(item, str):
            element.text = item
        else:
            element.append(item)
    return element


def _style(name: str, colour: str) -> Element:
    style = _element(
        "Style",
        _element("IconStyle", _element("color", f"ff{colour}"), _element("scale", "0.7")),
        _element("LineStyle", _element("color", f"ff{colour}")),
        _element("PolyStyle", _element("color", f"66{colour}")),
        _element("BalloonStyle", _element("text", "$[description]")),  # the usual balloon reads the name as HTML
    )
    style.set("id", name)
    return style


def _placemark(feature: Feature) -> Element:
    data = Element("ExtendedData")
    for key, value in feature.row.items():
        if value is not None:
            SubElement(data, "Data", name=key).append(_element("value", str(value)))
    return _element(
        "Placemark",
        _element("name", feature.name),
        _element("description", html_table(feature.row)),
        _element("TimeSpan", _element("begin", feature.start), _element("end", feature.end)),
        _element("styleUrl", "#imaged" if feature.is_imaged else "#missed"),
        data,
        _geometry(feature),
    )


def _geometry(feature: Feature) -> Element:
    if feature.shape is None:
        return _element("Point", _element("coordinates", _position(feature.lon, feature.lat)))
    polygons = [
        _element(
            "Polygon",
            _element("tessellate", "1"),
            _element("outerBoundaryIs", _ring(shell)),
            *(_element("innerBoundaryIs", _ring(hole)) for hole in holes),
        )
        for shell, *holes in polygons_of(feature.shape, _LONGEST_EDGE_DEG)
    ]
    return polygons[0] if len(polygons) == 1 else _element("MultiGeometry", *polygons)


def _ring(corners: Floats) -> Element:
    positions = (_position(lon, lat) for lon, lat in corners.tolist())
    return _element("LinearRing", _element("coordinates", " ".join(positions)))


def _position(lon: float, lat: float) -> str:
    return f"{lon:.6f},{lat:.6f}"
