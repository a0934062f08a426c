import numpy as np
import pytest
import shapely
from msgspec.structs import replace
from skyfield.api import wgs84

from scheduler.model.areas import cells_of
from scheduler.model.tasks import Task
from scheduler.orbits.predictions import all_opportunities, predict_all
from scheduler.orbits.sky import Sky
from tests.builders import at, elements, satellite, spec
from tests.orbits.reference import angle_deg, ground, inertial, lat_lon, positions, rays, sun_elevation_deg, unit

ROLL = satellite(fov_deg=4.0, min_strip_s=10.0, max_strip_s=60.0, data_rate_mb_s=2.0)
RADAR = replace(ROLL, min_off_nadir_deg=18.0, max_off_nadir_deg=33.0)
AGILE = replace(ROLL, pointing="agile", max_off_nadir_deg=40.0, slew_rate_deg_s=3.0, settle_s=2.0, fov_deg=2.0)
POLAR = replace(AGILE, elements=elements(inclination_deg=89.0))


def under_track(at_s, half_deg, bus=ROLL):
    lat, lon = lat_lon(positions(bus, at_s))
    return shapely.box(lon - half_deg, lat - half_deg, lon + half_deg, lat + half_deg)


def area(shape, **fields):
    return Task(id="x", geometry=shape if isinstance(shape, str) else shape.wkt, priority=10.0, **fields)


def swept_by(bus, strip, sites):
    """Which places lie in a strip's outline, on the plane that touches the Earth at its middle."""
    along = np.linspace(strip["start"], strip["end"], 12)
    across = strip["roll_deg"] + np.linspace(-0.5, 0.5, 12) * bus.fov_deg
    seconds = np.concatenate([along, np.full(12, along[-1]), along[::-1], np.full(12, along[0])])
    rolls_deg = np.concatenate([np.full(12, across[0]), across, np.full(12, across[-1]), across[::-1]])
    ring = ground(*rays(bus, seconds, rolls_deg, strip["pitch_deg"]))
    up = unit(ring.mean(axis=0))
    east = unit(np.cross(up, ring[0]))
    axes = np.column_stack([east, np.cross(up, east)])
    flat = sites @ axes / (sites @ up)[:, None]
    return (sites @ up > 0) & shapely.contains_xy(shapely.Polygon(ring @ axes / (ring @ up)[:, None]), *flat.T)


