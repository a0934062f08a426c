"""What the commands that talk to a running scheduler share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eossim
from eossim.cli import options
from eossim.cli.terminal import complain
from scheduler.service.wire import DEFAULT_ENDPOINT

if TYPE_CHECKING:
    from scheduler.service.client import Client

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Command = Callable[..., None]
MOST_LINES = 20  # of rejections or changes


def connected(timeout_s: float = 10.0) -> Callable[[Command], Command]:
    """Gives a command the options that reach a scheduler, and calls it with a client as its first argument."""

    def decorate(command: Command) -> Command:
        def with_client(
            *,
            connect: Annotated[
                str, typer.Option(metavar="ENDPOINT", envvar="EOSSIM_CONNECT", help="The scheduler.")
            ] = DEFAULT_ENDPOINT,
            mission: Annotated[str, typer.Option("--mission", help="The mission's name.")] = "default",
            key: options.SecretKey = None,
            server_key: options.ServerKey = None,
            timeout: options.Timeout = timeout_s,
            **arguments: Any,
        ) -> None:
            with _client(connect, mission, key, server_key, timeout) as client:
                command(client, **arguments)

        _, *own = inspect.signature(command).parameters.values()
        *shared, _ = inspect.signature(with_client).parameters.values()
        with_client.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        with_client.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        with_client.__name__ = command.__name__
        with_client.__doc__ = command.__doc__
        return with_client

    return decorate


def settings_from(assignments: Sequence[str] | None) -> dict[str, Any]:
    """The table that some `--set KEY=VALUE` options make."""
    from eossim.inputs.scenario.toml_files import apply_override, parse_overrides

    table: dict[str, Any] = {}
    for name, value in parse_overrides(assignments or ()):
        apply_override(table, name, value)
    return table


def rejections(reply: Mapping[str, Any]) -> list[str]:
    """A line for each item that a reply rejects."""
    return [f"{one['id']!r}: {one['reason']}" for one in reply["rejected"]]


def show_lines(lines: Sequence[str], show: Callable[[str], None] = complain) -> None:
    """Show the first lines, and how many more there are."""
    for line in lines[:MOST_LINES]:
        show(line)
    if len(lines) > MOST_LINES:
        show(f"and {len(lines) - MOST_LINES:,} more")


def _client(connect: str, mission: str, key: Path | None, server_key: Path | None, timeout_s: float) -> "Client":
    keys = options.keys_from(key, [server_key] if server_key else [])
    return eossim.Client(connect, mission, timeout_s=timeout_s, keys=keys)
