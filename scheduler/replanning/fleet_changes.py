"""Changes to the fleet of a running mission: outages and new orbits."""

from collections.abc import Mapping

from msgspec.structs import replace

from scheduler.model.opportunity import joined
from scheduler.model.spec import Elements
from scheduler.orbits.predictions import Predictions
from scheduler.orbits.sky import Sky
from scheduler.replanning.problems import ProblemBuilder
from scheduler.replanning.state import MissionState
from scheduler.replanning.telemetry import withdraw


def add_outage(mission: MissionState, satellite: str, from_s: float, to_s: float) -> None:
    """Withdraw the frozen images that an outage overlaps, and plan none in it."""
    sat = mission.sat_named(satellite)
    ledger = mission.ledgers[sat]
    if to_s <= mission.now_s or (from_s, to_s) in ledger.outages:
        return
    ledger.outages.append((from_s, to_s))
    iso = mission.sky.epoch.iso
    mission.emit("outage", satellite=satellite, start=iso(max(from_s, mission.now_s)), end=iso(to_s))
    for record in list(mission.tasks.frozen.values()):
        for attempt in record.frozen:
            image = attempt.image
            if image.sat == sat and image.end > from_s and mission.now_s <= image.start < to_s:
                withdraw(mission, record, attempt, reason="outage")
    mission.sats_to_refit.add(sat)
    mission.ask_for_round("outage")


def set_elements(mission: MissionState, elements: Mapping[str, Elements]) -> None:
    """Frozen images stand. The rest of those satellites' plans are made again from their new orbits."""
    sats = {mission.sat_named(name) for name in elements}
    fleet = tuple(replace(one, elements=elements.get(one.name, one.elements)) for one in mission.spec.satellites)
    if fleet == mission.spec.satellites:
        return
    mission.builder = ProblemBuilder(Sky(replace(mission.spec, satellites=fleet)))
    for sat, images in enumerate(mission.plan.images):
        mission.plan.put(sat, joined([]) if sat in sats else images[images["crossing"] == 0])
    mission.sats_to_refit.update(range(len(fleet)))  # sharing antennas, they may all have other contacts now
    mission.handover = mission.handover._replace(predictions=Predictions.merged([]))
    mission.new_predictions = []
    mission.expectations.reset_orbits()
    mission.unpredicted = list(mission.tasks.open.values())
    mission.emit("elements", satellites=sorted(elements))
    mission.progress.next_round_s = mission.now_s
    mission.progress.trigger = "elements"
