"""What the scheduler believes about one satellite: where it will point, and what it has spent."""

from copy import copy

from msgspec import Struct

from scheduler.model.opportunity import Row
from scheduler.replanning.reports import Report


class Image(Struct):
    """A frozen image."""

    sat: int
    start: float
    end: float
    slew_s: float
    data_mb: float
    angle_deg: float
    look_out: tuple[float, float, float]

    @staticmethod
    def of(row: Row) -> "Image":
        start, end, slew_s, data_mb, angle_deg = (
            float(row[name]) for name in ("start", "end", "entry_slew_s", "data_mb", "angle_deg")
        )
        return Image(int(row["sat"]), start, end, slew_s, data_mb, angle_deg, tuple(row["look_out"].tolist()))


class Load(Struct):
    """What a frozen image draws from the stores: as estimated, until telemetry says otherwise."""

    start: float
    end: float
    slew_s: float
    imaging_s: float
    data_mb: float
    settled: bool = False


class Ledger(Struct):
    charge_wh: float
    stored_mb: float = 0.0
    levels_s: float = 0.0  # when the two levels held
    loads: list[Load] = []
    used: dict[int, tuple[int, float]] = {}
    last_image: Image | None = None
    outages: list[tuple[float, float]] = []

    def copy(self) -> "Ledger":
        ledger = copy(self)
        ledger.loads, ledger.used, ledger.outages = [*map(copy, self.loads)], dict(self.used), list(self.outages)
        return ledger

    @property
    def free_s(self) -> float:
        return self.last_image.end if self.last_image else 0.0

    def spend(self, period: int, images: int, data_mb: float) -> None:
        used_images, used_mb = self.used.get(period, (0, 0.0))
        self.used[period] = (used_images + images, used_mb + data_mb)

    def reconcile(self, image: Image, period: int, report: Report | None) -> bool:
        """Replace an image's estimates with what was reported. Returns whether it cost more than planned."""
        was_taken = report is None or report.outcome != "skipped"
        data_mb = was_taken * (image.data_mb if report is None or report.data_mb is None else report.data_mb)
        self.spend(period, was_taken - 1, data_mb - image.data_mb)
        for load in self.loads:
            if load.start == image.start:
                load.imaging_s, load.data_mb, load.settled = was_taken * (image.end - image.start), data_mb, True
        return data_mb > image.data_mb

    def correct_levels(self, report: Report) -> bool:
        """Take reported levels in place of the reckoned ones. Returns whether they are worse."""
        charge_wh = self.charge_wh if report.charge_wh is None else report.charge_wh
        stored_mb = self.stored_mb if report.stored_mb is None else report.stored_mb
        is_worse = charge_wh < self.charge_wh - 1e-6 or stored_mb > self.stored_mb + 1e-6
        self.charge_wh, self.stored_mb = charge_wh, stored_mb
        return is_worse
