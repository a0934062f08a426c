"""Exported files, as others' readers see them: GDAL for GeoJSON and KML, and czml3 and Cesium for CZML."""

import json
import os
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import shapely
from defusedxml import ElementTree
from typer.testing import CliRunner

from eossim.cli import app
from eossim.results.exports import czml, export
from eossim.results.files import read_csv
from eossim.results.reader import read_records
from scheduler.errors import InputError
from scheduler.orbits.orbit import Orbit
from tests.report.samples import CUSTOMER, RELEASED, TASK, change_rows, change_summary, summary_in

KML = "{http://www.opengis.net/kml/2.2}"


def read_by_gdal(path):
    """The shapes, and the columns by name."""
    if "LIBKML" not in pytest.importorskip("pyogrio").list_drivers():
        pytest.skip("this pyogrio's GDAL is too old to read a KML file's columns")
    raw = pytest.importorskip("pyogrio.raw")
    meta, _, shapes, columns = raw.read(path, datetime_as_string=True)
    assert meta["crs"] == "EPSG:4326"
    return shapely.force_2d(shapely.from_wkb(shapes)), dict(zip(meta["fields"], map(list, columns), strict=True))


def size_km2(shape):
    geod = pytest.importorskip("pyproj").Geod(ellps="WGS84")
    return sum(abs(geod.geometry_area_perimeter(part)[0]) for part in shapely.get_parts(shape.segmentize(0.05))) / 1e6


def moments(texts):
    return [datetime.fromisoformat(text) for text in texts]


@pytest.mark.parametrize("ending", ["geojson", "kml"])
def test_gdal_finds_each_observation_and_the_share_that_was_reported(made, tmp_path, ending):
    folder = made("orders")
    shapes, columns = read_by_gdal(export(folder, tmp_path / f"images.{ending}"))
    rows = read_csv(folder / "observations.csv")
    assert columns["task"] == [row["task"] for row in rows]
    assert moments(columns["begin" if ending == "kml" else "start"]) == moments(row["start"] for row in rows)
    assert moments(columns["end"]) == moments(row["end"] for row in rows)
    assert shapely.is_valid(shapes).all()
    assert shapely.box(-180, -90, 180, 90).covers(shapes).all()
    seam = columns["task"].index("seam")
    assert (columns["customer"][seam], columns["order"][seam]) == (CUSTOMER, "007")
    assert shapes[seam].geom_type == "MultiPolygon"
    assert all(part.bounds[2] - part.bounds[0] < 30 for part in shapes[seam].geoms)
    assert shapes[columns["task"].index(TASK)] == shapely.Point(-175, 72)
    for task in read_csv(folder / "tasks.csv")[:3]:
        area = shapely.from_wkt(task["geometry"])
        covered = shapely.union_all(shapes[np.array(columns["task"]) == task["id"]]).intersection(area)
        assert size_km2(covered) / size_km2(area) == pytest.approx(float(task["share"]), abs=0.005)


def test_a_folder_has_its_own_geojson_wound_as_the_standard_asks(made, tmp_path):
    text = (made("orders") / "observations.geojson").read_text(encoding="utf-8")
    assert export(made("orders"), tmp_path / "new/again.JSON").read_text(encoding="utf-8") == text
    for feature in json.loads(text)["features"]:
        assert isinstance(feature["properties"]["angle_deg"], int | float)
        for part in shapely.get_parts(shapely.geometry.shape(feature["geometry"])):
            if part.geom_type == "Polygon":
                assert part.exterior.is_ccw
                assert np.abs(np.diff(part.exterior.xy[0])).max() < 180


@pytest.mark.parametrize("ending", ["geojson", "kml"])
def test_tasks_keep_their_outlines(made, tmp_path, ending):
    shapes, columns = read_by_gdal(export(made("orders"), tmp_path / f"tasks.{ending}", tasks=True))
    tasks = read_csv(made("orders") / "tasks.csv")
    assert columns["state"] == [task["state"] for task in tasks]
    for shape, task in zip(shapes[:3], tasks, strict=False):
        assert shape.equals(shapely.from_wkt(task["geometry"]))


def test_a_users_text_is_no_markup_in_a_balloon_and_takes_no_columns_place(copied, tmp_path):
    folder = copied("orders")
    change_rows(folder / "tasks.csv", lambda rows: [row | {"Satellite": "mine\x07"} for row in rows])
    change_summary(folder, labels=[*summary_in(folder)["labels"], "Satellite"])
    root = ElementTree.parse(export(folder, tmp_path / "images.kml")).getroot()
    for placemark in root.iter(f"{KML}Placemark"):
        balloon = ElementTree.fromstring(placemark.findtext(f"{KML}description"))
        assert {element.tag for element in balloon.iter()} == {"table", "tr", "th", "td"}
        row = {line[0].text: line[1].text for line in balloon}
        assert row["satellite"].startswith("SAT")
        assert row["Satellite (task)"] == "mine\ufffd"


