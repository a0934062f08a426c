"""Three of AstroReason-Bench's problems: each case as a scenario, and each plan as a solution for its verifier."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from skyfield.api import EarthSatellite, wgs84
from skyfield.framelib import itrs

Keys = dict[str, Any]
Image = Mapping[str, str]  # a row of observations.csv

# The verifier's Earth frame differs from ours by up to 0.002° of look angle.
_OFF_NADIR_MARGIN_DEG = 0.005
# The stereo verifier lays footprints on the ellipsoid, so we aim there. But it judges access at the target's height,
# which on a mountain is this much further from nadir.
_RELIEF_MARGIN_DEG = 0.25
_SUN_MARGIN_DEG = 0.1
# It holds the attitude through an image where we track the target, so it sees other slews than we do.
_SETTLE_MARGIN_S = 2.0
# Two swaths that reach this share of a disc's radius overlap on more of it than the 80% that is asked.
_RADIUS_SHARE = 0.75
_BEST_CONVERGENCE_DEG = {"urban_structured": (8, 18), "vegetated": (8, 14), "rugged": (10, 20), "open": (15, 25)}


class Case(NamedTuple):
    """All that a scenario needs."""

    start: datetime
    end: datetime
    tles: dict[str, tuple[str, str]]  # by satellite
    fleet: dict[str, Keys]  # the [[fleet]] keys of each satellite
    tasks: list[Keys]  # rows of a task file


class Problem(NamedTuple):
    """One of the benchmark's problems."""

    read: Callable[[Path], Case]
    action: Callable[[Case, Image], Keys]
    verifier: str  # a module of the benchmark
    score: str  # the verifier's metric that ranks solutions
    seconds: float  # of search, unless told otherwise


def read_agile(folder: Path) -> Case:
    """A case of `aeossp_standard`: agile satellites with batteries, and points."""
    mission = _yaml(folder / "mission.yaml")["mission"]
    satellites = {one["satellite_id"]: one for one in _yaml(folder / "satellites.yaml")["satellites"]}
    fleet = {
        name: {
            "pointing": "agile",
            "sensor": one["sensor"]["sensor_type"],
            "start_step_s": mission["action_time_step_s"],
            "max_off_nadir_deg": one["attitude_model"]["max_off_nadir_deg"] - _OFF_NADIR_MARGIN_DEG,
            "slew_rate_deg_s": one["attitude_model"]["max_slew_velocity_deg_per_s"],
            "slew_accel_deg_s2": one["attitude_model"]["max_slew_acceleration_deg_per_s2"],
            "settle_s": one["attitude_model"]["settling_time_s"],
            **_power(one["resource_model"]),
        }
        for name, one in satellites.items()
    }
    tasks = [
        {
            "id": task["task_id"],
            "lat": task["latitude_deg"],
            "lon": task["longitude_deg"],
            "alt_m": task["altitude_m"],
            "priority": task["weight"],
            "duration_s": task["required_duration_s"],
            "sensor": task["required_sensor_type"],
            "release": task["release_time"],
            "deadline": task["due_time"],
        }
        for task in _yaml(folder / "tasks.yaml")["tasks"]
    ]
    return _case(mission, satellites, fleet, tasks)


def agile_action(case: Case, image: Image) -> Keys:
    """An image as `aeossp_standard` takes it."""
    return {
        "type": "observation",
        "satellite_id": image["satellite"],
        "task_id": image["task"],
        "start_time": image["start"],
        "end_time": image["end"],
    }


def read_areas(folder: Path) -> Case:
    """A case of `regional_coverage`: radar satellites, and areas. Its limit on strips is shared out equally."""
    manifest = json.loads((folder / "manifest.json").read_text())
    satellites = {one["satellite_id"]: one for one in _yaml(folder / "satellites.yaml")}
    fleet = {}
    for name, one in satellites.items():
        sensor = one["sensor"]
        half_fov_deg = sensor["cross_track_fov_deg"] / 2  # its limits are on a strip's edges, and ours on the middle
        fleet[name] = {
            "fov_deg": sensor["cross_track_fov_deg"],
            "min_off_nadir_deg": sensor["min_edge_off_nadir_deg"] + half_fov_deg + _OFF_NADIR_MARGIN_DEG,
            "max_off_nadir_deg": sensor["max_edge_off_nadir_deg"] - half_fov_deg - _OFF_NADIR_MARGIN_DEG,
            "min_strip_s": sensor["min_strip_duration_s"],
            "max_strip_s": sensor["max_strip_duration_s"],
            "start_step_s": manifest["time_step_s"],
            "slew_rate_deg_s": one["agility"]["max_roll_rate_deg_per_s"],
            "slew_accel_deg_s2": one["agility"]["max_roll_acceleration_deg_per_s2"],
            "settle_s": one["agility"]["settling_time_s"],
            "max_images": manifest["scoring"]["max_actions_total"] // len(satellites),
            "budget_period_h": 8784,  # never renewed
            **_power(one["power"]),
        }
    tasks = [
        {
            "id": region["properties"]["region_id"],
            "priority": region["properties"]["weight"],
            "geometry": json.dumps(region["geometry"]),
        }
        for region in json.loads((folder / "regions.geojson").read_text())["features"]
    ]
    return _case(manifest, satellites, fleet, tasks)


