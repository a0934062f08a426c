"""The kernel cache rests on numba's private parts, so these tests fail first if a release of numba changes them."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from scheduler import numba_internals

PROGRAM = """
import sys
from scheduler.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()), "scipy.linalg" in sys.modules)
"""
CHANGED = "numba's private parts have changed; mend scheduler/numba_internals.py"


def double(x):
    return 2 * x


def answer_and_hits(folder):
    dispatcher = numba.njit(double)
    numba_internals.cache_in(folder, dispatcher)
    return dispatcher(21), sum(dispatcher.stats.cache_hits.values())


def test_a_second_process_finds_the_first_one_s_kernel(tmp_path):
    environment = os.environ | {"EOSSIM_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.Popen([sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE) for _ in "ab"]
    compiled, loaded = sorted(run.communicate(timeout=120)[0].strip() for run in runs)
    assert compiled.startswith(b"42 0"), CHANGED
    assert loaded == b"42 1 False", CHANGED


@pytest.mark.parametrize(
    "damage", [lambda body: b"", lambda body: body[:-9], lambda body: body[:99] + b"x" + body[99:]]
)
def test_a_damaged_kernel_is_compiled_again(tmp_path, damage):
    assert answer_and_hits(tmp_path) == (42, 0)
    (stored,) = tmp_path.glob("*.kernel")
    stored.write_bytes(damage(stored.read_bytes()))
    assert answer_and_hits(tmp_path) == (42, 0)
    assert answer_and_hits(tmp_path) == (42, 1), CHANGED


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert answer_and_hits(tmp_path / "file" / "cache") == (42, 0)


def test_the_bit_counters_count_bits():
    @numba.njit
    def count(word):
        return numba_internals.leading_zeros(word), numba_internals.trailing_zeros(word)

    assert count(np.uint64(0b11000)) == (59, 3), CHANGED
