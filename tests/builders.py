"""Small missions, scenarios and processes for tests, all made from generated data."""

import csv
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import cycle, islice

from scheduler.model.settings import Replanning
from scheduler.model.spec import Elements, MissionSpec, Satellite
from scheduler.model.tasks import Task, Window

START = datetime(2026, 4, 27, tzinfo=UTC)
EOSSIM = [sys.executable, "-m", "eossim"]
_PORT_OFFSETS = cycle(range(100))

SCENARIO = """
[scenario]
start = 2026-04-27T00:00:00Z
hours = 4

[[fleet]]
constellation = "walker"
name = "SAT"
satellites = 3
planes = 3
altitude_km = 700
inclination_deg = 60
max_off_nadir_deg = 45
data_rate_mb_s = 100
memory_mb = 9000
max_images = 12

[[tasks]]
generator = "poisson"
backlog = 60
rate_per_h = 60
lat = [-60, 60]
priority = [1, 10]
duration_s = [5, 9]
lifetime_h = [1, 4]

[replanning]
work = 24
"""


def at(seconds):
    return START + timedelta(seconds=seconds)


def elements(**changes):
    values = {"mean_motion_rev_day": 14.6, "eccentricity": 0.001, "inclination_deg": 98.0, "raan_deg": 30.0}
    return Elements(**{"epoch": START, "arg_perigee_deg": 0.0, "mean_anomaly_deg": 0.0} | values | changes)


def satellite(name="A", orbit=None, **bus):
    return Satellite(name=name, elements=orbit or elements(), **bus)


def spec(*satellites, hours=24.0, stations=(), uplink=False, **replanning):
    settings = Replanning(**{"work": 32.0} | replanning)
    fleet = satellites or (satellite(),)
    return MissionSpec(
        start=START, hours=hours, satellites=fleet, stations=stations, uplink=uplink, replanning=settings
    )


def task(name, *starts_s, priority=1.0, roll_deg=0.0, on="A", **fields):
    """A task of 5 s whose windows start at the given times."""
    windows = tuple(Window(satellite=on, start=at(s), end=at(s + 5), roll_deg=roll_deg) for s in starts_s)
    return Task(id=name, lat=0.0, lon=0.0, priority=float(priority), windows=windows, **fields)


def scenario_file(folder, more=""):
    path = folder / "scenario.toml"
    path.write_text(SCENARIO + more)
    return path


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def command(*arguments, **options):
    return subprocess.run([*EOSSIM, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def free_endpoint():
    """A port of this worker's own. One that the system picks could be given out again before it is bound."""
    first = 20_000 + 200 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])  # events go 100 ports higher
    for offset in islice(_PORT_OFFSETS, 100):
        with suppress(OSError), socket.create_server(("127.0.0.1", first + offset)):
            return f"tcp://127.0.0.1:{first + offset}"
    raise OSError(f"no port is free from {first} to {first + 99}")


def eventually(condition, patience_s=90):
    give_up_at = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(0.05)
    return found
