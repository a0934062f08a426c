"""The service's durable rate, its latency during a round, and its steadiness over a simulated year."""

import argparse
import multiprocessing
import random
import sqlite3
import statistics
import tempfile
import time
from concurrent.futures import Future
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import msgpack
import numpy as np
import psutil
import zmq

import eossim
from benchmarks.common import free_endpoint, report, served, table_row
from benchmarks.lifetime import orders
from benchmarks.lifetime.machine import Machine, renewed
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.replanning.rounds import Proposal, Round
from scheduler.service.solving import solve_at_once
from scheduler.warmup import warm_up

BATCHES = 400
_KEPT_DAYS = 7
_MONTH_DAYS = 30
_ROUND_HOURS = 3  # between the year's rounds, and between its batches of orders
_FLAT = 1.2  # the most that the last month may be of the second


class Day(NamedTuple):
    """How things stood at the end of a simulated day."""

    memory_mb: float
    round_ms: float  # the median, in processor time
    journal_mb: float
    open_tasks: int


def throughput(folder: Path) -> None:
    """Tasks a second in batches of 100, each on disk before it is acknowledged."""
    endpoint = free_endpoint()
    bare = multiprocessing.Process(target=_bare_loop, args=(endpoint, folder), daemon=True)
    bare.start()
    with eossim.Client(endpoint) as client:
        floor = _tasks_per_s(client)
    bare.kill()
    endpoint = free_endpoint()
    with served(endpoint, folder / "state", ["paper-region"]), eossim.Client(endpoint) as client:
        _wait_until_ready(client)
        ours = _tasks_per_s(client)
    figure = f"{ours:,.0f}, {ours / floor:.2f} of a bare loop's {floor:,.0f}"
    report("durable tasks a second", figure, "15,000 or a third", ours >= min(15_000, floor / 3))


def latency(folder: Path) -> None:
    """How long one task waits for its acknowledgement while a round is being solved."""
    settings = [f"--set={one}" for one in ("replanning.seconds=4", "replanning.period_s=1", "fleet.satellites=40")]
    generator = random.Random(1)
    waits_ms = []
    endpoint = free_endpoint()
    with served(endpoint, folder / "state", ["paper-region", *settings]), eossim.Client(endpoint) as client:
        _wait_until_ready(client)
        client.submit(_tasks(10_000, generator))
        for _ in range(1500):
            is_solving = client.overview()["solving_s"] is not None
            began = time.perf_counter()
            client.submit(_tasks(1, generator))
            if is_solving:
                waits_ms.append(1000 * (time.perf_counter() - began))
            time.sleep(0.005)
    middle, high = np.percentile(waits_ms, (50, 99))
    figure = f"median {middle:.1f} ms, p99 {high:.1f} ms, worst {max(waits_ms):.0f} ms of {len(waits_ms)}"
    report("acknowledgement during a round", figure, "p99 50 ms", high <= 50)


def year(folder: Path) -> None:
    """A real-time mission on an injected clock, with orders of every kind, and new elements and a forecast daily."""
    rounds_ms: list[float] = []

    def timed(due: Round) -> Future[Proposal]:
        began = time.process_time()
        solved = solve_at_once(due)
        rounds_ms.append(1000 * (time.process_time() - began))
        return solved

    spec = orders.mission(has_station=True, period_s=_ROUND_HOURS * HOUR_S, horizon_h=8.0, min_gap_s=HOUR_S)
    machine = Machine(folder, spec, start_round=timed, keep_s=_KEPT_DAYS * DAY_S)
    generator = random.Random(0)
    machine.client.submit([orders.order(generator, "for ever", "monitoring", orders.START) | {"deadline": None}])
    days = []
    table_row("Day", "Memory (MB)", "Median round (ms)", "Journal (MB)", "Open tasks")
    for day in range(1, 366):
        rounds_ms.clear()
        _live_a_day(machine, generator)
        health = machine.client.health()
        if health["status"] != "ok":
            raise RuntimeError(f"on day {day}: {health['problems']}")
        today = Day(
            memory_mb=psutil.Process().memory_info().rss / 2**20,
            round_ms=statistics.median(rounds_ms),
            journal_mb=health["journal_bytes"] / 2**20,
            open_tasks=health["missions"]["default"]["open_tasks"],
        )
        days.append(today)
        if day % _MONTH_DAYS == 0:
            table_row(day, *(round(figure, 1) for figure in today))
    for what in ("memory_mb", "round_ms", "journal_mb"):
        second = statistics.median(getattr(day, what) for day in days[_MONTH_DAYS : 2 * _MONTH_DAYS])
        last = statistics.median(getattr(day, what) for day in days[-_MONTH_DAYS:])
        figure = f"{second:.2f} in the second month, {last:.2f} in the last"
        report(what, figure, "within 20%", last <= _FLAT * second)


def _live_a_day(machine: Machine, generator: random.Random) -> None:
    client = machine.client
    now = client.time()
    sets = [{"satellite": one.name, "elements": renewed(one.elements, now)} for one in client.spec().satellites]
    client.request("elements", sets=sets)
    client.send_forecast(orders.forecast(generator, now))
    for hour in range(0, 24, _ROUND_HOURS):
        kinds = generator.choices(orders.KINDS, (12, 2, 1, 1, 2, 1, 0.5), k=6)
        moment = now + timedelta(hours=hour)
        client.submit(orders.order(generator, f"{generator.getrandbits(64):x}", kind, moment) for kind in kinds)
        machine.run(_ROUND_HOURS * HOUR_S)


def _tasks(count: int, generator: random.Random) -> list[dict[str, object]]:
    return [
        {
            "id": f"{generator.getrandbits(64):x}",
            "lat": generator.uniform(-60, 60),
            "lon": generator.uniform(-180, 180),
            "priority": generator.randint(1, 10),
        }
        for _ in range(count)
    ]


def _bare_loop(endpoint: str, folder: Path) -> None:
    """The least that any durable service must do."""
    db = sqlite3.connect(folder / "bare.sqlite")
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE tasks (id PRIMARY KEY, body)")
    socket = zmq.Context().socket(zmq.ROUTER)
    socket.bind(endpoint)
    while True:
        client, payload = socket.recv_multipart()
        request = msgpack.unpackb(payload)
        with db:
            db.executemany("INSERT INTO tasks VALUES (?, ?)", [(t["id"], msgpack.packb(t)) for t in request["tasks"]])
        reply = {"id": request["id"], "ok": True, "accepted": [task["id"] for task in request["tasks"]], "rejected": []}
        socket.send_multipart([client, msgpack.packb(reply)])


def _tasks_per_s(client: eossim.Client) -> float:
    generator = random.Random(0)
    first, *batches = (_tasks(100, generator) for _ in range(BATCHES + 1))
    client.submit(first)
    began = time.perf_counter()
    accepted = sum(len(client.submit(batch)["accepted"]) for batch in batches)
    return accepted / (time.perf_counter() - began)


def _wait_until_ready(client: eossim.Client) -> None:
    while client.health()["status"] == "compiling":
        time.sleep(0.05)


PARTS = {"throughput": throughput, "latency": latency, "year": year}


def main() -> None:
    """Run some parts, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    warm_up()
    for name in parser.parse_args().parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
