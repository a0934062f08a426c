"""What a solver is given: the opportunity table, one slew rule, and the budgets and stores that images draw on."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.opportunity import Floats, Ints, Row, Table

if TYPE_CHECKING:  # so that a change to what users state leaves the compiled kernels valid
    from scheduler.model.spec import Bus

NONE = -1  # in place of a row: no image
TOLERANCE = 1e-7  # of seconds, megabytes and watt-hours, to absorb rounding
_NADIR_DRIFT_DEG_S = 0.1  # more than the nadir direction turns in any orbit

SATELLITE = np.dtype(
    [
        ("first", "i8"),  # its rows are first..last-1
        ("last", "i8"),
        ("agile", "i8"),
        ("rate_deg_s", "f8"),
        ("accel_deg_s2", "f8"),
        ("settle_s", "f8"),
        ("reach_s", "f8"),  # images further apart than this never clash
        ("longest_image_s", "f8"),
        ("free_s", "f8"),  # no slew begins before this
        ("skippable", "i8"),  # whether dropping an image always leaves time for the slew across the gap
        ("first_store", "i8"),
        ("last_store", "i8"),
    ]
)
# What is left to one satellite in one budget period. Unlimited is infinity.
BUDGET = np.dtype([("first", "i8"), ("last", "i8"), ("images", "f8"), ("data_mb", "f8")])
# A level that images draw down and time refills, up to a capacity: charge in a battery, or free memory with downlink.
STORE = np.dtype(
    [
        ("sat", "i8"),
        ("capacity", "f8"),
        ("floor", "f8"),
        ("level", "f8"),  # at from_s
        ("from_s", "f8"),
        ("until_s", "f8"),
        ("per_imaging_s", "f8"),
        ("per_slew_s", "f8"),
        ("per_mb", "f8"),
        ("side_effect", "f8"),  # the most that adding or dropping an image can cost by changing slews
        ("first_flow", "i8"),
    ]
)
# A store's income per second up to a time. Each store's flows end with one that lasts for ever.
FLOW = np.dtype([("until_s", "f8"), ("rate", "f8")])


class Problem(NamedTuple):
    """A plan is an array of rows of `opportunities`. Its worth is the sum of their `worth`."""

    opportunities: Table
    satellites: Table
    budgets: Table
    stores: Table
    flows: Table
    task_first: Ints  # task t's rows are task_rows[task_first[t]:task_first[t + 1]]
    task_rows: Ints

    @property
    def task_count(self) -> int:
        return len(self.task_first) - 1

    @property
    def serials(self) -> Ints:
        """Each task's serial, in rising order."""
        return self.opportunities["serial"][self.task_rows[self.task_first[:-1]]]

    def worth(self, plan: Ints) -> float:
        return float(self.opportunities["worth"][plan].sum())

    def top_worth(self) -> Floats:
        """The most that each task can be worth."""
        return np.maximum.reduceat(self.opportunities["worth"][self.task_rows], self.task_first[:-1])


def fits_budget(opportunities: Table, budgets: Table) -> NDArray[np.bool_]:
    """For each row, whether it alone fits in its budget."""
    left = budgets.take(opportunities["budget"])
    return np.asarray((left["images"] >= 1) & (left["data_mb"] + TOLERANCE >= opportunities["data_mb"]))


def satellite_record(bus: "Bus") -> Table:
    """A one-row SATELLITE table with the slew rule filled in."""
    table = np.zeros(1, SATELLITE)
    table["agile"] = bus.pointing == "agile"
    table["rate_deg_s"], table["settle_s"] = bus.slew_rate_deg_s, bus.settle_s
    table["accel_deg_s2"] = bus.slew_accel_deg_s2 or math.inf
    widest_deg = 2 * bus.max_off_nadir_deg
    reach_s = turn_s(table[0], 180.0 if table["agile"][0] else widest_deg)
    for _ in range(8 * table["agile"][0]):
        reach_s = turn_s(table[0], min(180.0, widest_deg + _NADIR_DRIFT_DEG_S * (reach_s + 1)))
    table["reach_s"] = reach_s + 0.01
    return table


