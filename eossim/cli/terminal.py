"""Writing to the terminal. A user's text is never read as markup or as control codes."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_WIDTH_IN_A_FILE = 160


def _console(is_terminal: bool, stderr: bool) -> Console:
    width = None if is_terminal else _WIDTH_IN_A_FILE
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False, width=width)


out = _console(sys.stdout.isatty(), stderr=False)
err = _console(sys.stderr.isatty(), stderr=True)


def plain(text: str, keep: str = "") -> str:
    """Text with escapes for what the terminal cannot show or would obey, but for the characters in `keep`."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = "".join(char if char.isprintable() or char in keep else ascii(char)[1:-1] for char in text)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str, style: str = "") -> None:
    """Print one line to standard output."""
    out.print(Text(plain(text), style), soft_wrap=True)


def warn(text: str) -> None:
    """Print a warning to standard error."""
    err.print(Text.assemble(("warning: ", "yellow"), plain(text, "\n")), soft_wrap=True)


def complain(text: str) -> None:
    """Print an error to standard error."""
    err.print(Text.assemble(("error: ", "bold red"), plain(text, "\n")), soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], left_columns: int = 1) -> None:
    """Print a table. With an empty header it is a list of labelled values."""
    table = Table(box=box.SIMPLE_HEAD if header else None, show_header=bool(header), show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(plain(title)), justify="left" if index < left_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    out.print()
    out.print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """One bar that follows a job's stages. Without a terminal, each stage is named once."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        current_stage = ""
        bar = progress.add_task("Reading the scenario", total=None)

        def show(stage: str, done: float | None) -> None:
            nonlocal current_stage, bar
            if stage != current_stage:
                current_stage = stage
                progress.remove_task(bar)
                bar = progress.add_task(stage, total=None)
                if not err.is_terminal:
                    err.print(f"{stage}...")
            if done is not None:
                progress.update(bar, completed=done, total=1.0)

        yield show
