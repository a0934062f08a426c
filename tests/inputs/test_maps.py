import json
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from eossim.inputs import read_tasks
from scheduler.errors import InputError
from tests.inputs import maps
from tests.inputs.samples import damaged, damages, refusal, tasks_in, write
from tests.shared import SHARED, needs_shared

POINT = "<Point><coordinates>10,60,500</coordinates></Point>"
UTM_POINT = shapely.Point(500_000, 0)  # in zone 33 north, the equator at 15° east


def shape_of(task):
    return shapely.from_wkt(task.geometry)


def assert_are_the_areas(tasks):
    assert [(task.id, task.priority) for task in tasks] == [("Mjøsa", 3), ("007", 3)]
    assert shape_of(tasks[0]).equals(maps.LAKE)
    assert shape_of(tasks[1]).equals(maps.ISLES)


@pytest.mark.parametrize("kind", maps.FORMATS)
def test_every_format_gives_the_same_areas_whatever_its_name(tmp_path, kind):
    tasks, warnings = tasks_in(tmp_path, maps.FORMATS[kind](tmp_path))
    assert_are_the_areas(tasks)
    assert warnings == ""


@pytest.mark.parametrize("ending", [".shp", ".dbf"])
def test_a_shapefile_is_found_by_any_part_and_needs_no_index(tmp_path, ending):
    path = maps.by_gdal(tmp_path / "a.shp")
    path.with_suffix(".shx").unlink()
    assert_are_the_areas(read_tasks(path.with_suffix(ending)))


@pytest.mark.parametrize(("part", "message"), [("made.prj", "declares no coordinate system"), ("made.dbf", "no .dbf")])
def test_a_missing_part_of_a_shapefile_is_said(tmp_path, part, message):
    parts = maps.shapefile_parts(tmp_path)
    del parts[part]
    assert message in tasks_in(tmp_path, maps.zipped(parts))[1]


@pytest.mark.parametrize("part", ["made.shp", "made.dbf"])
def test_a_shapefile_that_is_cut_short_loses_no_row_in_silence(tmp_path, part):
    parts = maps.shapefile_parts(tmp_path)
    parts[part] = parts[part][:-20]
    assert "cut short" in refusal(tasks_in, tmp_path, maps.zipped(parts))


def test_one_of_several_layers_must_be_chosen(tmp_path):
    path = maps.by_gdal(tmp_path / "a.gpkg", {"mast": shapely.Point(1, 2)}, layer="masts")
    maps.by_gdal(path, layer="lakes")
    for content in (path.read_bytes(), maps.zipped({"masts.kml": maps.kml_of(""), "x/lakes.geojson": maps.geojson()})):
        assert "several layers" in refusal(tasks_in, tmp_path, content)
        assert_are_the_areas(tasks_in(tmp_path, content, layer="lakes")[0])


DECLARED = {
    "geojson": lambda folder: maps.geojson(
        {"a": UTM_POINT}, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    ),
    "ewkt": lambda folder: "id,wkt\na,SRID=32633;POINT (500000 0)",
    "shapefile": lambda folder: maps.zipped(maps.shapefile_parts(folder, shapes={"a": UTM_POINT}, crs="EPSG:32633")),
    "geopackage": lambda folder: maps.by_gdal(folder / "a.gpkg", {"a": UTM_POINT}, "EPSG:32633").read_bytes(),
}


@pytest.mark.parametrize("kind", DECLARED)
def test_a_declared_system_is_converted(tmp_path, kind):
    pytest.importorskip("pyproj")
    (task,), _ = tasks_in(tmp_path, DECLARED[kind](tmp_path))
    assert (task.lon, task.lat) == pytest.approx((15, 0), abs=1e-9)


@pytest.mark.parametrize("text", ["easting,northing\n500000,0", "wkt\nPOINT (500000 0)"])
def test_metres_are_refused_until_their_system_is_stated(tmp_path, text):
    pytest.importorskip("pyproj")
    assert "crs = " in refusal(tasks_in, tmp_path, text)
    assert tasks_in(tmp_path, text, crs="EPSG:32633")[0][0].lon == pytest.approx(15)


