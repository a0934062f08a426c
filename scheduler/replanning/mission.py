"""One mission as a state machine: commands in, events out, with time passed as an argument."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scheduler.errors import InputError
from scheduler.forecasts.grids import CloudForecast
from scheduler.model.areas import forget_unused_cells
from scheduler.model.spec import Elements, MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.times import DAY_S
from scheduler.replanning import fleet_changes, freezing, intake, telemetry
from scheduler.replanning.adoption import adopt
from scheduler.replanning.placement import replan_fast
from scheduler.replanning.problems import period_of
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.reports import Report
from scheduler.replanning.rounds import Proposal, Round
from scheduler.replanning.state import MissionState
from scheduler.replanning.task_list import Archive
from scheduler.solvers.search import Solver


class Mission(MissionState):
    """Commands act at the present time. Follow them with `react`, and call `advance` to move the clock.

    A command on one task returns why it was refused, or None. Repeating a command changes nothing.
    """

    def __init__(self, spec: MissionSpec, solver: Solver, archive: Archive = lambda ids: {}) -> None:
        super().__init__(spec, archive)
        self.solver = solver
        self._solver_state: dict[str, Any] = {}

    @property
    def next_freeze_s(self) -> float:
        """When the next image freezes."""
        return float(self.plan.freeze_s.min())

    @property
    def next_placement_s(self) -> float:
        """When the new tasks that are waiting for a fast replan get it."""
        return max(self.quiet_until_s, self.now_s) if self.unpredicted else math.inf

    @property
    def wake_s(self) -> float:
        """When the next image freezes, or the next fast replan or round is due."""
        if self.progress.has_ended:
            return math.inf
        return min(self.next_freeze_s, self.next_placement_s, self.progress.next_round_s, self.spec.end_s)

    @property
    def latest_wake_s(self) -> float:
        """How long a simulator may leave the clock. An image freezes just the same if the clock jumps past its time."""
        return min(self.next_placement_s, self._next_duty_s)

    @property
    def is_placement_next(self) -> bool:
        """Whether the next thing that a driven mission must do is a fast replan."""
        return self.round is None and self.next_placement_s < self._next_duty_s

    def submit(self, tasks: Sequence[Task], updating: bool = False) -> list[str | None]:
        """Accept new tasks, or with `updating` new versions of known ones."""
        return intake.submit(self, tasks, updating)

    def reject(self, task_id: str, reason: str) -> None:
        """Remember why a task was refused, unless its id stands for another one."""
        intake.reject(self, task_id, reason)

    def cancel(self, task_id: str) -> str | None:
        """Plan no more images of a task."""
        return intake.cancel(self, task_id)

    def reopen(self, record: TaskRecord) -> None:
        """Plan again for a task that a wrong clock closed before its deadline."""
        intake.reopen(self, record)

    def report(self, report: Report) -> str | None:
        """Take telemetry of one frozen image."""
        return telemetry.take_report(self, report)

    def add_outage(self, satellite: str, from_s: float, to_s: float) -> None:
        """Keep a satellite from imaging for a span."""
        fleet_changes.add_outage(self, satellite, from_s, to_s)

    def set_elements(self, elements: Mapping[str, Elements]) -> None:
        """Give some satellites new orbits."""
        fleet_changes.set_elements(self, elements)

    def note_forecast(self, forecast: CloudForecast) -> None:
        """Take a cloud forecast, or a piece of one, and replan. Raises InputError if it is not yet issued."""
        epoch = self.sky.epoch
        issued_s = epoch.seconds(forecast.issued)
        if issued_s > self.now_s:
            raise InputError(f"the forecast is issued at {epoch.iso(issued_s)}, after {self._present()}")
        if self.expectations.note_forecast(self.sky, forecast):
            self.emit("forecast", issued=epoch.iso(issued_s))
            self.ask_for_round("forecast")

    def note_history(self, tasks: Sequence[Task]) -> None:
        """Learn from past requests, which are never planned. Raises InputError if any is not yet released."""
        for task in tasks:
            if task.release is not None and self.sky.epoch.seconds(task.release) > self.now_s:
                raise InputError(f"history: {task.id!r} is released after {self._present()}")
        self.expectations.note_history(self.sky, tasks)
        self.emit("history", tasks=len(tasks))

    def advance(self, now_s: float, is_real_time: bool = False) -> None:
        """Move the clock on, never back.

        A simulator may jump past an image's moment to freeze. In real time, that image could not have been commanded.
        """
        if is_real_time:
            replan_fast(self)  # nothing may freeze at the old time, which can be long past
        else:
            self.react()
        self.progress.now_s = max(self.now_s, now_s)
        freezing.freeze_due(self, is_real_time)
        self.react()
        telemetry.assume_unreported(self)
        freezing.close_overdue(self)
        if self.now_s >= self.spec.end_s and not self.progress.has_ended:
            self.progress.has_ended = True
            self.emit("ended")

    def react(self, at_once: bool = False) -> None:
        """The fast replan: mend the plans that commands disturbed, and place the new tasks that cannot wait.

        The tasks of a dense stream are placed in batches, unless `at_once`.
        """
        if replan_fast(self, at_once):
            freezing.freeze_due(self)

    def begin_round(self) -> Round:
        """Run the round anywhere, and hand its proposal to `finish_round`. Commands may come in between."""
        self.react(at_once=True)
        self._forget_the_past()
        progress = self.progress
        self.round = Round(
            number=progress.rounds + 1,
            now_s=self.now_s,
            events=progress.events,
            trigger=progress.trigger,
            urgent_priority=self.urgent_priority,
            builder=self.builder,
            solver=self.solver,
            solver_state=self._solver_state,
            ledgers=[ledger.copy() for ledger in self.ledgers],
            expectations=self.expectations.copy(),
            records=dict(self.tasks.waiting),
            frozen=np.fromiter(self.tasks.frozen, np.int64),
            claims=dict(self.tasks.claims),
            new_predictions=tuple(self.new_predictions),
            plan=self.plan.table(),
            handover=self.handover,
        )
        progress.last_round_s = self.now_s
        progress.next_round_s = round(self.now_s + self.spec.replanning.period_s, 3)
        progress.trigger = "period"
        progress.new_tasks = 0
        progress.urgent_priority = self.expectations.top_tenth()
        return self.round

    def finish_round(self, outcome: Proposal | Exception) -> None:
        """Swap the plan in around whatever was frozen or placed meanwhile. If the round failed, the old plan stands."""
        self.react()
        solved = self.round
        assert solved is not None
        self.round = None
        if solved.builder is not self.builder:  # its fleet is out of date
            return
        self.progress.rounds = solved.number
        if isinstance(outcome, Exception):
            self.emit("round_failed", round=solved.number, error=f"{type(outcome).__name__}: {outcome}")
            return
        adopt(self, solved, outcome)
        freezing.freeze_due(self)

    @property
    def _next_duty_s(self) -> float:
        """When an image must be commanded, a round is due, or the mission ends."""
        return min(float(self.plan.command_by_s.min()), self.progress.next_round_s, self.spec.end_s)

    def _forget_the_past(self) -> None:
        if self.progress.last_round_s < self.now_s // DAY_S * DAY_S and self.progress.rounds:
            forget_unused_cells()
        self.sky.forget_before(self.now_s)
        self.expectations.forget_before(self.now_s)
        for sat, ledger in enumerate(self.ledgers):
            self.builder.fold_loads(sat, ledger, self.now_s)
            ledger.forget_before(self.now_s, period_of(self.spec.satellites[sat], self.now_s))

    def _present(self) -> str:
        return f"the mission's time, {self.sky.epoch.iso(self.now_s)}"
