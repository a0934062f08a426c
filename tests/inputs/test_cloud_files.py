import json
import zlib
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings

from eossim.inputs.formats.grid_process import GridReader
from eossim.inputs.formats.grids import GridOptions, Request
from eossim.inputs.readers.clouds import read_cover, read_forecast
from scheduler.errors import InputError
from tests.inputs.samples import START, damaged, damages, refusal, scenario_of, write
from tests.shared import SHARED, needs_shared

HOUR = timedelta(hours=1)
NORTH_FIRST = np.array([[10.0, 20, 30], [40, 50, 60]])  # at 61° and 60° north, and 1° west to 1° east
SOUTH_FIRST = [[40, 50, 60], [10, 20, 30]]


@pytest.fixture(scope="module")
def read():
    with GridReader() as reader:

        def cover(content, **options):
            return reader.read(content, Request(options=GridOptions(**options), is_forecast=True))

        cover.reader = reader
        yield cover


def layer(cover, index=0):
    lattice = cover.grid.lattice
    return np.frombuffer(zlib.decompress(cover.grid.layers[index]), np.uint8).reshape(lattice.rows, -1).tolist()


def netcdf(folder, values=NORTH_FIRST, name="tcc", units="%", lons=(359, 0, 1), form="NETCDF4", is_turned=False):
    path = folder / "made.nc"
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=form) as file:
        for axis, entries in (("time", (6,)), ("latitude", (61, 60)), ("longitude", lons)):
            file.createDimension(axis, len(entries))
            file.createVariable(axis, "f8", (axis,))[:] = entries
        file["time"].units = "hours since 2026-04-27"
        axes = ("longitude", "latitude") if is_turned else ("latitude", "longitude")
        cover = file.createVariable(name, "f4", ("time", *axes))
        cover.units = units
        cover[0] = values.T if is_turned else values
    return path.read_bytes()


def grib(edition=2, hour=0, step=6):
    eccodes = pytest.importorskip("eccodes")
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    keys = {
        "paramId": 228164 if edition == 2 else 164,
        "dataDate": 20260427,
        "dataTime": 100 * hour,
        "step": step,
        "Ni": 3,
        "Nj": 2,
        "latitudeOfFirstGridPointInDegrees": 61,
        "latitudeOfLastGridPointInDegrees": 60,
        "longitudeOfFirstGridPointInDegrees": 359 if edition == 2 else -1,
        "longitudeOfLastGridPointInDegrees": 1,
        "iDirectionIncrementInDegrees": 1,
        "jDirectionIncrementInDegrees": 1,
    }
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, NORTH_FIRST.ravel() / (1 if edition == 2 else 100))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def open_meteo(covers=(35, 80), **members):
    hourly = {"time": ["2026-04-27T09:00", "2026-04-27T10:00"], "cloud_cover": covers}
    return json.dumps({"latitude": 60, "longitude": 10, "utc_offset_seconds": 32400, "hourly": hourly} | members)


GRIDS = {
    "netcdf 4": netcdf,
    "netcdf 3": lambda folder: netcdf(folder, form="NETCDF3_CLASSIC"),
    "fractions": lambda folder: netcdf(folder, NORTH_FIRST / 100, units="(0 - 1)"),
    "no units": lambda folder: netcdf(folder, units=""),
    "longitude first": lambda folder: netcdf(folder, lons=(-1, 0, 1), is_turned=True),
    "grib 1": lambda folder: grib(edition=1),
    "grib 2": lambda folder: grib(),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_every_format_gives_the_same_sky(tmp_path, read, kind):
    cover = read(GRIDS[kind](tmp_path))
    assert (cover.grid.lattice.south_deg, cover.grid.lattice.west_deg) == (60, -1)
    assert cover.grid.times == (START + 6 * HOUR,)
    assert layer(cover) == SOUTH_FIRST


@pytest.mark.parametrize(
    ("made", "message", "mend"),
    [
        ({"name": "lcc"}, "set variable; it has 'lcc'", {"variable": "lcc"}),
        ({"units": "1"}, "outside 0..1", {"units": "percent"}),
        ({"units": "", "values": NORTH_FIRST / 100}, "has no units", {"units": "fraction"}),
    ],
)
def test_an_unclear_file_names_the_key_that_settles_it(tmp_path, read, made, message, mend):
    content = netcdf(tmp_path, **made)
    assert message in refusal(read, content)
    assert layer(read(content, **mend)) == SOUTH_FIRST


def test_netcdf_with_one_time_and_no_axis_for_it(tmp_path, read):
    netcdf(tmp_path)
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "made.nc", "a") as file:
        file.createVariable("flat", "f4", ("latitude", "longitude"))[:] = NORTH_FIRST
        valid = file.createVariable("valid_time", "f8")
        valid.units = "seconds since 2026-04-27"
        valid[...] = 3599.9
    cover = read((tmp_path / "made.nc").read_bytes(), variable="flat")
    assert (cover.grid.times, layer(cover)) == ((START + HOUR,), SOUTH_FIRST)


