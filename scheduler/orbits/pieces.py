"""Kernels cannot allocate, so those that find an unknown number of rows fill a buffer and are called again."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from scheduler.model.opportunity import Table

NO_ROOM = -1  # in place of a count
USUAL_ROWS = 50_000  # a small buffer also keeps each call short enough for Ctrl-C


def in_pieces(
    fill: Callable[[Table, int], tuple[int, int]], jobs: int, dtype: np.dtype[Any], room: int
) -> Iterator[Table]:
    """The rows of some numbered jobs, with whole jobs in each piece. `room` is a guess at how many there are.

    `fill` is given a buffer and the first job to do. It returns the first job that did not fit, and the rows written.
    """
    room = min(room, USUAL_ROWS)
    job = 0
    while job < jobs:
        found = np.zeros(room, dtype)
        job, count = fill(found, job)
        if count:
            yield found[:count]
        room = max(room, min(4 * room, USUAL_ROWS)) if count else 4 * room
