"""How the templates are filled."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from eossim.inputs.faults import counted
from eossim.wording import duration, number

_TEMPLATES = Path(__file__).with_name("templates")


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling takes longer than all the rest of a small report, so its result is kept as Python keeps its own.

    Jinja2 notices a changed template. The files' names cover a change of Jinja2, or of the settings in this file.
    """

    def __init__(self) -> None:
        stamp = f"{jinja2.__version__}-{Path(__file__).stat().st_mtime:.0f}"
        super().__init__(str(_TEMPLATES / "__pycache__"), f"%s.jinja-{stamp}")

    def load_bytecode(self, bucket: Bucket) -> None:
        try:
            super().load_bytecode(bucket)
        except Exception:  # a damaged file can fail in any way, and only means compiling again
            bucket.reset()

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):  # an installed package may be read-only
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def environment() -> jinja2.Environment:
    """Escapes every value, and refuses a name that a template was not given."""
    made = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        bytecode_cache=_CompiledTemplates(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    made.filters.update(
        counted=counted,
        duration=duration,
        number=number,
        whole="{:,.0f}".format,
        percent=lambda share, places=0: f"{share:.{places}%}",
    )
    return made
