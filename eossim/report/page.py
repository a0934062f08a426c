"""Puts text, data, styles and scripts into one file that may load nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec

from scheduler.errors import InputError

ASSETS = Path(__file__).with_name("assets")
_PLACE_OF_SCRIPTS = b"<!-- scripts -->"


def fill(template: str, /, **context: Any) -> str:
    """A template's text. Whatever the context holds is escaped."""
    from eossim.report.templating import environment  # Jinja2 is slow to import

    return environment().get_template(template).render(context)


def render_page(template: str, /, *, data: dict[str, Any], scripts: Sequence[str], **context: Any) -> list[bytes]:
    """A whole page, in pieces. `scripts` are names of assets, which know `data` as DATA.

    The data and scripts run to megabytes, so they are put in as bytes rather than passed through the template.
    """
    own = [(ASSETS / name).read_bytes() for name in ("charts.js", *scripts)]
    sources = [_plotly(), _with_line_feeds(b"\n".join([b'"use strict";', *own, b"drawAll();"]))]
    style = (ASSETS / "report.css").read_text(encoding="utf-8")
    text = fill(template, script_digests=list(map(_digest, sources)), style=style, links=[], **context)
    before, after = text.encode(errors="replace").split(_PLACE_OF_SCRIPTS)
    pieces = [before, b'<script type="application/json" id="data">', _embeddable(data), b"</script>"]
    for source in sources:
        pieces += [b"\n<script>", source, b"</script>"]
    return [*pieces, after]


def _embeddable(data: dict[str, Any]) -> bytes:
    """JSON with no "<", so that a user's text can neither close its element nor open a comment."""
    encoded = msgspec.json.encode(data, enc_hook=lambda array: array.tolist())
    return encoded.replace(b"<", b"\\u003c")


def _plotly() -> bytes:
    """The package is not imported, since only this one file of it is needed."""
    spec = find_spec("plotly")
    path = Path(spec.origin).parent / "package_data" / "plotly.min.js" if spec and spec.origin else None
    if path is None or not path.is_file():
        raise InputError("the report needs plotly.js, which was not found; run `pip install plotly`")
    return _with_line_feeds(path.read_bytes()).replace(b"</script", b"<\\/script")


def _with_line_feeds(script: bytes) -> bytes:
    """A browser changes line ends before it checks a script's digest, and a Windows checkout has others."""
    return script.replace(b"\r\n", b"\n") if b"\r" in script else script


def _digest(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()
