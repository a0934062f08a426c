"""Commands for running the scheduler as a service."""

from pathlib import Path
from typing import Annotated

import typer

from eossim.cli import options
from eossim.cli.terminal import say, warn
from scheduler.errors import InputError
from scheduler.service.wire import DEFAULT_ENDPOINT


def serve(
    scenario: Annotated[str | None, typer.Argument(help="Opens the mission `default` on its fleet.")] = None,
    bind: Annotated[str, typer.Option(metavar="ENDPOINT", help="Where to take requests.")] = DEFAULT_ENDPOINT,
    state: Annotated[Path, typer.Option(metavar="DIR", help="The journal's folder.")] = Path("eossim-state"),
    events: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Where to publish; by default 100 ports up.")
    ] = None,
    key: options.SecretKey = None,
    allow: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="A client's .key, or a folder of them.")
    ] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Listen beyond loopback with no keys.")] = False,
    solver: Annotated[
        list[str] | None, typer.Option(metavar="MODULE:OBJECT", help="A solver that missions may name.")
    ] = None,
    seed: options.Seed = None,
    overrides: options.Overrides = None,
) -> None:
    """Run the scheduler until SIGTERM or Ctrl-C. Tasks come only over the wire."""
    from scheduler.service.access import is_local, refuse_exposure

    keys = options.keys_from(key, allow or [])
    for endpoint in filter(None, (bind, events)):
        refuse_exposure(endpoint, keys, insecure)
    if not scenario and (overrides or seed is not None):
        raise InputError("--set and --seed change a scenario, and none is given")
    loaded = options.scenario_from(scenario, seed, overrides, with_tasks=False) if scenario else None

    from scheduler.service.process import configure_log, serve_until_signalled
    from scheduler.service.server import Server
    from scheduler.solvers.registry import load_solver

    solvers = {name: load_solver(name, str(Path.cwd())) for name in solver or ()}
    if loaded:
        algorithm = loaded.mission.replanning.algorithm
        solvers[algorithm] = solvers.get(algorithm) or load_solver(algorithm, loaded.solver_path)
    configure_log()
    default = loaded.mission if loaded else None
    server = Server(bind, state, default, events=events, keys=keys, insecure=insecure, solvers=solvers)
    if not keys and not is_local(bind):
        warn("anyone who can reach this address can submit, cancel and read tasks")
    say(
        f"Listening on {server.sockets.endpoint}, publishing on {server.sockets.events_endpoint}, with state in {state}"
    )
    serve_until_signalled(server)


def keys(
    name: Annotated[str, typer.Argument(help="Whose keys they are, such as server or feed.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path(),
) -> None:
    """Make a CURVE key pair."""
    from scheduler.service.access import make_keys

    if Path(name).name != name or not name:
        raise InputError(f"{name!r} must be a plain name; give the folder with --out")
    public, secret = make_keys(out, name)
    say(f"Give {public} to the other side, and keep {secret} private.")


COMMANDS = (serve, keys)
