"""Changes to the fleet of a running mission: outages, new orbits, and satellites and stations that come and go."""

import math
from collections.abc import Mapping

import numpy as np
from msgspec.structs import replace

from scheduler.model.opportunity import Floats, Table, in_flight_order, joined
from scheduler.model.spec import Bus, Elements, MissionSpec, Satellite
from scheduler.orbits.predictions import Predictions
from scheduler.replanning.fleet_differences import differences
from scheduler.replanning.ledger import Ledger
from scheduler.replanning.plan import Plan
from scheduler.replanning.problems import ProblemBuilder, period_of
from scheduler.replanning.state import MissionState
from scheduler.replanning.telemetry import withdraw

_SAME_PASS_S = 600.0  # new elements move an image by less than this, and the next pass is much further off


def add_outage(mission: MissionState, satellite: str, from_s: float, to_s: float) -> None:
    """Withdraw the frozen images that an outage overlaps, and plan none in it."""
    sat = mission.sat_named(satellite)
    ledger = mission.ledgers[sat]
    if to_s <= mission.now_s or (from_s, to_s) in ledger.outages:
        return
    ledger.outages.append((from_s, to_s))
    iso = mission.sky.epoch.iso
    mission.emit("outage", satellite=satellite, start=iso(max(from_s, mission.now_s)), end=iso(to_s))
    _withdraw_frozen(mission, sat, from_s, to_s, reason="outage")
    mission.changed_sats.add(sat)
    mission.sats_to_refit.add(sat)
    mission.ask_for_round("outage")


def end_outage(mission: MissionState, satellite: str, from_s: float, to_s: float) -> None:
    """Take a span out of a satellite's outages, so that it is planned for again."""
    sat = mission.sat_named(satellite)
    ledger = mission.ledgers[sat]
    from_s = max(from_s, mission.now_s)
    ends_s = [end_s for start_s, end_s in ledger.outages if max(start_s, from_s) < min(end_s, to_s)]
    if not ends_s:
        return
    before = [(start_s, min(end_s, from_s)) for start_s, end_s in ledger.outages if start_s < from_s]
    after = [(max(start_s, to_s), end_s) for start_s, end_s in ledger.outages if end_s > to_s]
    ledger.outages = before + after
    iso = mission.sky.epoch.iso
    mission.emit("outage_ended", satellite=satellite, start=iso(from_s), end=iso(min(to_s, max(ends_s))))
    mission.changed_sats.add(sat)
    mission.ask_for_round("outage")


def set_elements(mission: MissionState, elements: Mapping[str, Elements]) -> None:
    """Give some satellites new orbits."""
    fleet = list(mission.spec.satellites)
    for name, new in elements.items():
        sat = mission.sat_named(name)
        fleet[sat] = replace(fleet[sat], elements=new)
    change_fleet(mission, replace(mission.spec, satellites=tuple(fleet)))


def change_fleet(mission: MissionState, spec: MissionSpec) -> None:
    """Go on with another spec, whose satellites begin with the present ones. Frozen images and open tasks stand.

    Only the planned images of the satellites that changed are predicted here. The round that follows does the rest.
    """
    old = mission.spec
    if spec == old:
        return
    changed = [sat for sat, one in enumerate(spec.satellites) if (one,) != old.satellites[sat : sat + 1]]
    trigger = _announce(mission, spec)
    for sat in changed:
        if sat < len(old.satellites):
            _adapt(mission, sat, spec.satellites[sat])
    mission.builder = ProblemBuilder(mission.sky.changed(spec))
    _add_satellites(mission)
    in_use = _planned_crossings(mission)
    outdated = mission.handover.predictions.outdated(changed, mission.now_s)
    mission.handover = mission.handover._replace(predictions=outdated)
    mission.new_predictions = [one.outdated(changed, mission.now_s) for one in mission.new_predictions]
    if in_use.crossings:
        mission.new_predictions.append(in_use)
    for sat in changed:
        mission.plan.put(sat, _moved_to_new_orbit(mission, sat))
    # Sharing antennas, they may all have other contacts now.
    mission.sats_to_refit.update(range(len(spec.satellites)) if spec.stations or old.stations else changed)
    mission.changed_sats.update(changed)
    mission.expectations.reset_orbits()
    if mission.round:
        mission.round.stop.set()
    mission.progress.next_round_s = mission.now_s
    mission.progress.trigger = trigger


def _planned_crossings(mission: MissionState) -> Predictions:
    """What the planned strips need. After an earlier change, no predicted row may be left to keep them alive."""
    known = mission.areas.crossings
    keys = np.unique(mission.plan.table()["crossing"]).tolist()
    return Predictions.merged([])._replace(crossings={key: known[key] for key in keys if key in known})


