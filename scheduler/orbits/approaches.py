"""Closest approaches of satellites to sites on the ground, from which every kind of opportunity is made.

Sites are gathered into clusters. From far away the search leaps over all the samples in which a satellite could not
come within range of a cluster, so a site is looked at only as a satellite goes by. An approach depends only on the
two samples around it, so it is the same wherever the search began and whatever else was searched for.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table
from scheduler.orbits.earth import LOWEST_GROUND_KM, SPIN_RAD_S
from scheduler.orbits.pieces import NO_ROOM, in_pieces
from scheduler.orbits.tracks import STEP_S, Tracks, Vector, cross, dot, minus, sample_before, state_at, vector

ANY_SENSOR = -1
_CLUSTER_KM = 1000.0
_CUBES_ACROSS = 1024  # more than fit across the Earth
# Limits that no orbit passes, which make the leaps safe.
FASTEST_KM_S = 11.5  # above escape speed plus the Earth's turn
_SLOWEST_KM_S = 3.0
_PLANE_DRIFT_KM_S = 0.015  # from the Earth's bulge
_PLANE_WOBBLE_KM = 15.0
_BEND_KM = 25.0  # from a straight line, between two samples
_HORIZON_EXTRA_KM = 1200.0  # how much further a target at the greatest altitude can be seen

SITE = np.dtype(
    [
        ("centre", "f8", 3),
        ("extent_km", "f8"),  # above 0 for a patch of an area, whose cells are this near its centre
        ("from_s", "f8"),  # when it may be imaged
        ("to_s", "f8"),
        ("target", "i8"),
    ]
)
APPROACH = np.dtype(
    [
        ("camera", "i8"),
        ("site", "i8"),
        ("closest_s", "f8"),
        ("reach_s", "f8"),  # the site is out of view further than this from the closest approach
    ]
)
# A site that stands for its members, which are first..last-1 in the order of the clusters.
_CLUSTER = np.dtype([*SITE.descr[:-1], ("first", "i8"), ("last", "i8"), ("has_patches", "i8")])


def find_approaches(tracks: Tracks, cameras: Table, targets: Table, sites: Table) -> Iterator[Table]:
    """Those that may give an image, by camera, site and time. Each piece has all the approaches of its cameras."""
    room = len(cameras) * len(sites) + 64
    if len(sites) == 1:  # as for each arrival, where gathering and sorting would take longer than the search
        fill = partial(_fill, tracks, cameras, targets, _cluster_of_one(sites[0]), sites)
        yield from in_pieces(fill, len(cameras), APPROACH, room)
        return
    order, firsts = grouped_in_cubes(sites["centre"], _CLUSTER_KM)
    members = sites.take(order)
    fill = partial(_fill, tracks, cameras, targets, _clusters(members, firsts), members)
    for approaches in in_pieces(fill, len(cameras), APPROACH, room):
        approaches["site"] = order[approaches["site"]]
        yield approaches.take(np.argsort(approaches["camera"] * len(sites) + approaches["site"], kind="stable"))


def grouped_in_cubes(points: Floats, side_km: float) -> tuple[Ints, Ints]:
    """An order that brings together the points in each cube of a grid, and where in it each cube's points begin."""
    cubes = (points // side_km) @ (1.0, _CUBES_ACROSS, _CUBES_ACROSS**2)
    order = np.argsort(cubes, kind="stable")
    cubes = cubes[order]
    is_first = np.ones(len(cubes), bool)
    is_first[1:] = cubes[1:] != cubes[:-1]
    return order, np.flatnonzero(is_first)


def enclosing_balls(points: Floats, firsts: Ints) -> tuple[Floats, Floats]:
    """A centre and a radius for each run of points."""
    lowest = np.minimum.reduceat(points, firsts)
    highest = np.maximum.reduceat(points, firsts)
    return (lowest + highest) / 2, np.sqrt(np.square(highest - lowest).sum(axis=1)) / 2


def _cluster_of_one(site: Row) -> Table:
    centre, extent_km, from_s, to_s, _ = site.item()
    return np.array([(centre, extent_km, from_s, to_s, 0, 1, extent_km > 0)], _CLUSTER)


def _clusters(members: Table, firsts: Ints) -> Table:
    clusters = np.zeros(len(firsts), _CLUSTER)
    clusters["centre"], radii_km = enclosing_balls(members["centre"], firsts)
    widest_km = np.maximum.reduceat(members["extent_km"], firsts)
    clusters["extent_km"] = radii_km + widest_km
    clusters["has_patches"] = widest_km > 0
    clusters["from_s"] = np.minimum.reduceat(members["from_s"], firsts)
    clusters["to_s"] = np.maximum.reduceat(members["to_s"], firsts)
    clusters["first"] = firsts
    clusters["last"][:-1] = firsts[1:]
    clusters["last"][-1] = len(members)
    return clusters


@kernel
def _fill(
    tracks: Tracks, cameras: Table, targets: Table, clusters: Table, members: Table, found: Table, first_camera: int
) -> tuple[int, int]:
    count = 0
    for index in range(first_camera, len(cameras)):
        camera = cameras[index]
        highest_km = tracks.highest_km[camera["sat"]]
        if not (highest_km > 0 and camera["is_in_service"]):
            continue
        point_range_km = greatest_range_km(highest_km, camera["max_off_nadir_rad"])
        swath_range_km = greatest_range_km(highest_km, camera["max_off_nadir_rad"] + camera["half_fov_rad"])
        more = count
        for place in range(len(clusters)):
            cluster = clusters[place]
            range_km = swath_range_km if cluster["has_patches"] else point_range_km
            more = _pass_by(tracks, camera, targets, cluster, members, range_km, found, more)
            if more == NO_ROOM:
                return index, count
        for row in range(count, more):
            found[row]["camera"] = index
        count = more
    return len(cameras), count


@subkernel
def greatest_range_km(highest_km: float, off_nadir_rad: float) -> float:
    """More than the distance to any ground within an angle of nadir, from `highest_km` above the Earth's centre."""
    miss_km = highest_km * math.sin(min(off_nadir_rad, math.pi / 2))
    if miss_km >= LOWEST_GROUND_KM:
        return math.sqrt(highest_km**2 - LOWEST_GROUND_KM**2) + _HORIZON_EXTRA_KM
    return highest_km * math.cos(off_nadir_rad) - math.sqrt(LOWEST_GROUND_KM**2 - miss_km**2)


@inline_kernel
def _pass_by(
    tracks: Tracks, camera: Row, targets: Table, cluster: Row, members: Table, range_km: float, found: Table, count: int
) -> int:
    """Add one satellite's approaches to a cluster's members. Returns the new count, or NO_ROOM."""
    sat = camera["sat"]
    half_pass_s = 0.0  # a roll-only satellite takes a point at its closest approach
    if camera["agile"] or cluster["has_patches"]:
        half_pass_s = (range_km + cluster["has_patches"] * cluster["extent_km"]) / _SLOWEST_KM_S
    sample = max(0, sample_before(tracks, cluster["from_s"] - half_pass_s)[0])
    last = min(len(tracks.sun) - 3, sample_before(tracks, cluster["to_s"] + half_pass_s)[0])
    while True:
        sample = _next_sample_abeam(tracks, sat, cluster, range_km, sample, last)
        if sample > last:
            return count
        left_s = tracks.first_s + sample * STEP_S
        for place in range(cluster["first"], cluster["last"]):
            site = members[place]
            if site["to_s"] + half_pass_s < left_s or left_s + STEP_S < site["from_s"] - half_pass_s:
                continue
            closest_s = _closest_s(tracks, sat, vector(site["centre"]), range_km + site["extent_km"], sample)
            if closest_s == math.inf or not suits(camera, targets[site["target"]]):
                continue
            offset = minus(state_at(tracks, sat, closest_s)[0], vector(site["centre"]))
            squared_reach_km = (range_km + site["extent_km"]) ** 2 - dot(offset, offset)
            if squared_reach_km < 0:
                continue
            if count == len(found):
                return NO_ROOM
            found[count]["site"] = place
            found[count]["closest_s"] = closest_s
            found[count]["reach_s"] = math.sqrt(squared_reach_km) / _SLOWEST_KM_S
            count += 1
        sample += 1


@inline_kernel
def suits(camera: Row, target: Row) -> bool:
    """Whether a satellite is of the kind that a target needs, as `Bus.meets` has it."""
    if target["sensor"] != ANY_SENSOR and target["sensor"] != camera["sensor"]:
        return False
    if target["stereo_min_rad"] and not camera["agile"]:
        return False
    if (target["is_area"] or target["radius_km"]) and not camera["half_fov_rad"]:
        return False
    return bool(camera["gsd_m"] <= target["max_gsd_m"] and camera["min_off_nadir_rad"] <= target["max_off_nadir_rad"])


@inline_kernel
def _next_sample_abeam(tracks: Tracks, sat: int, cluster: Row, range_km: float, sample: int, last: int) -> int:
    """The next sample just after which some of a cluster may be at its closest and in range, or one beyond `last`."""
    centre = vector(cluster["centre"])
    range_km += cluster["extent_km"]
    toward_plane_km_s = SPIN_RAD_S * math.sqrt(centre[0] ** 2 + centre[1] ** 2) + _PLANE_DRIFT_KM_S
    closing_spread = cluster["extent_km"] * FASTEST_KM_S
    while sample <= last:
        position, velocity = _sampled(tracks, sat, sample)
        offset = minus(position, centre)
        beside_km = _from_orbit_plane_km(position, velocity, centre) - range_km - _PLANE_WOBBLE_KM
        samples_to_range = (math.sqrt(dot(offset, offset)) - range_km) / (FASTEST_KM_S * STEP_S)
        samples_to_plane = beside_km / (toward_plane_km_s * STEP_S)
        leap = max(samples_to_range, samples_to_plane)
        if leap >= 1:
            sample += int(leap)
        elif dot(offset, velocity) < closing_spread and _closing(tracks, sat, sample + 1, centre) >= -closing_spread:
            break
        else:
            sample += 1
    return sample


@inline_kernel
def _closest_s(tracks: Tracks, sat: int, site: Vector, range_km: float, sample: int) -> float:
    """The closest approach between a sample and the next, or infinity if there is none or it is far out of range."""
    position, velocity = _sampled(tracks, sat, sample)
    offset = minus(position, site)
    before = dot(offset, velocity)
    after = _closing(tracks, sat, sample + 1, site)
    if not before < 0 <= after:
        return math.inf
    if dot(offset, offset) - before**2 / dot(velocity, velocity) > (range_km + _BEND_KM) ** 2:
        return math.inf
    left_s = tracks.first_s + sample * STEP_S
    slope = (after - before) / STEP_S
    at_s = left_s - before / slope
    for _ in range(3):  # the measure is nearly linear, so each step gains three digits
        position, velocity = state_at(tracks, sat, at_s)
        at_s -= dot(minus(position, site), velocity) / slope
    return min(max(at_s, left_s), left_s + STEP_S)


@inline_kernel
def _sampled(tracks: Tracks, sat: int, sample: int) -> tuple[Vector, Vector]:
    state = tracks.states[sat, sample]
    return (state[0], state[1], state[2]), (state[3], state[4], state[5])


@inline_kernel
def _closing(tracks: Tracks, sat: int, sample: int, site: Vector) -> float:
    """A measure that is negative while the distance to a site shrinks."""
    position, velocity = _sampled(tracks, sat, sample)
    return dot(minus(position, site), velocity)


@inline_kernel
def _from_orbit_plane_km(position: Vector, velocity: Vector, site: Vector) -> float:
    inertial_velocity = (velocity[0] - SPIN_RAD_S * position[1], velocity[1] + SPIN_RAD_S * position[0], velocity[2])
    normal = cross(position, inertial_velocity)
    return abs(dot(normal, site)) / math.sqrt(dot(normal, normal))
