"""A small mixed fleet, and random orders of every kind for it."""

from datetime import UTC, datetime, timedelta
from random import Random
from typing import Any

import numpy as np

from scheduler.forecasts.grids import CloudForecast, Lattice, packed
from scheduler.model.settings import Replanning
from scheduler.model.spec import Elements, MissionSpec, Satellite, Station

START = datetime(2026, 4, 27, tzinfo=UTC)
KINDS = ("point", "limits", "windows", "area", "stereo", "monitoring", "monitored area")
_LATTICE = Lattice(south_deg=-90, west_deg=-180, lat_step_deg=10, lon_step_deg=10, rows=19, columns=36)


def satellite(number: int, epoch: datetime = START, **bus: Any) -> Satellite:
    """Every other one is agile. All are near-polar, so that orders in the far north have a pass in most orbits."""
    elements = Elements(
        epoch=epoch,
        mean_motion_rev_day=14.6,
        eccentricity=0.001,
        inclination_deg=88.0,
        raan_deg=47.0 * number % 360,
        arg_perigee_deg=0.0,
        mean_anomaly_deg=130.0 * number % 360,
        catalog_number=90_000 + number,
    )
    usual: dict[str, Any] = {
        "pointing": "agile" if number % 2 else "roll",
        "max_off_nadir_deg": 40.0,
        "slew_rate_deg_s": 3.0,
        "start_step_s": 20.0,
        "fov_deg": 6.0,
        "data_rate_mb_s": 10.0,
        "max_images": 6,
        "memory_mb": 900.0,
        "budget_period_h": 2.0,
    }
    return Satellite(name=f"S{number}", elements=elements, **usual | bus)


def mission(has_station: bool = False, uplink: bool = False, **replanning: Any) -> MissionSpec:
    """An endless mission of three satellites."""
    power: dict[str, Any] = {"battery_wh": 60.0, "idle_w": 20.0, "solar_w": 60.0, "imaging_w": 300.0}
    usual: dict[str, Any] = {"work": 8.0, "horizon_h": 3.0, "period_s": 900.0}
    return MissionSpec(
        start=START,
        satellites=(satellite(0), satellite(1), satellite(2, **power)),
        stations=(Station(name="Svalbard", lat=78.2, lon=15.4),) if has_station else (),
        uplink=uplink,
        replanning=Replanning(**usual | replanning),
    )


def order(random: Random, task_id: str, kind: str, now: datetime) -> dict[str, Any]:
    """A task of one of KINDS."""
    lat = random.uniform(78, 88)
    lon = random.uniform(-170, 160)
    task: dict[str, Any] = {"id": task_id, "priority": random.randint(1, 10), "labels": {"kind": kind, "start": "1"}}
    task["deadline"] = now + timedelta(hours=random.uniform(0.2, 8))
    if "area" in kind:
        corners = [(lon, lat), (lon + 8, lat), (lon + 8, lat + 1), (lon, lat + 1), (lon, lat)]
        task["geometry"] = {"type": "Polygon", "coordinates": [corners]}
    else:
        task |= {"lat": lat, "lon": lon}
    if "monitor" in kind:
        task |= {"repeat_h": 2.0, "earliest": now}
    elif kind == "stereo":
        task |= {"stereo_min_deg": 10.0, "stereo_max_deg": 50.0}
    elif kind == "limits":
        task |= {"max_off_nadir_deg": 30.0, "radius_km": 5.0, "max_cloud_pct": 50.0}
    elif kind == "windows":
        starts = [now + timedelta(seconds=random.randrange(200, 7000)) for _ in range(3)]
        task["windows"] = [
            {"satellite": "S0", "start": start, "end": start + timedelta(seconds=5), "roll_deg": 0.0}
            for start in starts
        ]
        del task["deadline"]
    return task


def forecast(random: Random, issued: datetime) -> CloudForecast:
    """A coarse and random one, for the next day."""
    generator = np.random.default_rng(random.getrandbits(32))
    times = tuple(issued + timedelta(hours=hours) for hours in range(0, 25, 6))
    layers = tuple(packed(generator.choice([0, 0, 100], (_LATTICE.rows, _LATTICE.columns))) for _ in times)
    return CloudForecast(lattice=_LATTICE, times=times, layers=layers, issued=issued)
