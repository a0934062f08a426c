"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eossim.cli.terminal import err, plain, warn
from scheduler.errors import InputError

if TYPE_CHECKING:
    from eossim.scenario import Scenario
    from scheduler.service.access import Keys

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `eossim scenarios`.")
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
Overrides = Annotated[list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Change a scenario key.")]
SecretKey = Annotated[Path | None, typer.Option("--key", metavar="FILE", help="Your .key_secret file, for CURVE.")]
ServerKey = Annotated[Path | None, typer.Option(metavar="FILE", help="The scheduler's public .key file.")]
Timeout = Annotated[float, typer.Option(min=0.1, max=1e6, help="Seconds to wait for the scheduler.")]


def scenario_from(name: str, seed: int | None, overrides: list[str] | None, with_tasks: bool = True) -> "Scenario":
    """Load a scenario, and print how its files were read and its warnings."""
    from eossim.inputs import load_scenario

    scenario = load_scenario(name, seed=seed, overrides=overrides or (), with_tasks=with_tasks)
    for line in scenario.readings:
        note(line)
    for warning in scenario.warnings:
        warn(warning)
    return scenario


def note(line: str) -> None:
    """Say on standard error how a file was read."""
    err.print(plain(line), style="dim", soft_wrap=True)


def keys_from(secret: Path | None, peers: list[Path]) -> "Keys | None":
    """The CURVE keys that the options name, if any."""
    from scheduler.service.access import Keys

    if peers and secret is None:
        raise InputError("--key is missing: give your own .key_secret file too")
    return Keys.from_files(secret, peers) if secret else None
