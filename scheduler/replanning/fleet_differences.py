"""How one fleet differs from another, and whether a new element set can be believed."""

from collections.abc import Iterator, Sequence

from scheduler.model.spec import Elements, MissionSpec, Satellite, Station
from scheduler.model.times import iso

# Neither drag nor station keeping moves an orbit this far between two sets.
_MOST_INCLINATION_CHANGE_DEG = 2.0
_MOST_MEAN_MOTION_CHANGE = 0.15


def why_not_adopted(satellite: Satellite, new: Elements) -> str | None:
    """Why an element set seems to be another satellite's, or older than the one in use. None if it does not."""
    old = satellite.elements
    if old.catalog_number and new.catalog_number and old.catalog_number != new.catalog_number:
        return f"the set is for catalogue number {new.catalog_number}, and the satellite's is {old.catalog_number}"
    if abs(new.inclination_deg - old.inclination_deg) > _MOST_INCLINATION_CHANGE_DEG:
        return f"the set's inclination is {new.inclination_deg:.1f}°, and the satellite's is {old.inclination_deg:.1f}°"
    if abs(new.mean_motion_rev_day / old.mean_motion_rev_day - 1) > _MOST_MEAN_MOTION_CHANGE:
        return (
            f"the set has {new.mean_motion_rev_day:.2f} orbits a day, and the satellite {old.mean_motion_rev_day:.2f}"
        )
    if new.epoch < old.epoch:
        return f"the set's epoch, {iso(new.epoch)}, is older than the one in use, {iso(old.epoch)}"
    return None


def differences(old: MissionSpec, new: MissionSpec) -> list[str]:
    """Each change of a satellite or station, in words."""
    changes = [*_changes("satellite", old.satellites, new.satellites), *_changes("station", old.stations, new.stations)]
    for key in ("uplink", "max_cloud_pct"):
        if getattr(old, key) != getattr(new, key):
            changes.append(_change(key, getattr(old, key), getattr(new, key)))
    return changes


def _changes(kind: str, old: Sequence[Satellite | Station], new: Sequence[Satellite | Station]) -> Iterator[str]:
    old_by_name = {member.name: member for member in old}
    for member in new:
        before = old_by_name.pop(member.name, None)
        if before is None:
            yield f"{kind} {member.name!r}: added"
        elif before != member:
            keys = [key for key in member.__struct_fields__ if getattr(before, key) != getattr(member, key)]
            changes = [_change(key, getattr(before, key), getattr(member, key)) for key in keys]
            yield f"{kind} {member.name!r}: {', '.join(changes)}"
    for name in old_by_name:
        yield f"{kind} {name!r}: retired"


def _change(key: str, old: object, new: object) -> str:
    if isinstance(old, Elements) and isinstance(new, Elements):
        return f"elements of {iso(new.epoch)} in place of {iso(old.epoch)}"
    if key == "retired":
        return "retired" if new else "back in service"
    return f"{key} from {old} to {new}".replace("None", "none")
