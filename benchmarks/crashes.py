"""Holds the scheduler to its promises through simulated crashes, and through real kills under load."""

import argparse
import multiprocessing
import os
import random
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import eossim
from benchmarks.common import free_endpoint, report, served
from benchmarks.lifetime.ordeal import Ordeal
from benchmarks.lifetime.promises import BrokenPromise
from eossim.cli import app
from scheduler.service.wire import Message

_STEPS_PER_SEED = 200
_SEEDS_PER_NOTE = 5
_CRASH_SHARE = 0.7  # of the steps; those that write nothing escape
_HOURS_PER_KILL = 0.5
_SPARE_HOURS = 3  # after the last kill is due
_FEED_LIFETIME = timedelta(hours=4)  # or open tasks would pile up, and each round be slower than the last
_OVERRIDES = {
    "replanning.work": 16,
    "fleet.budget_period_h": 3,
    "fleet.max_images": 8,
    "disturbances.cloud_probability": 0.2,
}


Serve = Callable[[str, Path], AbstractContextManager[object]]  # at an endpoint, on a state folder; it ends in a kill


class Outcome(NamedTuple):
    """What came through the kills."""

    acknowledged: int
    imaged: int
    faults: list[str]


def simulated(crashes: int, first_seed: int) -> None:
    """Put one mission after another through the stateful test, until they have crashed often enough."""
    counts: Counter[str] = Counter()
    faults = []
    seed = first_seed
    while counts["crashes"] < crashes:
        with tempfile.TemporaryDirectory() as folder:
            ordeal = Ordeal(Path(folder), seed, _CRASH_SHARE)
            try:
                for _ in range(_STEPS_PER_SEED):
                    ordeal.step()
            except (BrokenPromise, eossim.ServiceError) as error:
                faults.append(seed)
                print(f"seed {seed}: {error}", flush=True)
            ordeal.machine.halt()
        counts += ordeal.counts
        counts["images"] += len(ordeal.promises.commanded)
        seed += 1
        if seed % _SEEDS_PER_NOTE == 0:
            print(f"{counts['crashes']:,} crashes so far, and {len(faults)} broken promises", flush=True)
    print(", ".join(f"{name} {count:,}" for name, count in counts.most_common()))
    figure = f"{len(faults)} broken promises in {seed - first_seed} missions"
    report(f"{counts['crashes']:,} simulated crashes", figure, "none", not faults)


def real(kills: int, seed: int) -> None:
    """Kill a real server again and again."""
    warnings.filterwarnings("ignore", ".*from feeds cannot be checked against the scenario")
    serve: Serve = _forked if "forkserver" in multiprocessing.get_all_start_methods() else served
    with tempfile.TemporaryDirectory() as folder:
        outcome = survive_crashes(Path(folder), free_endpoint(), kills, seed, serve)
    print(*outcome.faults[:20], sep="\n")
    figure = f"{outcome.acknowledged:,} tasks, {outcome.imaged:,} images, {len(outcome.faults)} faults"
    report(f"{kills} kills", figure, "none lost, imaged twice or overdrawn", not outcome.faults)


def survive_crashes(folder: Path, endpoint: str, kills: int, seed: int, serve: Serve = served) -> Outcome:
    """A simulator and a feed both load the server. Each kill comes at a random simulated time."""
    hours = _HOURS_PER_KILL * kills + _SPARE_HOURS
    scenario = eossim.load_scenario("quickstart", seed=seed, overrides=_OVERRIDES | {"scenario.hours": hours})
    generator = random.Random(seed)
    stop = threading.Event()
    reached_h = 0.0
    faults = []

    def note(stage: str, done: float | None) -> None:
        nonlocal reached_h
        if stage == "Simulating" and done:
            reached_h = done * hours

    with ThreadPoolExecutor(2) as pool, eossim.Client(endpoint, timeout_s=120) as client:
        options: dict[str, Any] = {"connect": endpoint, "mission": "default", "timeout_s": 120}
        running = pool.submit(eossim.run, scenario, folder / "run", on_progress=note, **options)
        feeding = pool.submit(_feed, client, seed, stop)
        for kill in range(kills):
            kill_h = (kill + generator.random()) * _HOURS_PER_KILL
            with serve(endpoint, folder / "state"):
                last_h = reached_h
                while reached_h <= max(kill_h, last_h) and not running.done():
                    time.sleep(0.005)
                time.sleep(generator.uniform(0, 0.03))
                if running.done():
                    faults.append("the simulation ended before a kill")
        with serve(endpoint, folder / "state"):
            stop.set()
            ids = [*feeding.result(), *(task.id for task in scenario.tasks)]
            result = running.result()
            states = client.status(ids)
            faults += [f"{task_id} was lost" for task_id in ids if task_id not in states]
            faults += _faults_in(list(client.events()), result)
    faults += eossim.check(scenario, folder / "run").faults
    return Outcome(acknowledged=len(ids), imaged=len(result.observations), faults=faults)


@contextmanager
def _forked(endpoint: str, state: Path) -> Iterator[None]:
    """As `served`, but from a process that has already loaded the code, which is most of what a start costs."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["benchmarks.lifetime.warmed"])
    process = context.Process(target=_serve_quietly, args=(endpoint, state))
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


def _serve_quietly(endpoint: str, state: Path) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)
    app(["serve", "--bind", endpoint, "--state", str(state)])


def _feed(client: eossim.Client, seed: int, stop: threading.Event) -> list[str]:
    generator = random.Random(seed)
    acknowledged = []
    while not stop.wait(0.02):
        mission = client.health()["missions"].get("default")
        if mission is None:
            continue
        now = datetime.fromisoformat(mission["time"])
        tasks = [
            {
                "id": f"feed-{generator.getrandbits(64)}",
                "lat": generator.uniform(-60, 60),
                "lon": generator.uniform(0, 360),
                "priority": generator.randint(1, 10),
                "release": now,
                "deadline": now + _FEED_LIFETIME,
            }
            for _ in range(3)
        ]
        acknowledged += client.submit(tasks)["accepted"]
    return acknowledged


def _faults_in(events: list[Message], result: eossim.Result) -> list[str]:
    completed = Counter(event["task"] for event in events if event["type"] == "completed")
    faults = [f"{task_id} was imaged {count} times" for task_id, count in completed.items() if count > 1]
    faults += [f"satellites refused {count} images: {why}" for why, count in result.summary["refusals"].items()]
    if set(completed) != {observation.task for observation in result.observations}:
        faults.append("the two sides disagree")
    if [event["seq"] for event in events] != list(range(1, len(events) + 1)):
        faults.append("event numbers have a gap")
    return faults


def main() -> None:
    """Run either part, or both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("simulated", "real"))
    parser.add_argument("--crashes", type=int, default=10_000)
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.part != "real":
        simulated(arguments.crashes, arguments.seed)
    if arguments.part != "simulated":
        real(arguments.kills, arguments.seed)


if __name__ == "__main__":
    main()
