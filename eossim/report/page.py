"""Puts text, data, styles and scripts into one file that may load nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import msgspec

from eossim.report.markup import Html, Section, join, tag
from scheduler.errors import InputError

ASSETS = Path(__file__).with_name("assets")


class Page(NamedTuple):
    title: str
    lead: Html
    sections: Sequence[Section]
    footer: str
    data: dict[str, Any]  # the scripts know it as DATA
    scripts: Sequence[str]  # names of assets


def render(page: Page) -> str:
    own = "\n".join(_asset(name) for name in ("charts.js", *page.scripts))
    scripts = [_plotly(), f'"use strict";\n{own}\ndrawAll();\n']
    # Plotly writes inline styles, and saves a chart by way of an image in memory.
    policy = (
        f"default-src 'none'; script-src {' '.join(map(_digest, scripts))}; style-src 'unsafe-inline'; "
        "img-src data: blob:; base-uri 'none'; form-action 'none'"
    )
    # With no "<", a user's text can neither close the element nor open a comment.
    data = msgspec.json.encode(page.data, enc_hook=lambda array: array.tolist()).decode().replace("<", "\\u003c")
    return Template(_asset("page.html")).substitute(
        policy=policy,
        title=join([page.title]),
        style=_asset("report.css"),
        lead=page.lead,
        links=join(tag("a", each.title, href=f"#{each.anchor}") for each in page.sections),
        sections=join(tag("section", tag("h2", each.title), each.body, id=each.anchor) for each in page.sections),
        footer=join([page.footer]),
        data=data,
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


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
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
