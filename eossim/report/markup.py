"""Pieces of HTML. Every string is escaped unless it was built here."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple


class Html(str):
    """Markup that needs no more escaping."""


Part = str | None  # None is left out, so that a part can be conditional


class Section(NamedTuple):
    anchor: str
    title: str
    body: Html


def join(parts: Iterable[Part]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts if part))


def tag(name: str, /, *parts: Part, **attributes: str) -> Html:
    """`class_` and `aria_label` give the attributes `class` and `aria-label`."""
    pairs = "".join(f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{pairs}>" if name == "input" else f"<{name}{pairs}>{join(parts)}</{name}>")


def section(anchor: str, title: str, *parts: Part) -> Section:
    return Section(anchor, title, join(parts))


def note(*sentences: Part) -> Html:
    return tag("p", " ".join(filter(None, sentences)), class_="note")


def notice(text: str) -> Html:
    return tag("p", text, class_="notice")


def chart(chart_id: str, caption: str | None = None) -> Html:
    """The place where a script draws."""
    return tag("figure", caption and tag("figcaption", caption), tag("div", id=chart_id, class_="chart"))


def columns(*parts: Part) -> Html:
    return tag("div", *parts, class_="columns")


def choice(choice_id: str, label: str, options: Iterable[str]) -> Html:
    """A drop-down list, which scripts read by position."""
    return tag("label", label, tag("select", *(tag("option", option) for option in options), id=choice_id))


def controls(*parts: Part) -> Html:
    return tag("div", *parts, class_="controls")


def table(header: Sequence[str], rows: Iterable[Sequence[Part]], style: str = "numbers") -> Html:
    head = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=style), class_="scroll")


def meter(share: float, colour: str) -> Html:
    return tag("div", tag("div", style=f"width:{share:.1%};background:var(--{colour})"), class_="meter")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