def test_one_of_several_issues_must_be_chosen(read):
    content = grib() + grib(hour=6) + grib(hour=6, step=9)
    assert "several issues" in refusal(read, content)
    assert read(content, issued=START + 6 * HOUR).grid.times == (START + 12 * HOUR, START + 15 * HOUR)


def test_broken_files_are_refused_with_the_cause(tmp_path, read):
    assert "not evenly spaced" in refusal(read, netcdf(tmp_path, lons=(0, 1, 5)))
    assert "cut short" in refusal(read, grib() + grib(step=9)[:-9])
    assert "gzip" in refusal(read, b"\x1f\x8b\x08")
    assert "an error from Open-Meteo" in refusal(read, b'{"error": true, "reason": "No data"}')
    assert "2 times but 1 values" in refusal(read, open_meteo([5]).encode())


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_that_is_cut_short_is_not_read_as_a_clear_sky(tmp_path, read, form):
    assert "NetCDF" in refusal(read, netcdf(tmp_path, form=form)[:-12])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_open_meteo_is_in_local_time(read, encoding):
    cover = read(open_meteo().encode(encoding))
    assert cover.grid.times == (START, START + HOUR)
    assert [layer(cover, index)[2][2] for index in (0, 1)] == [35, 80]


def test_open_meteo_as_python_saves_it(read):
    saved = read(open_meteo([35.0, float("nan")], utc_offset_seconds=32400.0).encode())
    assert saved == read(open_meteo([35, None]).encode())


def test_a_forecast_needs_a_time_of_issue(tmp_path):
    path = write(tmp_path, open_meteo(), "sky.json")
    assert "sky.json does not say when it was issued" in refusal(read_forecast, path)
    assert read_forecast(path, {"issued": START}).issued == START


def test_a_sky_that_does_not_span_the_scenario_is_said(tmp_path):
    write(tmp_path, open_meteo(), "sky.json")
    scenario = scenario_of(tmp_path, '[[tasks]]\ngenerator = "uniform"\ncount = 1\n[clouds]\nactual = "sky.json"')
    assert "sky.json: cloud cover from 'cloud_cover' (percent)" in "".join(scenario.readings)
    assert "sky.json does not span the scenario" in "".join(scenario.warnings)


@pytest.mark.parametrize("kind", ["netcdf 3", "netcdf 4", "grib 2", "open-meteo"])
def test_a_damaged_file_gives_a_sky_or_an_input_error(tmp_path, read, kind):
    content = GRIDS[kind](tmp_path) if kind in GRIDS else open_meteo().encode()

    @settings(max_examples=15 if kind in GRIDS else 100)
    @given(damages)
    def check(changes):
        with suppress(InputError):
            assert read(damaged(content, changes)).grid.times

    check()


@needs_shared
@pytest.mark.parametrize(
    "file",
    ["era5_5x5_one_hour.nc", "gfs_1deg_20250129_00z_f006.grib", "gfs_20130214_06z_72h.grb", "open_meteo_hourly.json"],
)
def test_real_skies_are_read_as_they_are(read, file):
    cover = read_cover(read.reader, SHARED / "data/clouds" / file, Request(options=GridOptions(), is_forecast=False))
    assert np.min(layer(cover)) <= 100
