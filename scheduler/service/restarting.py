"""What a scenario changes in a mission that has already begun."""

from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from scheduler.errors import InputError
from scheduler.model.spec import MissionSpec, Satellite
from scheduler.model.validation import convert
from scheduler.replanning.fleet_differences import differences, why_not_adopted


class Revision(NamedTuple):
    """A mission's spec as a scenario would have it."""

    spec: MissionSpec
    changes: list[str]  # in words
    warnings: list[str]  # about what the scenario states and the mission does not take


def revised(stored: MissionSpec, given: MissionSpec) -> Revision:
    """The stored start and seed, with the given fleet, stations and settings. Satellites left out are retired."""
    given_by_name = {satellite.name: satellite for satellite in given.satellites}
    if not any(satellite.name in given_by_name for satellite in stored.satellites):
        raise InputError("a mission with other satellites than this scenario, and none in common")
    if stored.hours != given.hours:
        raise InputError("a mission with other hours than this scenario")
    fleet = []
    warnings: list[str] = []
    for old in stored.satellites:
        new = given_by_name.pop(old.name, None)
        fleet.append(replace(old, retired=True) if new is None else _with_best_orbit(old, new, given, warnings))
    spec = replace(given, start=stored.start, seed=stored.seed, satellites=(*fleet, *given_by_name.values()))
    return Revision(
        spec=convert(msgspec.to_builtins(spec), MissionSpec), changes=differences(stored, spec), warnings=warnings
    )


def _with_best_orbit(old: Satellite, new: Satellite, given: MissionSpec, warnings: list[str]) -> Satellite:
    # A designed orbit takes its epoch from the scenario's start, which may be "now" and so differ each time.
    is_designed = new.elements.catalog_number is None and new.elements.epoch == given.start
    if is_designed and replace(new.elements, epoch=old.elements.epoch) == old.elements:
        return replace(new, elements=old.elements)
    refusal = why_not_adopted(old, new.elements)
    if is_designed and new.elements != old.elements:
        refusal = refusal or "the scenario designs another orbit than the mission is flying"
    if refusal is None:
        return new
    warnings.append(f"{old.name!r} keeps the orbit that it has: {refusal}")
    return replace(new, elements=old.elements)
