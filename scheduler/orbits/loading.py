"""Compiles or loads the kernels of prediction, so that a mission's first task of some kind does not wait for them."""

from datetime import UTC, datetime

from scheduler.model.spec import Elements, MissionSpec, Satellite
from scheduler.model.tasks import Task
from scheduler.orbits.predictions import predict_all
from scheduler.orbits.sky import Sky

_START = datetime(2026, 1, 1, tzinfo=UTC)
_POLAR_CAP = "POLYGON ((-180 89.9, 180 89.9, 180 90, -180 90, -180 89.9))"


def load_kernels(*, agile: bool, pairs: bool, strips: bool) -> None:
    """Predict one pass over the pole for each kind of image that is asked for."""
    polar_orbit = Elements(
        epoch=_START,
        mean_motion_rev_day=15.0,
        eccentricity=0.0,
        inclination_deg=90.0,
        raan_deg=0.0,
        arg_perigee_deg=0.0,
        mean_anomaly_deg=0.0,
    )
    satellite = Satellite(name="toy", elements=polar_orbit, pointing="agile", fov_deg=5.0)
    tasks = []
    if agile:
        tasks.append(Task(id="point", lat=90, lon=0))
    if pairs:
        tasks.append(Task(id="pair", lat=90, lon=0, stereo_min_deg=10.0, stereo_max_deg=40.0))
    if strips:
        tasks.append(Task(id="area", geometry=_POLAR_CAP))
    if tasks:
        predict_all(Sky(MissionSpec(start=_START, hours=1.0, satellites=(satellite,))), tasks)
