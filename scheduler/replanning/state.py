"""All that a mission knows. `mission.Mission` adds the commands that change it."""

import math
from collections import ChainMap
from typing import Any

import msgspec

from scheduler.errors import InputError, did_you_mean
from scheduler.forecasts.expectations import Expectations
from scheduler.model.crossings import Areas
from scheduler.model.images import Image
from scheduler.model.spec import MissionSpec
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.replanning.claims import areas_of
from scheduler.replanning.plan import Plan
from scheduler.replanning.problems import ProblemBuilder, period_of
from scheduler.replanning.records import State, TaskRecord
from scheduler.replanning.rounds import Handover, Round
from scheduler.replanning.task_list import Archive, TaskList
from scheduler.replanning.wording import progress_fields

Event = dict[str, Any]

_PLACEMENT_BURST = 20  # fast replans that may come closer together than `placement_gap_s`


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
    value: float = 0.0  # earned so far
    has_ended: bool = False
    paced_to_s: float = -math.inf  # when the fast replans so far would have ended, were they `placement_gap_s` apart


class MissionState:
    """The caller takes `events`, `tasks.changed` and `changed_sats` away as it stores them."""

    def __init__(self, spec: MissionSpec, archive: Archive) -> None:
        self.builder = ProblemBuilder(Sky(spec))
        self.progress = Progress()
        self.tasks = TaskList(archive)
        self.ledgers = self.builder.fresh_ledgers()
        self.plan = Plan(len(spec.satellites))
        self.expectations = Expectations()
        self.handover = Handover(predictions=Predictions.merged([]))
        self.round: Round | None = None  # being solved
        self.events: list[Event] = []
        self.changed_sats: set[int] = set()
        # What commands have left for the next fast replan to do.
        self.unpredicted: list[TaskRecord] = []
        self.has_urgent_task = False  # among those, by the priority that the user stated
        self.sats_to_refit: set[int] = set()
        self.unhurried: list[TaskRecord] = []  # new tasks that are left for the next round to predict
        self.new_predictions: list[Predictions] = []  # made since the last round began

    @property
    def sky(self) -> Sky:
        """The fleet's geometry."""
        return self.builder.sky

    @property
    def spec(self) -> MissionSpec:
        """The fleet, stations and settings."""
        return self.builder.sky.spec

    @property
    def now_s(self) -> float:
        """The mission's time."""
        return self.progress.now_s

    @property
    def is_round_due(self) -> bool:
        """Whether the caller should begin a round now."""
        return self.round is None and self.progress.next_round_s <= self.now_s < self.spec.end_s

    @property
    def urgent_priority(self) -> float:
        """The priority from which a new task is placed at once."""
        stated = self.spec.replanning.urgent_priority
        return self.progress.urgent_priority if stated is None else stated

    @property
    def quiet_until_s(self) -> float:
        """When new tasks may next be looked at, unless a round comes first. Only a dense stream has to wait."""
        settings = self.spec.replanning
        if settings.solver_only:
            return math.inf
        return round(self.progress.paced_to_s - _PLACEMENT_BURST * settings.placement_gap_s, 3)

    @property
    def areas(self) -> Areas:
        """What the strips in the plan and the predictions need beside them."""
        known = [one.crossings for one in (self.handover.predictions, *self.new_predictions) if one.crossings]
        return areas_of(ChainMap(*known), self.tasks.claims)  # type: ignore[arg-type]  # it is only read

    def sat_named(self, name: str) -> int:
        """A satellite's place in the fleet. Raises InputError if there is none of that name."""
        if name not in self.sky.sat_index:
            raise InputError(f"no satellite is named {name!r}{did_you_mean(name, self.sky.sat_index)}")
        return self.sky.sat_index[name]

    def emit(self, kind: str, **fields: Any) -> None:
        """Number an event and leave it for the caller."""
        self.progress.events += 1
        event = {"seq": self.progress.events, "time": self.sky.epoch.iso(self.now_s), "type": kind, **fields}
        self.events.append(event)

    def move(self, record: TaskRecord, state: State, kind: str | None = None, **fields: Any) -> None:
        """Put a task in a state, with an event that is named after the state unless `kind` says otherwise."""
        self.tasks.put(record, state)
        self.emit(kind or state, task=record.id, state=state, **fields, **progress_fields(record, self.sky.epoch))

    def new_serial(self) -> int:
        """A number that no task of this mission has had."""
        self.progress.serials += 1
        return self.progress.serials - 1

    def ask_for_round(self, trigger: str) -> None:
        """Bring the next round forward, as far as `min_gap_s` allows."""
        progress = self.progress
        soonest_s = round(progress.last_round_s + self.spec.replanning.min_gap_s, 3)
        at_s = max(self.now_s, soonest_s)
        if at_s < progress.next_round_s:
            progress.next_round_s = at_s
            progress.trigger = trigger

    def unplan(self, record: TaskRecord) -> None:
        """Have the next fast replan take out what is planned for a task and can no longer earn."""
        self.sats_to_refit.update(self.plan.sats_of.get(record.serial, ()))

    def budget_period(self, image: Image) -> int:
        """The period whose budget an image uses."""
        return period_of(self.spec.satellites[image.sat], image.start)
