"""Small scenarios with every kind of task, and runs of them that need no second process."""

import numpy as np
from msgspec.structs import replace

import eossim
from eossim.jobs.concluding import conclude
from eossim.results.folder import event_log, prepare
from eossim.simulation.simulator import Simulator
from scheduler.model.tasks import Task
from scheduler.orbits import earth
from scheduler.orbits.sky import Sky
from scheduler.service.local import LocalClient
from tests.builders import satellite, scenario_file, spec

AGILE = {"pointing": "agile", "fov_deg": 4.0, "slew_rate_deg_s": 3.0, "settle_s": 2.0, "max_strip_s": 40.0}
SKY = """
[clouds]
generator = "systems"
cloudiness = 0.5
system_km = 300
forecast_skill = 0.8
forecast_every_h = 1
forecast_hours = 6
"""


def loaded(folder, more="", **overrides):
    """The tests' usual scenario, with few rounds. `table__key=value` changes it."""
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return eossim.load_scenario(scenario_file(folder, more), overrides={"replanning.period_s": 1200} | changes)


def flown(scenario, folder=None, scheduler=None):
    """What `eossim.run` gives."""
    if folder:
        prepare(folder)
    with event_log(folder) as log, scheduler or LocalClient() as client:
        simulator = Simulator(scenario, log=log)
        simulator.open(client)
        for _ in simulator.steps():
            pass
    return conclude(simulator.history, folder)


def beneath(at_s):
    """The latitude and longitude under the tests' usual satellite."""
    lat, lon = earth.lat_lon_deg(Sky(spec()).orbits[0].states(np.array([float(at_s)]))[:, :3])
    return float(lat[0]), float(lon[0])


def point(name, at_s, east_deg=0.5, **fields):
    lat, lon = beneath(at_s)
    return Task(id=name, lat=lat, lon=lon + east_deg, **fields)


def square(name, at_s, side_deg=1.5, **fields):
    lat, lon = beneath(at_s)
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    ring = ", ".join(f"{lon + east * side_deg / 2} {lat + north * side_deg / 2}" for east, north in corners)
    return Task(id=name, geometry=f"POLYGON (({ring}))", **fields)


def orders():
    """One of each kind, under the first orbit's track. The pole is passed in every orbit."""
    return (
        square("area", 500, priority=8.0, labels={"customer": "=cmd", "value": "007"}),
        point("pair", 900, priority=5.0, stereo_min_deg=15.0, stereo_max_deg=25.0),
        Task(id="watch", lat=82.0, lon=beneath(1480)[1] - 12, priority=2.0, repeat_h=1.6),
        point("steep", 2300, east_deg=2.5, max_off_nadir_deg=5.0),
        point("wide", 2600, radius_km=10.0),
    )


def with_orders(folder, more="", tasks=None, **bus):
    base = loaded(folder, more, scenario__hours=3.2, replanning__work=8)
    mission = replace(base.mission, satellites=(satellite(**AGILE | bus),))
    return replace(base, mission=mission, tasks=tasks or orders())
