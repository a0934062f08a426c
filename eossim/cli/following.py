"""Commands that show what a running scheduler is doing."""

import json
from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eossim.cli import options
from eossim.cli.connecting import AsJson, connected
from eossim.cli.terminal import say, show_table, warn
from eossim.wording import number
from scheduler.errors import InputError

if TYPE_CHECKING:
    from scheduler.service.client import Client

Fields = Mapping[str, Any]
_TASK_HEADER = ("Task", "State", "")
_MISSION_COLUMNS = {
    "open_tasks": "Open tasks",
    "planned": "Planned",
    "frozen": "Frozen",
    "value": "Value",
    "rounds": "Rounds",
}


@connected()
def status(
    client: "Client",
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...")] = None,
    plan: Annotated[bool, typer.Option("--plan", help="List the current plan.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 unless the health is ok.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show tasks or the plan. With neither, show the scheduler's health."""
    if ids:
        _show_tasks(client, ids, as_json)
    elif plan:
        _show_plan(client, as_json)
    else:
        _show_health(client, strict, as_json)


@connected()
def tasks(
    client: "Client",
    states: Annotated[
        list[str] | None, typer.Option("--state", metavar="STATE", help="Only those in this state; may be repeated.")
    ] = None,
    after: Annotated[int, typer.Option(min=0, help="Go on from where the last page ended.")] = 0,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="Tasks in a page.")] = 50,
    every_page: Annotated[bool, typer.Option("--all", help="List every page.")] = False,
    as_json: AsJson = False,
) -> None:
    """List tasks in order of arrival, a page at a time."""
    if every_page:
        page = {"tasks": list(client.tasks(states or None, after)), "next": None}
    else:
        page = client.request("tasks", states=states or None, after=after, limit=limit)
    listed: Any = page["tasks"]
    if as_json:
        print(json.dumps({"tasks": listed, "next": page["next"]}))
    elif listed:
        show_table(_TASK_HEADER, [_task_row(one["id"], one) for one in listed], left_columns=3)
    else:
        say("No tasks")
    if page["next"] is not None and not as_json:
        say(f"There are more: add --after {page['next']}, or --all")


@connected(timeout_s=30.0)
def watch(
    client: "Client",
    after: Annotated[int | None, typer.Option(min=0, help="Start after this event number.")] = None,
    from_now: Annotated[bool, typer.Option("--from-now", help="Leave out the events so far.")] = False,
    count: Annotated[int | None, typer.Option(min=0, help="Stop after this many events.")] = None,
    as_json: AsJson = False,
) -> None:
    """Print a mission's events, in order and with no gap. It runs until the mission ends, or Ctrl-C."""
    if from_now and after is not None:
        raise InputError("give either --after or --from-now")
    if after is None:
        overview = client.overview()
        if from_now and overview["ended"]:
            return
        after = overview["last_event"] if from_now else overview["first_event"] - 1
        if after and not from_now:
            warn(f"the events before {after + 1:,} have been dropped")
    for event in islice(client.watch(after), count):
        if as_json:
            print(json.dumps(event), flush=True)
        else:
            say(_event_line(event))
        if event["type"] == "ended" and client.overview()["ended"]:  # a wrong clock's end is taken back
            return


@connected(timeout_s=60.0)
def snapshot(
    client: "Client",
    out: options.OutFolder,
    hours: Annotated[float, typer.Option(min=0.01, max=24 * 31, help="How far back it goes.")] = 24.0,
) -> None:
    """Write a report of a live mission: its last hours, and its plan. `eossim export` reads the folder too."""
    from eossim.jobs import snapshot as job

    summary = job.snapshot(client, out, hours).summary
    say(f"{summary['tasks']:,} tasks and {summary['images']:,} observations are in {out / 'report.html'}")


def _show_tasks(client: "Client", ids: list[str], as_json: bool) -> None:
    found = client.status(ids)
    if as_json:
        print(json.dumps(found))
    else:
        show_table(_TASK_HEADER, [_task_row(task_id, found.get(task_id)) for task_id in ids], left_columns=3)
    if any(task_id not in found for task_id in ids):
        raise typer.Exit(1)


def _show_plan(client: "Client", as_json: bool) -> None:
    images = client.plan()
    if as_json:
        print(json.dumps(images))
        return
    rows = [
        (image["task"], image["satellite"], image["start"], image["end"], "yes" if image["frozen"] else "")
        for image in images
    ]
    show_table(("Task", "Satellite", "Start", "End", "Frozen"), rows, left_columns=5)


def _show_health(client: "Client", is_strict: bool, as_json: bool) -> None:
    if client.mission != "default":
        client.overview()  # which refuses a mission that does not exist
    health = client.health()
    if as_json:
        print(json.dumps(health))
    else:
        say(f"eossim {health['version']}: {health['status']}")
        for problem in health["problems"]:
            place = f" in {problem['mission']!r}" if problem["mission"] else ""
            say(f"{problem['kind']}{place}: {problem['message']}", "yellow")
        _show_missions(health["missions"])
    if health["status"] == "storage_failing" or (is_strict and health["status"] != "ok"):
        raise typer.Exit(1)


def _show_missions(missions: Mapping[str, Fields]) -> None:
    rows = [[name, one["time"], *(number(one[key]) for key in _MISSION_COLUMNS)] for name, one in missions.items()]
    show_table(("Mission", "Time", *_MISSION_COLUMNS.values()), rows, left_columns=2)
    for name, one in missions.items():
        for warning in one["warnings"]:
            warn(f"{name!r}: {warning}")


def _task_row(task_id: str, found: Fields | None) -> tuple[str, str, str]:
    if found is None:
        return task_id, "unknown", "no task has this id"
    notes = [_progress(found["progress"])] if "progress" in found else []
    if image := found.get("image"):
        doubt = "" if found.get("confirmed", True) else " (no telemetry came)"
        notes.append(f"{image['satellite']} at {image['start']}{doubt}")
    elif "cause" in found:
        notes.append(f"{found['reason']} ({found['cause']}): {found['explanation']}")
    elif "reason" in found:
        notes.append(": ".join(found[key] for key in ("reason", "detail") if key in found))
    notes += [f"{name}={text}" for name, text in found.get("labels", {}).items()]
    return task_id, found["state"], "; ".join(notes)


def _progress(progress: Fields) -> str:
    if progress["visits"] == 1 and "share" in progress:
        return f"{progress['share']:.1%} covered"
    total = "" if progress["visits"] is None else f" of {progress['visits']:,}"
    return f"{number(progress['visits_done'])}{total} visits done"


def _event_line(event: Fields) -> str:
    rest = [f"{key}={value!r}" for key, value in event.items() if key not in ("seq", "time", "type", "request")]
    return f"{event['seq']} {event['time']} {event['type']} {' '.join(rest)}"


COMMANDS = (status, tasks, watch, snapshot)
