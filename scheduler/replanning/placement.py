"""The fast replan between rounds: mends the plans that commands disturbed, and places the tasks that cannot wait."""

import time
from collections.abc import Collection

import numpy as np

from scheduler.forecasts.expectations import put_off_for_weather
from scheduler.model.images import PLACERS
from scheduler.model.opportunity import Ints, Mask, Table, among, joined, where
from scheduler.model.reasons import Reason, dropped_reason
from scheduler.orbits.glance import may_have_pass
from scheduler.orbits.predictions import Predictions
from scheduler.replanning.claims import unclaimed
from scheduler.replanning.plan import fitted
from scheduler.replanning.records import TaskRecord
from scheduler.replanning.rounds import horizon_s
from scheduler.replanning.state import MissionState

_MOST_URGENT = 100  # placed in one go; so many new tasks bring on a round anyway


def replan_fast(mission: MissionState, at_once: bool = False) -> bool:
    """Mend the plans of `sats_to_refit`, and take up new tasks if it is time. Returns whether any plan was redone."""
    if at_once:
        mission.unpredicted = mission.unhurried + mission.unpredicted
        mission.unhurried = []
    takes_new_tasks = bool(mission.unpredicted) and (
        at_once or mission.has_urgent_task or mission.quiet_until_s <= mission.now_s
    )
    if takes_new_tasks and not at_once and all(_can_wait(mission, record) for record in mission.unpredicted):
        mission.unhurried += mission.unpredicted
        mission.unpredicted = []
        takes_new_tasks = False
    if not (takes_new_tasks or mission.sats_to_refit):
        return False
    began = time.perf_counter()
    offered = _take_new_tasks(mission) if takes_new_tasks else joined([])
    sats = mission.sats_to_refit | set(offered["sat"].tolist())
    mission.sats_to_refit = set()
    if not sats:
        return False
    standing = still_wanted(mission, mission.plan.table(sats))
    refit(mission, sats, standing, offered)
    displaced = _note_dropped(mission, standing, was_displaced=len(offered) > 0)
    if len(offered):
        _announce(mission, offered, displaced, time.perf_counter() - began)
    return True


def refit(mission: MissionState, sats: Collection[int], standing: Table, offered: Table) -> None:
    """Give some satellites what can still be flown of `standing`, and place the tasks of `offered` among it."""
    images = fitted(mission.builder, mission.ledgers, mission.areas, mission.now_s, standing, offered)
    replace_plans(mission, sats, images)


def replace_plans(mission: MissionState, sats: Collection[int], images: Table) -> None:
    """Give some satellites their parts of a plan that can be flown."""
    mission.plan.replace(mission.sky, sats, images, mission.now_s)
    mission.changed_sats.update(sats)


def still_wanted(mission: MissionState, table: Table) -> Table:
    """The rows whose tasks are waiting, and whose parts are not all claimed."""
    table = where(table, _are_among(table, mission.tasks.waiting))
    return unclaimed(table, mission.tasks.claims, mission.areas) if mission.tasks.claims else table


def _are_among(table: Table, serials: Collection[int]) -> Mask:
    """Quicker than np.isin where the serials are many and the rows few."""
    return np.fromiter(map(serials.__contains__, table["serial"].tolist()), bool, len(table))


def _can_wait(mission: MissionState, record: TaskRecord) -> bool:
    """Whether it is plain that a new task needs no look before the next round, which predicts many at less cost."""
    task = record.request
    if task.priority >= mission.urgent_priority:
        return False
    return not may_have_pass(mission.sky, task, mission.now_s, max(_soon_s(mission), mission.now_s))


def _soon_s(mission: MissionState) -> float:
    """An image that starts before this may be frozen by the next round."""
    frozen_s = mission.progress.next_round_s + mission.spec.replanning.lead_s + mission.builder.longest_slew_s
    return min(horizon_s(mission.spec, mission.now_s), frozen_s)


