"""A small random generator (SplitMix64) whose state is passed in, so that kernels are repeatable."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inline_kernel

Generator: TypeAlias = NDArray[np.uint64]


def new_generator(*seed: int) -> Generator:
    """Padded to a cache line, so that generators in different threads do not slow one another."""
    return np.random.SeedSequence(seed).generate_state(16, np.uint64).astype(np.uint64)


@inline_kernel
def _bits(generator: Generator) -> np.uint64:
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed: np.uint64 = generator[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inline_kernel
def uniform(generator: Generator) -> float:
    """In [0, 1)."""
    return float(np.int64(_bits(generator) >> np.uint64(11))) / 9007199254740992.0


@inline_kernel
def below(generator: Generator, count: int) -> int:
    """A whole number in 0..count-1."""
    fraction = _bits(generator) >> np.uint64(32)  # in units of 2**-32
    return int(np.int64((fraction * np.uint64(count)) >> np.uint64(32)))
