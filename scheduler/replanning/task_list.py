"""A mission's tasks. Open ones are held in memory, and closed ones only until they have been stored."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from scheduler.model.value import Earnings
from scheduler.replanning.records import CLAIMING, Attempt, State, TaskRecord

Archive = Callable[[Sequence[str]], Mapping[str, TaskRecord]]

_SPARE_DEADLINES = 1000


class TaskList:
    """The records by id and by serial. A divisible task can be both waiting and frozen."""

    def __init__(self, archive: Archive) -> None:
        self.open: dict[str, TaskRecord] = {}
        self.waiting: dict[int, TaskRecord] = {}  # by serial: those of which images may be planned
        self.frozen: dict[int, TaskRecord] = {}  # by serial: those with an image that awaits its report
        self.claims: dict[int, Earnings] = {}  # by serial: the parts that a waiting task has earned or frozen
        self.changed: dict[str, TaskRecord] = {}
        self._first_frozen_end_s = math.inf  # no frozen image ends before this
        self._archive = archive
        self._deadlines: list[tuple[float, int]] = []

    def find(self, ids: Iterable[str]) -> dict[str, TaskRecord]:
        """The records that exist of some ids, open or closed."""
        at_hand = {task_id: self.open.get(task_id) or self.changed.get(task_id) for task_id in ids}
        stored = self._archive([task_id for task_id, record in at_hand.items() if record is None])
        found = {task_id: record or stored.get(task_id) for task_id, record in at_hand.items()}
        return {task_id: record for task_id, record in found.items() if record is not None}

    def get(self, task_id: str) -> TaskRecord | None:
        """The record of one id, if there is one."""
        return self.find([task_id]).get(task_id)

    def put(self, record: TaskRecord, state: State) -> None:
        """File a new or changed record under its state."""
        self.withdraw(record)
        record.state = state
        self.changed[record.id] = record
        if record.is_open:
            self.open[record.id] = record
        if record.attempts and record.frozen:
            self.frozen[record.serial] = record
            self._first_frozen_end_s = min(self._first_frozen_end_s, *(attempt.image.end for attempt in record.frozen))
        if record.is_waiting:
            self._wait(record)

    def withdraw(self, record: TaskRecord) -> None:
        """Take a record out from wherever it is filed."""
        self.open.pop(record.id, None)
        self.waiting.pop(record.serial, None)
        self.frozen.pop(record.serial, None)
        self.claims.pop(record.serial, None)

    def overdue(self, now_s: float) -> list[TaskRecord]:
        """Waiting tasks whose deadline has come and that await no report. Each is given once."""
        serials: dict[int, None] = {}
        while self._deadlines and self._deadlines[0][0] <= now_s:
            _, serial = heapq.heappop(self._deadlines)
            serials[serial] = None
        return [self.waiting[serial] for serial in serials if serial in self.waiting and serial not in self.frozen]

    def frozen_before(self, at_s: float) -> list[tuple[TaskRecord, Attempt]]:
        """The frozen images that ended before a time."""
        if at_s <= self._first_frozen_end_s:
            return []
        frozen = [(record, attempt) for record in self.frozen.values() for attempt in record.frozen]
        self._first_frozen_end_s = min((attempt.image.end for _, attempt in frozen), default=math.inf)
        return [(record, attempt) for record, attempt in frozen if attempt.image.end < at_s]

    def _wait(self, record: TaskRecord) -> None:
        self.waiting[record.serial] = record
        if record.attempts and record.request.is_divisible:
            self.claims[record.serial] = record.earnings(CLAIMING)
        heapq.heappush(self._deadlines, (record.deadline_s, record.serial))
        if len(self._deadlines) > 2 * len(self.waiting) + _SPARE_DEADLINES:  # endless tasks' would pile up for ever
            self._deadlines = sorted((each.deadline_s, serial) for serial, each in self.waiting.items())
