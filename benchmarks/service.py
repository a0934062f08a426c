"""The service's throughput, its latency during a round, and its steadiness over 30 simulated days."""

import argparse
import json
import multiprocessing
import random
import sqlite3
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import zmq

import eossim
from benchmarks.common import free_endpoint, report, served
from scheduler.warmup import warm_up

BATCHES = 400


def tasks(count: int, generator: random.Random) -> list[dict[str, object]]:
    return [
        {"id": f"{generator.getrandbits(64):x}", "lat": generator.uniform(-60, 60), "lon": generator.uniform(-180, 180)}
        | {"priority": generator.randint(1, 10)}
        for _ in range(count)
    ]


def bare_loop(endpoint: str, folder: str) -> None:
    """The least that any durable service must do."""
    socket, db = zmq.Context().socket(zmq.ROUTER), sqlite3.connect(Path(folder, "bare.sqlite"))
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE tasks (id PRIMARY KEY, body)")
    socket.bind(endpoint)
    while True:
        client, payload = socket.recv_multipart()
        request = msgpack.unpackb(payload)
        with db:
            db.executemany("INSERT INTO tasks VALUES (?, ?)", [(t["id"], msgpack.packb(t)) for t in request["tasks"]])
        reply = {"id": request["id"], "ok": True, "accepted": [task["id"] for task in request["tasks"]], "rejected": []}
        socket.send_multipart([client, msgpack.packb(reply)])


def tasks_per_s(client: eossim.Client) -> float:
    generator = random.Random(0)
    first, *batches = (tasks(100, generator) for _ in range(BATCHES + 1))
    client.submit(first)
    began = time.perf_counter()
    return sum(len(client.submit(batch)["accepted"]) for batch in batches) / (time.perf_counter() - began)


def wait_until_ready(client: eossim.Client) -> None:
    while client.health()["status"] != "ok":
        time.sleep(0.05)


def throughput(folder: Path) -> None:
    endpoint = free_endpoint()
    bare = multiprocessing.Process(target=bare_loop, args=(endpoint, str(folder)), daemon=True)
    bare.start()
    with eossim.Client(endpoint) as client:
        floor = tasks_per_s(client)
    bare.kill()
    with served(endpoint := free_endpoint(), folder / "state", ["paper-region"]), eossim.Client(endpoint) as client:
        wait_until_ready(client)
        ours = tasks_per_s(client)
    report(
        "durable tasks a second",
        f"{ours:,.0f}, {ours / floor:.2f} of a bare loop's {floor:,.0f}",
        "5,000",
        ours >= 5000,
    )


def latency(folder: Path) -> None:
    settings = [f"--set={one}" for one in ("replanning.seconds=4", "replanning.period_s=1", "fleet.satellites=40")]
    generator, waits_ms = random.Random(1), []
    with (
        served(endpoint := free_endpoint(), folder / "state", ["paper-region", *settings]),
        eossim.Client(endpoint) as client,
    ):
        wait_until_ready(client)
        client.submit(tasks(10_000, generator))
        for _ in range(1500):
            is_solving, began = client.health()["missions"]["default"]["solving_s"] is not None, time.perf_counter()
            client.submit(tasks(1, generator))
            waits_ms += [1000 * (time.perf_counter() - began)] * is_solving
            time.sleep(0.005)
    middle, high = np.percentile(waits_ms, (50, 99))
    figure = f"median {middle:.1f} ms, p99 {high:.1f} ms, worst {max(waits_ms):.0f} ms of {len(waits_ms)}"
    report("acknowledgement during a round", figure, "p99 50 ms", high <= 50)


def month(folder: Path) -> None:
    scenario, memory_mb = eossim.load_scenario("quickstart", overrides={"scenario.hours": 32 * 24}), {}
    with served(endpoint := free_endpoint(), folder / "state") as server:

        def note(stage: str, done: float | None) -> None:
            if stage == "Simulating" and done:
                memory_mb[int(done * 32) + 1] = server.memory_info().rss / 2**20

        eossim.run(scenario, folder / "run", connect=endpoint, mission="month", on_progress=note)
    began = time.perf_counter()
    with served(endpoint, folder / "state"):
        print(f"restart after 32 days: {time.perf_counter() - began:.1f} s")
    events = map(json.loads, (folder / "run/events.jsonl").read_text().splitlines())
    rounds = [(event["time"][:10], event["replan_s"]) for event in events if event["event"] == "round"]
    dates = sorted({date for date, _ in rounds})
    round_ms = {day: 1000 * np.median([s for date, s in rounds if date == dates[day - 1]]) for day in (3, 30)}
    for what, by_day, unit in (("memory", memory_mb, "MB"), ("median round", round_ms, "ms")):
        figure = f"{by_day[3]:.1f} {unit} on day 3, {by_day[30]:.1f} {unit} on day 30"
        report(what, figure, "within 20%", by_day[30] <= 1.2 * by_day[3])


PARTS = {"throughput": throughput, "latency": latency, "month": month}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    warm_up()
    for name in parser.parse_args().parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
