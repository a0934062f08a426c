"""Scenario, element, task, window and station files. Bad input raises `scheduler.errors.InputError`."""

from eossim.inputs.readers.elements import ElementSet, read_elements
from eossim.inputs.readers.observations import ObservationRow, read_observations
from eossim.inputs.readers.tasks import Feed, read_feed, read_tasks
from eossim.inputs.scenario.loader import bundled_scenarios, load_scenario
from eossim.inputs.scenario.toml_files import read_toml

__all__ = [
    "ElementSet",
    "Feed",
    "ObservationRow",
    "bundled_scenarios",
    "load_scenario",
    "read_elements",
    "read_feed",
    "read_observations",
    "read_tasks",
    "read_toml",
]
