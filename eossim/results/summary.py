"""The one schema of summary.json, for a run or a plan. docs/outputs.md defines the figures.

Jobs build it and readers check files against it. A field with a default is one that format 1 may lack.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct, field

from eossim.results.files import damaged

Amount = Annotated[float, Meta(ge=0, le=1e300)]
Count = Annotated[int, Meta(ge=1)]
Kind = Literal["run", "plan"]
Status = Literal["complete", "running", "interrupted", "failed", "live"]
_Shape = TypeVar("_Shape")


class Spread(Struct, kw_only=True):
    """How some durations are distributed, in seconds."""

    count: int = 0
    mean: Amount = 0.0
    p50: Amount
    p90: Amount = 0.0
    p95: Amount
    max: Amount


class Hindsight(Struct, kw_only=True):
    """The best plan found with hindsight, and the run's share of its value."""

    value: Amount
    share: Amount


class Band(Struct, kw_only=True):
    """The tasks whose priorities lie in one range."""

    lowest: Amount = field(name="from")
    highest: Amount = field(name="to")
    tasks: Count
    imaged: int


class Budget(Struct, kw_only=True):
    """What one satellite spent. Planned is what was commanded, at estimated volumes; limits are for the whole span."""

    satellite: str
    planned_images: int
    used_images: int
    limit_images: int | None
    planned_mb: Amount
    used_mb: Amount
    limit_mb: Amount | None
    peak_stored_mb: Amount
    lowest_charge_wh: Amount | None


class Help(Struct, kw_only=True):
    """The observations of a run that a user's solver did not place itself."""

    images: int
    value: Amount
    value_share: Amount


class ForecastBand(Struct, kw_only=True):
    """How the images went for which the forecast cover lay in one range, in percent."""

    lowest: Amount = field(name="from")
    highest: Amount = field(name="to")
    images: Count
    usable_share: Amount
    mean_cloud_pct: Amount | None


class Clouds(Struct, kw_only=True):
    """What cloud did to the images taken."""

    taken: int
    lost: int
    lost_share: Amount  # a strip that is partly under cloud counts in part
    forecast: list[ForecastBand]


class Summary(Struct, kw_only=True):
    """The figures of a run or a plan."""

    format: int = 1
    kind: Kind
    status: Status
    scenario: str
    algorithm: str
    value: Amount
    upper_bound: Amount | None
    hindsight: Hindsight | None = None
    expected_value: Amount | None = None
    expected_bound: Amount | None = None
    has_areas: bool = False
    is_thinned: bool = False
    solve_s: Amount
    opportunities: int | None = None
    total_priority: Amount
    tasks: int
    imaged: int
    partly_imaged: int = 0
    images: int = -1
    missed: dict[str, Count]
    no_pass_causes: dict[str, Count] = {}
    by_priority: list[Band]
    response_s: Spread | None
    delivery_s: Spread | None
    undelivered: int
    failures: dict[str, int]
    refusals: dict[str, int]
    clouds: Clouds | None = None
    placed_by: dict[str, int] = {}
    help: Help | None = None
    budgets: list[Budget]
    rounds: int
    churn: Amount | None
    round_s: Spread | None
    urgent_s: Spread | None
    reached: str
    labels: list[str] = []
    readings: list[str] = []
    warnings: list[str]
    settings: dict[str, Any]
    seed: int
    version: str

    def __post_init__(self) -> None:
        if self.images < 0:  # format 1, in which a task had one observation
            self.images = self.imaged

    @property
    def is_run(self) -> bool:
        """Whether it was flown, rather than only planned."""
        return self.kind == "run"

    def as_dict(self) -> dict[str, Any]:
        """As plain data, with the keys of the file."""
        plain: dict[str, Any] = msgspec.to_builtins(msgspec.structs.replace(self, settings={}))
        return plain | {"settings": self.settings}


def shaped(data: Any, shape: type[_Shape], path: Path) -> _Shape:
    """Plain data from a file as a type, so that a damaged file is refused by name."""
    try:
        return msgspec.convert(data, shape)
    except msgspec.ValidationError as error:
        raise damaged(path, error) from None
