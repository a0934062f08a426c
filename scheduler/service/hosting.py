"""One mission as a scheduler hosts it: its clock, its round in progress, and what is yet to be stored."""

from concurrent.futures import Future

import msgspec
from msgspec.structs import replace

from scheduler.model.spec import MissionSpec
from scheduler.model.times import DAY_S
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.mission import Mission
from scheduler.replanning.rounds import Proposal
from scheduler.replanning.saving import Saver, encode
from scheduler.service.wire import pack

LEAP_S = 60.0  # a real clock that moves further than this at once has leapt
_JUST_NOW_S = 60.0


class Leap(msgspec.Struct, frozen=True, kw_only=True):
    """A span of time that a mission did not live through. If the clock comes back into it, the clock was wrong."""

    from_s: float
    to_s: float
    ledgers: list[Ledger]  # as they were before it


class Hosting(msgspec.Struct, frozen=True):
    """How a mission keeps time, and what its health must remember."""

    opened_at: float | None  # the wall clock at the mission's start, or None if a simulator drives its clock
    token: str | None = None
    leap: Leap | None = None
    forecast_s: float | None = None  # when the latest cloud forecast was issued, even if it has since run out

    def time_s(self, wall_s: float) -> float:
        """The mission's time by the wall clock. A driven mission has none, and gets 0."""
        return 0.0 if self.opened_at is None else round(wall_s - self.opened_at, 3)


def wall_time_at_start(spec: MissionSpec, wall_s: float) -> float:
    """A mission that starts "now" keeps to UTC, however long it took to open. Any other starts as it opens."""
    start_s = spec.start.timestamp()
    return start_s if 0 <= wall_s - start_s < _JUST_NOW_S else wall_s


class Hosted:
    """A mission with what the scheduler keeps beside it."""

    def __init__(self, mission: Mission, hosting: Hosting) -> None:
        self.mission = mission
        self.hosting = hosting
        self.solving: Future[Proposal] | None = None
        self.round_errors = 0  # in a row
        self.round_error = ""
        self.ahead_s = 0.0  # of the wall clock, for which it is waiting
        self.pruned_s = -DAY_S  # its time when retention last ran
        self.written_events = mission.progress.events  # how many the journal has had
        self.unwritten_events: list[bytes] = []  # packed
        self._saver = Saver(mission)
        self._saved_hosting: Hosting | None = None
        self._saved_s = mission.now_s

    @property
    def is_driven(self) -> bool:
        """Whether a simulator moves its clock."""
        return self.hosting.opened_at is None

    @property
    def has_changed(self) -> bool:
        """Whether it differs from what is stored."""
        mission = self.mission
        has_moved = self.is_driven and self._saved_s != mission.now_s  # a real clock needs no saving
        has_news = bool(mission.events or self.unwritten_events or mission.tasks.changed or mission.changed_sats)
        return has_news or has_moved or self._saved_hosting is not self.hosting

    @property
    def forecast_age_s(self) -> float | None:
        """The time since the latest cloud forecast was issued, or None if there has been none."""
        issued_s = self.hosting.forecast_s
        return None if issued_s is None else max(self.mission.now_s - issued_s, 0.0)

    def note_latest_forecast(self) -> None:
        """The mission itself forgets a forecast that has run out, which is just when health must speak of it."""
        mission = self.mission
        age_s = mission.expectations.forecast_age_s(mission.sky, mission.now_s)
        if age_s is not None and (issued_s := round(mission.now_s - age_s, 3)) != self.hosting.forecast_s:
            self.hosting = replace(self.hosting, forecast_s=issued_s)

    def changed_parts(self) -> dict[str, bytes]:
        """The parts to be stored. An empty one is to be deleted."""
        parts = self._saver.changed_parts()
        if self._saved_hosting is not self.hosting:
            parts["hosting"] = encode(self.hosting)
        return parts

    def pack_events(self) -> list[bytes]:
        """Add the mission's new events to those that are to be written, and return them."""
        bodies = [pack(event) for event in self.mission.events]
        self.unwritten_events += bodies
        return bodies

    def note_committed(self, is_written: bool) -> None:
        """Its changes are in the journal, or need not be yet."""
        if is_written:
            self.written_events += len(self.unwritten_events)
            self.unwritten_events = []
            self.mission.tasks.changed = {}
        self._saved_hosting = self.hosting
        self._saved_s = self.mission.now_s
        self.mission.events = []
        self.mission.changed_sats = set()

    def note_leap(self, from_s: float, to_s: float) -> None:
        """Remember a leap, unless that would hide a longer one that has only just happened."""
        last = self.hosting.leap
        if last is None or last.to_s - last.from_s < to_s - from_s or last.to_s + DAY_S < from_s:
            ledgers = [ledger.copy() for ledger in self.mission.ledgers]
            self.hosting = replace(self.hosting, leap=Leap(from_s=from_s, to_s=to_s, ledgers=ledgers))

    def leap_over(self, at_s: float) -> Leap | None:
        """The remembered leap, if it passed over a time."""
        leap = self.hosting.leap
        return leap if leap and leap.from_s <= at_s < leap.to_s - LEAP_S else None

    def take_up_round(self) -> None:
        """Hand the mission its round, if that has been solved."""
        solved = self.solving
        if solved is None or not solved.done():
            return
        self.solving = None
        error = solved.exception()
        if isinstance(error, Exception):
            self.round_errors += 1
            self.round_error = f"{type(error).__name__}: {error}"
            self.mission.finish_round(error)
        else:
            self.round_errors = 0
            self.mission.finish_round(solved.result())

    def stop_solving(self) -> None:
        """Ask the round in progress to end."""
        if self.mission.round:
            self.mission.round.stop.set()
