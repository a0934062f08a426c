"""The part of a mission's plan that can still change, and when each image of it must be frozen."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from scheduler.model.opportunity import Row, Table, by_satellite, in_flight_order, joined, rows_of
from scheduler.model.problem import chain_slews
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.problems import ProblemBuilder
from scheduler.replanning.rounds import horizon_s
from scheduler.solvers.urgent import place


class Plan:
    def __init__(self, satellites: int) -> None:
        self.images = [joined([])] * satellites  # in each, `entry_slew_s` is the slew from the image before
        self.sat_of: dict[int, int] = {}  # by serial
        self.freeze_s = np.full(satellites, math.inf)  # of each satellite's next image
        self.command_by_s = np.full(satellites, math.inf)  # when the satellite must be sent it, at the latest

    def table(self, sats: Iterable[int] | None = None) -> Table:
        return joined(self.images if sats is None else [self.images[sat] for sat in sorted(sats)])

    def image_of(self, serial: int) -> Row | None:
        if (sat := self.sat_of.get(serial)) is None:
            return None
        return self.images[sat][self.images[sat]["serial"] == serial][0]

    def refit(
        self,
        builder: ProblemBuilder,
        ledgers: Sequence[Ledger],
        now_s: float,
        sats: Collection[int],
        standing: Table,
        offered: Table | None = None,
    ) -> None:
        """Give some satellites what can still be flown of `standing`, and place the tasks of `offered` among it."""
        table = in_flight_order(standing if offered is None else joined([standing, offered]))
        table = builder.commandable(table, ledgers, now_s)
        if len(table):
            problem = builder.build(table, ledgers, now_s, horizon_s(builder.sky.spec, now_s))
            table = table.take(place(problem, rows_of(standing, table)))
            chain_slews(table, builder.satellites)
        own = dict(by_satellite(table))
        for sat in sats:
            self.set(sat, table[own.get(sat, slice(0))].copy())
            self._time_freeze(builder, sat, now_s)

    def set(self, sat: int, images: Table) -> None:
        old, self.images[sat] = self.images[sat]["serial"].tolist(), images
        if old == images["serial"].tolist():
            return
        for serial in old:
            if self.sat_of.get(serial) == sat:
                del self.sat_of[serial]
        self.sat_of.update(dict.fromkeys(images["serial"].tolist(), sat))

    def pop(self, builder: ProblemBuilder, sat: int) -> Row:
        """Take a satellite's next image out, to be frozen."""
        image, self.images[sat] = self.images[sat][0], self.images[sat][1:]
        del self.sat_of[int(image["serial"])]
        self._time_freeze(builder, sat, float(self.freeze_s[sat]))
        return image

    def _time_freeze(self, builder: ProblemBuilder, sat: int, now_s: float) -> None:
        """An image freezes `lead_s` ahead, or sooner if its slew begins sooner; with uplink, in the contact before."""
        self.freeze_s[sat] = self.command_by_s[sat] = math.inf
        if len(self.images[sat]):
            image = self.images[sat][0]
            start_s, slew_s = float(image["start"]), float(image["entry_slew_s"])
            self.freeze_s[sat], slewing_s = (
                builder.sky.last_uplink_s(sat, math.floor((start_s - ahead_s) * 1000 + 1e-2) / 1000, now_s)
                for ahead_s in (max(builder.sky.spec.replanning.lead_s, slew_s), slew_s)
            )
            self.command_by_s[sat] = self.freeze_s[sat] if builder.sky.spec.uplink else slewing_s
