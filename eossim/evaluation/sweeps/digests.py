"""Names for what a run simulates, which do not depend on how it was spelt or where its files are."""

import hashlib
from functools import cache
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from eossim.evaluation.sweeps.sources import solver_files
from eossim.scenario import Scenario
from scheduler.model.tasks import Task

# Fields that describe a scenario or a task, and decide nothing.
_REMARKS: dict[type, tuple[str, ...]] = {
    Scenario: ("name", "settings", "warnings", "readings", "solver_path"),
    Task: ("labels",),
}

# Version 0.1.0 named a run by every field that it then had, in this order.
_FIRST_VERSION = "0.1.0"
_FIRST_FIELDS = {
    "Scenario": "mission tasks disturbances",
    "MissionSpec": "start hours satellites stations uplink replanning seed",
    "Satellite": (
        "pointing sensor gsd_m max_off_nadir_deg min_sun_elevation_deg slew_rate_deg_s slew_accel_deg_s2 settle_s"
        " start_step_s data_rate_mb_s memory_mb max_images budget_period_h battery_wh battery_initial_wh idle_w"
        " imaging_w slew_w solar_w name elements"
    ),
    "Elements": (
        "epoch mean_motion_rev_day eccentricity inclination_deg raan_deg arg_perigee_deg mean_anomaly_deg bstar"
        " catalog_number"
    ),
    "Station": "name lat lon alt_m min_elevation_deg data_rate_mb_s antennas",
    "Replanning": (
        "algorithm warm_start anticipate lead_s period_s horizon_h trigger_tasks trigger_share min_gap_s"
        " urgent_priority work seconds threads telemetry_timeout_s aco vfsa hybrid"
    ),
    "AcoSettings": (
        "ants iterations rho_local rho_global_low rho_global_high q0_low q0_high adapt_after smooth_after adaptive"
        " deposit queue_length smoothing trail_floor forgetting tie_break"
    ),
    "VfsaSettings": "q alpha n start_temperature end_temperature stall_steps",
    "HybridSettings": "colony prices annealing",
    "Task": "id lat lon priority duration_s release earliest deadline alt_m sensor max_gsd_m windows",
    "Window": "satellite start end roll_deg",
    "Disturbances": "cloud_probability cloud_duration_h data_volume_spread outages",
    "Outage": "satellite start end",
}


class _NotInFirstVersion(Exception):
    """The scenario uses something that version 0.1.0 did not have."""


def scenario_digest(scenario: Scenario) -> str:
    """Covers all that the scenario states. A field at its default is left out, so that adding one changes nothing."""
    stated = msgspec.msgpack.encode(_stated(scenario), order="sorted")  # JSON would write inf and -inf alike
    return hashlib.sha256(stated).hexdigest()[:16]


def first_version_digest(scenario: Scenario) -> str | None:
    """The name under which version 0.1.0 stored this run, or None if it could not have made it."""
    try:
        parts = _in_first_version(scenario).values()
    except _NotInFirstVersion:
        return None
    return hashlib.sha256(msgspec.json.encode([_FIRST_VERSION, *parts, solver_files(scenario)])).hexdigest()[:24]


def _stated(value: Any) -> Any:
    """Plain data with only the fields that differ from their defaults."""
    if isinstance(value, Struct):
        return {name: _stated(item) for name, item in _changed_fields(value).items()}
    if isinstance(value, tuple | list):
        return [_stated(item) for item in value]
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    return value


def _in_first_version(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_in_first_version(item) for item in value]
    if not isinstance(value, Struct):
        return value
    names = _FIRST_FIELDS.get(type(value).__name__, "").split()
    if not names or set(_changed_fields(value)).difference(names):
        raise _NotInFirstVersion
    if isinstance(value, Task):  # msgspec left out the fields that were never given, but not those given their default
        names = [name for name in names if getattr(value, name) is not _defaults(Task)[name]]
    return {name: _in_first_version(getattr(value, name)) for name in names}


def _changed_fields(value: Struct) -> dict[str, Any]:
    changed = {}
    for name, default in _defaults(type(value)).items():
        item = getattr(value, name)
        if isinstance(item, np.ndarray) or item != default:
            changed[name] = item
    return changed


@cache
def _defaults(kind: type[Struct]) -> dict[str, Any]:
    """The default of each field that can decide a result. That of a required field equals nothing."""
    defaults = {}
    for field in msgspec.structs.fields(kind):
        if field.name not in _REMARKS.get(kind, ()):
            has_factory = field.default_factory is not msgspec.NODEFAULT
            defaults[field.name] = field.default_factory() if has_factory else field.default
    return defaults
