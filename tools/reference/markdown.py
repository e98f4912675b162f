"""Markdown that GitHub and MkDocs show alike. A page is a run of blocks."""

import re
from collections.abc import Iterable, Sequence

UNDESCRIBED = "*Not described.*"
"""Stands for a missing docstring, so that a test can find it."""


def page(blocks: Iterable[str]) -> str:
    made = "<!-- `make docs` makes this page from the source. Do not edit it. -->"
    title, *rest = filter(None, blocks)
    return "\n\n".join([title, made, *rest]) + "\n"


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Nothing, if there are no rows."""
    lines = [_row(row) for row in rows]
    return "\n".join([_row(titles), "|---" * len(titles) + "|", *lines]) if lines else ""


def code(text: str) -> str:
    # In a table's code span GitHub needs a bar escaped, and MkDocs would show the backslash.
    return " or ".join(f"`{part}`" for part in text.split("|")) if text else ""


def link(text: str, heading: str) -> str:
    """To a heading of the same page."""
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{text}](#{anchor})"


def prose(text: str) -> str:
    """A docstring, with the pages that it names as links, and no markup but its code spans."""
    parts = re.split(r"(`[^`]*`)", text)
    for index in range(0, len(parts), 2):
        plain = parts[index].replace("<", "&lt;").replace("*", r"\*")
        parts[index] = re.sub(r"\bdocs/([\w-]+\.md)", r"[\1](../\1)", plain)
    return "".join(parts)


def meaning(text: str) -> str:
    return prose(text) or UNDESCRIBED


def either(choices: Sequence[str]) -> str:
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(" ".join(c.split()).replace("|", "&#124;") for c in cells) + " |"
