"""The requests of the wire protocol. docs/protocol.md describes them."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal

from msgspec import Meta

from scheduler.errors import InputError, did_you_mean
from scheduler.forecasts.grids import CloudForecast
from scheduler.model import limits
from scheduler.model.quantities import Name, Spec, normalise_times
from scheduler.model.spec import Elements, MissionSpec
from scheduler.model.tasks import Task
from scheduler.model.validation import convert, shown
from scheduler.replanning.records import State
from scheduler.service.wire import VERSION, Message, ServiceError

MOST_LISTED = 1000  # tasks in one page
MOST_EVENTS = 2000  # in one reply

Items = Annotated[list[Any], Meta(max_length=limits.BATCH_TASKS)]  # which are checked one by one
Ids = Annotated[list[Name], Meta(max_length=limits.BATCH_TASKS)]
Number = Annotated[int, Meta(ge=0, le=2**63 - 1)]
MissionName = Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARS, pattern=r"\A[^\x00]*\Z")]


class Request(Spec, frozen=True, kw_only=True):
    """What every request has."""

    needs_room: ClassVar[bool] = True  # so it is refused while the journal cannot be written
    needs_kernels: ClassVar[bool] = False  # so it must wait while they compile

    v: int
    op: str
    id: Name | int | None = None
    mission: MissionName = "default"


class Question(Request, frozen=True, kw_only=True):
    """A request that changes nothing."""

    needs_room = False


class Timed(Request, frozen=True, kw_only=True):
    """A request with which a simulator can also move a driven mission's clock, and collect its events."""

    time: datetime | None = None
    after: Number | None = None
    token: Name | None = None  # the one that opened the mission

    def __post_init__(self) -> None:
        normalise_times(self, "time")


class Submit(Timed, frozen=True, kw_only=True):
    """Add tasks."""

    tasks: Items


class Update(Request, frozen=True, kw_only=True):
    """Change tasks."""

    tasks: Items


class Cancel(Request, frozen=True, kw_only=True):
    """Cancel tasks."""

    tasks: Ids


class Status(Question, frozen=True, kw_only=True):
    """How some tasks stand."""

    tasks: Ids


class ShowRequests(Question, frozen=True, kw_only=True):
    """Some tasks as they were last accepted."""

    tasks: Ids


class ListTasks(Question, frozen=True, kw_only=True):
    """A page of the tasks in some states."""

    states: Annotated[list[State], Meta(max_length=100)] | None = None
    after: Number = 0
    limit: Annotated[int, Meta(ge=1, le=MOST_LISTED)] = MOST_LISTED


class ShowPlan(Question, frozen=True, kw_only=True):
    """The frozen and planned images."""

    satellite: Name | None = None


class ShowSpec(Question, frozen=True, kw_only=True):
    """The fleet, stations and settings as they now stand, and the outages."""


class Opportunities(Question, frozen=True, kw_only=True):
    """The images of a task that would be possible."""

    needs_kernels = True

    task: Name
    hours: Annotated[float, Meta(gt=0, le=limits.HORIZON_HOURS)] = 24.0


class ElementSet(Spec, frozen=True, kw_only=True):
    """One satellite's new orbit."""

    satellite: Name
    tle: tuple[Name, Name] | None = None
    elements: Elements | None = None

    def __post_init__(self) -> None:
        if (self.tle is None) == (self.elements is None):
            raise ValueError("give either tle or elements")


class NewElements(Request, frozen=True, kw_only=True):
    """Give satellites new orbits."""

    needs_kernels = True

    sets: Annotated[list[ElementSet], Meta(max_length=limits.SATELLITES)]
    force: bool = False  # take a set even if it seems wrong or older
    partial: bool = False  # take the good sets even if others are refused


class Fleet(Request, frozen=True, kw_only=True):
    """Add, change or retire satellites and stations. Each item has a name and the keys to change."""

    needs_kernels = True

    satellites: Annotated[tuple[Message, ...], Meta(max_length=limits.SATELLITES)] = ()
    stations: Annotated[tuple[Message, ...], Meta(max_length=2 * limits.STATIONS)] = ()


class Outage(Timed, frozen=True, kw_only=True):
    """A satellite takes no image for a span."""

    needs_kernels = True

    satellite: Name
    start: datetime | None = None
    end: datetime

    def __post_init__(self) -> None:
        _check_span(self)


class EndOutage(Timed, frozen=True, kw_only=True):
    """A satellite works for a span, whatever outages were reported."""

    needs_kernels = True

    satellite: Name
    start: datetime | None = None
    end: datetime | None = None

    def __post_init__(self) -> None:
        _check_span(self)


class Telemetry(Timed, frozen=True, kw_only=True):
    """How frozen images went."""

    needs_kernels = True

    reports: Items


