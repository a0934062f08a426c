"""The same made-up features in each map format."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely

LAKE = shapely.Polygon(
    [(10, 60), (11, 60), (11, 61), (10, 61)], holes=[[(10.25, 60.25), (10.75, 60.25), (10.75, 60.5), (10.25, 60.5)]]
)
ISLES = shapely.MultiPolygon([shapely.box(-5, 1, -4, 2), shapely.box(-3, 1, -2, 1.5)])
AREAS = {"Mjøsa": LAKE, "007": ISLES}


def geojson(shapes=AREAS, **members) -> bytes:
    features = [
        {"type": "Feature", "properties": {"name": name, "priority": 3}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members}).encode()


def table(written) -> bytes:
    rows = ['{},3,"{}"\n'.format(name, written(shape).replace('"', '""')) for name, shape in AREAS.items()]
    return ("name,priority,geometry\n" + "".join(rows)).encode()


def kml_polygon(polygon) -> str:
    def ring(side, line):
        positions = " ".join(f"{lon},{lat},0" for lon, lat in line.coords)
        return f"<{side}BoundaryIs><LinearRing><coordinates>{positions}</coordinates></LinearRing></{side}BoundaryIs>"

    holes = "".join(ring("inner", hole) for hole in polygon.interiors)
    return f"<Polygon>{ring('outer', polygon.exterior)}{holes}</Polygon>"


def kml_of(body: str) -> bytes:
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'.encode()


def kml() -> bytes:
    data = '<ExtendedData><Data name="priority"><value>3</value></Data></ExtendedData>'
    placemarks = []
    for name, shape in AREAS.items():
        parts = "".join(map(kml_polygon, shapely.get_parts(shape)))
        placemarks.append(f"<Placemark><name>{name}</name>{data}<MultiGeometry>{parts}</MultiGeometry></Placemark>")
    return kml_of("".join(placemarks))


def zipped(members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def by_gdal(path: Path, shapes=AREAS, crs="EPSG:4326", **keywords) -> Path:
    """A Shapefile or a GeoPackage, by the ending, from a writer that is not ours."""
    pytest.importorskip("pyogrio.raw").write(
        str(path),
        geometry=shapely.to_wkb(list(shapes.values())),
        field_data=[np.array(list(shapes), object), np.full(len(shapes), 3)],
        fields=["name", "priority"],
        crs=crs,
        geometry_type="Unknown",
        **keywords,
    )
    return path


def shapefile_parts(folder: Path, **keywords) -> dict[str, bytes]:
    by_gdal(folder / "made.shp", **keywords)
    return {path.name: path.read_bytes() for path in sorted(folder.glob("made.*"))}


FORMATS = {
    "geojson": lambda folder: geojson(),
    "wkt": lambda folder: table(shapely.to_wkt),
    "wkb": lambda folder: table(lambda shape: shape.wkb_hex),
    "geojson in a cell": lambda folder: table(shapely.to_geojson),
    "kml": lambda folder: kml(),
    "kmz": lambda folder: zipped({"doc.kml": kml(), "files/icon.png": b"", "__MACOSX/._doc.kml": b"x"}),
    "kmz with an index": lambda folder: zipped({"doc.kml": kml_of("<NetworkLink/>"), "layers/a.kml": kml()}),
    "zipped kmz": lambda folder: zipped({"a.kmz": zipped({"doc.kml": kml()})}),
    "zipped shapefile": lambda folder: zipped(shapefile_parts(folder)),
    "geopackage": lambda folder: by_gdal(folder / "made.gpkg").read_bytes(),
}
