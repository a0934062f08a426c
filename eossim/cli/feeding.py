"""Commands that feed and follow a running scheduler."""

import json
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

import eossim
from eossim.cli import options
from eossim.cli.options import SecretKey, ServerKey, Timeout
from eossim.cli.terminal import complain, say, show_table, warn
from eossim.wording import number
from scheduler.errors import InputError, did_you_mean
from scheduler.service.wire import DEFAULT_ENDPOINT

Connect = Annotated[str, typer.Option(metavar="ENDPOINT", envvar="EOSSIM_CONNECT", help="The scheduler.")]
MissionName = Annotated[str, typer.Option("--mission", help="The mission's name.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
_MOST_REJECTIONS = 20


def submit(
    file: Annotated[str, typer.Argument(help="A task file, or - for standard input.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A [[tasks]] key, such as columns.priority=mag."),
    ] = None,
    connect: Connect = DEFAULT_ENDPOINT,
    mission: MissionName = "default",
    key: SecretKey = None,
    server_key: ServerKey = None,
    timeout: Timeout = 10.0,
) -> None:
    """Send the tasks in a file. Sending them again changes nothing."""
    from eossim.inputs.scenario.toml_files import apply_override, parse_overrides

    table: dict[str, Any] = {}
    for name, value in parse_overrides(settings or ()):
        apply_override(table, name, value)
    tasks = eossim.read_tasks(file, table, warn)
    with _client(connect, mission, key, server_key, timeout) as client:
        _show_outcome(client.submit(tasks), "accepted")


def cancel(
    ids: Annotated[list[str], typer.Argument(metavar="ID...")],
    connect: Connect = DEFAULT_ENDPOINT,
    mission: MissionName = "default",
    key: SecretKey = None,
    server_key: ServerKey = None,
    timeout: Timeout = 10.0,
) -> None:
    """Cancel tasks whose images are not yet frozen."""
    with _client(connect, mission, key, server_key, timeout) as client:
        _show_outcome(client.cancel(ids), "cancelled")


def status(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...")] = None,
    plan: Annotated[bool, typer.Option("--plan", help="List the current plan.")] = False,
    as_json: AsJson = False,
    connect: Connect = DEFAULT_ENDPOINT,
    mission: MissionName = "default",
    key: SecretKey = None,
    server_key: ServerKey = None,
    timeout: Timeout = 10.0,
) -> None:
    """Show tasks or the plan. With neither, show the scheduler's health."""
    with _client(connect, mission, key, server_key, timeout) as client:
        found: Any = client.status(ids) if ids else client.plan() if plan else client.health()
    if not (ids or plan or mission == "default" or mission in found["missions"]):
        raise InputError(f"no mission is named {mission!r}{did_you_mean(mission, found['missions'])}")
    if as_json:
        print(json.dumps(found))
    elif ids:
        show_table(("Task", "State", ""), [_task_row(task_id, found.get(task_id)) for task_id in ids], left_columns=3)
    elif plan:
        rows = [(i["task"], i["satellite"], i["start"], i["end"], "yes" if i["frozen"] else "") for i in found]
        show_table(("Task", "Satellite", "Start", "End", "Frozen"), rows, left_columns=5)
    else:
        say(f"eossim {found['version']}: {found['status']}")
        keys = ("open_tasks", "planned", "frozen", "value", "rounds")
        missions = [[name, one["time"], *(number(one[key]) for key in keys)] for name, one in found["missions"].items()]
        show_table(("Mission", "Time", "Open tasks", "Planned", "Frozen", "Value", "Rounds"), missions, left_columns=2)
    if any(task_id not in found for task_id in ids) if ids else not plan and found["status"] == "storage_failing":
        raise typer.Exit(1)


def watch(
    after: Annotated[int, typer.Option(min=0, help="Start after this event number.")] = 0,
    count: Annotated[int | None, typer.Option(min=0, help="Stop after this many events.")] = None,
    as_json: AsJson = False,
    connect: Connect = DEFAULT_ENDPOINT,
    mission: MissionName = "default",
    key: SecretKey = None,
    server_key: ServerKey = None,
    timeout: Timeout = 30.0,
) -> None:
    """Print a mission's events, in order and with no gap. It runs until the mission ends, or Ctrl-C."""
    with _client(connect, mission, key, server_key, timeout) as client:
        for event in islice(client.watch(after), count):
            if as_json:
                print(json.dumps(event), flush=True)
            else:
                rest = (f"{k}={v!r}" for k, v in event.items() if k not in ("seq", "time", "type", "request"))
                say(f"{event['seq']} {event['time']} {event['type']} {' '.join(rest)}")
            if event["type"] == "ended":
                return


def _client(connect: str, mission: str, key: Path | None, server_key: Path | None, timeout_s: float) -> "eossim.Client":
    keys = options.keys_from(key, [server_key] if server_key else [])
    return eossim.Client(connect, mission, timeout_s=timeout_s, keys=keys)


def _show_outcome(reply: Mapping[str, Any], done: str) -> None:
    for one in reply["rejected"][:_MOST_REJECTIONS]:
        complain(f"{one['id']!r}: {one['reason']}")
    say(f"{len(reply[done]):,} {done}, {len(reply['rejected']):,} rejected")
    if reply["rejected"]:
        raise typer.Exit(1)


def _task_row(task_id: str, found: Mapping[str, Any] | None) -> tuple[str, str, str]:
    if found is None:
        return task_id, "unknown", "no task has this id"
    if image := found.get("image"):
        note = "" if found.get("confirmed", True) else " (no telemetry came)"
        return task_id, found["state"], f"{image['satellite']} at {image['start']}{note}"
    return task_id, found["state"], ": ".join(found[key] for key in ("reason", "detail") if key in found)


COMMANDS = (submit, cancel, status, watch)