def test_a_long_projected_edge_keeps_its_course(tmp_path):
    """A square round the pole has its corners at 77°, and the middles of its edges at 80.8°."""
    pytest.importorskip("pyproj")
    (task,), _ = tasks_in(tmp_path, maps.geojson({"a": shapely.box(-1e6, -1e6, 1e6, 1e6)}), crs="EPSG:3413")
    assert shape_of(task).contains(shapely.Point(0, 78))
    assert not shape_of(task).contains(shapely.Point(45, 80))


def test_an_area_over_the_date_line_is_the_small_one(tmp_path):
    (task,), _ = tasks_in(tmp_path, 'wkt\n"POLYGON ((179 0, -179 0, -179 1, 179 1, 179 0))"')
    assert shape_of(task).area == pytest.approx(2)


def test_an_outline_that_crosses_itself_is_repaired_by_name(tmp_path):
    (task,), warnings = tasks_in(tmp_path, 'id,wkt\nbow,"POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"')
    assert shape_of(task).area == pytest.approx(2)
    assert "repaired 1 outline" in warnings
    assert "'bow'" in warnings


def test_a_line_is_refused_by_name_unless_where_leaves_it_out(tmp_path):
    content = maps.geojson({"road": shapely.LineString([(0, 0), (1, 1)]), "mast": shapely.Point(1, 2)})
    assert "'road': geometry is a 'LineString'" in refusal(tasks_in, tmp_path, content)
    for where in ({"geometry": {"none_of": ["LineString"]}}, {"name": {"one_of": ["mast"]}}):
        assert [task.id for task in tasks_in(tmp_path, content, where=where)[0]] == ["mast"]


def test_a_curved_outline_is_refused_by_name(tmp_path):
    text = "id;wkt_geom\na;CurvePolygon (CircularString (0 0, 1 1, 0 0))"
    assert "'a': geometry is a 'CurvePolygon'" in refusal(tasks_in, tmp_path, text)


def test_archives_nest_only_once(tmp_path):
    content = maps.zipped({"a.kmz": maps.FORMATS["zipped kmz"](tmp_path)})
    assert "unpack it" in refusal(tasks_in, tmp_path, content)


def test_the_latest_of_dated_geometries_is_used(tmp_path):
    track = [{"date": f"2026-04-{day}T00:00:00Z", "type": "Point", "coordinates": [day, 5]} for day in (20, 22, 21)]
    (task,), warnings = tasks_in(tmp_path, json.dumps({"events": [{"id": "storm", "geometry": track}]}))
    assert (task.lon, task.release.day) == (22, 22)
    assert "the latest is used" in warnings


def test_a_placemark_has_its_folder_times_and_arcgis_attributes(tmp_path):
    attributes = "<![CDATA[<table><tr><td>Priority</td><td>7</td></tr></table>]]>"
    span = "<TimeSpan><end>2026-04-28T12:00:00Z</end></TimeSpan>"
    placemark = f"<Placemark><name>a</name><description>{attributes}</description>{POINT}</Placemark>"
    (task,), _ = tasks_in(tmp_path, maps.kml_of(f"<Folder><name>Dams</name>{span}{placemark}</Folder>"))
    assert (task.priority, task.labels) == (7, {"folder": "Dams"})
    assert task.deadline == datetime(2026, 4, 28, 12, tzinfo=UTC)
    assert task.alt_m == 0  # clamped to the ground


def test_a_link_in_kml_is_not_followed(tmp_path):
    other = write(tmp_path, maps.kml(), "other.kml")
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink>"
    tasks, warnings = tasks_in(tmp_path, maps.kml_of(f"{link}<Placemark><name>a</name>{POINT}</Placemark>"))
    assert [task.id for task in tasks] == ["a"]
    assert "skipped 1 network link" in warnings


def test_an_entity_in_kml_is_not_read(tmp_path):
    other = write(tmp_path, "text", "other.txt")
    entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other.as_uri()}">]>'.encode()
    content = entity + maps.kml_of(f"<Placemark><name>&e;</name>{POINT}</Placemark>")
    assert "declares XML entities" in refusal(tasks_in, tmp_path, content)