def indexed_problem(opportunities: Table, satellites: Table, budgets: Table, stores: Table, flows: Table) -> Problem:
    """Number the tasks and fill in the row ranges, in place. The table must be in flight order."""
    task_rows = np.argsort(opportunities["serial"], kind="stable")
    serials = opportunities["serial"][task_rows]
    is_first = np.concatenate([[True], serials[1:] != serials[:-1]])[: len(serials)]
    opportunities["task"][task_rows] = np.cumsum(is_first) - 1
    for table, column, first, last in (
        (satellites, opportunities["sat"], "first", "last"),
        (budgets, opportunities["budget"], "first", "last"),
        (satellites, stores["sat"], "first_store", "last_store"),
    ):
        edges = np.searchsorted(column, np.arange(len(table) + 1, dtype=column.dtype))
        table[first], table[last] = edges[:-1], edges[1:]
    _survey_images(opportunities, satellites)
    task_first = np.append(np.flatnonzero(is_first), len(serials))
    return Problem(opportunities, satellites, budgets, stores, flows, task_first, task_rows)


@inline_kernel
def turn_s(satellite: Row, angle_deg: float) -> float:
    """Slew time plus settling."""
    rate, accel = satellite["rate_deg_s"], satellite["accel_deg_s2"]
    if angle_deg * accel < rate * rate:
        return float(2 * math.sqrt(angle_deg / accel) + satellite["settle_s"])
    return float(angle_deg / rate + rate / accel + satellite["settle_s"])


@subkernel
def _sight_angle_deg(before: Row, after: Row) -> float:
    a, b = before["look_out"], after["look_in"]
    chord = math.sqrt(np.float64((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2))
    return math.degrees(2 * math.asin(min(chord / 2, 1.0)))


@inline_kernel
def slew_s(satellite: Row, before: Row, after: Row) -> float:
    """The gap needed between two images (eq. 2, with acceleration and agile pointing added)."""
    if satellite["agile"]:
        return turn_s(satellite, _sight_angle_deg(before, after))
    return turn_s(satellite, abs(after["angle_deg"] - before["angle_deg"]))


@inline_kernel
def follows(satellite: Row, before: Row, after: Row) -> bool:
    gap_s = after["start"] - before["end"] + TOLERANCE
    if gap_s >= satellite["reach_s"]:
        return True
    return bool(gap_s >= satellite["settle_s"] and gap_s >= slew_s(satellite, before, after))


@inline_kernel
def may_be_first(satellite: Row, image: Row) -> bool:
    return bool(image["start"] - image["entry_slew_s"] + TOLERANCE >= satellite["free_s"])


@kernel
def set_entry_slews(opportunities: Table, satellites: Table, last_images: Table) -> None:
    """`last_images` has each satellite's last frozen image, or a row with no length for one still at nadir."""
    for row in range(len(opportunities)):
        image = opportunities[row]
        satellite, last = satellites[image["sat"]], last_images[image["sat"]]
        if last["end"] > last["start"]:
            image["entry_slew_s"] = slew_s(satellite, last, image)
        else:
            image["entry_slew_s"] = turn_s(satellite, abs(image["angle_deg"]))


@kernel
def chain_slews(plan: Table, satellites: Table) -> None:
    """In a plan, make each image's `entry_slew_s` the slew from the image before it."""
    for row in range(1, len(plan)):
        if plan[row]["sat"] == plan[row - 1]["sat"]:
            plan[row]["entry_slew_s"] = slew_s(satellites[plan[row]["sat"]], plan[row - 1], plan[row])


@kernel
def _survey_images(opportunities: Table, satellites: Table) -> None:
    """Slew time is subadditive, so an image can be skipped unless it sweeps the sky faster than a slew could."""
    for sat in range(len(satellites)):
        satellite = satellites[sat]
        satellite["longest_image_s"], satellite["skippable"] = 0.0, 1
        for row in range(satellite["first"], satellite["last"]):
            image = opportunities[row]
            duration_s = image["end"] - image["start"]
            satellite["longest_image_s"] = max(satellite["longest_image_s"], duration_s)
            if satellite["agile"] and slew_s(satellite, image, image) > duration_s + 2 * satellite["settle_s"]:
                satellite["skippable"] = 0
