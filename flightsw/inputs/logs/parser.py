"""Turn lines into numbers: the plain ones in C, and the rest here, with what is wrong with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Context
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from flightsw._kernels import ffi, lib
from flightsw.inputs.logs.dialect import IGNORED, SWAP_MARKS, filled_width, is_data, uncommented
from flightsw.inputs.logs.layout import Layout
from flightsw.inputs.logs.text import Block
from flightsw.state import Floats, Ints

MAX_VALUE = 1e30
"""No measurement is this large, and below it no conversion overflows."""
MILLION = 10**6

_EXACT = Context(prec=60, traps=[])
"""Decimal arithmetic that a user's own settings cannot coarsen."""
_LACKING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}


@dataclass(frozen=True)
class Cell:
    """One thing to read from each row."""

    index: int
    """The column, from 0."""
    is_wide: bool = False
    """Gives two values, whole millions and the rest, for a number that one float would round."""
    may_lack: bool = False
    """Whether it may be empty or NaN."""
    parse: Callable[[str], float] | None = None
    """For what is not a number. Raises `ValueError` with the cause."""


@dataclass(frozen=True)
class Rows:
    """Consecutive sound rows of a table. There may be none, if bad ones were skipped."""

    values: Floats
    """N × the values asked for."""
    lines: Ints
    """Where each row stands in the file, from 1."""
    ordinals: Ints
    """Where each row stands in the data, from 1. A skipped row keeps its place."""
    skipped: int = 0
    cause: str = ""
    """Why the last of those was."""


class Parser:
    """Takes a table's blocks in order."""

    def __init__(self, path: Path, layout: Layout, cells: Sequence[Cell], *, skips: bool) -> None:
        self.first_fault = ""
        self.stopped = False
        self.stray: tuple[int, str] | None = None
        """The first line of text since the last row: a fault only if another row follows."""
        self._stray_lines = 0
        self._ordinal = 0
        self._last_fault = ""
        self._path, self._layout, self._cells, self._skips = path, layout, cells, skips

        slots, wide_slot, self._stride = [-1] * layout.width, -1, 0
        for cell in cells:
            slots[cell.index] = self._stride
            wide_slot = self._stride if cell.is_wide else wide_slot
            self._stride += 1 + cell.is_wide
        self._slots = ffi.new("int32_t[]", slots)
        marks = layout.dialect.separator.encode(), layout.dialect.decimal.encode()
        self._table = ffi.new(
            "fsw_text_table *", (*marks, layout.width, self._slots, wide_slot, self._stride)
        )
        self._suits_c = len({cell.index for cell in cells if not cell.parse}) == len(cells)

    def parse(self, block: Block) -> Rows:
        values, is_plain = self._parse_plain(block)
        if self.stray or not is_plain.all():
            return self._parse_each(block, values, is_plain)
        offsets = np.arange(block.count, dtype=np.int64)
        self._ordinal += block.count
        return Rows(values, block.first + offsets, self._ordinal - block.count + 1 + offsets)

    def _parse_plain(self, block: Block) -> tuple[Floats, NDArray[np.bool_]]:
        values, is_plain = np.zeros((block.count, self._stride)), np.zeros(block.count, np.bool_)
        if self._suits_c:
            text = block.text.encode(errors="replace")
            outputs = ffi.from_buffer("double[]", values), ffi.from_buffer("uint8_t[]", is_plain)
            lib.fsw_parse_rows(self._table, text, len(text), block.count, *outputs)
        if not np.abs(values).max(initial=0) < MAX_VALUE / MILLION:
            is_plain &= (np.abs(values) < MAX_VALUE / MILLION).all(axis=1)
        return values, is_plain

    def _parse_each(self, block: Block, values: Floats, is_plain: NDArray[np.bool_]) -> Rows:
        kept, ordinals, skipped = [], [], 0
        for index, (line, plain) in enumerate(zip(block.lines(), is_plain.tolist(), strict=True)):
            if not plain and IGNORED.match(line):
                continue
            fault = "" if plain else self._read_into(values[index], line)
            if fault and not is_data(self._layout.dialect.split(line), len(self._cells)):
                self.stray = self.stray or (block.first + index, _excerpt(line))
                self._stray_lines += 1
                continue
            if self.stray:
                hint = " (no cell may hold a line break)" * (self.stray[1].count('"') % 2)
                self._reject(self.stray[0], f"{self.stray[1]} is not a row of numbers{hint}")
                skipped += self._stray_lines
                self.stray, self._stray_lines = None, 0
            self._ordinal += 1
            if fault:
                self._reject(block.first + index, fault, is_cut=self._is_cut(block, line))
                skipped += 1
            if self.stopped:
                skipped = 0
                break
            if not fault:
                kept.append(index)
                ordinals.append(self._ordinal)
        lines, cause = block.first + np.array(kept, np.int64), self._last_fault if skipped else ""
        return Rows(values[kept], lines, np.array(ordinals, np.int64), skipped, cause)

    def _read_into(self, row: Floats, line: str) -> str:
        """What is wrong with the line, if anything. What looks like a comment may be a cell."""
        fault = ""
        for text in dict.fromkeys([line, uncommented(line)]):
            try:
                row[:] = self._row(self._layout.dialect.split(text))
            except ValueError as error:
                fault = str(error)
            else:
                return ""
        return fault

    def _row(self, texts: list[str]) -> list[float]:
        header, width = self._layout.header, self._layout.width
        if len(texts) < width or (len(texts) > width and filled_width(texts) > width):
            model = "the header has" if header else "the others have"
            raise ValueError(f"the row has {len(texts)} cells where {model} {width}")
        row = []
        for cell in self._cells:
            text = texts[cell.index]
            try:
                row += [cell.parse(text)] if cell.parse else self._numbers(cell, text)
            except ValueError as error:
                name = f"column {cell.index + 1}" + (f" ({header[cell.index]})" if header else "")
                what = f"{_excerpt(text)}, {error}" if text else "empty"
                raise ValueError(f"{name} is {what}") from None
        return row

    def _numbers(self, cell: Cell, text: str) -> list[float]:
        dialect = self._layout.dialect
        if cell.may_lack and text.lower() in _LACKING:
            return [math.nan]
        if (value := dialect.number(text)) is None:
            is_swapped = dialect.number(text.translate(SWAP_MARKS)) is not None
            raise ValueError("not a number" + is_swapped * f' with decimal = "{dialect.decimal}"')
        if not abs(value) < MAX_VALUE:
            raise ValueError(f"not a finite number below {MAX_VALUE:g}")
        if not cell.is_wide:
            return [value]
        return list(map(float, _EXACT.divmod(_EXACT.create_decimal(dialect.plain(text)), MILLION)))

    def _is_cut(self, block: Block, line: str) -> bool:
        """A logger that taps a wire begins and ends in the middle of a row."""
        layout = self._layout
        is_short = filled_width(layout.dialect.split(line)) < layout.width
        is_first = self._ordinal == 1 and not layout.header
        return is_short and not self.stopped and (block.is_cut or is_first)

    def _reject(self, line: int, cause: str, *, is_cut: bool = False) -> None:
        self._last_fault = f"{self._path}:{line}: {'it is cut short: ' * is_cut}{cause}"
        if not is_cut:
            self.first_fault = self.first_fault or self._last_fault
            self.stopped = not self._skips


def _excerpt(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")
