"""Commands for running the scheduler as a service."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eossim.cli import options
from eossim.cli.terminal import say, warn
from scheduler.errors import InputError
from scheduler.model.times import DAY_S
from scheduler.service.wire import DEFAULT_ENDPOINT

if TYPE_CHECKING:
    from scheduler.service.server import Server

_MOST_CHANGES = 20  # that are printed at a restart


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
    keep_days: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="Retention: drop closed tasks and events older than this. Off by default."),
    ] = None,
    metrics: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Serve Prometheus metrics there.")] = None,
) -> None:
    """Run the scheduler until SIGTERM or Ctrl-C. Tasks come only over the wire."""
    from scheduler.service.access import is_local, refuse_exposure

    keys = options.keys_from(key, allow or [])
    for endpoint in filter(None, (bind, events)):
        refuse_exposure(endpoint, keys, insecure)
    if keep_days is not None and not keep_days > 0:
        raise InputError(f"--keep-days is {keep_days:g}, but must be above 0; leave it out to keep everything")
    if not scenario and (overrides or seed is not None):
        raise InputError("--set and --seed change a scenario, and none is given")
    loaded = options.scenario_from(scenario, seed, overrides, with_tasks=False) if scenario else None

    from scheduler.service.missions import Preset
    from scheduler.service.process import serve_until_signalled
    from scheduler.service.server import Server
    from scheduler.solvers.registry import load_solver

    solvers = {name: load_solver(name, str(Path.cwd())) for name in solver or ()}
    if loaded:
        algorithm = loaded.mission.replanning.algorithm
        solvers[algorithm] = solvers.get(algorithm) or load_solver(algorithm, loaded.solver_path)
    server = Server(
        bind,
        state,
        Preset(spec=loaded.mission, history=loaded.history) if loaded else None,
        events=events,
        keys=keys,
        insecure=insecure,
        solvers=solvers,
        keep_s=None if keep_days is None else keep_days * DAY_S,
        metrics=metrics,
    )

    def greet() -> None:
        if not keys and not is_local(bind):
            warn("anyone who can reach this address can submit, cancel and read tasks")
        with suppress(OSError):  # it serves even if nothing reads what it prints
            _describe(server, state)

    serve_until_signalled(server, when_ready=greet)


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


def backup(
    state: Annotated[Path, typer.Argument(metavar="STATE_DIR", help="The folder that `serve --state` was given.")],
    out: options.OutFolder,
) -> None:
    """Copy a scheduler's journal, even while it runs, into a folder that `serve --state` opens."""
    from scheduler.service.backup import back_up

    size = back_up(state, out)
    say(f"Copied {size / 2**20:,.1f} MiB to {out}. To use it: eossim serve --state {out}")


def _describe(server: "Server", state: Path) -> None:
    sockets = server.sockets
    say(f"Listening on {sockets.endpoint}, publishing on {sockets.events_endpoint}, with state in {state}")
    if server.metrics:
        say(f"Metrics are at {server.metrics.url}")
    if revision := server.core.missions.revision:
        for change in revision.changes[:_MOST_CHANGES]:
            say(f"From the scenario: {change}")
        if len(revision.changes) > _MOST_CHANGES:
            say(f"From the scenario: {len(revision.changes) - _MOST_CHANGES:,} more changes")
        for warning in revision.warnings[:_MOST_CHANGES]:
            warn(warning)


COMMANDS = (serve, keys, backup)
