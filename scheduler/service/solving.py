"""The ways in which a scheduler can have a round solved."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from scheduler.replanning.rounds import Proposal, Round

T = TypeVar("T")
StartRound = Callable[[Round], Future[Proposal]]


def solve_at_once(due: Round) -> Future[Proposal]:
    """Solve a round on the caller's thread, while time stands still."""
    future: Future[Proposal] = Future()
    try:
        future.set_result(due.run())
    except Exception as error:
        future.set_exception(error)
    return future


def leave_to_caller(due: Round) -> Future[Proposal]:
    """Leave a round unsolved, until whoever drives the scheduler gives the future its result."""
    return Future()


def in_background(work: Callable[[], T], when_done: Callable[[], None]) -> Future[T]:
    """Do some work on a thread of its own. Unlike an executor's, it does not hold the process up as it exits."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:  # a user's solver may even call sys.exit
            future.set_exception(error if isinstance(error, Exception) else RuntimeError(repr(error)))
        when_done()

    threading.Thread(target=run, daemon=True).start()
    return future