def test_a_coordinate_system_in_another_file_is_not_opened(tmp_path):
    other = write(tmp_path, "+proj=longlat +datum=WGS84", "other.prj")
    linked = maps.geojson(crs={"type": "link", "properties": {"href": str(other), "type": "proj4"}})
    parts = maps.shapefile_parts(tmp_path) | {"made.prj": f"+proj=longlat +nadgrids={other}".encode()}
    for content in (linked, maps.zipped(parts)):
        assert "refers to another file" in refusal(tasks_in, tmp_path, content)


def test_datum_grids_are_not_downloaded_even_if_proj_may(tmp_path, monkeypatch):
    pyproj = pytest.importorskip("pyproj")
    switched = []
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: True)
    monkeypatch.setattr(pyproj.network, "set_network_enabled", switched.append)
    tasks_in(tmp_path, "x,y\n500000,0", crs="EPSG:32634")
    assert switched == [False, True] * 2  # while the conversion is chosen, and while it is used


def test_a_name_in_an_archive_is_never_a_path(tmp_path):
    inner = tmp_path / "inner"
    inner.mkdir()
    parts = {f"../out{name[-4:]}": content for name, content in maps.shapefile_parts(inner).items()}
    assert_are_the_areas(tasks_in(inner, maps.zipped(parts))[0])
    assert list(tmp_path.iterdir()) == [inner]


def test_a_view_in_a_geopackage_is_not_run(tmp_path):
    path = maps.by_gdal(tmp_path / "a.gpkg", layer="lakes")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("CREATE VIEW v AS SELECT * FROM lakes; UPDATE gpkg_geometry_columns SET table_name='v'")
    assert "is a view" in refusal(read_tasks, path)


@pytest.mark.parametrize("kind", [*maps.FORMATS, "made.shp", "made.dbf", "made.prj"])
def test_a_damaged_map_gives_tasks_or_an_input_error(tmp_path, kind):
    parts = {} if kind in maps.FORMATS else maps.shapefile_parts(tmp_path)
    content = parts.get(kind) or maps.FORMATS[kind](tmp_path)

    @settings(max_examples=40)
    @given(damages)
    def check(changes):
        broken = damaged(content, changes)
        with suppress(InputError):
            tasks, _ = tasks_in(tmp_path, maps.zipped(parts | {kind: broken}) if parts else broken)
            assert all(shape_of(task).is_valid for task in tasks if task.is_area)

    check()


coordinates = st.recursive(
    st.one_of(st.integers(-200, 200), st.floats(), st.none(), st.text(max_size=2)), st.lists, max_leaves=12
)


@settings(max_examples=150)
@given(st.sampled_from(["Point", "MultiPoint", "Polygon", "MultiPolygon", "GeometryCollection"]), coordinates)
def test_any_coordinates_give_a_task_or_an_input_error(tmp_path_factory, kind, positions):
    feature = {"type": "Feature", "geometry": {"type": kind, "coordinates": positions}, "properties": None}
    with suppress(InputError):
        assert len(tasks_in(tmp_path_factory.getbasetemp(), json.dumps(feature))[0]) == 1


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(-180, 180), st.integers(-90, 90)), min_size=3, max_size=7))
def test_any_ring_gives_a_valid_area_or_an_input_error(tmp_path_factory, ring):
    with suppress(InputError):
        (task,), _ = tasks_in(tmp_path_factory.getbasetemp(), f'wkt\n"{shapely.Polygon(ring).wkt}"')
        assert shape_of(task).is_valid
        assert shape_of(task).area > 0


@needs_shared
@pytest.mark.parametrize(
    ("file", "count"),
    [
        ("emsr332_pordenone.shp", 64),
        ("emsr332_pordenone.kmz", 64),
        ("ne110_russia.geojson", 1),
        ("ne110_south_africa.geojson", 1),
        ("stapi_planet_area_request.json", 1),
    ],
)
def test_real_areas_are_read_as_they_are(file, count):
    tasks = read_tasks(SHARED / "data/areas" / file, warn=[].append)
    assert [task.is_area for task in tasks] == [True] * count
