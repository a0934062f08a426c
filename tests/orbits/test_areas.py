"""Outlines, and the cells laid over them."""

import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.affinity import rotate

from scheduler.model.areas import FEWEST_CELLS, cells_of, cells_within, forget_unused_cells
from scheduler.model.outlines import SelfCrossingError, checked_outline, inner_point, repaired

SQUARE = "POLYGON ((10 40, 10 41, 11 41, 11 40, 10 40))"
BOW_TIE = "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"
SHAPES = {
    "square": SQUARE,
    "holed": "POLYGON ((0 0, 3 0, 3 3, 0 3, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))",
    "sliver": "POLYGON ((0 0, 20 30, 20.0001 30, 0 0))",
    "far apart": "MULTIPOLYGON (((-70 -40, -69.9 -40, -70 -39.9, -70 -40)), ((140 60, 140.2 60, 140 60.1, 140 60)))",
    "date line": "POLYGON ((179 -17, -179 -17, -179 -16, 179 -16, 179 -17))",
    "pole": "POLYGON ((0 88, 120 88.5, -120 88, 0 88))",
    "field": "POLYGON ((5 52, 5.001 52, 5.001 52.001, 5 52))",
}


def exact_area(shape):
    fine = shapely.segmentize(shape, 0.01)
    return shapely.transform(fine, lambda corners: np.c_[corners[:, 0], np.sin(np.radians(corners[:, 1]))]).area


def test_every_way_to_write_an_outline_gives_one_text():
    geojson = {"type": "Polygon", "coordinates": [[[11, 41, 5], [11, 40, 5], [10, 40, 5], [10, 41, 5], [11, 41, 5]]]}
    forms = [geojson, json.dumps(geojson), "multipolygon(((10 40,11 40,11 41,10 41,10 40)))", f"SRID=4326;{SQUARE}"]
    assert {checked_outline(form) for form in forms} == {SQUARE}


def test_every_way_to_cross_the_date_line_gives_one_text():
    forms = [
        SHAPES["date line"],
        "POLYGON ((179 -17, 181 -17, 181 -16, 179 -16, 179 -17))",
        "POLYGON ((-181 -17, -179 -17, -179 -16, -181 -16, -181 -17))",
    ]
    split = shapely.MultiPolygon([shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)])
    assert {checked_outline(form) for form in forms} == {checked_outline(split.wkt)}


@pytest.mark.parametrize(
    ("outline", "square_degrees"),
    [
        (shapely.box(-180, 80, 180, 90).wkt, 3600),
        ("POLYGON ((0 -80, 90 -80, 180 -80, -90 -80, 0 -80))", 3600),
        (shapely.box(-100, 0, 100, 1).wkt, 200),
        ("POLYGON ((359 0, 1 0, 1 1, 359 1, 359 0))", 2),
        ("POLYGON ((178 0, -178 0, -178 3, 178 3, 178 0), (179 1, -179 1, -179 2, 179 2, 179 1))", 10),
        ("MULTIPOLYGON (((0 0, 2 0, 2 1, 0 1, 0 0)), ((1 0, 3 0, 3 1, 1 1, 1 0)))", 3),
    ],
)
def test_caps_bands_holes_and_overlaps_enclose_the_ground_meant(outline, square_degrees):
    canonical = checked_outline(outline)
    assert shapely.from_wkt(canonical).area == pytest.approx(square_degrees)
    assert checked_outline(canonical) == canonical


@pytest.mark.parametrize(
    ("outline", "cause"),
    [
        ("POINT (1 2)", "is a Point, not a Polygon"),
        ("POLYGON EMPTY", "empty"),
        ("POLYGON ((0 0, 1 1, 2 2, 0 0))", "encloses no ground"),
        ("POLYGON ((40 120, 41 120, 41 121, 40 120))", "lat 120.*longitude first"),
        ("POLYGON ((0 0, 1 nan, 1 1, 0 0))", "lat nan"),
        ("POLYGON ((0 0, 1 1", "cannot be read"),
        ({"type": "Polygon", "coordinates": 5}, "not GeoJSON"),
        (BOW_TIE, r"crosses itself.*\[1 1\]"),
    ],
)
def test_a_bad_outline_is_refused_with_its_cause(outline, cause):
    with pytest.raises(ValueError, match=cause):
        checked_outline(outline)


