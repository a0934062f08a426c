"""The parts of summary.json that the report reads, as types, so that a damaged file is refused by name."""

from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct, field

from scheduler.errors import InputError

_Shape = TypeVar("_Shape")
Amount = Annotated[float, Meta(ge=0, le=1e300)]
Figure = Annotated[float, Meta(ge=-1e300, le=1e300)]
Count = Annotated[int, Meta(ge=1)]


def damaged(path: Path, fault: object) -> InputError:
    return InputError(f"{path} is damaged: {fault}; run the command that wrote the folder again")


def shaped(data: Any, shape: type[_Shape], path: Path) -> _Shape:
    try:
        return msgspec.convert(data, shape)
    except msgspec.ValidationError as error:
        raise damaged(path, error) from None


class Spread(Struct):
    p50: Amount
    p95: Amount
    max: Amount


class Hindsight(Struct):
    value: Amount
    share: Amount


class Band(Struct):
    lowest: Amount = field(name="from")
    highest: Amount = field(name="to")
    tasks: Count
    imaged: int


class Budget(Struct):
    satellite: str
    planned_images: int
    used_images: int
    limit_images: int | None
    planned_mb: Amount
    used_mb: Amount
    limit_mb: Amount | None
    peak_stored_mb: Amount
    lowest_charge_wh: Amount | None


class Summary(Struct):
    """Of a run or a plan."""

    kind: str
    status: str
    scenario: str
    algorithm: str
    value: Amount
    upper_bound: Amount | None
    solve_s: Amount
    total_priority: Amount
    tasks: int
    imaged: int
    missed: dict[str, Count]
    by_priority: list[Band]
    response_s: Spread | None
    delivery_s: Spread | None
    undelivered: int
    failures: dict[str, int]
    refusals: dict[str, int]
    budgets: list[Budget]
    rounds: int
    churn: Amount | None
    round_s: Spread | None
    urgent_s: Spread | None
    reached: str
    warnings: list[str]
    settings: dict[str, Any]
    seed: int
    version: str
    hindsight: Hindsight | None = None

    @property
    def is_run(self) -> bool:
        return self.kind == "run"


class Metric(Struct):
    label: str
    unit: str
    higher_is_better: bool


class Interval(Struct):
    mean: Figure | None
    low: Figure | None
    high: Figure | None
    n: int


class Estimate(Interval):
    difference: Interval | None = None  # from the baseline, seed by seed


class Policy(Struct):
    label: str
    settings: dict[str, Any]
    runs: int
    failed: int
    metrics: dict[str, Estimate]


class Study(Struct):
    name: str
    scenario: str
    baseline: str
    metrics: Annotated[list[str], Meta(min_length=1)]  # the first leads
    policies: list[Policy]


class Failure(Struct):
    study: str
    policy: str
    seed: int
    error: str


class Comparison(Struct):
    status: str
    name: str
    seeds: list[int]
    version: str
    metrics: dict[str, Metric]
    studies: list[Study]
    failures: list[Failure]

    def __post_init__(self) -> None:
        for study in self.studies:
            for key in study.metrics:
                if key not in self.metrics or any(key not in policy.metrics for policy in study.policies):
                    raise ValueError(f"study {study.name!r} lacks its metric {key!r}")
