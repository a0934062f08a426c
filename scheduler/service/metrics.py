"""Health as Prometheus metrics, over HTTP. A scrape reads the latest snapshot, and so never touches a mission."""

import math
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Self

from scheduler.errors import InputError
from scheduler.service.access import is_local
from scheduler.service.endpoints import LAST_PORT
from scheduler.service.health import KINDS
from scheduler.service.wire import Message

if TYPE_CHECKING:
    from prometheus_client import Metric

_REFRESH_S = 1.0
_STATUSES = ("ok", "degraded", "compiling", "storage_failing")
# By key of the health reply: the metric's name and meaning. A name that ends in _total is a counter's.
_OF_SCHEDULER = {
    "journal_bytes": ("journal_bytes", "Size of the journal"),
    "free_bytes": ("disk_free_bytes", "Room on the journal's disk"),
    "replies_dropped": ("replies_dropped_total", "Replies that a client did not read"),
    "log_lines_dropped": ("log_lines_dropped_total", "Log lines that could not be written"),
    "refreshed": ("refreshed_timestamp_seconds", "When the scheduler's loop last gave these figures"),
}
_OF_MISSION = {
    "unix_time": ("mission_timestamp_seconds", "The mission's time"),
    "satellites": ("satellites", "Satellites in the fleet"),
    "open_tasks": ("open_tasks", "Tasks that are not closed"),
    "planned": ("planned_tasks", "Tasks with an image in the plan"),
    "frozen": ("frozen_tasks", "Tasks with a frozen image"),
    "value": ("value", "Value earned"),
    "rounds": ("rounds_total", "Rounds made"),
    "solving_s": ("solving_seconds", "How long the round in progress has run"),
    "last_event": ("events_total", "Events so far"),
    "orbit_age_s": ("orbit_age_seconds", "Age of the oldest elements in use"),
    "forecast_age_s": ("forecast_age_seconds", "Age of the latest cloud forecast"),
}


def host_and_port(address: str, insecure: bool) -> tuple[str, int]:
    """Where `--metrics` listens. Keys cannot guard HTTP, so an address beyond loopback needs `insecure`."""
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not re.fullmatch(r"[0-9]{1,5}", port) or int(port) > LAST_PORT:
        raise InputError(f"--metrics is {address!r}; give a host and a port up to {LAST_PORT}, such as 127.0.0.1:9555")
    if not (insecure or is_local(f"tcp://{address}")):
        raise InputError(
            f"--metrics {address} can be reached from other machines, and keys cannot guard it;"
            " give --insecure to let anyone read it"
        )
    return {"*": "0.0.0.0", "localhost": "127.0.0.1"}.get(host, host.strip("[]")), int(port)


class Metrics:
    """Listens from when it is made until its `with` block ends."""

    def __init__(self, address: str, insecure: bool) -> None:
        from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server

        host, port = host_and_port(address, insecure)
        self._health: Message | None = None
        self._refresh_at = -math.inf
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(self)  # type: ignore[arg-type,unused-ignore]
        try:
            self._server, _ = start_http_server(port, host, registry)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot serve metrics on {address}: {error}") from None
        self.url = f"http://{address.rpartition(':')[0]}:{self._server.server_port}/metrics"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def refresh(self, health: Callable[[], Message]) -> None:
        """Take a new snapshot, if the last is over a second old."""
        if time.monotonic() >= self._refresh_at:
            self._refresh_at = time.monotonic() + _REFRESH_S
            self._health = health() | {"refreshed": time.time()}

    def collect(self) -> Iterator["Metric"]:
        """Called for each scrape."""
        health = self._health
        if health is None:
            return
        statuses = {status: status == health["status"] for status in _STATUSES}
        yield _family("status", "1 for the status that holds", "status", statuses)
        counts = Counter(problem["kind"] for problem in health["problems"])
        yield _family("problems", "Problems of each kind", "kind", {kind: counts[kind] for kind in KINDS})
        for key, (name, meaning) in _OF_SCHEDULER.items():
            yield _family(name, meaning, None, {"": health[key]})
        missions = {
            mission: figures | {"unix_time": datetime.fromisoformat(figures["time"]).timestamp()}
            for mission, figures in health["missions"].items()
        }
        for key, (name, meaning) in _OF_MISSION.items():
            yield _family(name, meaning, "mission", {mission: figures[key] for mission, figures in missions.items()})


def _family(name: str, meaning: str, label: str | None, values: Message) -> "Metric":
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"eossim_{name}", meaning, labels=[label] if label else [])
    for labelled, value in values.items():
        if value is not None:
            family.add_metric([labelled] if label else [], value)
    return family
