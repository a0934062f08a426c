import pytest

from scheduler.model.spec import Station
from tests.inputs.samples import refusal, scenario_of, write
from tests.shared import SHARED, needs_shared

BODY = """
[[stations]]
name = "Home"
lat = 48
lon = 11
[[stations]]
file = "sites.csv"
min_elevation_deg = 10
"""
SITES = "Station,Latitude,Longitude,Mask,Antennas,Data rate (Mbps)\nNorth,78.2 N,15.4,3,2,800\nSouth,-72,2.5,,,\n"


def mission(folder, *overrides):
    write(folder, SITES, "sites.csv")
    return scenario_of(folder, BODY, *overrides).mission


def test_inline_and_from_a_file(tmp_path):
    assert mission(tmp_path).stations == (
        Station(name="Home", lat=48, lon=11),
        Station(name="North", lat=78.2, lon=15.4, min_elevation_deg=3, antennas=2, data_rate_mb_s=100),
        Station(name="South", lat=-72, lon=2.5, min_elevation_deg=10),
    )


def test_select_sets_the_order_and_station_count_keeps_the_first(tmp_path):
    chosen = mission(tmp_path, "stations.1.select=[south, N*]", "ground.station_count=2", "ground.uplink=true")
    assert ([station.name for station in chosen.stations], chosen.uplink) == (["Home", "South"], True)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["ground.station_count=4"], "station_count is 4, but [[stations]] gives 3"),
        (["ground.station_count=0", "ground.uplink=true"], "uplink needs at least one station"),
        (["stations.1.select=Suoth"], "did you mean 'South'?"),
        (["stations.0.name=North"], "2 stations are named 'North'"),
        (["stations.0.lat=91"], "stations.0: lat is 91"),
    ],
)
def test_refusals(tmp_path, overrides, message):
    assert message in refusal(mission, tmp_path, *overrides)


@needs_shared
def test_a_real_network(tmp_path):
    stations = scenario_of(tmp_path, f"[[stations]]\nfile = '{SHARED / 'data/stations_ksat.geojson'}'").mission.stations
    assert (len(stations), stations[0]) == (36, Station(name="Prudhoe Bay", lat=70.2, lon=-148.47))


@pytest.mark.parametrize(
    ("heading", "cell"), [("(Mb/s)", "800"), ("Mb/s", "800"), ("(MBps)", "100"), ("(MB/s)", "100"), ("", "800 Mb/s")]
)
def test_megabits_are_not_megabytes(tmp_path, heading, cell):
    write(tmp_path, f"lat,lon,Data rate {heading}\n1,2,{cell}\n", "sites.csv")
    assert scenario_of(tmp_path, BODY).mission.stations[1].data_rate_mb_s == 100
