"""Commands that feed a running scheduler."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from time import sleep
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eossim.cli import following, options
from eossim.cli.connecting import connected, rejections, settings_from, show_lines
from eossim.cli.terminal import say, warn
from scheduler.errors import InputError

if TYPE_CHECKING:
    from eossim.feeds import Delivery
    from scheduler.service.client import Client

TaskFile = Annotated[str, typer.Argument(metavar="FILE", help="A task file, or - for standard input.")]
TaskSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A [[tasks]] key, such as columns.priority=mag."),
]


@connected()
def submit(
    client: "Client",
    file: TaskFile,
    settings: TaskSettings = None,
    revise: Annotated[bool, typer.Option("--update", help="Also apply the rows that have been revised.")] = False,
    every: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0.1, max=1e6, help="Read and send it again this often.")
    ] = None,
) -> None:
    """Send the tasks in a file. Sending them again changes nothing."""
    from eossim.feeds import deliver

    table = settings_from(settings)

    def send(note: Callable[[str], None], caution: Callable[[str], None]) -> "Delivery":
        return deliver(client, file, table, adds=True, revises=revise, note=note, warn=caution)

    if every is None:
        _conclude(send(options.note, warn), shows_revised=revise)
    elif file == "-":
        raise InputError("--every needs a file, since standard input can be read only once")
    else:
        _poll(send, every, shows_revised=revise)


@connected()
def update(client: "Client", file: TaskFile, settings: TaskSettings = None) -> None:
    """Apply revised rows to tasks that have been submitted. A column that the file lacks keeps its value."""
    from eossim.feeds import deliver

    delivery = deliver(client, file, settings_from(settings), adds=False, revises=True, note=options.note, warn=warn)
    _conclude(delivery, shows_revised=True)


@connected()
def cancel(client: "Client", ids: Annotated[list[str], typer.Argument(metavar="ID...")]) -> None:
    """Cancel tasks whose images are not yet frozen. A partly done task keeps what it has earned."""
    reply = client.cancel(ids)
    show_lines(rejections(reply))
    say(f"{len(reply['cancelled']):,} cancelled, {len(reply['rejected']):,} rejected")
    if reply["rejected"]:
        raise typer.Exit(1)


@connected(timeout_s=60.0)
def forecast(
    client: "Client",
    file: Annotated[str, typer.Argument(help="Cloud cover, as NetCDF, GRIB or Open-Meteo's JSON.")],
    variable: Annotated[str | None, typer.Option(help="Which variable holds the total cover.")] = None,
    level: Annotated[str | None, typer.Option(help="Which level, where there are several.")] = None,
    units: Annotated[str | None, typer.Option(help="percent or fraction.")] = None,
    issued: Annotated[str | None, typer.Option(metavar="TIME", help="When it was issued.")] = None,
) -> None:
    """Send a cloud forecast, which the scheduler stores and replans for."""
    from eossim.inputs.readers.clouds import read_forecast

    settings: Mapping[str, Any] = {"variable": variable, "level": level, "units": units, "issued": issued}
    cover = read_forecast(file, settings, now=client.time())
    is_news = client.send_forecast(cover)
    say(f"Sent {cover.describe()}")
    if not is_news:
        warn("it changes nothing: the scheduler has it already, or has a later one, or its times have passed")


@connected(timeout_s=60.0)
def history(client: "Client", file: TaskFile, settings: TaskSettings = None) -> None:
    """Send past requests for the forecast of arrivals to learn from. They are never planned."""
    from eossim.inputs import read_feed

    tasks = read_feed(file, settings_from(settings), warn, options.note).tasks
    now = client.time()
    past = [task for task in tasks if task.release is not None and task.release <= now]
    if not past:
        raise InputError(f"{file}: no task has a release before the mission's time, {now:%Y-%m-%dT%H:%M:%SZ}")
    if len(past) < len(tasks):
        warn(f"{len(tasks) - len(past):,} tasks are left out, having no release before the mission's time")
    client.send_history(past)
    say(f"Sent {len(past):,} past requests")


def _conclude(delivery: "Delivery", shows_revised: bool) -> None:
    show_lines(delivery.refusals)
    say(_tally(delivery, shows_revised))
    if delivery.refusals:
        raise typer.Exit(1)


def _tally(delivery: "Delivery", shows_revised: bool) -> str:
    revised = f" ({delivery.revised:,} revised)" if shows_revised else ""
    return f"{delivery.accepted:,} accepted{revised}, {len(delivery.refusals):,} rejected"


def _poll(send: Callable[..., "Delivery"], every_s: float, shows_revised: bool) -> None:
    """Runs until Ctrl-C. It outlasts a half-written file or a silent scheduler, and says only what is new."""
    said: list[str] = []
    note = options.note
    while True:
        troubles: list[str] = []
        try:
            delivery = send(note, troubles.append)
            troubles += delivery.refusals
            say(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {_tally(delivery, shows_revised)}")
            note = _say_nothing
        except (InputError, OSError) as error:
            troubles.append(str(error))
        known = set(said)
        show_lines([line for line in troubles if line not in known], warn)
        said = troubles
        sleep(every_s)


def _say_nothing(line: str) -> None:
    pass


COMMANDS = (submit, update, cancel, forecast, history, *following.COMMANDS)
