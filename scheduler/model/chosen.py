"""The rows that a plan has chosen, one bit each, so that neighbours in time are found a word at a time."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inline_kernel
from scheduler.model.opportunity import Row
from scheduler.model.problem import NONE
from scheduler.numba_internals import leading_zeros, trailing_zeros

Chosen: TypeAlias = NDArray[np.uint64]


def none_chosen(rows: int) -> Chosen:
    """Room for a table's rows, and for a look just past the last."""
    return np.zeros(rows // 64 + 1, np.uint64)


@inline_kernel
def toggle_bit(chosen: Chosen, row: int) -> None:
    """Choose a row, or take a chosen one back."""
    chosen[row >> 6] ^= np.uint64(1) << np.uint64(row & 63)


@inline_kernel
def before(chosen: Chosen, satellite: Row, row: int) -> int:
    """The satellite's last chosen row below `row`, or NONE."""
    word = row >> 6
    lower_bits = (np.uint64(1) << np.uint64(row & 63)) - np.uint64(1)
    bits = chosen[word] & lower_bits
    while not bits:
        if word << 6 <= satellite["first"]:
            return NONE
        word -= 1
        bits = chosen[word]
    found = (word << 6) + 63 - int(np.int64(leading_zeros(bits)))
    return found if found >= satellite["first"] else NONE


@inline_kernel
def after(chosen: Chosen, satellite: Row, row: int) -> int:
    """The satellite's first chosen row above `row`, or NONE."""
    word = (row + 1) >> 6
    higher_bits = ~np.uint64(0) << np.uint64((row + 1) & 63)
    bits = chosen[word] & higher_bits
    while not bits:
        word += 1
        if word << 6 >= satellite["last"]:
            return NONE
        bits = chosen[word]
    found = (word << 6) + int(np.int64(trailing_zeros(bits)))
    return found if found < satellite["last"] else NONE
