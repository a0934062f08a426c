"""The summary.json of a sweep: its one definition, for writing and for reading."""

from typing import Annotated, Any

from msgspec import Meta, Struct

Figure = Annotated[float, Meta(ge=-1e300, le=1e300)]


class Metric(Struct):
    """How a figure is shown. Its unit is `s`, `share` or none."""

    label: str
    unit: str
    higher_is_better: bool


class Interval(Struct):
    """The mean of `n` values, with its 95% interval. A mean needs one value, and an interval two."""

    mean: Figure | None
    low: Figure | None
    high: Figure | None
    n: int

    @property
    def excludes_zero(self) -> bool:
        """False if there is no interval."""
        return self.low is not None and self.high is not None and not self.low <= 0 <= self.high


class Estimate(Interval):
    """A policy's mean, and its difference from the baseline, taken seed by seed."""

    difference: Interval | None = None


class PolicyResult(Struct):
    """One policy of a study. `settings` are the keys that set it apart."""

    label: str
    settings: dict[str, Any]
    runs: int
    failed: int
    metrics: dict[str, Estimate]


class StudyResult(Struct):
    """Policies compared on one scenario. The first metric leads."""

    name: str
    scenario: str
    baseline: str
    metrics: Annotated[list[str], Meta(min_length=1)]
    policies: list[PolicyResult]


class Failure(Struct):
    """A run that ended in an error."""

    study: str
    policy: str
    seed: int
    error: str


class SweepSummary(Struct, kw_only=True):
    """All that a sweep found."""

    format: int
    kind: str
    status: str
    name: str
    seeds: list[int]
    version: str
    metrics: dict[str, Metric]
    studies: list[StudyResult]
    failures: list[Failure]
    inherited: int = 0  # runs that were stored with no record of eossim's source

    def __post_init__(self) -> None:
        for study in self.studies:
            for key in study.metrics:
                if key not in self.metrics or any(key not in policy.metrics for policy in study.policies):
                    raise ValueError(f"study {study.name!r} lacks its metric {key!r}")