SHAPES = {
    "square": (ROLL, under_track(600, 1.5)),
    "square for a radar": (RADAR, under_track(600, 4)),
    "square with pitch": (AGILE, under_track(600, 0.5)),
    "smaller than a swath": (AGILE, under_track(600, 0.02)),
    "hole": (ROLL, under_track(600, 2).difference(under_track(600, 1))),
    "parts an ocean apart": (ROLL, under_track(300, 1).union(under_track(3300, 1))),
    "over the seam between stretches": (AGILE, under_track(1800, 2)),
    "date line": (ROLL, "POLYGON ((175 60, -175 60, -175 66, 175 66, 175 60))"),
    "pole": (POLAR, "POLYGON ((-180 88, 180 88, 180 90, -180 90, -180 88))"),
    "whole Earth": (ROLL, "POLYGON ((-180 -90, 180 -90, 180 90, -180 90, -180 -90))"),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_strip_has_the_cells_inside_its_footprint_and_keeps_to_the_rules(name):
    bus, shape = SHAPES[name]
    wanted = area(shape)
    predictions = predict_all(Sky(spec(bus, hours=24.0 if name == "date line" else 2.0)), [wanted])
    table = predictions.table
    assert len(table) > 5
    durations_s = table["end"] - table["start"]
    assert not (table["start"] % 5).any() and set(durations_s) <= set(range(10, 61, 5))
    assert (table["data_mb"] == 2 * durations_s).all()
    assert table["start"].min() >= 180
    assert bus.pointing == "agile" or not table["pitch_deg"].any()
    tangents = np.tan(np.radians([table["roll_deg"], table["pitch_deg"]], dtype=float))
    off_nadir_deg = np.degrees(np.arctan(np.hypot(*tangents)))
    assert bus.min_off_nadir_deg <= off_nadir_deg.min() <= off_nadir_deg.max() <= bus.max_off_nadir_deg
    assert all(len(set(one.cells.tolist())) == len(one.cells) for one in predictions.crossings.values())
    cells = cells_of(wanted.geometry)
    sites = wgs84.latlon(cells.lat, cells.lon).itrs_xyz.km.T
    for strip in np.random.default_rng(0).choice(table, 8):
        counted = predictions.areas.mask_of(strip)
        assert strip["priority"] == pytest.approx(10 * counted.mean())
        assert (counted != swept_by(bus, strip, sites)).sum() <= 1 + 0.004 * counted.sum()


def test_the_cells_of_some_strips_give_the_exact_share_within_half_a_percent():
    shape = under_track(600, 0.6).difference(under_track(600, 0.2))
    predictions = predict_all(Sky(spec(AGILE, hours=1.0)), [area(shape)])
    generator = np.random.default_rng(0)

    def true_size(polygon):
        return shapely.transform(polygon.segmentize(0.02), lambda p: np.c_[p[:, 0], np.sin(np.radians(p[:, 1]))]).area

    def footprint(strip):
        seconds = np.linspace(strip["start"], strip["end"], 8)
        rolls_deg = strip["roll_deg"] + np.repeat([-1.0, 1.0], 8)
        lat, lon = lat_lon(ground(*rays(AGILE, np.append(seconds, seconds[::-1]), rolls_deg, strip["pitch_deg"])))
        return shapely.Polygon(np.c_[lon, lat])

    for count in range(1, 9):
        strips = generator.choice(predictions.table, count)
        share = np.any([predictions.areas.mask_of(strip) for strip in strips], axis=0).mean()
        covered = shape.intersection(shapely.union_all([footprint(strip) for strip in strips]))
        assert share == pytest.approx(true_size(covered) / true_size(shape), abs=0.005)


def test_every_strip_on_the_grid_is_matched_by_one_that_is_offered():
    wanted = area(under_track(600, 0.4))
    predictions = predict_all(Sky(spec(ROLL, hours=1.0)), [wanted])
    table = predictions.table
    masks = np.array([predictions.areas.mask_of(strip) for strip in table])
    cells = cells_of(wanted.geometry)
    sites = wgs84.latlon(cells.lat, cells.lon).itrs_xyz.km.T
    generator = np.random.default_rng(0)
    tried = 0
    for _ in range(40):
        start_s = 5.0 * generator.integers(115, 122)
        end_s = start_s + 5.0 * generator.integers(2, 7)
        strip = {"start": start_s, "end": end_s, "roll_deg": 0.4 * generator.integers(-14, 15), "pitch_deg": 0.0}
        if (swept := swept_by(ROLL, strip, sites)).sum() > 2:
            tried += 1
            is_within = (table["start"] >= start_s) & (table["end"] <= end_s)
            assert (swept & ~masks[is_within]).sum(axis=1).min() <= 2
    assert tried > 20


def test_an_area_smaller_than_a_swath_is_taken_whole_and_in_the_middle():
    table = all_opportunities(Sky(spec(ROLL, hours=1.0)), [area(under_track(600, 0.02))])
    best = table[table["priority"].argmax()]
    assert best["priority"] == pytest.approx(10)
    assert abs(best["roll_deg"]) <= 0.4 and len(table) <= 4


def test_an_agile_satellite_can_lay_several_strips_side_by_side_in_one_pass():
    predictions = predict_all(Sky(spec(AGILE, hours=1.0)), [area(under_track(600, 0.35))])
    table = predictions.table
    for strip in table[::20]:
        seconds = np.array([strip["start"], strip["end"]])
        looks = inertial(rays(AGILE, seconds, strip["roll_deg"], strip["pitch_deg"])[1], seconds)
        assert angle_deg(looks, np.array([strip["look_in"], strip["look_out"]])).max() < 0.001
    covered = np.zeros(4000, bool)
    last = None
    for pitch_deg in sorted(set(table["pitch_deg"]), reverse=True):
        open_rows = table[table["pitch_deg"] == pitch_deg]
        if last is not None:
            slews_s = angle_deg(last["look_out"], open_rows["look_in"]) / 3 + 2
            open_rows = open_rows[open_rows["start"] >= last["end"] + slews_s]
        if len(open_rows):
            last = max(open_rows, key=lambda strip: (predictions.areas.mask_of(strip) & ~covered).sum())
            covered |= predictions.areas.mask_of(last)
    assert table["priority"].max() < 4.5
    assert covered.mean() > 0.9


def test_the_sun_is_judged_where_the_boresight_lands_at_mid_strip():
    sky = Sky(spec(ROLL, hours=1.0))
    every = all_opportunities(sky, [area(under_track(600, 1.0))])[::9]
    middles_s = (every["start"] + every["end"]) / 2
    lat, lon = lat_lon(ground(*rays(ROLL, middles_s, every["roll_deg"], 0.0)))
    heights_deg = np.array([sun_elevation_deg(*place) for place in zip(lat, lon, middles_s, strict=True)])
    least_deg = float(np.median(heights_deg))
    lit = all_opportunities(sky, [area(under_track(600, 1.0), min_sun_elevation_deg=least_deg)])
    columns = ["start", "end", "roll_deg"]
    is_kept = np.array([strip in lit[columns].tolist() for strip in every[columns].tolist()])
    is_clear_cut = np.abs(heights_deg - least_deg) > 0.03
    assert is_clear_cut.sum() > 20
    assert (is_kept == (heights_deg > least_deg))[is_clear_cut].all()


def test_strips_keep_to_the_tasks_own_times_and_angle():
    limits = {"earliest": at(581), "deadline": at(619), "max_off_nadir_deg": 10.0, "repeat_h": 0.1}
    table = all_opportunities(Sky(spec(ROLL, hours=1.0, lead_s=0.0)), [area(under_track(600, 2), **limits)])
    assert 581 <= table["start"].min() <= 590 and 610 <= table["end"].max() <= 619
    assert 9.5 < np.abs(table["roll_deg"]).max() <= 10


def test_a_radar_with_one_fixed_look_angle_still_takes_strips():
    bus = replace(ROLL, min_off_nadir_deg=25.0, max_off_nadir_deg=25.0)
    table = all_opportunities(Sky(spec(bus, hours=1.0)), [area(under_track(600, 5))])
    assert set(table["roll_deg"]) == {-25.0, 25.0}


def test_a_narrow_swath_and_a_fine_step_do_not_multiply_the_strips():
    bus = replace(AGILE, fov_deg=0.5, start_step_s=0.5, min_strip_s=0.0, max_strip_s=120.0)
    table = all_opportunities(Sky(spec(bus, hours=1.0)), [area(under_track(600, 2))])
    assert 200 < len(table) < 5000
