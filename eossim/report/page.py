"""Puts text, data, styles and scripts into one file that may load nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from eossim.inputs.faults import counted
from eossim.results.files import replacing
from eossim.wording import duration, number
from scheduler.errors import InputError

if TYPE_CHECKING:
    from jinja2 import Environment

ASSETS = Path(__file__).with_name("assets")
_TEMPLATES = Path(__file__).with_name("templates")


def fill(template: str, /, **context: Any) -> str:
    """A template's text. Whatever the context holds is escaped."""
    return _environment().get_template(template).render(context)


def render_page(template: str, /, *, data: dict[str, Any], scripts: Sequence[str], **context: Any) -> str:
    """A whole page. `scripts` are names of assets, which know `data` as DATA."""
    own = "\n".join(_asset(name) for name in ("charts.js", *scripts))
    sources = [_plotly(), f'"use strict";\n{own}\ndrawAll();\n']
    return fill(
        template,
        script_digests=[_digest(source) for source in sources],
        script_sources=sources,
        style=_asset("report.css"),
        data_json=_embeddable(data),
        links=[],
        **context,
    )


def write_text(path: Path, text: str) -> Path:
    """Write a file whole or not at all, and return its path."""
    try:
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


@cache
def _environment() -> "Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # each template is filled once, so folding its constants costs more than it saves
    )
    environment.filters.update(
        counted=counted,
        duration=duration,
        number=number,
        whole="{:,.0f}".format,
        percent=lambda share, places=0: f"{share:.{places}%}",
    )
    return environment


def _embeddable(data: dict[str, Any]) -> str:
    """JSON with no "<", so that a user's text can neither close its element nor open a comment."""
    encoded = msgspec.json.encode(data, enc_hook=lambda array: array.tolist())
    return encoded.replace(b"<", b"\\u003c").decode()


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """The package is not imported, since only this one file of it is needed."""
    spec = find_spec("plotly")
    path = Path(spec.origin).parent / "package_data" / "plotly.min.js" if spec and spec.origin else None
    if path is None or not path.is_file():
        raise InputError("the report needs plotly.js, which was not found; run `pip install plotly`")
    return path.read_text(encoding="utf-8").replace("</script", "<\\/script")


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
