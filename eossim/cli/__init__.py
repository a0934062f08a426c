"""The `eossim` command. Each command imports what it needs when it runs, so that the light ones start quickly."""

import gc
import os
import signal
import sys
import warnings
from typing import Annotated

import typer

from eossim.cli import comparing, feeding, operating, publishing, serving, simulating, starting
from eossim.cli.terminal import complain, warn
from scheduler import __version__
from scheduler.errors import InputError, WrongBoundError
from scheduler.garbage import collect_seldom

app = typer.Typer(
    help="Simulate and schedule Earth-observation satellites. Try: eossim run quickstart --out out/quickstart",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (starting, simulating, comparing, publishing, serving, feeding, operating):
    for command in group.COMMANDS:
        app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"eossim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True)] = False,
) -> None:
    pass


def main() -> None:
    """Exits with 2 for bad input, 1 for a job that failed or a plan that is invalid, and 130 after Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    warnings.showwarning = lambda message, *where, **more: warn(str(message))
    collect_seldom()
    try:
        app()
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, WrongBoundError) as error:
        complain(str(error))
        sys.exit(1)
    except MemoryError:
        complain("out of memory; shorten hours, raise start_step_s, or plan fewer tasks or satellites at a time")
        sys.exit(1)
    finally:
        gc.freeze()  # or the interpreter takes numba apart, object by object, as it exits