class Forecast(Timed, frozen=True, kw_only=True):
    """A cloud forecast, or some of the times of one."""

    forecast: CloudForecast


class History(Timed, frozen=True, kw_only=True):
    """Past requests, to learn from."""

    tasks: Annotated[list[Task], Meta(max_length=limits.BATCH_TASKS)]


class Clock(Timed, frozen=True, kw_only=True):
    """Run what is due in a driven mission."""

    needs_kernels = True


class Batch(Timed, frozen=True, kw_only=True):
    """Timed requests, which are performed in order for as long as the mission has nothing of its own to do."""

    needs_kernels = True

    steps: Annotated[list[Message], Meta(max_length=limits.BATCH_TASKS)]


class AcceptClock(Request, frozen=True, kw_only=True):
    """An operator's word that the wall clock is right."""

    needs_kernels = True


class Events(Question, frozen=True, kw_only=True):
    """The events after a number."""

    after: Number = 0
    limit: Annotated[int, Meta(ge=1, le=MOST_EVENTS)] = MOST_EVENTS


class Health(Question, frozen=True, kw_only=True):
    """How the scheduler stands."""


class Open(Request, frozen=True, kw_only=True):
    """Begin a mission."""

    spec: MissionSpec
    clock: Literal["real", "driven"] = "real"
    token: Name | None = None  # tells a repeated request from a new one, and who may drive the clock
    replace: bool = False


class Deletion(Request, frozen=True, kw_only=True):
    """A request that frees room. It goes straight to the journal, so it works on a full disk and is never undone."""

    needs_room = False


class Delete(Deletion, frozen=True, kw_only=True):
    """Remove a mission."""


class Prune(Deletion, frozen=True, kw_only=True):
    """Drop a mission's old closed tasks and events."""

    keep_days: Annotated[float, Meta(ge=0, le=366 * limits.MISSION_YEARS)]


OPERATIONS: dict[str, type[Request]] = {
    "submit": Submit,
    "update": Update,
    "cancel": Cancel,
    "status": Status,
    "requests": ShowRequests,
    "tasks": ListTasks,
    "plan": ShowPlan,
    "spec": ShowSpec,
    "opportunities": Opportunities,
    "elements": NewElements,
    "fleet": Fleet,
    "outage": Outage,
    "end_outage": EndOutage,
    "telemetry": Telemetry,
    "forecast": Forecast,
    "history": History,
    "clock": Clock,
    "batch": Batch,
    "accept_clock": AcceptClock,
    "events": Events,
    "health": Health,
    "open": Open,
    "delete": Delete,
    "prune": Prune,
}
_STEPS = ("submit", "telemetry", "outage", "end_outage", "forecast", "history")


def parse(message: Message) -> Request:
    """A request from plain data. Raises nothing but ServiceError."""
    version = message.get("v")
    if type(version) is not int or version != VERSION:
        said = "is missing" if version is None else f"is {shown(version)}"
        raise ServiceError("bad_version", f"the protocol version v {said}; this scheduler speaks v = {VERSION}")
    op = message.get("op")
    if not isinstance(op, str) or op not in OPERATIONS:
        said = "is missing" if op is None else f"is {shown(op)}"
        hint = did_you_mean(op, OPERATIONS) if isinstance(op, str) else ""
        raise ServiceError("unknown_op", f"op {said}; it must be one of {', '.join(OPERATIONS)}{hint}")
    request_id = message.get("id")
    if not isinstance(request_id, str | int | None):
        raise ServiceError("bad_request", f"id is {shown(request_id)}, but must be text or a whole number")
    for key in ("tasks", "reports"):
        items = message.get(key)
        if isinstance(items, list) and len(items) > limits.BATCH_TASKS:
            raise ServiceError("too_large", f"{len(items):,} {key} in one batch; the limit is {limits.BATCH_TASKS:,}")
    try:
        return convert(message, OPERATIONS[op], op)
    except InputError as error:
        raise ServiceError("bad_request", str(error)) from None


def steps_of(batch: Batch) -> list[Timed]:
    """The requests that a batch holds."""
    steps = []
    for index, fields in enumerate(batch.steps):
        if fields.get("op") not in _STEPS or fields.get("time") is None:
            raise InputError(f"steps[{index}] needs a time, and an op among {', '.join(_STEPS)}")
        step = parse(fields | {"v": VERSION, "mission": batch.mission, "token": batch.token})
        assert isinstance(step, Timed)
        steps.append(step)
    return steps


def _check_span(request: Outage | EndOutage) -> None:
    normalise_times(request, "time", "start", "end")
    if request.start is not None and request.end is not None and request.end <= request.start:
        raise ValueError("end must be after start")
