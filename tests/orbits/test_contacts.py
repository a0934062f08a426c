import numpy as np
import pytest
from msgspec.structs import replace
from skyfield.api import wgs84

from scheduler.model.spec import Station
from scheduler.model.times import DAY_S
from scheduler.orbits.sky import Sky
from tests.builders import elements, satellite, spec
from tests.orbits.reference import lat_lon, orbit_of, positions, times


def test_contacts_match_skyfield():
    station = Station(name="north", lat=67.9, lon=21.1, alt_m=400.0, min_elevation_deg=7.0)
    sky = Sky(spec(stations=(station,), hours=30.0))
    site = wgs84.latlon(67.9, 21.1, 400)
    orbit = orbit_of(satellite())
    _, kinds = orbit.find_events(site, times(0), times(30 * 3600), 7.0)
    contacts = sky.contacts(0, 0, 30 * 3600)
    edges_s = np.array([edge for edge in (*contacts["start"], *contacts["end"]) if 0 < edge < 30 * 3600])
    assert len(edges_s) == (kinds != 1).sum() > 20
    assert (orbit - site).at(times(edges_s)).altaz()[0].degrees == pytest.approx(7.0, abs=0.002)


def test_a_contact_that_barely_clears_the_mask_is_found():
    site = wgs84.latlon(45, 100)
    orbit = orbit_of(satellite())
    moments, kinds = orbit.find_events(site, times(0), times(86400), 0.0)
    lowest_peak_deg = (orbit - site).at(moments[kinds == 1]).altaz()[0].degrees.min()
    station = Station(name="x", lat=45, lon=100, min_elevation_deg=lowest_peak_deg - 0.002)
    contacts = Sky(spec(stations=(station,))).contacts(0, 0, 86400)
    assert len(contacts) == (kinds == 1).sum()
    assert 0 < (contacts["end"] - contacts["start"]).min() < 30


@pytest.mark.parametrize("antennas", [1, 2])
def test_an_antenna_serves_one_satellite_and_a_satellite_uses_one_antenna(antennas):
    fleet = [satellite(str(n), elements(mean_anomaly_deg=6.0 * n)) for n in range(4)]
    stations = tuple(Station(name=str(lon), lat=78, lon=lon, antennas=antennas) for lon in (0, 25))
    sky = Sky(spec(*fleet, stations=stations, hours=72.0))
    table = np.concatenate([sky.contacts(sat, 0, 3 * DAY_S) for sat in range(4)])
    assert set(table["sat"]) == {0, 1, 2, 3} and set(table["antenna"]) == set(range(antennas))
    for users in (table["sat"], table["station"] * 10 + table["antenna"]):
        for user in set(users):
            own = np.sort(table[users == user], order="start")
            assert (own["start"][1:] >= own["end"][:-1]).all()


def _station_under(bus, at_s):
    lat, lon = lat_lon(positions(bus, at_s))
    return Station(name="x", lat=float(lat), lon=float(lon))


def test_a_contact_runs_whole_over_the_seam_between_two_days():
    fleet = [satellite("first"), satellite("second", elements(mean_anomaly_deg=-8.0))]
    mission = spec(*fleet, stations=(_station_under(fleet[0], DAY_S),), hours=48.0)
    (alone,) = Sky(replace(mission, satellites=(fleet[0],))).contacts(0, DAY_S - 1, DAY_S + 1)
    assert alone["start"] < DAY_S - 200 < DAY_S + 200 < alone["end"]
    for from_s, to_s in [(DAY_S - 100, DAY_S - 50), (DAY_S - 100, DAY_S + 100), (DAY_S + 50, DAY_S + 100)]:
        assert Sky(mission).contacts(0, from_s, to_s).tolist() == [alone.tolist()]
    assert Sky(mission).contacts(1, DAY_S - 600, DAY_S + 600)["start"].tolist() == [alone["end"]]


def test_a_retired_satellite_leaves_its_antenna_to_the_others():
    fleet = [satellite("first", retired=True), satellite("second", elements(mean_anomaly_deg=-8.0))]
    stations = (_station_under(fleet[0], 3000),)
    sky = Sky(spec(*fleet, stations=stations))
    alone = Sky(spec(fleet[1], stations=stations)).contacts(0, 0, DAY_S)
    assert not len(sky.contacts(0, 0, DAY_S))
    assert sky.contacts(1, 0, DAY_S)["start"].tolist() == alone["start"].tolist() != []
