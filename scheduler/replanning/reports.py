"""What a simulator or ground system tells the scheduler."""

from datetime import datetime
from typing import Literal

from msgspec.structs import force_setattr

from scheduler.model.outlines import checked_outline
from scheduler.model.quantities import Amount, Name, Spec, normalise_times
from scheduler.model.tasks import Outline


class Report(Spec, frozen=True, kw_only=True, omit_defaults=True):
    """How a frozen image went. A `failed` image was taken and used its budget; a `skipped` one was not taken."""

    task: Name
    start: datetime  # tells one attempt from the next, so that a repeated report changes nothing
    outcome: Literal["completed", "failed", "skipped"]
    reason: Name | None = None
    data_mb: Amount | None = None
    stored_mb: Amount | None = None  # the satellite's levels as the image ended
    charge_wh: Amount | None = None
    satellite: Name | None = None  # needed only where two strips of one task start together
    lost_geometry: Outline | None = None  # the ground of a completed strip that is of no use

    def __post_init__(self) -> None:
        normalise_times(self, "start")
        if self.lost_geometry is not None:
            force_setattr(self, "lost_geometry", checked_outline(self.lost_geometry))
