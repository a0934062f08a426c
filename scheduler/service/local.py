"""A scheduler inside the caller's own process, with no socket, thread or state folder."""

from collections.abc import Mapping
from typing import Any

from scheduler.replanning.mission import Mission
from scheduler.replanning.rounds import Proposal, Round
from scheduler.service import wire
from scheduler.service.calls import Caller
from scheduler.service.core import Core, Exchange
from scheduler.service.journal import Journal
from scheduler.service.solving import leave_to_caller, solve_at_once
from scheduler.service.wire import Message
from scheduler.solvers.search import Solver


class LocalClient(Caller):
    """Its requests take the same path as a `Client`'s, bytes included, so a mission behaves just the same.

    With `leaves_rounds`, a `clock` request only begins the round that is due: see `due_round`. Given a `core`, it
    talks to that instead of to one of its own.
    """

    def __init__(
        self,
        solvers: Mapping[str, Solver] | None = None,
        mission: str = "default",
        *,
        leaves_rounds: bool = False,
        core: Core | None = None,
    ) -> None:
        self.mission = mission
        start_round = leave_to_caller if leaves_rounds else solve_at_once
        self.core = core or Core(Journal(None), solvers=solvers, start_round=start_round)

    def close(self) -> None:
        """End the scheduler."""
        self.core.close()

    def request(self, op: str, **fields: Any) -> Message:
        """Any operation of the protocol. Raises ServiceError for a refusal."""
        exchange = Exchange(wire.pack_request({"op": op, "mission": self.mission, **fields}))
        self.core.turn([exchange])
        return wire.unless_refused(wire.unpack_trusted(self.core.reply(exchange)))

    @property
    def live_mission(self) -> Mission:
        """The mission itself, for reading."""
        return self.core.missions.get(self.mission).mission

    @property
    def due_round(self) -> Round | None:
        """The round that has been left to the caller. Run it, call `finish_round`, and send `clock` again."""
        hosted = self.core.missions.hosted.get(self.mission)
        if hosted is None or hosted.solving is None or hosted.solving.done():
            return None
        return hosted.mission.round

    def finish_round(self, outcome: Proposal | Exception) -> None:
        """Hand in what came of `due_round`. The next request takes it up."""
        solving = self.core.missions.get(self.mission).solving
        if solving is None or solving.done():
            raise RuntimeError("no round is due")
        if isinstance(outcome, Exception):
            solving.set_exception(outcome)
        else:
            solving.set_result(outcome)
