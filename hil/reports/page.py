"""What a report is made of, and its HTML. Every text is escaped here, and nowhere else."""

import base64
import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from flightsw.cli.terminal import printable
from flightsw.files import head_of

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Headline(NamedTuple):
    label: str
    value: str
    is_bad: bool = False


class Picture(NamedTuple):
    name: str
    """Of its file, without `.png`."""
    png: bytes


class Grid(NamedTuple):
    """A table."""

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: range
    """The columns to set flush right."""


class Remarks(NamedTuple):
    sentences: Sequence[str]


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    """How to read it."""
    parts: Sequence[Picture | Grid | Remarks]


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    subtitle: str
    headlines: Sequence[Headline]
    sections: Sequence[Section]
    warning: str = ""


def number(value: float | None, unit: str = "") -> str:
    """Three figures, or more where the whole part has them."""
    if value is None:
        return "–"
    return f"{value:{',.0f' if 999.5 <= abs(value) < 1e9 else '.3g'}} {unit}".rstrip()


def to_html(page: Page) -> str:
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    cards = "".join(
        f"<div{' class=bad' * h.is_bad}>{_tag('dt', h.label)}{_tag('dd', h.value)}</div>"
        for h in page.headlines
    )
    links = "".join(
        _tag("a", section.title, f"href=#s{index}") for index, section in enumerate(page.sections)
    )
    lines = [
        "<!doctype html><html lang=en><head><meta charset=utf-8>",
        f'<meta http-equiv=Content-Security-Policy content="{_POLICY}">',
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"{_tag('title', page.title)}<style>{style}</style></head><body><header>",
        _tag("p", f"flightsw {page.kind} report", "class=kind"),
        f"{_tag('h1', page.title)}{_tag('p', page.subtitle)}<nav>{links}</nav></header><main>",
        _tag("p", page.warning, "class=warning") if page.warning else "",
        f"<dl>{cards}</dl>",
        *(_section(section, index) for index, section in enumerate(page.sections)),
        "</main></body></html>\n",
    ]
    return "\n".join(lines)


def is_our_page(path: Path) -> bool:
    return bool(re.search(rb"<p class=kind>flightsw \w+ report</p>", head_of(path)))


def _section(section: Section, index: int) -> str:
    parts = "".join(_part(part, section.title) for part in section.parts)
    text = _tag("p", section.text) if section.text else ""
    return f"<section id=s{index}>{_tag('h2', section.title)}{text}{parts}</section>"


def _part(part: Picture | Grid | Remarks, title: str) -> str:
    if isinstance(part, Remarks):
        return f"<ul>{''.join(_tag('li', sentence) for sentence in part.sentences)}</ul>"
    return _image(part, title) if isinstance(part, Picture) else _table(part)


def _image(picture: Picture, title: str) -> str:
    data = base64.b64encode(picture.png).decode()
    return f'<img alt="Plot: {_escaped(title)}" src="data:image/png;base64,{data}">'


def _table(grid: Grid) -> str:
    def row(name: str, texts: Sequence[str]) -> str:
        cells = (_tag(name, t, "class=number" * (i in grid.numbers)) for i, t in enumerate(texts))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(row("td", texts) for texts in grid.rows)
    return f"<div class=table><table>{row('th', grid.titles)}{body}</table></div>"


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{f'{name} {attributes}'.rstrip()}>{_escaped(text)}</{name}>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