@pytest.mark.parametrize(("kind", "tasks"), [("orders", False), ("orders", True), ("run", False)])
def test_czml3_accepts_every_packet(made, tmp_path, kind, tasks):
    czml3 = pytest.importorskip("czml3")
    packets = json.loads(export(made(kind), tmp_path / "scene.czml", tasks=tasks).read_bytes())
    assert len({czml3.Packet.model_validate(packet).id for packet in packets}) == len(packets)
    czml3.Document(packets=packets)


def read_by_cesium(path, at):
    """Its entities by id, as they are at one moment."""
    if not Path(os.environ.get("NODE_PATH", "."), "@cesium/engine").is_dir():
        pytest.skip("set NODE_PATH to a node_modules folder with @cesium/engine")
    command = ["node", Path(__file__).with_name("read_czml.cjs"), path, at.isoformat()]
    return {entity["id"]: entity for entity in json.loads(subprocess.check_output(command, timeout=120))}


def test_cesium_fills_outlines_with_a_hole_and_over_a_pole(made, tmp_path):
    path = export(made("orders"), tmp_path / "tasks.czml", tasks=True)
    entities = read_by_cesium(path, datetime(2026, 4, 27, 1, tzinfo=UTC)).values()
    for task in read_csv(made("orders") / "tasks.csv")[:3]:
        drawn_km2 = sum(entity["area_km2"] for entity in entities if entity["name"] == task["id"])
        assert drawn_km2 == pytest.approx(size_km2(shapely.from_wkt(task["geometry"])), rel=0.002)


def test_cesium_flies_the_orbits_and_draws_the_footprints(made, tmp_path):
    folder = made("orders")
    records = read_records(folder)
    at = moments([read_csv(folder / "observations.csv")[2]["start"]])[0]
    at = at.replace(microsecond=999_000).astimezone(UTC)
    entities = read_by_cesium(export(folder, tmp_path / "scene.czml"), at)
    at_s = np.array([(at - records.spec.start).total_seconds()])
    for sat, satellite in enumerate(records.spec.satellites, 1):
        true_m = Orbit(satellite.elements, records.spec.start).states(at_s)[0, :3] * 1000
        assert np.linalg.norm(entities[f"satellite-{sat}"]["position_m"] - true_m) < 5
    assert [entities[f"image-{row}"]["is_available"] for row in (1, 3, 5)] == [True, True, False]
    assert (entities["image-3-sight"]["is_available"], entities["image-3-sight"]["line_ends"]) == (True, 2)
    assert CUSTOMER in [entity.get("properties", {}).get("customer") for entity in entities.values()]
    shapes, _ = read_by_gdal(folder / "observations.geojson")
    drawn_km2 = sum(entity.get("area_km2", 0) for entity in entities.values())
    assert drawn_km2 == pytest.approx(sum(size_km2(shape) for shape in shapes if shape.area), rel=0.002)


def test_czml_has_an_orbit_for_each_satellite_and_a_limit(made, tmp_path, monkeypatch):
    document, *packets = json.loads(export(made("run"), tmp_path / "scene.czml").read_bytes())
    assert moments(document["clock"]["interval"].split("/"))[1] == datetime(2026, 4, 27, 4, tzinfo=UTC)
    orbits = [np.reshape(packet["position"]["cartesian"], (-1, 4)) for packet in packets if "path" in packet]
    assert [orbit[-1, 0] for orbit in orbits] == [4 * 3600] * 2
    assert np.linalg.norm(orbits[0][:, 1:], axis=1) == pytest.approx(7068e3, abs=20e3)
    monkeypatch.setattr(czml, "MOST_SAMPLES", 100)
    with pytest.raises(InputError, match="the limit for CZML is 100"):
        export(made("run"), tmp_path / "scene.czml")


@pytest.mark.parametrize("ending", ["geojson", "kml", "czml"])
def test_the_command_exports_a_released_folder_and_an_empty_one(made, tmp_path, ending):
    out = tmp_path / f"images.{ending}"
    first = CliRunner().invoke(app, ["export", str(RELEASED / "run"), "--out", str(out)])
    assert "Wrote" in first.output
    assert all(row["task"] in out.read_text() for row in read_csv(RELEASED / "run/observations.csv"))
    assert "Replaced" in CliRunner().invoke(app, ["export", str(made("empty")), "--out", str(out)]).output


@pytest.mark.parametrize(
    ("folder", "name", "message"),
    [
        ("run", "images.kmz", "did you mean '.kml'"),
        ("run", "images", "must end in"),
        ("run", "run/summary.json", "one of a result's own files"),
        ("run", "run/tasks.csv/images.kml", "cannot write"),
        ("sweep", "images.kml", "holds a comparison"),
        ("absent", "images.kml", "is not a folder"),
    ],
)
def test_what_cannot_be_exported_is_refused(copied, tmp_path, folder, name, message):
    copied("run")
    with pytest.raises(InputError, match=message):
        export(RELEASED / folder, tmp_path / name)