def _take_new_tasks(mission: MissionState) -> Table:
    """Add the new tasks to the predictions. Returns their opportunities that cannot wait for a round."""
    records = mission.unpredicted
    mission.unpredicted = []
    mission.has_urgent_task = False
    tasks = [record.request for record in records]
    serials = [record.serial for record in records]
    targets = mission.sky.targets(tasks, serials, np.array([record.known_s for record in records]))
    targets["first_s"] = np.maximum(targets["first_s"], mission.now_s)
    predictions = Predictions.of(mission.sky, tasks, targets)
    if mission.is_round_due or mission.spec.replanning.solver_only:
        mission.new_predictions.append(predictions)
        return joined([])
    _keep_pace(mission)
    offered = _cannot_wait(mission, predictions)
    reopened = [record.serial for record in records if record.failure]
    offered["placed_by"] = PLACERS.index("urgent")
    if reopened:
        offered["placed_by"][np.isin(offered["serial"], reopened)] = PLACERS.index("repair")
    return offered


def _keep_pace(mission: MissionState) -> None:
    """Count a fast replan against the allowance. One that was made ahead of its turn costs nothing more."""
    if mission.quiet_until_s <= mission.now_s:
        progress = mission.progress
        progress.paced_to_s = max(progress.paced_to_s, mission.now_s) + mission.spec.replanning.placement_gap_s


def _cannot_wait(mission: MissionState, predictions: Predictions) -> Table:
    """Predict new tasks as far as need be, and return the opportunities that should be offered at once.

    Those are an urgent task's, and any other that is worth its price and would be frozen by the next round.
    """
    sky = mission.sky
    until_s = horizon_s(mission.spec, mission.now_s)
    soon_s = _soon_s(mission)
    urgent = _urgent_serials(predictions.targets, mission.urgent_priority)
    enough_sats = sky.spec.replanning.satellites_per_task
    predictions = predictions.extended(sky, soon_s, enough_sats=enough_sats)
    if len(urgent):
        predictions = predictions.extended(sky, until_s, urgent, enough_sats)
    mission.new_predictions.append(predictions)
    table = where(predictions.table, predictions.table["start"] < until_s)
    if not len(table):
        return table
    table = still_wanted(mission, where(table, ~_are_among(table, mission.plan.sats_of)))
    mission.expectations.appraise(sky, predictions.targets, table, mission.areas, mission.now_s)
    is_urgent = among(table["serial"], urgent)
    is_worthwhile = (table["worth"] >= 0) & (is_urgent | (table["start"] < soon_s))
    # A strip holds only a share of its task's priority, and so may not be urgent enough to take budget at any price.
    is_beyond_price = is_urgent & (table["priority"] >= mission.urgent_priority) & ~put_off_for_weather(table)
    return mission.builder.commandable(where(table, is_worthwhile | is_beyond_price), mission.ledgers, mission.now_s)


def _urgent_serials(targets: Table, urgent_priority: float) -> Ints:
    highest = targets.take(np.argsort(-targets["priority"], kind="stable")[:_MOST_URGENT])
    serials: Ints = highest["serial"][highest["priority"] >= urgent_priority]
    return serials


def _note_dropped(mission: MissionState, standing: Table, was_displaced: bool) -> list[TaskRecord]:
    """Give a reason to each task that has just lost its last place in the plan."""
    dropped = where(standing, ~_are_among(standing, mission.plan.sats_of))
    if not len(dropped):
        return []
    reachable = set(mission.builder.commandable(dropped, mission.ledgers, mission.now_s)["serial"].tolist())
    records = [mission.tasks.waiting[serial] for serial in dict.fromkeys(dropped["serial"].tolist())]
    for record in records:
        record.reason = dropped_reason(record.serial in reachable, was_displaced)
        mission.tasks.changed[record.id] = record
    return records


def _announce(mission: MissionState, offered: Table, displaced: list[TaskRecord], replan_s: float) -> None:
    records = [mission.tasks.waiting[serial] for serial in np.unique(offered["serial"]).tolist()]
    for record in records:
        record.reason = (Reason.PLANNED if record.serial in mission.plan.sats_of else Reason.OUTBID).code
    mission.emit(
        "placement",
        urgent=any(record.request.priority >= mission.urgent_priority for record in records),
        placed=[record.id for record in records if record.reason is None],
        displaced=[record.id for record in displaced],
        replan_s=replan_s,
    )
