"""What the scheduler believes about one satellite: where it will point, and what it has spent."""

from copy import copy

from msgspec import Struct, field

from scheduler.model.images import Image
from scheduler.replanning.reports import Report

_SAME_LEVEL = 1e-6


class Load(Struct):
    """What a frozen image draws from the stores: as estimated, until telemetry says otherwise."""

    start: float
    end: float
    slew_s: float
    imaging_s: float
    data_mb: float
    is_final: bool = field(default=False, name="settled")  # reported, or given up on

    @staticmethod
    def of(image: Image) -> "Load":
        """The estimate for an image."""
        return Load(
            start=image.start,
            end=image.end,
            slew_s=image.slew_s,
            imaging_s=image.end - image.start,
            data_mb=image.data_mb,
        )


class Ledger(Struct):
    """One satellite's levels, spending and outages."""

    charge_wh: float
    stored_mb: float = 0.0
    levels_s: float = 0.0  # when the two levels held
    loads: list[Load] = []  # that are not yet in the levels
    used: dict[int, tuple[int, float]] = {}  # images and megabytes, by budget period
    last_image: Image | None = None
    outages: list[tuple[float, float]] = []

    def copy(self) -> "Ledger":
        """One that a round can keep while this one moves on."""
        ledger = copy(self)
        ledger.loads = [copy(load) for load in self.loads]
        ledger.used = dict(self.used)
        ledger.outages = list(self.outages)
        return ledger

    @property
    def free_s(self) -> float:
        """When its last frozen image ends."""
        return self.last_image.end if self.last_image else 0.0

    def spend(self, period: int, images: int, data_mb: float) -> None:
        """Add to a period's spending, or with negative amounts take from it."""
        used_images, used_mb = self.used.get(period, (0, 0.0))
        self.used[period] = (used_images + images, used_mb + data_mb)

    def forget_before(self, now_s: float, period: int) -> None:
        """Drop the outages that are over, and the spending of periods before the last."""
        self.outages = [(from_s, to_s) for from_s, to_s in self.outages if to_s > now_s]
        self.used = {earlier: use for earlier, use in self.used.items() if earlier >= period - 1}

    def reconcile(self, image: Image, period: int, report: Report | None) -> bool:
        """Replace an image's estimates with what was reported. Returns whether it cost more than planned."""
        was_skipped = report is not None and report.outcome == "skipped"
        data_mb = image.data_mb
        if was_skipped:
            data_mb = 0.0
        elif report is not None and report.data_mb is not None:
            data_mb = report.data_mb
        self.spend(period, images=-1 if was_skipped else 0, data_mb=data_mb - image.data_mb)
        for load in self.loads:
            if load.start == image.start:
                load.imaging_s = 0.0 if was_skipped else image.end - image.start
                load.data_mb = data_mb
                load.is_final = True
        return data_mb > image.data_mb

    def correct_levels(self, report: Report) -> bool:
        """Take reported levels in place of the reckoned ones. Returns whether they are worse."""
        charge_wh = self.charge_wh if report.charge_wh is None else report.charge_wh
        stored_mb = self.stored_mb if report.stored_mb is None else report.stored_mb
        is_worse = charge_wh < self.charge_wh - _SAME_LEVEL or stored_mb > self.stored_mb + _SAME_LEVEL
        self.charge_wh = charge_wh
        self.stored_mb = stored_mb
        return is_worse