def test_outlines_past_the_limits_are_refused():
    circle = shapely.Point(0, 0).buffer(1, quad_segs=50_000 // 4 + 1)
    with pytest.raises(ValueError, match="vertices"):
        checked_outline(circle.wkt)
    comb = shapely.Polygon([(0, -1), *((tooth / 100, tooth % 2) for tooth in range(1203)), (12.02, -1)])
    with pytest.raises(ValueError, match="one line of latitude"):
        checked_outline(comb.wkt)


def test_a_self_crossing_outline_can_be_repaired():
    with pytest.raises(SelfCrossingError):
        checked_outline(BOW_TIE)
    assert shapely.from_wkt(checked_outline(repaired(BOW_TIE))).area == 2


CORNERS = st.tuples(st.integers(-3600, 3600).map(lambda tenths: tenths / 10), st.integers(-90, 90))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(CORNERS, min_size=3, max_size=7))
def test_any_ring_is_refused_or_becomes_a_canonical_outline(corners):
    try:
        outline = repaired({"type": "Polygon", "coordinates": [corners]})
    except ValueError as error:
        assert "encloses no ground" in str(error) or "cannot be read" in str(error)
        return
    assert checked_outline(outline) == outline
    assert shapely.box(-180, -90, 180, 90).covers(shapely.from_wkt(outline))


@pytest.mark.parametrize("name", SHAPES)
def test_cells_lie_inside_and_share_out_the_area_evenly(name):
    outline = checked_outline(SHAPES[name])
    shape = shapely.from_wkt(outline)
    cells = cells_of(outline)
    assert len(cells.lat) >= FEWEST_CELLS
    assert cells_within(cells, outline).all()
    assert shape.contains(shapely.Point(inner_point(outline)[::-1]))
    assert cells.area_km2 == pytest.approx(exact_area(shape) * np.radians(6371.0**2), rel=1e-4)
    generator = np.random.default_rng(0)
    for cell in generator.integers(len(cells.lat), size=12):
        lon = cells.lon[cell]
        lat = cells.lat[cell]
        half = rotate(shapely.box(lon, lat - 500, lon + 500, lat + 500), generator.uniform(0, 360), (lon, lat))
        share = shapely.contains_xy(half, cells.lon, cells.lat).mean()
        assert share == pytest.approx(exact_area(shape.intersection(half)) / exact_area(shape), abs=0.003)


def test_ground_past_the_date_line_holds_the_cells_on_its_other_side():
    cells = cells_of(checked_outline(SHAPES["date line"]))
    assert cells_within(cells, shapely.box(179.5, -20, 180.5, 0)).mean() == pytest.approx(0.5, abs=0.002)


def test_the_cells_of_an_outline_never_change():
    """Journals hold masks over them."""
    cells = cells_of(checked_outline(SHAPES["holed"]))
    assert len(cells.lat) == 15819
    assert cells.lat[[0, 7777, -1]] == pytest.approx([8.4247e-05, 1.465884286, 2.999915637], abs=1e-8)
    assert cells.lon[[0, 7777, -1]] == pytest.approx([0.927050985, 2.760420238, 2.611858299], abs=1e-8)


def test_cells_are_kept_while_they_are_asked_for_and_then_forgotten():
    outline = "POLYGON ((0 0, 1 0, 1 1, 0 0))"
    cells = cells_of(outline)
    forget_unused_cells()
    assert cells_of(outline) is cells
    forget_unused_cells()
    forget_unused_cells()
    assert cells_of(outline) is not cells
    assert (cells_of(outline).lon == cells.lon).all()
