"""A scenario with every file read and every generator run. It refers to nothing on disk."""

from datetime import datetime
from typing import Annotated, Any

from msgspec import Meta

from eossim.clouds import Clouds
from scheduler.model.quantities import Name, Spec
from scheduler.model.settings import Share
from scheduler.model.spec import MissionSpec
from scheduler.model.tasks import Task


class Outage(Spec, frozen=True, kw_only=True):
    """A span in which a satellite's instrument takes no image."""

    satellite: Name
    start: datetime
    end: datetime


class Disturbances(Spec, frozen=True, kw_only=True):
    """How execution differs from the plan. Only the simulator knows these."""

    cloud_probability: Share = 0.0
    cloud_duration_h: Annotated[float, Meta(ge=0.01, le=1000)] = 1.0  # how long the sky over a place stays as it is
    data_volume_spread: Share = 0.0  # a task's true volume is its estimate × uniform(1 − spread, 1 + spread)
    outages: tuple[Outage, ...] = ()


class Scenario(Spec, frozen=True, kw_only=True):
    """What to plan or simulate. `load_scenario` makes one from a file."""

    name: str
    mission: MissionSpec
    tasks: tuple[Task, ...] = ()  # ids are unique
    history: tuple[Task, ...] = ()  # past requests in order of release, all before the start; never planned
    disturbances: Disturbances = Disturbances()
    clouds: Clouds | None = None  # the true sky and its forecasts
    settings: dict[str, Any] = {}  # noqa: RUF012 - the scenario's tables as plain data, with overrides and defaults
    warnings: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()  # a line for each file, on how it was read
    solver_path: str | None = None  # the folder in which to look for a `module:object` solver
