"""The `compare` command."""

from typing import Annotated

import typer

import eossim
from eossim.cli.options import OutFolder, Overrides
from eossim.cli.terminal import complain, progress_bar, warn


def compare(
    sweep: Annotated[str, typer.Argument(metavar="SWEEP", help="A TOML file, or a name from `eossim scenarios`.")],
    out: OutFolder,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running dask scheduler.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local workers; by default one a core.")] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Use seeds 1 to N in place of the sweep's.")] = None,
    overrides: Overrides = None,
) -> None:
    """Compare policies over paired seeds. The same command resumes a sweep that was cut short."""
    from eossim.cli.comparison_tables import show_comparison

    try:
        with progress_bar() as on_progress:
            result = eossim.compare(
                sweep,
                out,
                cluster=cluster,
                workers=workers,
                seeds=seeds,
                overrides=overrides or (),
                on_progress=on_progress,
                warn=warn,
            )
    except (KeyboardInterrupt, ConnectionError) as error:
        kept = f"\nThe results so far are in {out}; the same command resumes" if (out / "runs").is_dir() else ""
        complain(f"{error if isinstance(error, ConnectionError) else 'interrupted'}{kept}")
        raise typer.Exit(1 if isinstance(error, ConnectionError) else 130) from None
    show_comparison(result)
    if result.summary["failures"]:
        raise typer.Exit(1)


COMMANDS = (compare,)
