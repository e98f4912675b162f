"""Stream chosen columns of a text table as numbers, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from flightsw.config.text_keys import BadRows, DecimalMark, Separator
from flightsw.errors import InputError
from flightsw.inputs.logs.dialect import IGNORED
from flightsw.inputs.logs.layout import Layout, find_layout
from flightsw.inputs.logs.parser import Cell, Parser, Rows
from flightsw.inputs.logs.text import Block, read_blocks

_HEAD_BLOCKS = 4


@dataclass(frozen=True)
class TextTable:
    """An opened table, to be read once."""

    path: Path
    layout: Layout
    blocks: Iterator[Block]

    def read(
        self, cells: Sequence[Cell], bad_rows: BadRows, warn: Callable[[str], None]
    ) -> Iterator[Rows]:
        """A bad row raises after the rows before it."""
        parser = Parser(self.path, self.layout, cells, skips=bad_rows == "skip")
        found = False
        for block in self.blocks:
            rows = parser.parse(block)
            found = found or bool(rows.lines.size)
            if rows.lines.size or rows.skipped:
                yield rows
            if parser.stopped:
                break
        if parser.first_fault and (parser.stopped or not found):
            remedies = {"stop": 'or set bad_rows = "skip"', "skip": "as no row can be read"}
            raise InputError(f"{parser.first_fault}. Correct the row, {remedies[bad_rows]}")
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
        head = (
            Block(head.first, head.text + block.text, head.count + block.count) if head else block
        )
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
        index, lines = 0, block.lines() if count else []
        while count and index < len(lines):
            count -= not IGNORED.match(lines[index])
            index += 1
        if not count:
            yield block.after(index)
