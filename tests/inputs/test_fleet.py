import math

import numpy as np
import pytest

from scheduler.orbits import earth
from scheduler.orbits.orbit import Orbit
from tests.inputs.samples import HEADER, START, refusal, scenario_of, tle, write

CATALOGUE = "".join(
    f"{name}\n{tle(number)}"
    for name, number in (
        ("SPOT 6", "70001"),
        ("SPOT 7", "70002"),
        ("DOVE [+]", "T0000"),
        ("DEB", "00004"),
        ("DEB", "00005"),
    )
)
WALKER = 'constellation = "walker"\nsatellites = 6\nplanes = 3\naltitude_km = 550\ninclination_deg = 53\n'


def fleet(folder, keys, elements=CATALOGUE):
    write(folder, elements, "e.tle")
    source = "" if "constellation" in keys else 'elements = "e.tle"\n'
    return scenario_of(folder, f"[[fleet]]\n{source}{keys}", top=HEADER, with_tasks=False)


@pytest.mark.parametrize(
    ("select", "names"),
    [
        ('["SPOT 7", "spot-6"]', ["SPOT 7", "SPOT 6"]),
        ('["spot*", "SPOT 6"]', ["SPOT 6", "SPOT 7"]),
        ('[70002, "T0000"]', ["SPOT 7", "DOVE [+]"]),
        ('"DOVE [+]"', ["DOVE [+]"]),
        ('"DEB"', ["DEB (4)", "DEB (5)"]),
        ('"DEB (5)"', ["DEB (5)"]),
    ],
)
def test_select(tmp_path, select, names):
    assert [one.name for one in fleet(tmp_path, f"select = {select}").mission.satellites] == names


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('select = ["SPOT 6", "SPTO 7"]', "nothing in e.tle matches 'SPTO 7'; did you mean 'SPOT 7'?"),
        ("select = []", "select is empty"),
        ("memory_mb = 100", "set data_rate_mb_s"),
        ("battery_wh = 100", "would never drain"),
        ("max_off_nadir = 20", "did you mean 'max_off_nadir_deg'?"),
        ('[[fleet]]\nelements = "e.tle"', "'SPOT 6' is already in fleet.0"),
        ('[[fleet]]\nelement = "e.tle"', "did you mean 'elements'?"),
        (WALKER.replace("planes = 3", "planes = 4"), "6 satellites cannot be shared equally among 4 planes"),
        (WALKER.replace("walker", "waker"), "did you mean 'walker'?"),
        ('constellation = "sun-synchronous"\nsatellites = 1\naltitude_km = 500', "local time of a node"),
        ('constellation = "sun-synchronous"\nsatellites = 1\naltitude_km = 500\nltan = 10.30', "not a time of day"),
    ],
)
def test_refusals(tmp_path, keys, message):
    assert message in refusal(fleet, tmp_path, keys)


@pytest.mark.parametrize(
    ("keys", "elements", "warning"),
    [
        ("idle_w = 5", tle(), "without battery_wh"),
        ("", tle(epoch="26088.00000000"), "30 days"),
        ("", tle(motion=" 1.00270000"), "high orbit"),
        ("", tle(epoch="26105.00000000", motion="16.30000000", bstar=" 50000-2"), "decays before the scenario"),
        ("", "".join(tle(f"7000{n}", epoch=f"2608{n}.00000000") for n in range(9)), "likewise 8 other satellites"),
    ],
    ids=["power", "stale", "geostationary", "decayed", "many"],
)
def test_warnings(tmp_path, keys, elements, warning):
    (only,) = fleet(tmp_path, keys, elements).warnings
    assert warning in only


def test_a_decayed_orbit_never_comes_back(tmp_path):
    elements = tle(epoch="26105.00000000", motion="16.30000000", bstar=" 50000-2")
    (satellite,) = fleet(tmp_path, "", elements).mission.satellites
    assert np.isnan(Orbit(satellite.elements, START).states(np.arange(0, 300) * 86400.0)).all()


def test_a_walker_pattern(tmp_path):
    satellites = fleet(tmp_path, WALKER + "phasing = 2\nraan_deg = 10\nmax_images = 7").mission.satellites
    slots = [(round(one.elements.raan_deg), round(one.elements.mean_anomaly_deg)) for one in satellites]
    assert slots == [(10, 0), (10, 180), (130, 120), (130, 300), (250, 240), (250, 60)]
    assert (satellites[5].name, satellites[5].max_images) == ("SAT1-6", 7)


@pytest.mark.parametrize("inclination_deg", [0, 53, 98])
def test_sgp4_flies_the_stated_altitude(tmp_path, inclination_deg):
    satellite = fleet(tmp_path, WALKER.replace("53", str(inclination_deg))).mission.satellites[0]
    states = Orbit(satellite.elements, START).states(np.arange(0, 5 * 86400, 97.0))
    assert np.linalg.norm(states[:, :3], axis=1).mean() - earth.EQUATOR_KM == pytest.approx(550, abs=0.1)


@pytest.mark.parametrize(
    ("node", "hours", "northward"), [('ltdn = "10:30"', 10.5, False), ("ltan = 18:00:00", 18, True)]
)
@pytest.mark.parametrize("altitude_km", [400, 800])
@pytest.mark.parametrize("day", [0, 200])
def test_a_sun_synchronous_node_keeps_its_local_time(tmp_path, node, hours, northward, altitude_km, day):
    keys = f'constellation = "sun-synchronous"\nsatellites = 1\naltitude_km = {altitude_km}\n{node}'
    seconds = day * 86400 + np.arange(0, 7000.0)
    states = Orbit(fleet(tmp_path, keys).mission.satellites[0].elements, START).states(seconds)
    crossing = np.flatnonzero(np.diff(np.sign(states[:, 2])) == (2 if northward else -2))[0]
    lon_deg = math.degrees(math.atan2(states[crossing, 1], states[crossing, 0]))
    assert (seconds[crossing] / 3600 + lon_deg / 15) % 24 == pytest.approx(hours, abs=0.01)
