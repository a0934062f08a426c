"""The requests of the wire protocol. docs/protocol.md describes them."""

from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import Meta

from scheduler.errors import InputError, did_you_mean
from scheduler.model import limits
from scheduler.model.spec import Elements, MissionSpec, Name, Spec, normalise_times
from scheduler.model.validation import convert, shown
from scheduler.service.wire import VERSION, Message, ServiceError

Batch = Annotated[list[Any], Meta(max_length=limits.BATCH_TASKS)]  # its items are checked one by one
Ids = Annotated[list[Name], Meta(max_length=limits.BATCH_TASKS)]
EventNumber = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class Request(Spec, frozen=True, kw_only=True):
    v: int
    op: str
    id: Name | int | None = None
    mission: Annotated[str, Meta(min_length=1, max_length=limits.ID_CHARS, pattern=r"\A[^\x00]*\Z")] = "default"


class Timed(Request, frozen=True, kw_only=True):
    """A request with which a simulator can also move a driven mission's clock, and collect its events."""

    time: datetime | None = None
    after: EventNumber | None = None
    token: Name | None = None  # the one that opened the mission

    def __post_init__(self) -> None:
        normalise_times(self, "time")


class Submit(Timed, frozen=True, kw_only=True):
    tasks: Batch


class Update(Request, frozen=True, kw_only=True):
    tasks: Batch


class Cancel(Request, frozen=True, kw_only=True):
    tasks: Ids


class Status(Request, frozen=True, kw_only=True):
    tasks: Ids


class ShowPlan(Request, frozen=True, kw_only=True):
    satellite: Name | None = None


class Opportunities(Request, frozen=True, kw_only=True):
    task: Name
    hours: Annotated[float, Meta(gt=0, le=limits.HORIZON_HOURS)] = 24.0


class ElementSet(Spec, frozen=True, kw_only=True):
    satellite: Name
    tle: tuple[Name, Name] | None = None
    elements: Elements | None = None

    def __post_init__(self) -> None:
        if (self.tle is None) == (self.elements is None):
            raise ValueError("give either tle or elements")


class NewElements(Request, frozen=True, kw_only=True):
    sets: Annotated[list[ElementSet], Meta(max_length=limits.SATELLITES)]


class Outage(Timed, frozen=True, kw_only=True):
    satellite: Name
    start: datetime | None = None
    end: datetime

    def __post_init__(self) -> None:
        normalise_times(self, "time", "start", "end")
        if self.start is not None and self.end <= self.start:
            raise ValueError("end must be after start")


class Telemetry(Timed, frozen=True, kw_only=True):
    reports: Batch


class Clock(Timed, frozen=True, kw_only=True):
    pass


class Events(Request, frozen=True, kw_only=True):
    after: EventNumber = 0


class Health(Request, frozen=True, kw_only=True):
    pass


class Open(Request, frozen=True, kw_only=True):
    spec: MissionSpec
    clock: Literal["real", "driven"] = "real"
    token: Name | None = None  # tells a repeated request from a new one, and who may drive the clock
    replace: bool = False


class Delete(Request, frozen=True, kw_only=True):
    pass


OPERATIONS: dict[str, type[Request]] = {
    "submit": Submit,
    "update": Update,
    "cancel": Cancel,
    "status": Status,
    "plan": ShowPlan,
    "opportunities": Opportunities,
    "elements": NewElements,
    "outage": Outage,
    "telemetry": Telemetry,
    "clock": Clock,
    "events": Events,
    "health": Health,
    "open": Open,
    "delete": Delete,
}


def parse(message: Message) -> Request:
    version, op = message.get("v"), message.get("op")
    if type(version) is not int or version != VERSION:
        said = "is missing" if version is None else f"is {shown(version)}"
        raise ServiceError("bad_version", f"the protocol version v {said}; this scheduler speaks v = {VERSION}")
    if not isinstance(op, str) or op not in OPERATIONS:
        said = "is missing" if op is None else f"is {shown(op)}"
        hint = did_you_mean(op, OPERATIONS) if isinstance(op, str) else ""
        raise ServiceError("unknown_op", f"op {said}; it must be one of {', '.join(OPERATIONS)}{hint}")
    if not isinstance(request_id := message.get("id"), str | int | None):
        raise ServiceError("bad_request", f"id is {shown(request_id)}, but must be text or a whole number")
    for key in ("tasks", "reports"):
        if isinstance(batch := message.get(key), list) and len(batch) > limits.BATCH_TASKS:
            raise ServiceError("too_large", f"{len(batch):,} {key} in one batch; the limit is {limits.BATCH_TASKS:,}")
    try:
        return convert(message, OPERATIONS[op], op)
    except InputError as error:
        raise ServiceError("bad_request", str(error)) from None
