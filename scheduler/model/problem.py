"""What a solver is given: the opportunity table, one slew rule, and the budgets and stores that images draw on."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scheduler.compiled import inline_kernel, kernel, subkernel
from scheduler.model.coverage import Cover
from scheduler.model.crossings import NO_AREAS, Areas
from scheduler.model.opportunity import Floats, Ints, Mask, Row, Table

NONE = -1  # in place of a row: no image
TOLERANCE = 1e-7  # of seconds, megabytes and watt-hours, to absorb rounding
_USUAL_TOP_PRIORITIES = (1 / 16, 1024)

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
# As much of a satellite's last frozen image as the next slew depends on. One of no length leaves it at nadir.
POINTING = np.dtype([("start", "f8"), ("end", "f8"), ("angle_deg", "f8"), ("look_out", "f4", 3)], align=True)


class _Tables(NamedTuple):
    """The part of a problem that kernels see."""

    opportunities: Table
    satellites: Table
    budgets: Table
    stores: Table
    flows: Table
    task_first: Ints  # task t's rows are task_rows[task_first[t]:task_first[t + 1]]
    task_rows: Ints


class Problem(_Tables):
    """A plan is an array of rows of `opportunities`, with at most one of each task. Solvers maximise its `worth`.

    Each visit of a repeating request is a task here. So are the strips of an area that one satellite can start at one
    time, so an area has many.
    """

    cover: Cover | None = None  # the cells of the strips, if there are any
    areas: Areas = NO_AREAS  # from which the cover was made

    @property
    def task_count(self) -> int:
        """How many tasks have rows."""
        return len(self.task_first) - 1

    @cached_property
    def first_rows(self) -> Ints:
        """Each task's first row."""
        return self.task_rows[self.task_first[:-1]]

    @property
    def serials(self) -> Ints:
        """Each task's serial, in rising order. The tasks of one request share theirs."""
        return self.opportunities["serial"][self.first_rows]

    @property
    def task_is_strips(self) -> Mask:
        """For each task, whether its rows are strips."""
        return np.asarray(self.opportunities["crossing"][self.first_rows] > 0)

    @property
    def plain_rows(self) -> Ints:
        """The rows that are not strips."""
        return np.arange(len(self.opportunities)) if self.cover is None else self.cover.plain_rows

    @property
    def scan_size(self) -> int:
        """The size of one unit of `work`, in rows. Strips are weighed many at a time, so each counts for less."""
        if self.cover is None:
            return len(self.opportunities)
        return len(self.cover.plain_rows) + self.cover.scan_size

    @cached_property
    def worth_unit(self) -> float:
        """What tolerances on worth are multiples of. It is 1 unless the priorities are unusually small or large."""
        top = float(self.opportunities["priority"][self.first_rows].max(initial=0))
        least, most = _USUAL_TOP_PRIORITIES
        if top == 0 or least <= top <= most:
            return 1.0
        return 2.0 ** max(math.floor(math.log2(top)) - 6, -900)  # a power of two scales without rounding

    @property
    def least_gain(self) -> float:
        """A smaller change in worth is only rounding."""
        return 1e-9 * self.worth_unit

    def worth(self, plan: Ints) -> float:
        """The sum of a plan's `worth`, less that of ground which its strips cover more than once."""
        return float(self.opportunities["worth"][plan].sum()) - self._overlap(plan, "cell_worth")

    def value(self, plan: Ints) -> float:
        """The priority that a plan earns if every image is usable. Ground covered twice counts once."""
        return float(self.opportunities["priority"][plan].sum()) - self._overlap(plan, "cell_priority")

    def top_worth(self) -> Floats:
        """The most that each task can be worth."""
        return self.top_of_each_task(np.ascontiguousarray(self.opportunities["worth"]))

    def top_of_each_task(self, values: Floats) -> Floats:
        """For each task, the greatest of the values that stand beside its rows."""
        return np.maximum.reduceat(values[self.task_rows], self.task_first[:-1])

    def typical_worth(self) -> float:
        """The mean of the tasks' top worths, in which an area counts once, by the mean of its own."""
        top_worth = self.top_worth()
        if self.cover is None:
            return float(top_worth.mean())
        is_strips = self.task_is_strips
        total = top_worth[~is_strips].sum() + top_worth[is_strips].mean() * len(self.cover.areas)
        return float(total / (np.count_nonzero(~is_strips) + len(self.cover.areas)))

    def _overlap(self, plan: Ints, column: str) -> float:
        if self.cover is None:
            return 0.0
        return float((self.cover.overlaps(plan) * self.cover.areas[column]).sum())


