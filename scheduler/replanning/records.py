"""A mission's tasks. Open ones are held in memory, and closed ones only until they have been stored."""

import heapq
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal

from msgspec import Struct

from scheduler.model.spec import Task
from scheduler.replanning.ledger import Image

State = Literal["accepted", "rejected", "scheduled", "completed", "failed", "expired", "user_cancelled"]

REASONS = {
    "awaiting_round": "no round has looked at it yet",
    "no_pass": "no satellite that suits it passes over between its lead time and its deadline",
    "beyond_horizon": "its first pass is beyond the planning horizon",
    "out_of_reach": "its passes come too soon to be commanded, or during an outage",
    "budget_spent": "the satellites that pass over have spent their budget",
    "held_back": "the budget is being kept for requests that are worth more",
    "outbid": "other tasks are worth more in the time or budget that it needs",
}


class TaskRecord(Struct, gc=False, omit_defaults=True):
    id: str
    state: State
    task: Task | None = None  # None if it was rejected
    serial: int = -1
    known_s: float = 0.0
    deadline_s: float = 0.0
    reason: str | None = None  # a key of REASONS, or why it was rejected
    image: Image | None = None  # frozen or taken
    failure: str | None = None  # why its last image failed
    confirmed: bool = True  # False when it is taken as completed for want of telemetry
    withdrawn: Image | None = None  # by an outage, which the satellite may yet have flown through
    first_version: Task | None = None  # if it has been updated

    @property
    def is_open(self) -> bool:
        return self.state in ("accepted", "scheduled")


Archive = Callable[[Sequence[str]], Mapping[str, TaskRecord]]


class TaskList:
    def __init__(self, archive: Archive) -> None:
        self.open: dict[str, TaskRecord] = {}
        self.waiting: dict[int, TaskRecord] = {}  # by serial: open, and not frozen
        self.frozen: dict[int, TaskRecord] = {}
        self.changed: dict[str, TaskRecord] = {}
        self._archive = archive
        self._deadlines: list[tuple[float, int]] = []

    def find(self, ids: Iterable[str]) -> dict[str, TaskRecord]:
        at_hand = {task_id: self.open.get(task_id) or self.changed.get(task_id) for task_id in ids}
        stored = self._archive([task_id for task_id, record in at_hand.items() if record is None])
        return {task_id: found for task_id, record in at_hand.items() if (found := record or stored.get(task_id))}

    def put(self, record: TaskRecord, state: State) -> None:
        """File a new or changed record under its state."""
        self.withdraw(record)
        record.state = state
        self.changed[record.id] = record
        if record.is_open:
            self.open[record.id] = (self.waiting if state == "accepted" else self.frozen)[record.serial] = record
        if state == "accepted":
            heapq.heappush(self._deadlines, (record.deadline_s, record.serial))
        if len(self._deadlines) > 2 * len(self.waiting) + 1000:  # tasks with no deadline would pile up for ever
            self._deadlines = sorted((each.deadline_s, serial) for serial, each in self.waiting.items())

    def withdraw(self, record: TaskRecord) -> None:
        self.open.pop(record.id, None)
        self.waiting.pop(record.serial, None)
        self.frozen.pop(record.serial, None)

    def overdue(self, now_s: float) -> list[TaskRecord]:
        """Waiting tasks whose deadline has come. Each is given once."""
        serials = []
        while self._deadlines and self._deadlines[0][0] <= now_s:
            serials.append(heapq.heappop(self._deadlines)[1])
        return [self.waiting[serial] for serial in dict.fromkeys(serials) if serial in self.waiting]
