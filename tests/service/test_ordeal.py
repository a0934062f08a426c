"""The stateful test. `python -m benchmarks.crashes simulated` runs it at length."""

import pytest

from benchmarks.lifetime import orders
from benchmarks.lifetime.ordeal import Ordeal
from benchmarks.lifetime.promises import BrokenPromise
from scheduler.replanning import freezing


def endured(folder, seed, steps):
    ordeal = Ordeal(folder / str(seed), seed)
    try:
        for _ in range(steps):
            ordeal.step()
    finally:
        ordeal.machine.halt()
    return ordeal


def test_no_promise_is_broken(tmp_path):
    ordeals = [endured(tmp_path, seed, steps=80) for seed in range(3)]
    assert sum(ordeal.counts["crashes"] for ordeal in ordeals) > 5
    assert set().union(*(ordeal.promises.commanded_kinds for ordeal in ordeals)) == set(orders.KINDS)


def test_it_catches_the_pause_fault_when_that_fix_is_taken_out(tmp_path, monkeypatch):
    monkeypatch.setattr(freezing, "_is_late", lambda mission, sat: False)
    with pytest.raises(BrokenPromise, match="an image was commanded late"):
        for seed in range(10):
            endured(tmp_path, seed, steps=80)
