"""Kills the scheduler at random moments while a simulator and a feed both load it."""

import argparse
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import eossim
from benchmarks.common import free_endpoint, report, served

_OVERRIDES = {
    "replanning.work": 16,
    "fleet.budget_period_h": 3,
    "fleet.max_images": 8,
    "disturbances.cloud_probability": 0.2,
}


class Outcome(NamedTuple):
    acknowledged: int
    imaged: int
    faults: list[str]


def feed(client: eossim.Client, seed: int, stop: threading.Event) -> list[str]:
    generator, acknowledged = random.Random(seed), []
    while not stop.wait(0.02):
        try:
            time_now = client.health()["missions"]["default"]["time"]
        except KeyError:
            continue
        tasks = [
            {
                "id": f"feed-{generator.getrandbits(64)}",
                "lat": generator.uniform(-60, 60),
                "lon": generator.uniform(0, 360),
            }
            | {"priority": generator.randint(1, 10), "release": time_now}
            for _ in range(3)
        ]
        acknowledged += client.submit(tasks)["accepted"]
    return acknowledged


def survive_crashes(folder: Path, endpoint: str, kills: int, seed: int) -> Outcome:
    """Each kill comes at a random simulated time, two hours apart on average."""
    scenario = eossim.load_scenario("quickstart", seed=seed, overrides=_OVERRIDES | {"scenario.hours": 2 * kills})
    generator, stop, reached_h = random.Random(seed), threading.Event(), 0.0

    def note(stage: str, done: float | None) -> None:
        nonlocal reached_h
        reached_h = done * 2 * kills if stage == "Simulating" and done else reached_h

    with ThreadPoolExecutor(2) as pool, eossim.Client(endpoint, timeout_s=120) as client:
        options = {"connect": endpoint, "mission": "default", "timeout_s": 120}
        running = pool.submit(eossim.run, scenario, folder / "run", on_progress=note, **options)
        feeding = pool.submit(feed, client, seed, stop)
        for kill_h in sorted(generator.uniform(0.2, 2 * kills - 1) for _ in range(kills)):
            with served(endpoint, folder / "state"):
                last_h = reached_h
                while reached_h <= max(kill_h, last_h) and not running.done():
                    time.sleep(0.005)
                time.sleep(generator.uniform(0, 0.03))
                in_time = not running.done()
        with served(endpoint, folder / "state"):
            stop.set()
            acknowledged, result = feeding.result(), running.result()
            ids = [*acknowledged, *(task.id for task in scenario.tasks)]
            states, events = client.status(ids), list(client.events())
    faults = [f"{task_id} was lost" for task_id in ids if task_id not in states]
    completed = Counter(event["task"] for event in events if event["type"] == "completed")
    faults += [f"{task_id} was imaged {count} times" for task_id, count in completed.items() if count > 1]
    faults += [] if set(completed) == {one.task for one in result.observations} else ["the two sides disagree"]
    faults += [] if [e["seq"] for e in events] == list(range(1, len(events) + 1)) else ["event numbers have a gap"]
    faults += [f"satellites refused {count} images: {why}" for why, count in result.summary["refusals"].items()]
    faults += [] if in_time else ["the simulation ended before the last kill"]
    return Outcome(len(ids), len(result.observations), [*faults, *eossim.check(scenario, folder / "run").faults])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    kills = parser.parse_args().kills
    with tempfile.TemporaryDirectory() as folder:
        outcome = survive_crashes(Path(folder), free_endpoint(), kills, seed=0)
    print(*outcome.faults[:20], sep="\n")
    figure = f"{outcome.acknowledged:,} tasks, {outcome.imaged:,} images, {len(outcome.faults)} faults"
    report(f"{kills} kills", figure, "none lost, imaged twice or overdrawn", not outcome.faults)


if __name__ == "__main__":
    main()
