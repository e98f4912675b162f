"""`flightsw reproduce`."""

import dataclasses
import textwrap
from typing import Annotated

import typer

from flightsw.cli.terminal import Json, print_json
from hil import papers
from hil.papers.results import Comparison, Paper, Row

_WIDTH = 100


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(papers.PAPERS)}; by default all.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Recompute the papers' tables, and print published beside computed."""
    results = {}
    for name in papers.PAPERS if paper is None else [paper]:
        results[name] = papers.reproduce(name)
        if not as_json:
            _print(results[name])
    ok = all(result.ok for result in results.values())
    if as_json:
        print_json({"ok": ok, "papers": {n: dataclasses.asdict(r) for n, r in results.items()}})
    if not ok:
        raise typer.Exit(1)


def _print(paper: Paper) -> None:
    print(textwrap.fill(paper.title, _WIDTH), end="\n\n")
    for table in paper.tables:
        print(*_lines(table), sep="\n", end="\n\n", flush=True)


def _lines(table: Comparison) -> list[str]:
    reasons = list(dict.fromkeys(row.why for row in table.rows if row.why))
    cells = [("", "published", "computed", "")]
    cells += [
        (r.case, _text(r.published), _text(r.computed), _verdict(r, reasons)) for r in table.rows
    ]
    a, b, c, _ = (max(map(len, column)) for column in zip(*cells, strict=True))
    notes = [table.note, *(f"[{n}] {why}" for n, why in enumerate(reasons, start=1))]
    return [
        f"  {table.title}",
        *(f"    {w:<{a}}  {x:>{b}}  {y:>{c}}  {z}".rstrip() for w, x, y, z in cells),
        *(f"    {line}" for note in notes for line in textwrap.wrap(note, _WIDTH - 4)),
    ]


def _text(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _verdict(row: Row, reasons: list[str]) -> str:
    if row.why:
        return f"differs [{reasons.index(row.why) + 1}], expected {_text(row.expected)}"
    if row.expected is not None:
        return f"DIFFERS, and was expected to be {_text(row.expected)}"
    return {None: "", True: "agrees", False: "DIFFERS, for no known reason"}[row.agrees]
