"""The part of a mission's plan that can still change, and when each image of it must be frozen."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from scheduler.model.crossings import Areas
from scheduler.model.opportunity import Row, Table, by_satellite, in_flight_order, joined, rows_of, where
from scheduler.model.problem import chain_slews
from scheduler.orbits.sky import Sky
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.problems import ProblemBuilder
from scheduler.replanning.rounds import horizon_s
from scheduler.solvers.urgent import place


class Plan:
    """Each satellite's planned opportunities, in order. In each, `entry_slew_s` is the slew from the one before."""

    def __init__(self, satellites: int) -> None:
        self.images = [joined([])] * satellites
        self.sats_of: dict[int, set[int]] = {}  # by serial, for the tasks that have any image planned
        self.freeze_s = np.full(satellites, math.inf)  # of each satellite's next image
        self.command_by_s = np.full(satellites, math.inf)  # when the satellite must be sent it, at the latest

    def table(self, sats: Iterable[int] | None = None) -> Table:
        """A copy of the whole plan, or of some satellites' part, in flight order."""
        return joined(self.images if sats is None else [self.images[sat] for sat in sorted(sats)])

    def rows_for(self, serial: int) -> Table:
        """What is planned for one task, in order of start."""
        table = self.table(self.sats_of.get(serial, ()))
        table = where(table, table["serial"] == serial)
        return table.take(np.argsort(table["start"], kind="stable"))

    def replace(self, sky: Sky, sats: Iterable[int], table: Table, now_s: float) -> None:
        """Give each of some satellites its part of a table in flight order, which the plan keeps."""
        rows_of_sat = dict(by_satellite(table))
        for sat in sats:
            self.put(sat, table[rows_of_sat.get(sat, slice(0))])
            self._time_next_image(sky, sat, now_s)

    def put(self, sat: int, images: Table) -> None:
        """Set a satellite's images. None of them freezes until the satellite's plan has been refitted."""
        old = set(self.images[sat]["serial"].tolist())
        new = set(images["serial"].tolist())
        self.images[sat] = images
        self.suspend(sat)
        for serial in new - old:
            self.sats_of.setdefault(serial, set()).add(sat)
        for serial in old - new:
            self.sats_of[serial].remove(sat)
            if not self.sats_of[serial]:
                del self.sats_of[serial]

    def suspend(self, sat: int) -> None:
        """Freeze none of a satellite's images until its plan has been refitted."""
        self.freeze_s[sat] = math.inf
        self.command_by_s[sat] = math.inf

    def next_to_freeze(self, now_s: float) -> int | None:
        """The satellite whose next image has waited longest to be frozen, if any is due."""
        sat = int(self.freeze_s.argmin())
        return sat if self.freeze_s[sat] <= now_s else None

    def pop(self, sky: Sky, sat: int) -> Row:
        """Take a satellite's next opportunity out, to be frozen."""
        row = self.images[sat][0]
        frozen_s = float(self.freeze_s[sat])
        self.put(sat, self.images[sat][1:])
        self._time_next_image(sky, sat, frozen_s)
        return row

    def _time_next_image(self, sky: Sky, sat: int, now_s: float) -> None:
        """An image freezes `lead_s` ahead, or sooner if its slew begins sooner; with uplink, in the contact before."""
        if not len(self.images[sat]):
            return
        row = self.images[sat][0]
        start_s = float(row["start"])
        slew_s = float(row["entry_slew_s"])
        notice_s = max(sky.spec.replanning.lead_s, slew_s)
        self.freeze_s[sat] = sky.last_uplink_s(sat, _whole_ms_before(start_s - notice_s), now_s)
        if sky.spec.uplink:
            self.command_by_s[sat] = self.freeze_s[sat]
        else:
            self.command_by_s[sat] = max(_whole_ms_before(start_s - slew_s), now_s)


def fitted(
    builder: ProblemBuilder,
    ledgers: Sequence[Ledger],
    areas: Areas,
    now_s: float,
    standing: Table,
    offered: Table,
) -> Table:
    """What can still be flown of `standing`, with the tasks of `offered` placed among it."""
    table = in_flight_order(joined([standing, offered]))
    table = builder.commandable(table, ledgers, now_s)
    if not len(table):
        return table
    problem = builder.build(table, ledgers, now_s, horizon_s(builder.sky.spec, now_s), areas)
    table = table.take(place(problem, rows_of(standing, table)))
    chain_slews(table, builder.satellites)
    return table


def _whole_ms_before(at_s: float) -> float:
    """Rounded down to a millisecond, unless only floating-point error keeps it from the next."""
    return math.floor(at_s * 1000 + 1e-2) / 1000
