"""Drives a mission through all that can befall it, in an order that follows from a seed."""

import shutil
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any

from msgspec.structs import replace

from benchmarks.lifetime import orders
from benchmarks.lifetime.machine import Crash, Machine, Mishap, renewed
from benchmarks.lifetime.promises import BrokenPromise, Promises
from scheduler.model.times import DAY_S, HOUR_S
from scheduler.replanning.rounds import Proposal, Round
from scheduler.service.backup import back_up
from scheduler.service.wire import Message, ServiceError

_CRASHES: tuple[Mishap, ...] = ("crash before commit", "crash after commit")
_MOST_SATELLITES = 5
_RELAPSE_SHARE = 0.6  # of the restarts
# With their weights. Long ones are rare, since nothing is imaged in them and their orbits are costly to follow.
_DOWNTIMES_S = {0.5: 20, 5.0: 10, 20.0: 6, 300.0: 3, HOUR_S: 1}
_BELIEVED_ERRORS_S = {600.0: 12, 5 * HOUR_S: 6, 2 * DAY_S: 2, 30 * DAY_S: 1}


class Ordeal:
    """Each step is one act, which may meet a crash or a full disk. The promises are checked after every turn."""

    def __init__(self, folder: Path, seed: int, crash_share: float = 0.1) -> None:
        self.counts: Counter[str] = Counter()
        self._random = Random(seed)
        self._crash_share = crash_share
        self._rounds: list[tuple[Round, Future[Proposal]]] = []
        self._sent: list[dict[str, Any]] = []
        spec = orders.mission(has_station=seed % 3 > 0, uplink=seed % 3 == 2)
        self.promises = Promises(spec)
        self.machine = Machine(folder / "state", spec, start_round=self._start_round)
        self.machine.after_turn = self._after_turn
        self._acts: dict[Callable[[], None], int] = {
            self.wait: 25,
            self.submit: 20,
            self.report: 12,
            self.submit_again: 3,
            self.update: 4,
            self.cancel: 3,
            self.pause: 3,
            self.sleep: 2,
            self.glitch_clock: 2,
            self.mislead_clock: 2,
            self.renew_elements: 4,
            self.report_outage: 3,
            self.end_outage: 2,
            self.change_fleet: 3,
            self.send_forecast: 2,
            self.prune: 1,
            self.restore_backup: 1,
        }

    def step(self) -> None:
        """Do one random thing. Raises BrokenPromise."""
        random = self._random
        (act,) = random.choices(list(self._acts), list(self._acts.values()))
        draw = random.random()
        mishap: Mishap | None = None
        if draw < self._crash_share:
            mishap = random.choice(_CRASHES)
        elif draw > 0.95:
            mishap = "disk full"
        self.counts[act.__name__] += 1
        self._endure(act, mishap)
        self.machine.core.is_warm = False  # so that asking moves nothing on
        if act == self.prune:
            self.promises.forget_closed(self.machine.client)
        self.promises.check_tasks(self.machine.client)
        self.machine.core.is_warm = True

    def wait(self) -> None:
        """Let some minutes pass."""
        self.machine.run(self._random.uniform(1, 1500))

    def submit(self) -> None:
        """Send a few new tasks."""
        kinds = self._random.choices(orders.KINDS, k=self._random.randint(1, 3))
        for kind in kinds:
            self._sent.append(orders.order(self._random, f"t{len(self._sent)}", kind, self._now()))
        tasks = self._sent[-len(kinds) :]
        accepted = self._ask("submit", tasks=tasks)["accepted"]
        self.promises.priorities |= {task["id"]: {task["priority"]} for task in tasks if task["id"] in accepted}

    def submit_again(self) -> None:
        """Send acknowledged tasks again, as a polled feed does."""
        tasks = [task for task in self._sent[-20:] if task["id"] in self.promises.priorities]
        if rejected := self._ask("submit", tasks=tasks)["rejected"]:
            raise BrokenPromise(f"a repeat was rejected: {rejected}")

    def update(self) -> None:
        """Change a task's priority."""
        for task_id in self._some_open_task():
            priority = self._random.randint(1, 10)
            self.promises.priorities[task_id].add(priority)  # until it is acknowledged, either is right
            if self._ask("update", tasks=[{"id": task_id, "priority": priority}])["accepted"]:
                self.promises.priorities[task_id] = {priority}

    def cancel(self) -> None:
        """Cancel a task."""
        reply = self._ask("cancel", tasks=self._some_open_task())
        self.promises.cancelled.update(reply["cancelled"])

    def report(self) -> None:
        """Send telemetry of recent images, some of it twice."""
        outcomes = [
            {"outcome": "completed"},
            {"outcome": "failed", "reason": "cloud"},
            {"outcome": "skipped"},
        ]
        flown = [image for image in self.promises.commanded[-6:] if image.end_s < self.machine.true_s]
        reports = [
            {"task": image.task, "satellite": image.satellite, "start": image.start} | outcome
            for image, outcome in zip(flown, self._random.choices(outcomes, (4, 1, 1), k=len(flown)), strict=True)
        ]
        self._ask("telemetry", reports=reports)

    def pause(self) -> None:
        """Stop the process for seconds or hours."""
        self.machine.pause(self._random.choice((4, 30, 600, 3 * HOUR_S)))
        self.machine.turn()

    def sleep(self) -> None:
        """Put the machine to sleep."""
        self.machine.sleep(self._random.choice((30, 600, 3 * HOUR_S)))
        self.machine.run(20)

    def glitch_clock(self) -> None:
        """Set the clock wrong, either way, for three seconds."""
        self.machine.clock_error_s = self._random.choice((-1, 1)) * self._random.choice((30, HOUR_S, 30 * DAY_S))
        self.machine.run(3)
        self.machine.clock_error_s = 0.0
        self.machine.turn()
        self.promises.check_nothing_closed_early(self.machine.true_s)

    def mislead_clock(self) -> None:
        """Set the clock ahead for long enough to be believed."""
        self.machine.clock_error_s = self._weighted(_BELIEVED_ERRORS_S)
        self.machine.run(self._random.uniform(800, 2000))
        self._put_clock_right()

    def renew_elements(self) -> None:
        """Send new elements, which put satellites up to a few seconds along from where they were thought to be."""
        sets = []
        for satellite in self._random.sample(self.promises.spec.satellites, 2):
            elements = renewed(satellite.elements, self._now())
            anomaly_deg = (elements.mean_anomaly_deg + self._random.uniform(-0.2, 0.2)) % 360
            sets.append({"satellite": satellite.name, "elements": replace(elements, mean_anomaly_deg=anomaly_deg)})
        self._ask("elements", sets=sets)

    def report_outage(self) -> None:
        """Take a satellite out for a while."""
        name = self._random.choice(self.promises.spec.satellites).name
        from_s = round(self.machine.true_s + self._random.uniform(0, 2000))
        to_s = from_s + self._random.randint(100, 4000)
        start, end = (orders.START + timedelta(seconds=seconds) for seconds in (from_s, to_s))
        self._ask("outage", satellite=name, start=start, end=end)
        self.promises.outages.append((name, from_s, to_s))

    def end_outage(self) -> None:
        """Withdraw a satellite's outages."""
        name = self._random.choice(self.promises.spec.satellites).name
        self.promises.outages = [outage for outage in self.promises.outages if outage[0] != name]
        self._ask("end_outage", satellite=name)

    def change_fleet(self) -> None:
        """Change a budget, or add, retire or bring back a satellite."""
        fleet = self.promises.spec.satellites
        satellite = self._random.choice(fleet)
        changes: list[Any] = [
            {"name": satellite.name, "max_images": self._random.randint(1, 8)},
            {"name": fleet[-1].name, "retired": not fleet[-1].retired},
            orders.satellite(min(len(fleet), _MOST_SATELLITES - 1), self._now()),
        ]
        self._ask("fleet", satellites=[self._random.choice(changes)])

    def send_forecast(self) -> None:
        """Send a cloud forecast."""
        self._ask("forecast", forecast=orders.forecast(self._random, self.machine.client.time()))

    def prune(self) -> None:
        """Drop what is over some hours old."""
        self._ask("prune", keep_days=self._random.uniform(0.1, 0.5))

    def restore_backup(self) -> None:
        """Carry on from a copy of the running journal."""
        copy = self.machine.folder.with_name("copy")
        back_up(self.machine.folder, copy)
        self.machine.halt()
        shutil.rmtree(self.machine.folder)
        copy.rename(self.machine.folder)
        self._boot()

    def _endure(self, act: Callable[[], None], mishap: Mishap | None) -> None:
        machine = self.machine
        machine.journal.mishap = mishap
        try:
            act()
        except ServiceError as error:
            if (mishap, error.code) != ("disk full", "storage"):
                raise
        except Crash:
            self.counts["crashes"] += 1
            self.counts["crashes while starting"] += not machine.core.is_warm
            self._restart()
        machine.journal.mishap = None
        if mishap == "disk full":
            self.counts["full disks"] += 1
            machine.run(2)
        if machine.clock_error_s:
            self._put_clock_right()

    def _restart(self) -> None:
        """What was stored just before the crash is judged by the time at which it was stored."""
        machine = self.machine
        crashed_s = machine.wall_s
        machine.halt()
        machine.pause(self._weighted(_DOWNTIMES_S))
        self._boot()
        self._read_news(crashed_s)
        if not machine.clock_error_s and self._random.random() < _RELAPSE_SHARE:
            self._crash_while_starting()
        machine.turn()

    def _crash_while_starting(self) -> None:
        """A server takes requests while its kernels load, and may crash again before it has planned anything."""
        self.machine.core.is_warm = False
        self._endure(self._random.choice((self.submit, self.update, self.cancel)), self._random.choice(_CRASHES))
        self.machine.core.is_warm = True

    def _boot(self) -> None:
        self._rounds = []
        self.machine.boot()

    def _put_clock_right(self) -> None:
        self.machine.clock_error_s = 0.0
        if self._random.random() < 0.5:
            self.machine.run(800)
        self._ask("accept_clock")
        self.promises.check_nothing_closed_early(self.machine.true_s)

    def _ask(self, op: str, **fields: Any) -> Message:
        self.machine.turn()
        reply = self.machine.client.request(op, **fields)
        self._read_news(self.machine.wall_s)
        return reply

    def _start_round(self, due: Round) -> Future[Proposal]:
        self._rounds.append((due, Future()))
        return self._rounds[-1][1]

    def _after_turn(self) -> None:
        """A round may last over several turns, so that commands and crashes fall within it."""
        self._read_news(self.machine.wall_s)
        if self._rounds and self._random.random() < 0.6:
            due, future = self._rounds.pop(0)
            future.set_result(due.run())

    def _read_news(self, wall_s: float) -> None:
        """Read what is on disk, as a subscriber would hear it, without giving the scheduler a turn."""
        self.promises.spec = self.machine.client.live_mission.spec
        self.promises.check_events(self.machine.events(self.promises.last_event["seq"]), wall_s)

    def _weighted(self, weights: dict[float, int]) -> float:
        return self._random.choices(list(weights), list(weights.values()))[0]

    def _some_open_task(self) -> list[str]:
        ids = [task_id for task_id in self.promises.priorities if self.promises.states[task_id] != "expired"][-15:]
        return self._random.sample(ids, min(1, len(ids)))

    def _now(self) -> datetime:
        return orders.START + timedelta(seconds=round(self.machine.true_s))
