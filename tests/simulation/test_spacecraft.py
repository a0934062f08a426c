import numpy as np
import pytest
import simpy

from eossim.flight.ledgers import Battery, Recorder
from eossim.flight.weather import Weather
from eossim.results.attempts import Attempt
from eossim.results.history import History
from eossim.scenario import Disturbances, Scenario
from eossim.simulation.spacecraft import Spacecraft
from scheduler.model.images import Image
from scheduler.model.spec import Station
from scheduler.orbits.sky import Sky
from tests.builders import satellite, spec, task

STATION = Station(name="north", lat=78, lon=15, data_rate_mb_s=1.0)


def fly(mission, *starts_s, roll_deg=0.0, sent_s=0.0, outages=()):
    """What a satellite reports when it is told to take images whatever the rules."""
    env = simpy.Environment()
    history = History(Scenario(name="x", mission=mission), Sky(mission))
    reports = []
    spacecraft = Spacecraft(env, history, 0, lambda attempt, report: reports.append((env.now, report.reason)))
    spacecraft.outages += outages
    data_mb = 5 * mission.satellites[0].data_rate_mb_s
    for index, start_s in enumerate(starts_s):
        wanted = task(str(index), start_s, roll_deg=roll_deg * (-1) ** index)
        image = Image(sat=0, start=start_s, end=start_s + 5, slew_s=0, data_mb=data_mb, angle_deg=0)
        spacecraft.commanded.put(Attempt(task=wanted, image=image, sent_s=sent_s))
    env.run()
    return reports


@pytest.mark.parametrize(
    ("bus", "refusal"),
    [
        ({}, None),
        ({"max_images": 1}, "refused_max_images"),
        ({"data_rate_mb_s": 10.0, "memory_mb": 99.0}, "refused_memory_mb"),
        ({"slew_rate_deg_s": 0.1}, "refused_slew"),
        ({"battery_wh": 1.5, "imaging_w": 720.0}, "refused_battery"),
    ],
)
def test_a_satellite_refuses_what_would_break_its_own_ledgers(bus, refusal):
    assert fly(spec(satellite(**bus)), 1000, 1100, roll_deg=10.0) == [(1005, None), (1105, refusal)]


def test_budgets_renew_and_an_outage_uses_none():
    mission = spec(satellite(max_images=1, budget_period_h=1.0))
    assert fly(mission, 1000, 2000, 3000, 4000, outages=[(1003, 1500)]) == [
        (1005, "outage"),
        (2005, None),
        (3005, "refused_max_images"),
        (4005, None),
    ]


def test_with_uplink_a_command_waits_for_a_contact():
    mission = spec(stations=(STATION,), uplink=True)
    first, second = Sky(mission).contacts(0, 0, 86400)[:2]
    reports = fly(mission, int(second["start"]) - 60, int(second["start"]) + 60, sent_s=first["end"] + 1)
    assert [reason for _, reason in reports] == ["refused_late_command", None]


def test_memory_drains_in_contacts_with_the_highest_priority_first():
    sky = Sky(spec(satellite(memory_mb=5000.0), stations=(STATION,)))
    first, second = sky.contacts(0, 0, 86400)[:2]
    memory, length_s = Recorder(sky, 0), first["end"] - first["start"]
    for start_s, size_mb, priority in ((10, length_s, 1), (20, 40, None), (30, 100, 5)):
        memory.store(start_s, start_s + 5, size_mb, priority)
    assert memory.shortage(40, 5000 - length_s - 139) == "memory_mb"
    memory.run(86400)
    assert memory.delivered_s == pytest.approx(
        {30: first["start"] + 100, 10: second["start"] + 100, 20: second["start"] + 140}
    )
    assert memory.stored_mb == pytest.approx(0)


def test_the_battery_charges_in_sunlight_up_to_its_capacity():
    sky = Sky(spec(satellite(battery_wh=100.0, idle_w=36.0, solar_w=500.0)))
    dark_s, light_s = sky.shadows(0, 6000, 20_000)[1]
    battery = Battery(sky, 0, 100.0)
    battery.run(light_s)
    assert 1500 < light_s - dark_s < 2200 and battery.charge_wh == pytest.approx(100 - (light_s - dark_s) / 100)


def test_clouds_come_at_the_stated_rate_last_a_while_and_spare_radar():
    mission = spec(satellite("A"), satellite("B", sensor="SAR"))
    weather = Weather(Scenario(name="x", mission=mission, disturbances=Disturbances(cloud_probability=0.3)))
    lat, lon = np.random.default_rng(0).uniform(-80, 80, (2, 5000))
    now, soon, tomorrow = (weather.is_cloudy(0, lat, lon, at_s) for at_s in (0.0, 60.0, 86400.0))
    assert now.mean() == pytest.approx(0.3, abs=0.03)
    assert (now == soon).mean() > 0.97 > 0.65 > (now == tomorrow).mean()
    assert not weather.is_cloudy(1, lat, lon, 0.0).any()