@inline_kernel
def image_count(rows: Row | Table) -> Any:
    """How many of a budget's images a row takes, or each row of a table."""
    return 1 + rows["is_pair"]


@inline_kernel
def imaging_time_s(rows: Row | Table) -> Any:
    """For how long the sensor runs in a row, or in each row of a table."""
    return rows["end"] - rows["start"] - rows["gap_s"]


@inline_kernel
def has_room(budget: Row, image: Row) -> bool:
    """Eq. 3 and 4, for one more row in what is left of a budget."""
    return bool(budget["images"] >= image_count(image) and budget["data_mb"] + TOLERANCE >= image["data_mb"])


def fits_budget(opportunities: Table, budgets: Table) -> Mask:
    """For each row, whether it alone fits in its budget."""
    fits = np.empty(len(opportunities), bool)
    _mark_fitting(opportunities, budgets, fits)
    return fits


@kernel
def _mark_fitting(opportunities: Table, budgets: Table, fits: Mask) -> None:
    for row in range(len(opportunities)):
        fits[row] = has_room(budgets[opportunities[row]["budget"]], opportunities[row])


@inline_kernel
def turn_s(satellite: Row, angle_deg: float) -> float:
    """Slew time plus settling."""
    rate = satellite["rate_deg_s"]
    accel = satellite["accel_deg_s2"]
    if angle_deg * accel < rate * rate:  # too short a turn to reach the full rate
        return float(2 * math.sqrt(angle_deg / accel) + satellite["settle_s"])
    return float(angle_deg / rate + rate / accel + satellite["settle_s"])


@subkernel
def _sight_angle_deg(before: Row, after: Row) -> float:
    old = before["look_out"]
    new = after["look_in"]
    chord = math.sqrt(np.float64((old[0] - new[0]) ** 2 + (old[1] - new[1]) ** 2 + (old[2] - new[2]) ** 2))
    return math.degrees(2 * math.asin(min(chord / 2, 1.0)))


@inline_kernel
def slew_s(satellite: Row, before: Row, after: Row) -> float:
    """The gap needed between two images (eq. 2, with acceleration and agile pointing added)."""
    if satellite["agile"]:
        return turn_s(satellite, _sight_angle_deg(before, after))
    return turn_s(satellite, abs(after["angle_deg"] - before["angle_deg"]))


@inline_kernel
def follows(satellite: Row, before: Row, after: Row) -> bool:
    """Whether there is time to slew from one image to another."""
    gap_s = after["start"] - before["end"] + TOLERANCE
    if gap_s >= satellite["reach_s"]:
        return True
    return bool(gap_s >= satellite["settle_s"] and gap_s >= slew_s(satellite, before, after))


@inline_kernel
def may_be_first(satellite: Row, image: Row) -> bool:
    """Whether there is time to slew to an image from where the satellite points when it is next free."""
    return bool(image["start"] - image["entry_slew_s"] + TOLERANCE >= satellite["free_s"])


@kernel
def set_entry_slews(opportunities: Table, satellites: Table, pointings: Table) -> None:
    """Fill in `entry_slew_s`. `pointings` has a POINTING record for each satellite that has rows, in order."""
    place = 0
    for row in range(len(opportunities)):
        image = opportunities[row]
        satellite = satellites[image["sat"]]
        if row and image["sat"] != opportunities[row - 1]["sat"]:
            place += 1
        last = pointings[place]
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
