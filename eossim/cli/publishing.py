"""Commands that take results to other tools."""

from pathlib import Path
from typing import Annotated

import typer

from eossim.cli.terminal import say


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run or plan.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .geojson, .kml (Google Earth) or .czml (Cesium).")],
    tasks: Annotated[bool, typer.Option("--tasks", help="Export every task and its outcome, not the images.")] = False,
) -> None:
    """Write the images of a run or plan as a file for a map, with their footprints, times and your own columns."""
    from eossim.results import exports

    was_there = out.is_file()
    exports.export(folder, out, tasks=tasks)
    say(f"{'Replaced' if was_there else 'Wrote'} {out}.")


COMMANDS = (export,)
