"""One mission as a state machine: commands in, events out, with time passed as an argument."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from scheduler.errors import InputError, did_you_mean
from scheduler.forecasts.anticipation import Anticipation
from scheduler.forecasts.arrivals import Arrivals
from scheduler.model import limits
from scheduler.model.opportunity import Table, joined, rows_of, where
from scheduler.model.spec import Elements, MissionSpec, Task
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.replanning.intake import cannot_wait, conflict, fault
from scheduler.replanning.ledger import Image, Load
from scheduler.replanning.plan import Plan
from scheduler.replanning.problems import ProblemBuilder, period_of
from scheduler.replanning.records import Archive, State, TaskList, TaskRecord
from scheduler.replanning.reports import Report
from scheduler.replanning.rounds import Handover, Proposal, Round
from scheduler.solvers.search import Solver

Event = dict[str, Any]


class Progress(msgspec.Struct):
    """A mission's clock and counters."""

    now_s: float = 0.0
    events: int = 0
    serials: int = 0
    rounds: int = 0
    last_round_s: float = -math.inf
    next_round_s: float = 0.0
    trigger: str = "period"
    new_tasks: int = 0  # since the last round
    urgent_priority: float = 0.0
    value: float = 0.0  # of the completed tasks
    has_ended: bool = False


class Mission:
    """Commands act at the present time. Follow them with `react`, and call `advance` to move the clock.

    A command on one task returns why it was refused, or None. Repeating a command changes nothing.
    """

    def __init__(self, spec: MissionSpec, solver: Solver, archive: Archive = lambda ids: {}) -> None:
        self.builder, self.solver = ProblemBuilder(Sky(spec)), solver
        self.progress, self.tasks, self.arrivals = Progress(), TaskList(archive), Arrivals()
        self.ledgers, self.plan = self.builder.fresh_ledgers(), Plan(len(spec.satellites))
        self.carried = Handover(Predictions.merged([]), Anticipation(Predictions.merged([])))
        self.round: Round | None = None  # being solved
        self.events: list[Event] = []  # for the caller to take, as are the changed tasks and satellites
        self.changed_sats: set[int] = set()
        self.unbooked: list[TaskRecord] = []
        self.sats_to_refit: set[int] = set()
        self._new_books: list[Predictions] = []

    @property
    def sky(self) -> Sky:
        return self.builder.sky

    @property
    def spec(self) -> MissionSpec:
        return self.builder.sky.spec

    @property
    def now_s(self) -> float:
        return self.progress.now_s

    @property
    def next_freeze_s(self) -> float:
        return float(self.plan.freeze_s.min())

    @property
    def wake_s(self) -> float:
        """When the next image freezes or the next round is due."""
        if self.progress.has_ended:
            return math.inf
        return min(self.next_freeze_s, self.progress.next_round_s, self.spec.end_s)

    @property
    def latest_wake_s(self) -> float:
        """How long a simulator may leave the clock. An image freezes just the same if the clock jumps past its time."""
        return min(float(self.plan.command_by_s.min()), self.progress.next_round_s, self.spec.end_s)

    @property
    def is_round_due(self) -> bool:
        return self.round is None and self.progress.next_round_s <= self.now_s < self.spec.end_s

    @property
    def urgent_priority(self) -> float:
        stated = self.spec.replanning.urgent_priority
        return self.progress.urgent_priority if stated is None else stated

    def submit(self, tasks: Sequence[Task], updating: bool = False) -> list[str | None]:
        known, refusals = self.tasks.find(task.id for task in tasks), []
        for task in tasks:
            old, refusal = known.get(task.id), None
            if old is None or task not in (old.task, None if updating else old.first_version):
                refusal = conflict(old, updating) or fault(task, self.sky, self.now_s)
                if not refusal and not updating and len(self.tasks.open) >= limits.OPEN_TASKS:
                    refusal = f"the mission already has {limits.OPEN_TASKS:,} open tasks"
                if refusal is None:
                    known[task.id] = self._accept(task, old if updating else None)
            refusals.append(refusal)
        return refusals

    def reject(self, task_id: str, reason: str) -> None:
        """Remember why a task was refused, unless its id stands for another one."""
        old = self.tasks.find([task_id]).get(task_id)
        if old is None or (old.state == "rejected" and old.reason != reason):
            self._move(TaskRecord(task_id, "rejected", reason=reason), "rejected", reason=reason)

    def cancel(self, task_id: str) -> str | None:
        record = self.tasks.find([task_id]).get(task_id)
        if record is not None and record.state == "accepted":
            self._unplan(record)
            self._move(record, "user_cancelled", "cancelled")
        return None if record is not None and record.state == "user_cancelled" else conflict(record, changing=True)

    def report(self, report: Report) -> str | None:
        record = self.tasks.find([report.task]).get(report.task)
        image = record and (record.image or (record.withdrawn if report.outcome != "skipped" else None))
        if not record or not image or abs(image.start - self.sky.epoch.seconds(report.start)) > 0.0015:
            return "no image of this task is frozen with that start; it may have been reported already"
        if record.state == "completed" and record.confirmed:
            return None if report.outcome == "completed" else "this image was already reported as completed"
        if image is record.withdrawn:
            if record.state == "user_cancelled":
                return "the task has been cancelled"
            self._unplan(record)
            record.image, record.withdrawn, record.failure = image, None, None
            self._spend(image)
            self.sats_to_refit.add(image.sat)
        self._settle(record, image, report)
        return None

    def add_outage(self, satellite: str, from_s: float, to_s: float) -> None:
        sat = self.sat_named(satellite)
        if to_s <= self.now_s or (from_s, to_s) in self.ledgers[sat].outages:
            return
        self.ledgers[sat].outages.append((from_s, to_s))
        iso = self.sky.epoch.iso
        self.emit("outage", satellite=satellite, start=iso(max(from_s, self.now_s)), end=iso(to_s))
        for record in list(self.tasks.frozen.values()):
            image = record.image
            if image and image.sat == sat and image.end > from_s and self.now_s <= image.start < to_s:
                start, record.withdrawn = self.sky.epoch.moment(image.start), image
                self._settle(record, image, Report(task=record.id, start=start, outcome="skipped", reason="outage"))
        self.sats_to_refit.add(sat)
        self._ask_for_round("outage")

    def set_elements(self, elements: Mapping[str, Elements]) -> None:
        """Frozen images stand. The rest of those satellites' plans are made again from their new orbits."""
        sats = {self.sat_named(name) for name in elements}
        fleet = tuple(replace(s, elements=elements.get(s.name, s.elements)) for s in self.spec.satellites)
        if fleet == self.spec.satellites:
            return
        self.builder = ProblemBuilder(Sky(replace(self.spec, satellites=fleet)))
        for sat in sats:
            self.plan.set(sat, joined([]))
        self.sats_to_refit |= set(range(len(fleet)))  # sharing antennas, they may all have other contacts now
        self.carried = self.carried._replace(book=Predictions.merged([]), outlook=Anticipation(Predictions.merged([])))
        self._new_books, self.unbooked = [], list(self.tasks.open.values())
        self.emit("elements", satellites=sorted(elements))
        self.progress.next_round_s, self.progress.trigger = self.now_s, "elements"

    def advance(self, now_s: float) -> None:
        """Move the clock on, never back."""
        progress = self.progress
        self.react()
        progress.now_s = max(progress.now_s, now_s)
        self._freeze_due()
        ending = self.now_s >= self.spec.end_s
        unreported_s = self.now_s - self.spec.replanning.telemetry_timeout_s
        for record in [r for r in self.tasks.frozen.values() if r.image and r.image.end < unreported_s]:
            assert record.image
            self._settle(record, record.image, None)
        for record in self.tasks.overdue(self.now_s):
            state: State = "failed" if record.failure else "expired"
            record.reason = record.failure or record.reason or "no_pass"
            self._move(record, state, reason=record.reason)
        if ending and not progress.has_ended:
            progress.has_ended = True
            self.emit("ended")

    def react(self) -> None:
        """The fast replan: mend the plans that commands disturbed, and place the new tasks that cannot wait."""
        if not self.unbooked and not self.sats_to_refit:
            return
        began, offered, new = time.perf_counter(), joined([]), self.unbooked
        if new:
            self.unbooked = []
            offered = self._book(new)
        if sats := self.sats_to_refit | set(offered["sat"].tolist()):
            self.sats_to_refit, standing = set(), self._still_waiting(self.plan.table(sats))
            self._refit(sats, standing, offered)
            displaced = self._note_dropped(standing, "outbid" if len(offered) else "budget_spent")
        if len(offered):
            records = [self.tasks.waiting[serial] for serial in np.unique(offered["serial"]).tolist()]
            for record in records:
                record.reason = None if record.serial in self.plan.sat_of else "outbid"
            self.emit(
                "placement",
                urgent=any(record.task and record.task.priority >= self.urgent_priority for record in records),
                placed=[record.id for record in records if record.serial in self.plan.sat_of],
                displaced=[record.id for record in displaced],
                replan_s=time.perf_counter() - began,
            )
        self._freeze_due()

    def begin_round(self) -> Round:
        """Run the round anywhere, and hand its proposal to `finish_round`. Commands may come in between."""
        self.react()
        progress, now_s = self.progress, self.now_s
        self.sky.forget_before(now_s)
        self.arrivals.forget_before(now_s)
        for sat, (bus, ledger) in enumerate(zip(self.spec.satellites, self.ledgers, strict=True)):
            self.builder.fold_loads(sat, ledger, now_s)
            ledger.outages = [outage for outage in ledger.outages if outage[1] > now_s]
            ledger.used = {period: use for period, use in ledger.used.items() if period >= period_of(bus, now_s) - 1}
        self.round = Round(
            progress.rounds + 1,
            now_s,
            progress.trigger,
            self.urgent_priority,
            self.builder,
            self.solver,
            [ledger.copy() for ledger in self.ledgers],
            self.arrivals.copy(),
            np.fromiter(self.tasks.waiting, np.int64),
            np.fromiter(self.tasks.frozen, np.int64),
            tuple(self._new_books),
            self.plan.table(),
            self.carried,
        )
        progress.last_round_s, progress.next_round_s = now_s, round(now_s + self.spec.replanning.period_s, 3)
        progress.trigger, progress.new_tasks, progress.urgent_priority = "period", 0, self.arrivals.top_tenth()
        return self.round

    def finish_round(self, outcome: Proposal | Exception) -> None:
        """Swap the plan in around whatever was frozen or placed meanwhile. If the round failed, the old plan stands."""
        self.react()
        solved, self.round = self.round, None
        assert solved is not None
        if solved.builder is not self.builder:  # its orbits are out of date
            return
        self.progress.rounds = solved.number
        if isinstance(outcome, Exception):
            self.emit("round_failed", round=solved.number, error=f"{type(outcome).__name__}: {outcome}")
            return
        self.carried, self._new_books = outcome.carried, self._new_books[len(solved.new_books) :]
        for serial, verdict in outcome.new_verdicts:
            # Every unplanned pass ends up inside the frozen front, which is then not why it was missed.
            if (record := self.tasks.waiting.get(serial)) and not (verdict == "out_of_reach" and record.reason):
                record.reason = verdict
                self.tasks.changed[record.id] = record
        old = self.plan.table()
        placed_meanwhile = where(old, ~np.isin(old["serial"], solved.waiting))
        self._refit(range(len(self.ledgers)), self._still_waiting(outcome.plan), placed_meanwhile)
        new = self.plan.table()
        self.emit(
            "round",
            round=solved.number,
            trigger=solved.trigger,
            open_tasks=len(solved.waiting),
            planned=len(new),
            planned_value=float(new["priority"].sum()),
            previously_planned=len(old),
            changed=len(old) - len(rows_of(old, new)),
            **outcome.figures,
            replan_s=solved.elapsed_s,
        )
        self._freeze_due()

    def sat_named(self, name: str) -> int:
        if name not in self.sky.sat_index:
            raise InputError(f"no satellite is named {name!r}{did_you_mean(name, self.sky.sat_index)}")
        return self.sky.sat_index[name]

    def describe(self, sat: int, start_s: float, end_s: float, angle_deg: float) -> dict[str, Any]:
        iso, name = self.sky.epoch.iso, self.spec.satellites[sat].name
        return {"satellite": name, "start": iso(start_s), "end": iso(end_s), "angle_deg": round(float(angle_deg), 6)}

    def emit(self, kind: str, **fields: Any) -> None:
        self.progress.events += 1
        self.events.append(
            {"seq": self.progress.events, "time": self.sky.epoch.iso(self.now_s), "type": kind, **fields}
        )

    def _move(self, record: TaskRecord, state: State, kind: str | None = None, **fields: Any) -> None:
        self.tasks.put(record, state)
        self.emit(kind or state, task=record.id, state=state, **fields)

    def _accept(self, task: Task, replaced: TaskRecord | None) -> TaskRecord:
        """An updated task gets a new serial, which leaves its old opportunities and trails behind."""
        progress, settings = self.progress, self.spec.replanning
        deadline_s = min(self.spec.end_s, self.sky.epoch.seconds(task.deadline) if task.deadline else math.inf)
        record = TaskRecord(task.id, "accepted", task, progress.serials, self.now_s, deadline_s)
        if replaced:
            record.first_version = replaced.first_version or replaced.task
            self._unplan(replaced)
            self.tasks.withdraw(replaced)
        else:
            self.arrivals.note(record.serial, self.now_s, task)
        self._move(record, "accepted", "updated" if replaced else "accepted", request=msgspec.to_builtins(task))
        self.unbooked.append(record)
        progress.serials, progress.new_tasks = progress.serials + 1, progress.new_tasks + 1
        if progress.new_tasks >= max(settings.trigger_tasks, settings.trigger_share * len(self.tasks.waiting)):
            self._ask_for_round("new_tasks")
        return record

    def _book(self, records: Sequence[TaskRecord]) -> Table:
        """Enter tasks in the book. Returns the opportunities that cannot wait for a round."""
        tasks, now_s = [record.task for record in records if record.task], self.now_s
        known_s = np.array([record.known_s for record in records])
        targets = self.sky.targets(tasks, (record.serial for record in records), known_s)
        targets["first_s"] = np.maximum(targets["first_s"], now_s)
        book, table = Predictions.of(self.sky, tasks, targets), joined([])
        if not self.is_round_due:
            prices, next_round_s = self.carried.outlook.prices, self.progress.next_round_s
            book, table = cannot_wait(self.builder, book, prices, self.urgent_priority, now_s, next_round_s)
        self._new_books.append(book)
        if not len(table):
            return table
        is_unplanned = np.array([serial not in self.plan.sat_of for serial in table["serial"].tolist()], bool)
        return self.builder.commandable(self._still_waiting(where(table, is_unplanned)), self.ledgers, now_s)

    def _still_waiting(self, table: Table) -> Table:
        return where(table, np.array([serial in self.tasks.waiting for serial in table["serial"].tolist()], bool))

    def _refit(self, sats: Iterable[int], standing: Table, offered: Table) -> None:
        sats = set(sats)
        self.plan.refit(self.builder, self.ledgers, self.now_s, sats, standing, offered)
        self.changed_sats |= sats

    def _note_dropped(self, standing: Table, reason: str) -> list[TaskRecord]:
        """Give a reason to each task that has just lost its place in the plan."""
        dropped = where(standing, np.array([s not in self.plan.sat_of for s in standing["serial"].tolist()], bool))
        if not len(dropped):
            return []
        reachable = set(self.builder.commandable(dropped, self.ledgers, self.now_s)["serial"].tolist())
        records = [self.tasks.waiting[serial] for serial in dropped["serial"].tolist()]
        for record in records:
            record.reason = reason if record.serial in reachable else "out_of_reach"
            self.tasks.changed[record.id] = record
        return records

    def _spend(self, image: Image) -> None:
        self.ledgers[image.sat].spend(period_of(self.spec.satellites[image.sat], image.start), 1, image.data_mb)

    def _unplan(self, record: TaskRecord) -> None:
        if record.serial in self.plan.sat_of:
            self.sats_to_refit.add(self.plan.sat_of[record.serial])

    def _ask_for_round(self, trigger: str) -> None:
        progress = self.progress
        at_s = max(self.now_s, round(progress.last_round_s + self.spec.replanning.min_gap_s, 3))
        if at_s < progress.next_round_s:
            progress.next_round_s, progress.trigger = at_s, trigger

    def _freeze_due(self) -> None:
        while self.plan.freeze_s[sat := int(self.plan.freeze_s.argmin())] <= self.now_s:
            row, ledger = self.plan.pop(self.builder, sat), self.ledgers[sat]
            record = self.tasks.waiting[int(row["serial"])]
            image = ledger.last_image = record.image = Image.of(row)
            ledger.loads.append(Load(image.start, image.end, image.slew_s, image.end - image.start, image.data_mb))
            self._spend(image)
            self.changed_sats.add(sat)
            where_and_when = self.describe(sat, image.start, image.end, image.angle_deg)
            self._move(record, "scheduled", **where_and_when, data_mb=image.data_mb)

    def _settle(self, record: TaskRecord, image: Image, report: Report | None) -> None:
        """Reconcile a frozen image with what happened. With no report it counts as taken, so it is never repeated."""
        assert record.task
        outcome = report.outcome if report else "completed"
        ledger = self.ledgers[image.sat]
        is_worse = ledger.reconcile(image, period_of(self.spec.satellites[image.sat], image.start), report)
        self.builder.fold_loads(image.sat, ledger, min(image.end, self.now_s))
        if report and ledger.levels_s == image.end:
            is_worse |= ledger.correct_levels(report)
        self.changed_sats.add(image.sat)
        if is_worse:
            self.sats_to_refit.add(image.sat)
        was_assumed, record.confirmed = not record.confirmed, report is not None or outcome != "completed"
        self.progress.value += record.task.priority * ((outcome == "completed") - was_assumed)
        where_and_when = self.describe(image.sat, image.start, image.end, image.angle_deg)
        if outcome == "completed":
            record.reason = None
            self._move(record, "completed", **where_and_when, confirmed=record.confirmed)
            return
        record.image, record.failure = None, (report and report.reason) or outcome
        if not record.is_open:  # its opportunities have left the book
            record.serial, self.progress.serials = self.progress.serials, self.progress.serials + 1
            self.unbooked.append(record)
        self._move(record, "accepted", "image_failed", **where_and_when, reason=record.failure)
        self._ask_for_round("failed_image")