def strip_action(case: Case, image: Image) -> Keys:
    """A strip as `regional_coverage` takes it. Its verifier miscounts strips over the date line; no region is there."""
    duration = datetime.fromisoformat(image["end"]) - datetime.fromisoformat(image["start"])
    return {
        "type": "strip_observation",
        "satellite_id": image["satellite"],
        "start_time": image["start"],
        "duration_s": round(duration.total_seconds()),
        "roll_deg": -float(image["roll_deg"]),  # its roll is positive to the left
    }


def read_stereo(folder: Path) -> Case:
    """A case of `stereo_imaging`, with pairs from one pass only, at the angles that it scores highest."""
    mission = _yaml(folder / "mission.yaml")["mission"]
    satellites = {one["id"]: one for one in _yaml(folder / "satellites.yaml")}
    fleet = {
        name: {
            "pointing": "agile",
            "fov_deg": one["pixel_ifov_deg"] * one["cross_track_pixels"],
            "max_off_nadir_deg": one["max_off_nadir_deg"] - _RELIEF_MARGIN_DEG,
            "min_sun_elevation_deg": mission["validity_thresholds"]["min_solar_elevation_deg"] + _SUN_MARGIN_DEG,
            "start_step_s": 1,
            "slew_rate_deg_s": one["max_slew_velocity_deg_per_s"],
            "slew_accel_deg_s2": one["max_slew_acceleration_deg_per_s2"],
            "settle_s": one["settling_time_s"] + _SETTLE_MARGIN_S,
        }
        for name, one in satellites.items()
    }
    tasks = [
        {
            "id": target["id"],
            "lat": target["latitude_deg"],
            "lon": target["longitude_deg"],
            "duration_s": max(one["min_obs_duration_s"] for one in satellites.values()),
            "radius_km": _RADIUS_SHARE * target["aoi_radius_m"] / 1000,
            "stereo_min_deg": _BEST_CONVERGENCE_DEG[target["scene_type"]][0],
            "stereo_max_deg": _BEST_CONVERGENCE_DEG[target["scene_type"]][1],
        }
        for target in _yaml(folder / "targets.yaml")
    ]
    return _case(mission, satellites, fleet, tasks)


def stereo_action(case: Case, image: Image) -> Keys:
    """An image as `stereo_imaging` takes it: with the attitude that puts the target on the boresight at mid-image."""
    start = datetime.fromisoformat(image["start"])
    middle = start + (datetime.fromisoformat(image["end"]) - start) / 2
    satellite = EarthSatellite(*case.tles[image["satellite"]])
    position, velocity = satellite.at(satellite.ts.from_datetime(middle)).frame_xyz_and_velocity(itrs)
    target = next(task for task in case.tasks if task["id"] == image["task"])
    sight = wgs84.latlon(target["lat"], target["lon"]).itrs_xyz.km - position.km
    nadir = _unit(-position.km)
    left = _unit(np.cross(velocity.km_per_s, nadir))
    ahead = np.cross(nadir, left)
    return {
        "type": "observation",
        "satellite_id": image["satellite"],
        "target_id": image["task"],
        "start_time": image["start"],
        "end_time": image["end"],
        "off_nadir_along_deg": np.degrees(np.arctan2(sight @ ahead, sight @ nadir)),
        "off_nadir_across_deg": np.degrees(np.arctan2(sight @ left, sight @ nadir)),
    }


PROBLEMS = {
    "aeossp_standard": Problem(read=read_agile, action=agile_action, verifier="verifier.run", score="WCR", seconds=2),
    "regional_coverage": Problem(
        read=read_areas, action=strip_action, verifier="verifier", score="coverage_ratio", seconds=5
    ),
    "stereo_imaging": Problem(
        read=read_stereo, action=stereo_action, verifier="verifier.run", score="coverage_ratio", seconds=2
    ),
}


def _case(horizon: Keys, satellites: dict[str, Keys], fleet: dict[str, Keys], tasks: list[Keys]) -> Case:
    return Case(
        start=datetime.fromisoformat(horizon["horizon_start"]),
        end=datetime.fromisoformat(horizon["horizon_end"]),
        tles={name: (one["tle_line1"], one["tle_line2"]) for name, one in satellites.items()},
        fleet=fleet,
        tasks=tasks,
    )


def _power(model: Keys) -> Keys:
    return {
        "battery_wh": model["battery_capacity_wh"],
        "battery_initial_wh": model["initial_battery_wh"],
        "idle_w": model["idle_power_w"],
        "imaging_w": model["imaging_power_w"],
        "slew_w": model["slew_power_w"],
        "solar_w": model["sunlit_charge_power_w"],
    }


def _yaml(path: Path) -> Any:
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