def _announce(mission: MissionState, spec: MissionSpec) -> str:
    """Emit the events for a new spec, and return the trigger of the round that follows."""
    old = mission.spec
    pairs = list(zip(old.satellites, spec.satellites, strict=False))
    if renewed := sorted(after.name for before, after in pairs if before.elements != after.elements):
        mission.emit("elements", satellites=renewed)
    with_new_orbits = tuple(replace(before, elements=after.elements) for before, after in pairs)
    if changes := differences(replace(old, satellites=with_new_orbits), spec):
        mission.emit("fleet", changes=changes)
    return "fleet" if changes else "elements"


def _withdraw_frozen(mission: MissionState, sat: int, from_s: float, to_s: float, reason: str) -> None:
    for record in list(mission.tasks.frozen.values()):
        for attempt in record.frozen:
            image = attempt.image
            if image.sat == sat and image.end > from_s and mission.now_s <= image.start < to_s:
                withdraw(mission, record, attempt, reason)


def _adapt(mission: MissionState, sat: int, new: Satellite) -> None:
    """Bring a satellite's ledger and frozen images into line with what it is about to become."""
    old = mission.spec.satellites[sat]
    ledger = mission.ledgers[sat]
    if new.retired:
        _withdraw_frozen(mission, sat, mission.now_s, math.inf, reason="retired")
    mission.builder.fold_loads(sat, ledger, mission.now_s)
    if old.battery_wh is None:
        ledger.charge_wh = new.initial_charge_wh
    ledger.charge_wh = min(ledger.charge_wh, new.battery_wh or 0.0)
    if new.memory_mb is not None:
        ledger.stored_mb = min(ledger.stored_mb, new.memory_mb)
    if new.budget_period_h != old.budget_period_h:
        _move_spending(ledger, old, new, mission.now_s)


def _move_spending(ledger: Ledger, old: Bus, new: Bus, now_s: float) -> None:
    """When in its period each image was taken is not kept, so it counts in every new period that it may be in."""
    used = ledger.used
    ledger.used = {}
    for period, (images, data_mb) in used.items():
        first = max(period_of(new, period * old.budget_period_s), period_of(new, now_s))
        last = period_of(new, min((period + 1) * old.budget_period_s - 1e-3, ledger.free_s))
        for new_period in range(first, last + 1):
            ledger.spend(new_period, images, data_mb)


def _add_satellites(mission: MissionState) -> None:
    added = mission.spec.satellites[len(mission.ledgers) :]
    if not added:
        return
    mission.ledgers += [Ledger(charge_wh=one.initial_charge_wh, levels_s=mission.now_s) for one in added]
    old_plan = mission.plan
    mission.plan = Plan(len(mission.ledgers))
    for sat, images in enumerate(old_plan.images):
        mission.plan.put(sat, images)
        mission.sats_to_refit.add(sat)


def _moved_to_new_orbit(mission: MissionState, sat: int) -> Table:
    """In place of each of a satellite's planned images, the likest that it can now take in the same pass."""
    planned = mission.plan.images[sat]
    if not len(planned):
        return planned
    predictions = _predicted_again(mission, sat, planned)
    table = mission.builder.commandable(predictions.table, mission.ledgers, mission.now_s)
    moved: dict[int, Table] = {}
    for row in planned:
        is_same_part = (table["serial"] == row["serial"]) & (table["visit"] == row["visit"])
        choices = np.flatnonzero(is_same_part & (np.abs(table["start"] - row["start"]) < _SAME_PASS_S))
        if len(choices):
            likest = int(choices[_unlikeness(table.take(choices), row).argmin()])
            moved[likest] = table.take([likest])
            for column in ("worth", "chance", "placed_by"):
                moved[likest][column] = row[column]
    if predictions.crossings:  # its strips need them until the round has ended
        mission.new_predictions.append(Predictions.merged([])._replace(crossings=predictions.crossings))
    return in_flight_order(joined(list(moved.values())))


def _predicted_again(mission: MissionState, sat: int, planned: Table) -> Predictions:
    """One satellite's opportunities for the tasks that it has planned."""
    serials = [serial for serial in np.unique(planned["serial"]).tolist() if serial in mission.tasks.waiting]
    records = [mission.tasks.waiting[serial] for serial in serials]
    tasks = [record.request for record in records]
    targets = mission.sky.targets(tasks, serials, np.array([record.known_s for record in records]))
    targets["first_s"] = np.maximum(targets["first_s"], mission.now_s)
    predictions = Predictions.of(mission.sky, tasks, targets)
    until_s = float(planned["start"][-1]) + _SAME_PASS_S
    # They count as predicted that far, but for this satellite: so `extended` predicts for no other.
    predictions.targets["first_s"] = np.maximum(predictions.targets["first_s"], until_s)
    predictions = predictions._replace(table=joined([]))
    return predictions.outdated([sat], mission.now_s).extended(mission.sky, until_s)


def _unlikeness(rows: Table, row: np.void) -> Floats:
    """Seconds and degrees count alike, which is near enough to choose among the rows of one pass."""
    gaps = [np.abs(rows[column] - row[column]) for column in ("start", "end", "roll_deg", "pitch_deg")]
    total: Floats = np.sum(gaps, axis=0)
    return total
