"""The operations on a mission's satellites and stations."""

from collections.abc import Sequence

import msgspec

from scheduler.errors import InputError, did_you_mean
from scheduler.model.spec import Elements, MissionSpec, Satellite, Station
from scheduler.model.validation import convert
from scheduler.orbits.tle import parse_tle
from scheduler.replanning import fleet_changes, views
from scheduler.replanning.fleet_differences import differences, why_not_adopted
from scheduler.replanning.mission import Mission
from scheduler.service import requests
from scheduler.service.wire import Message
from scheduler.solvers.registry import refuse_unsupported


def describe(mission: Mission) -> Message:
    """The mission's time, its spec, and the outages that are not over."""
    iso = mission.sky.epoch.iso
    outages = [
        {"satellite": satellite.name, "start": iso(max(from_s, mission.now_s)), "end": iso(to_s)}
        for satellite, ledger in zip(mission.spec.satellites, mission.ledgers, strict=True)
        for from_s, to_s in sorted(ledger.outages)
        if to_s > mission.now_s
    ]
    return {"time": iso(mission.now_s), "spec": msgspec.to_builtins(mission.spec), "outages": outages}


def take_elements(mission: Mission, request: requests.NewElements) -> Message:
    """Adopt new element sets. One that seems wrong or older sinks them all, unless the request says otherwise."""
    adopted: dict[str, Elements] = {}
    unchanged = []
    rejected = []
    for index, given in enumerate(request.sets):
        satellite = mission.spec.satellites[mission.sat_named(given.satellite)]
        elements = given.elements or parse_tle(*given.tle or ("", ""))
        if elements == satellite.elements:
            unchanged.append(satellite.name)
        elif not request.force and (refusal := why_not_adopted(satellite, elements)):
            rejected.append({"id": satellite.name, "index": index, "reason": refusal})
        else:
            adopted[satellite.name] = elements
    if rejected and not request.partial:
        raise InputError(f"{rejected[0]['id']!r}: {rejected[0]['reason']}; to use it all the same, set force")
    mission.set_elements(adopted)
    return {
        "changed": list(adopted),
        "unchanged": unchanged,
        "rejected": rejected,
        "warnings": views.orbit_doubts(mission, [*adopted, *unchanged]),
    }


def change(mission: Mission, request: requests.Fleet) -> Message:
    """Add, change or retire satellites and stations: all that is asked, or nothing."""
    old = mission.spec
    fields = msgspec.to_builtins(old)
    fields["satellites"] = _changed(old.satellites, request.satellites, "satellite", needed="elements")
    stations = _changed(old.stations, request.stations, "station", needed="lat")
    fields["stations"] = [station for station in stations if station.pop("retired", False) is not True]
    new = convert(fields, MissionSpec, "fleet")
    for before, after in zip(old.satellites, new.satellites, strict=False):
        if refusal := why_not_adopted(before, after.elements):
            raise InputError(f"{before.name!r}: {refusal}; to use it all the same, send it with `elements` and force")
    refuse_unsupported(new)
    fleet_changes.change_fleet(mission, new)
    added = [satellite.name for satellite in new.satellites[len(old.satellites) :]]
    return {"changes": differences(old, new), "warnings": views.orbit_doubts(mission, added)}


def _changed(
    members: Sequence[Satellite | Station], changes: Sequence[Message], kind: str, needed: str
) -> list[Message]:
    by_name = {member.name: msgspec.to_builtins(member) for member in members}
    for index, fields in enumerate(changes):
        name = fields.get("name")
        if not isinstance(name, str):
            raise InputError(f"{kind}s[{index}]: name is missing")
        if not isinstance(fields.get("retired", False), bool):
            raise InputError(f"{kind}s[{index}]: retired must be true or false")
        if name not in by_name and needed not in fields:
            if kind == "station" and fields.get("retired"):  # a repeat, since a retired station leaves no trace
                continue
            raise InputError(f"no {kind} is named {name!r}{did_you_mean(name, by_name)}; a new one needs {needed}")
        by_name[name] = by_name.get(name, {}) | fields
    return list(by_name.values())
