"""Commands for the operator of a running scheduler."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer

from eossim.cli import options
from eossim.cli.connecting import connected, rejections, settings_from, show_lines
from eossim.cli.terminal import say, show_table, warn
from scheduler.errors import InputError, did_you_mean
from scheduler.model.times import as_utc, iso

if TYPE_CHECKING:
    from eossim.inputs import ElementSet
    from scheduler.model.spec import MissionSpec, Satellite
    from scheduler.service.client import Client

_LONG_OUTAGE = timedelta(days=366)


@connected(timeout_s=60.0)
def elements(
    client: "Client",
    file: Annotated[
        str, typer.Argument(help="TLEs or OMMs, such as a whole CelesTrak group, or - for standard input.")
    ],
    force: Annotated[bool, typer.Option("--force", help="Take a set even if it seems wrong or older.")] = False,
    satellite: Annotated[
        str | None, typer.Option(metavar="NAME", help="Give this satellite the file's one set, whatever its number.")
    ] = None,
) -> None:
    """Give the fleet new orbits from a file. Satellites are picked out by catalogue number."""
    from eossim.inputs import read_elements

    fleet = {one.name: one for one in client.spec().satellites if not one.retired or one.name == satellite}
    numbers = {number for one in fleet.values() if (number := one.elements.catalog_number)}
    is_all_numbered = satellite is None and all(one.elements.catalog_number for one in fleet.values())
    sets = read_elements(file, client.time(), warn, note=options.note, numbers=numbers if is_all_numbered else None)
    if satellite is not None and len(sets) != 1:
        raise InputError(f"--satellite needs a file with one object, and {file} has {len(sets):,}")
    found = {satellite: sets[0]} if satellite else _picked_out(list(fleet.values()), sets)
    if not found:
        raise InputError(f"no object in {file} has the catalogue number or name of one of the fleet")
    given = [{"satellite": name, "elements": one.elements} for name, one in found.items()]
    reply = client.request("elements", sets=given, force=force, partial=True)
    for name in reply["changed"]:
        say(f"{name}: epoch {iso(found[name].elements.epoch)}, in place of {iso(fleet[name].elements.epoch)}")
    absent = [] if satellite else [name for name in fleet if name not in found]
    show_lines([*reply["warnings"], *(f"{name!r} is not in {file}, and keeps its orbit" for name in absent)], warn)
    show_lines([f"{line}; --force takes it all the same" for line in rejections(reply)])
    say(f"{len(reply['changed']):,} changed, {len(reply['unchanged']):,} unchanged, {len(reply['rejected']):,} refused")
    if reply["rejected"]:
        raise typer.Exit(1)


@connected()
def outage(
    client: "Client",
    satellite: Annotated[str | None, typer.Argument(help="Without one, the outages are listed.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="When it begins; by default now.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="When it ends.")] = None,
    hours: Annotated[
        float | None, typer.Option(min=0.001, max=1e6, help="How long it lasts, in place of --end.")
    ] = None,
    shorten: Annotated[str | None, typer.Option(metavar="TIME", help="It works again from this time on.")] = None,
    withdraw: Annotated[
        bool, typer.Option("--withdraw", help="Take back its outages, or what lies between --start and --end.")
    ] = False,
) -> None:
    """Report, shorten or withdraw a span in which a satellite takes no image."""
    from_time = _time("--start", start)
    to_time = _time("--end", end)
    if hours is not None:
        if end is not None:
            raise InputError("give either --end or --hours")
        to_time = (from_time or client.time()) + timedelta(hours=hours)
    if satellite is None:
        if from_time or to_time or shorten or withdraw:
            raise InputError("name the satellite, as in: eossim outage SAT-1 --hours 6")
    elif shorten is not None:
        if from_time or to_time or withdraw:
            raise InputError("--shorten takes the new end, and goes with no other time")
        client.end_outage(satellite, _time("--shorten", shorten))
    elif withdraw:
        client.end_outage(satellite, from_time, to_time)
    elif to_time is not None:
        _report_outage(client, satellite, from_time, to_time)
    elif from_time is not None:
        raise InputError("say when the outage ends, with --end or --hours")
    _list_outages(client, satellite)


@connected(timeout_s=60.0)
def fleet(
    client: "Client",
    scenario: Annotated[
        str | None, typer.Argument(help="Take this scenario's satellites and stations, and retire any others.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A [[fleet]] key, such as max_images=40.")
    ] = None,
    satellites: Annotated[
        list[str] | None, typer.Option("--satellite", metavar="NAME", help="Limit --set to this one; may be repeated.")
    ] = None,
    retire: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A satellite or station to retire; may be repeated.")
    ] = None,
) -> None:
    """Add, retire or change satellites and stations, keeping the open tasks. With no option, list them."""
    spec = client.spec()
    if satellites and not settings:
        raise InputError("--satellite says whom --set is for, and no --set is given")
    if not (scenario or settings or retire):
        _list_fleet(spec)
        return
    changes = _toward_scenario(spec, scenario) if scenario else {"satellites": [], "stations": []}
    if settings:
        in_service = [one["name"] for one in changes["satellites"]] or [one.name for one in spec.satellites]
        changes["satellites"] += [settings_from(settings) | {"name": name} for name in satellites or in_service]
    for name in retire or ():
        changes[_kind_of(name, spec)].append({"name": name, "retired": True})
    reply = client.request("fleet", **changes)
    show_lines(reply["warnings"], warn)
    show_lines(reply["changes"] or ["Nothing has changed"], say)


@connected(timeout_s=600.0)
def prune(
    client: "Client",
    keep_days: Annotated[float, typer.Option(metavar="DAYS", min=0, help="Keep what is younger than this.")],
) -> None:
    """Drop a mission's old closed tasks and events for good, and give their room back. It works on a full disk."""
    reply = client.request("prune", keep_days=keep_days)
    say(f"Dropped {reply['tasks_dropped']:,} closed tasks and {reply['events_dropped']:,} events")


