"""Puts a mission back in time, after a wrong clock has taken it ahead."""

from collections.abc import Iterable, Sequence

from scheduler.model.opportunity import joined
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.mission import Mission
from scheduler.replanning.problems import ProblemBuilder, period_of
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.telemetry import withdraw


def rewind(mission: Mission, to_s: float, closed_ids: Iterable[str], ledgers: Sequence[Ledger] | None) -> None:
    """Withdraw the unreported images that are still to come at `to_s`, and reopen the tasks that were not yet due.

    `closed_ids` are of the tasks that have closed since then. `ledgers` are from before then, if any were kept.
    """
    from_s = mission.now_s
    _put_clock_back(mission, to_s)
    mission.emit("rewound", previous_time=mission.sky.epoch.iso(from_s))
    records = list(mission.tasks.find([*mission.tasks.open, *mission.tasks.changed, *closed_ids]).values())
    for sat, ledger in enumerate(mission.ledgers):
        if ledgers is not None and sat < len(ledgers):
            _recall(ledger, ledgers[sat])
    for record in records:
        mission.reopen(record)
        _withdraw_images_to_come(mission, record)
    for sat in range(len(mission.ledgers)):
        _put_ledger_back(mission, sat, from_s, is_recalled=ledgers is not None)
    _forget_predictions(mission)
    mission.expectations.rewind(to_s)


def _put_clock_back(mission: Mission, to_s: float) -> None:
    progress = mission.progress
    progress.now_s = to_s
    progress.has_ended = False
    progress.last_round_s = to_s
    progress.next_round_s = to_s
    progress.trigger = "rewound"


def _recall(ledger: Ledger, earlier: Ledger) -> None:
    """Bring back what a ledger forgot as its time went by."""
    ledger.used = earlier.used | ledger.used
    forgotten = [outage for outage in earlier.outages if outage[1] <= ledger.levels_s]
    ledger.outages = list(dict.fromkeys([*ledger.outages, *forgotten]))
    ledger.charge_wh = earlier.charge_wh
    ledger.stored_mb = earlier.stored_mb
    ledger.levels_s = earlier.levels_s
    ledger.last_image = earlier.last_image
    awaited = {load.start: load for load in ledger.loads}
    ledger.loads = [awaited.get(load.start, load) for load in earlier.copy().loads]
    for load in ledger.loads:
        load.is_final = load.is_final or load.start not in awaited


def _withdraw_images_to_come(mission: Mission, record: TaskRecord) -> None:
    for attempt in record.attempts:
        if attempt.outcome in ("frozen", "assumed") and attempt.image.start > mission.now_s:
            withdraw(mission, record, attempt, reason="clock")


def _put_ledger_back(mission: Mission, sat: int, from_s: float, is_recalled: bool) -> None:
    ledger = mission.ledgers[sat]
    bus = mission.spec.satellites[sat]
    now_s = mission.now_s
    ledger.loads = [load for load in ledger.loads if load.start <= now_s]
    ledger.levels_s = min(ledger.levels_s, now_s)
    if ledger.last_image and ledger.last_image.start > now_s + mission.spec.replanning.lead_s:
        ledger.last_image = None
    period = period_of(bus, now_s)
    if not is_recalled and period < period_of(bus, from_s) - 1:  # what was spent in it has been forgotten
        ledger.used[period] = (bus.max_images or 0, bus.memory_mb or 0.0)
    mission.changed_sats.add(sat)


def _forget_predictions(mission: Mission) -> None:
    mission.builder = ProblemBuilder(Sky(mission.spec))  # with a new one, a round in progress is not taken up
    for sat in range(len(mission.ledgers)):
        mission.plan.put(sat, joined([]))
    mission.handover = mission.handover._replace(predictions=Predictions.merged([]))
    mission.new_predictions = []
    mission.unhurried = []
    mission.unpredicted = sorted(mission.tasks.open.values(), key=lambda record: record.serial)
