"""What the scheduler believes about one satellite: where it will point, and what it has spent."""

from msgspec import Struct


class Image(Struct):
    """A frozen image."""

    sat: int
    start: float
    end: float
    slew_s: float
    data_mb: float
    angle_deg: float
    look_out: tuple[float, float, float]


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
    loads: list[Load] = []  # noqa: RUF012 - since then, in order
    used: dict[int, tuple[int, float]] = {}  # noqa: RUF012 - images and megabytes, by budget period
    last_image: Image | None = None
    outages: list[tuple[float, float]] = []  # noqa: RUF012

    def copy(self) -> "Ledger":
        loads = [Load(load.start, load.end, load.slew_s, load.imaging_s, load.data_mb, load.settled) for load in self.loads]
        return Ledger(
            self.charge_wh, self.stored_mb, self.levels_s, loads, dict(self.used), self.last_image, list(self.outages)
        )

    @property
    def free_s(self) -> float:
        return self.last_image.end if self.last_image else 0.0

    def spend(self, period: int, images: int, data_mb: float) -> None:
        used_images, used_mb = self.used.get(period, (0, 0.0))
        self.used[period] = (used_images + images, used_mb + data_mb)