@connected(timeout_s=600.0)
def delete(client: "Client", yes: Annotated[bool, typer.Option("--yes", help="Really delete it.")] = False) -> None:
    """Delete a mission for good, with all its tasks and events. It works on a full disk."""
    open_tasks = client.overview()["open_tasks"]
    if not yes:
        raise InputError(f"this deletes {client.mission!r} and its {open_tasks:,} open tasks for good; add --yes")
    client.request("delete")
    say(f"Deleted {client.mission!r}")


@connected(timeout_s=60.0)
def accept_clock(client: "Client") -> None:
    """Say that the scheduler's wall clock is right. Missions that are ahead of it are put back."""
    for name in client.request("accept_clock")["rewound"]:
        say(f"{name!r} was ahead of the clock, and has been put back")
    say("The clock is accepted")


def _picked_out(fleet: Sequence["Satellite"], sets: Sequence["ElementSet"]) -> dict[str, "ElementSet"]:
    """Each satellite's set. One that has no number of its own, or whose number is shared, is known by its name."""
    found = {}
    by_number: dict[int | None, list[ElementSet]] = {}
    for one in sets:
        by_number.setdefault(one.elements.catalog_number, []).append(one)
    for satellite in fleet:
        number = satellite.elements.catalog_number
        choices = by_number.get(number, []) if number else sets
        if not number or len(choices) > 1:
            choices = [one for one in choices if one.name == satellite.name]
        if choices:
            found[satellite.name] = choices[0]
    return found


def _time(option: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else as_utc(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        raise InputError(f"{option} is {text!r}; expected a time such as 2026-04-27T09:30:00Z") from None


def _report_outage(client: "Client", satellite: str, start: datetime | None, end: datetime) -> None:
    now = client.time()
    if end <= now:
        raise InputError(f"the outage ends at {iso(end)}, and the mission's time is already {iso(now)}")
    client.report_outage(satellite, start, end)
    if end - (start or now) > _LONG_OUTAGE:
        warn(f"the outage lasts {(end - (start or now)).days:,} days; if that is a slip, use --shorten or --withdraw")


def _list_outages(client: "Client", satellite: str | None) -> None:
    reply = client.request("spec")
    names = [one["name"] for one in reply["spec"]["satellites"]]
    if satellite is not None and satellite not in names:
        raise InputError(f"no satellite is named {satellite!r}{did_you_mean(satellite, names)}")
    outages = [one for one in reply["outages"] if satellite in (None, one["satellite"])]
    if outages:
        rows = [(one["satellite"], one["start"], one["end"]) for one in outages]
        show_table(("Satellite", "Out from", "Until"), rows, left_columns=3)
    else:
        say("No outages" if satellite is None else f"{satellite} has no outages")


def _list_fleet(spec: "MissionSpec") -> None:
    def shown(value: float | None) -> str:
        return "" if value is None else f"{value:.12g}"

    rows = [
        (
            f"{one.name} (retired)" if one.retired else one.name,
            iso(one.elements.epoch),
            *map(shown, (one.elements.catalog_number, one.max_images, one.memory_mb, one.budget_period_h)),
        )
        for one in spec.satellites
    ]
    show_table(("Satellite", "Epoch", "Number", "max_images", "memory_mb", "budget_period_h"), rows, left_columns=2)
    if spec.stations:
        stations = [(one.name, *map(shown, (one.lat, one.lon, one.antennas))) for one in spec.stations]
        show_table(("Station", "lat", "lon", "antennas"), stations)


def _toward_scenario(spec: "MissionSpec", scenario: str) -> dict[str, list[dict[str, Any]]]:
    """The fields of a `fleet` request that give a mission a scenario's satellites and stations."""
    from scheduler.service.restarting import revised

    given = options.scenario_from(scenario, None, None, with_tasks=False).mission
    try:
        revision = revised(spec, msgspec.structs.replace(given, hours=spec.hours))
    except InputError as error:
        raise InputError(f"the scheduler has {error}") from None
    show_lines(revision.warnings, warn)
    if (given.replanning, given.uplink, given.max_cloud_pct) != (spec.replanning, spec.uplink, spec.max_cloud_pct):
        warn("only satellites and stations are taken; the scenario's other settings take effect at a restart")
    gone = {one.name for one in spec.stations} - {one.name for one in given.stations}
    return {
        "satellites": msgspec.to_builtins(list(revision.spec.satellites)),
        "stations": [*msgspec.to_builtins(given.stations), *({"name": name, "retired": True} for name in gone)],
    }


def _kind_of(name: str, spec: "MissionSpec") -> str:
    satellites = [one.name for one in spec.satellites]
    stations = [one.name for one in spec.stations]
    if name not in satellites + stations:
        raise InputError(f"no satellite or station is named {name!r}{did_you_mean(name, satellites + stations)}")
    return "satellites" if name in satellites else "stations"


COMMANDS = (elements, outage, fleet, prune, delete, accept_clock)
