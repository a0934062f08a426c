"""What a mission keeps about one task: its state, its images, and what they have earned."""

from collections.abc import Collection
from typing import Literal

import msgspec
from msgspec import Struct

from scheduler.model.images import Image, pack_cells, unpack_cells
from scheduler.model.tasks import Task
from scheduler.model.value import Earnings

State = Literal[
    "accepted",
    "rejected",
    "scheduled",
    "completed",
    "partly_completed",
    "failed",
    "expired",
    "user_cancelled",
]
# An `assumed` image counts as taken for want of telemetry. A `withdrawn` one may yet have been flown through an outage.
Outcome = Literal["frozen", "completed", "assumed", "withdrawn"]

EARNING: tuple[Outcome, ...] = ("completed", "assumed")
CLAIMING: tuple[Outcome, ...] = ("frozen", *EARNING)
_KEPT_ATTEMPTS = 32


class Attempt(Struct, kw_only=True, omit_defaults=True):
    """An image that has been commanded, and how it went. One that is known to be lost is not kept."""

    image: Image
    priority: float  # the task's, when the image was frozen
    outcome: Outcome = "frozen"
    cells: bytes | None = None  # of a strip: those that it covers, packed


class Bank(Struct, kw_only=True, omit_defaults=True):
    """What a task's oldest images earned, kept in their place so that an endless task stays small."""

    value: float = 0.0
    past_visits: float = 0.0
    shares: dict[int, float] = {}
    cells: dict[int, bytes] = {}


class TaskRecord(Struct, gc=False, kw_only=True, omit_defaults=True):
    """One task in one mission."""

    id: str
    state: State
    task: Task | None = None  # None if it was rejected
    serial: int = -1
    known_s: float = 0.0
    deadline_s: float = 0.0
    reason: str | None = None  # a key of REASONS, or why it was rejected
    attempts: tuple[Attempt, ...] = ()  # in the order in which they were frozen
    bank: Bank | None = None
    failure: str | None = None  # why its last lost image was lost
    first_version: Task | None = None  # if it has been updated

    @property
    def request(self) -> Task:
        """The task, of a record that is known not to be a rejection."""
        assert self.task is not None
        return self.task

    @property
    def frozen(self) -> list[Attempt]:
        """Its images that await their reports."""
        return [attempt for attempt in self.attempts if attempt.outcome == "frozen"]

    @property
    def is_open(self) -> bool:
        """Whether the mission still has work to do on it, if only to await a cancelled task's last images."""
        return self.state in ("accepted", "scheduled") or bool(self.frozen)

    @property
    def is_waiting(self) -> bool:
        """Whether images of it may still be planned."""
        return self.state == "accepted" or (self.state == "scheduled" and self.request.is_divisible)

    def earnings(self, outcomes: Collection[Outcome] = EARNING) -> Earnings:
        """What its images have earned. With CLAIMING, what they will have if all the frozen ones go well."""
        return self._earnings_of([attempt for attempt in self.attempts if attempt.outcome in outcomes])

    def bank_oldest(self) -> None:
        """Replace all but the latest attempts by what they earned. A report can no longer correct those."""
        count = self._bankable_count()
        if not count:
            return
        oldest = self.attempts[:count]
        self.attempts = self.attempts[count:]
        earnings = self._earnings_of([attempt for attempt in oldest if attempt.outcome in EARNING])
        earnings.close_visits_before(min(attempt.image.visit for attempt in self.attempts) - 1)
        self.bank = Bank(
            value=earnings.value,
            past_visits=earnings.past_visits,
            shares=earnings.shares,
            cells={visit: pack_cells(cells) for visit, cells in earnings.covered.items()},
        )

    def _bankable_count(self) -> int:
        count = 0
        for index, attempt in enumerate(self.attempts[:-_KEPT_ATTEMPTS]):
            if attempt.outcome == "frozen":
                break
            if attempt.image.pair_s != attempt.image.start:  # a pair's first image stays with its second
                count = index + 1
        return count

    def _earnings_of(self, attempts: list[Attempt]) -> Earnings:
        earnings = Earnings(self.request)
        if self.bank:
            earnings.value = self.bank.value
            earnings.past_visits = self.bank.past_visits
            earnings.shares = dict(self.bank.shares)
            earnings.covered = {visit: unpack_cells(cells) for visit, cells in self.bank.cells.items()}
        for attempt in attempts:
            earnings.add(
                visit=attempt.image.visit,
                cells=None if attempt.cells is None else unpack_cells(attempt.cells),
                pair=(attempt.image.sat, attempt.image.pair_s),
                priority=attempt.priority,
            )
        return earnings


decode_record = msgspec.msgpack.Decoder(TaskRecord).decode
