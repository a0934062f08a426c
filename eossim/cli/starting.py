"""The command that writes a first scenario."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from eossim.cli.options import scenario_from
from eossim.cli.terminal import say, warn
from scheduler.errors import InputError


def init(
    elements: Annotated[Path | None, typer.Option(metavar="FILE", help="Your satellites, as TLEs or OMMs.")] = None,
    tasks: Annotated[Path | None, typer.Option(metavar="FILE", help="Your orders, as a table or a map file.")] = None,
    out: Annotated[Path, typer.Option(metavar="SCENARIO", help="The file to write.")] = Path("scenario.toml"),
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A [[tasks]] key, such as timezone=Asia/Tokyo."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a short scenario for your files, or a template if you give none."""
    from eossim.inputs.scenario.drafts import draft_scenario
    from eossim.inputs.scenario.toml_files import apply_override, parse_overrides

    out = out / "scenario.toml" if out.is_dir() else out
    _check_destination(out, [path for path in (elements, tasks) if path], force)
    task_keys: dict[str, Any] = {}
    for name, value in parse_overrides(settings or ()):
        apply_override(task_keys, name.removeprefix("tasks."), value)
    if task_keys and tasks is None:
        raise InputError("--set gives keys for reading a task file, so it needs --tasks")
    draft = draft_scenario(elements, tasks, task_keys, out.parent, datetime.now(UTC))
    try:
        content = draft.text.encode()
    except UnicodeError:
        raise InputError("a scenario cannot hold a file name that is not UTF-8; rename the file") from None
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("wb" if force else "xb") as file:
        file.write(content)
    scenario_from(str(out.absolute()), seed=None, overrides=None)
    for guess in draft.guesses:
        warn(f"check this line of {out.name}: {guess}")
    say(
        f"Wrote {out}. Put in what your satellites can do, and then: eossim plan {shlex.quote(str(out))} --out out/plan"
    )


def _check_destination(out: Path, sources: list[Path], may_replace: bool) -> None:
    for source in sources:
        if (source.exists() and not source.is_file()) or str(source) == "-":
            raise InputError(f"{source} is not a file, and a scenario must be able to name it; save it first")
        if out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"{out} is one of the files to read; choose another name with --out")
    if (out.exists() or out.is_symlink()) and not may_replace:
        raise InputError(f"{out} exists already; choose another name with --out, or replace it with --force")


COMMANDS = (init,)
