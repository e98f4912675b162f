"""Stream chosen columns of a text table as numbers, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

from flightsw.errors import InputError
from flightsw.logs.dialect import (
    IGNORED,
    SWAP_MARKS,
    DecimalMark,
    Dialect,
    Separator,
    filled_width,
    is_data,
)
from flightsw.logs.layout import Layout, find_layout
from flightsw.logs.text import Block, read_blocks
from flightsw.state import Floats, Ints

BadRows = Literal["stop", "skip"]

MAX_VALUE = 1e30
"""No measurement is this large, and below it no conversion overflows."""

_HEAD_BLOCKS = 4


@dataclass(frozen=True)
class Rows:
    """Consecutive sound rows of a table. There may be none, if bad ones were skipped."""

    values: Floats
    """N × the columns asked for, all finite."""
    lines: Ints
    """Where each row stands in the file, from 1."""
    ordinals: Ints
    """Where each row stands in the data, from 1. A skipped row keeps its place."""
    skipped: int
    text: list[str]
    dialect: Dialect

    def digits(self, column: int) -> list[str]:
        """A column of the file (from 0) as written, for numbers that a float would round."""
        return [self.dialect.plain(self.dialect.split(line)[column]) for line in self.text]


@dataclass(frozen=True)
class TextTable:
    """An opened table, to be read once."""

    path: Path
    layout: Layout
    blocks: Iterator[Block]

    def read(
        self, columns: Sequence[int], bad_rows: BadRows, warn: Callable[[str], None]
    ) -> Iterator[Rows]:
        """Read `columns` (from 0). A bad row raises once the rows before it have been yielded."""
        parser = _Parser(self.path, self.layout, columns, bad_rows)
        found = False
        for block in self.blocks:
            rows = parser.parse(block)
            found = found or bool(rows.text)
            if rows.text or rows.skipped:
                yield rows
            if parser.stopped:
                break
        if parser.first_fault and (parser.stopped or not found):
            remedy = 'or set bad_rows = "skip"' if parser.stopped else "as no row can be read"
            raise InputError(f"{parser.first_fault}. Correct the row, {remedy}")
        if parser.stray:
            warn(f"{self.path}:{parser.stray[0]}: ignored text after the data: {parser.stray[1]}")


def open_table(
    path: Path,
    min_numbers: int,
    *,
    skip_rows: int = 0,
    separator: Separator | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> TextTable:
    """Find the table in a file: its rows hold at least `min_numbers` numbers."""
    if skip_rows < 0:
        raise InputError(f"skip_rows must be 0 or more, not {skip_rows}")
    blocks = _skip(read_blocks(path, encoding), skip_rows)
    head = None
    for _, block in zip(range(_HEAD_BLOCKS), blocks, strict=False):
        head = Block(head.first, head.lines + block.lines) if head else block
        if layout := find_layout(path, head, min_numbers, separator, decimal):
            return TextTable(path, layout, chain([head.after(layout.start)], blocks))
    settings = {"skip_rows": skip_rows, "separator": separator, "encoding": encoding}
    suspects = "".join(f", and `{key}`" for key, value in settings.items() if value)
    raise InputError(
        f"{path}: found no row of at least {min_numbers} numbers. "
        f"Check that the file holds data, one row a line{suspects}"
    )


def _skip(blocks: Iterator[Block], count: int) -> Iterator[Block]:
    for block in blocks:
        index = 0
        while count and index < len(block.lines):
            count -= not IGNORED.match(block.lines[index])
            index += 1
        if not count:
            yield block.after(index)


def _excerpt(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


class _Parser:
    """Turns blocks into rows: a clean block in one call, any other line by line."""

    def __init__(
        self, path: Path, layout: Layout, columns: Sequence[int], bad_rows: BadRows
    ) -> None:
        self.first_fault = ""
        self.stopped = False
        self.stray: tuple[int, str] | None = None
        """The first line of text since the last row: a fault only if another row follows."""
        self._stray_lines = 0
        self._ordinal = 0
        self._path = path
        self._layout = layout
        self._columns = columns
        self._bad_rows = bad_rows

    def parse(self, block: Block) -> Rows:
        text = block.lines
        lines = np.arange(block.first, block.first + len(text), dtype=np.int64)
        if any(map(IGNORED.match, text)):
            kept = [index for index, line in enumerate(text) if not IGNORED.match(line)]
            text, lines = [text[index] for index in kept], lines[kept]
        values = self._parse_clean(text) if text and not self.stray else None
        if values is None:
            return self._parse_each(text, lines)
        ordinals = self._ordinal + np.arange(1, len(text) + 1, dtype=np.int64)
        self._ordinal += len(text)
        return Rows(values, lines, ordinals, 0, text, self._layout.dialect)

    def _parse_clean(self, text: list[str]) -> Floats | None:
        dialect, width = self._layout.dialect, self._layout.width
        cells = dialect.split(text[0])
        if not filled_width(cells) <= width <= len(cells):
            return None
        separator: str = dialect.separator
        if dialect.decimal == ",":
            text = "\n".join(text).translate(SWAP_MARKS).split("\n")
            separator = separator.translate(SWAP_MARKS)
        # Unlike `usecols`, a field for every cell makes numpy check the length of each row.
        fields = [(str(i), "f8" if i in self._columns else "U1") for i in range(len(cells))]
        delimiter = None if separator == " " else separator
        try:
            rows = np.loadtxt(text, fields, None, delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        values = np.column_stack([rows[str(column)] for column in self._columns])
        surplus = any((rows[str(i)] != "").any() for i in range(width, len(cells)))
        sound = len(rows) == len(text) and not surplus and (np.abs(values) < MAX_VALUE).all()
        return values if sound else None

    def _parse_each(self, text: list[str], lines: Ints) -> Rows:
        dialect = self._layout.dialect
        kept, values, ordinals, skipped = [], [], [], 0
        for index, (number, line) in enumerate(zip(lines.tolist(), text, strict=True)):
            cells = dialect.split(line)
            row = self._row(cells)
            if isinstance(row, str) and not is_data(cells, len(self._columns)):
                self.stray = self.stray or (number, _excerpt(line))
                self._stray_lines += 1
                continue
            if self.stray:
                self._reject(self.stray[0], f"{self.stray[1]} is not a row of numbers")
                skipped += self._stray_lines
                self.stray, self._stray_lines = None, 0
            self._ordinal += 1
            if isinstance(row, str):
                self._reject(number, row)
                skipped += 1
            elif not self.stopped:
                kept.append(index)
                values.append(row)
                ordinals.append(self._ordinal)
            if self.stopped:
                break
        return Rows(
            np.array(values, np.float64).reshape(-1, len(self._columns)),
            lines[kept],
            np.array(ordinals, np.int64),
            0 if self.stopped else skipped,
            [text[index] for index in kept],
            dialect,
        )

    def _row(self, cells: list[str]) -> list[float] | str:
        """The numbers asked for, or what is wrong with them."""
        layout = self._layout
        if not filled_width(cells) <= layout.width <= len(cells):
            model = "the header has" if layout.header else "the others have"
            return f"the row has {len(cells)} cells where {model} {layout.width}"
        row = []
        for column in self._columns:
            cell = cells[column]
            value = layout.dialect.number(cell)
            if value is None or not abs(value) < MAX_VALUE:
                return self._bad_cell(column, cell, value)
            row.append(value)
        return row

    def _bad_cell(self, column: int, cell: str, value: float | None) -> str:
        header, dialect = self._layout.header, self._layout.dialect
        name = f"column {column + 1}" + (f" ({header[column]})" if header else "")
        if not cell:
            return f"{name} is empty"
        if value is not None:
            return f"{name} is {_excerpt(cell)}, not a finite number below {MAX_VALUE:g}"
        swapped = dialect.number(cell.translate(SWAP_MARKS)) is not None
        mark = f' with decimal = "{dialect.decimal}"' if swapped else ""
        return f"{name} is {_excerpt(cell)}, not a number{mark}"

    def _reject(self, line: int, cause: str) -> None:
        self.first_fault = self.first_fault or f"{self._path}:{line}: {cause}"
        self.stopped = self._bad_rows == "stop"
