"""What a simulator or ground system tells the scheduler."""

from datetime import datetime
from typing import Literal

from scheduler.model.spec import Amount, Name, Spec, normalise_times


class Report(Spec, frozen=True, kw_only=True, omit_defaults=True):
    """How a frozen image went. A `failed` image was taken and used its budget; a `skipped` one was not taken."""

    task: Name
    start: datetime  # tells one attempt from the next, so that a repeated report changes nothing
    outcome: Literal["completed", "failed", "skipped"]
    reason: Name | None = None
    data_mb: Amount | None = None
    stored_mb: Amount | None = None  # the satellite's levels as the image ended
    charge_wh: Amount | None = None

    def __post_init__(self) -> None:
        normalise_times(self, "start")
