"""How one line of a table divides into cells, and how a cell spells a number."""

import csv
import re
from dataclasses import dataclass
from typing import get_args

from flightsw.config.text_keys import DecimalMark, Separator
from flightsw.protocols.calendar import MOMENT

SEPARATORS: tuple[Separator, ...] = get_args(Separator)
SWAP_MARKS = str.maketrans(",.", ".,")

# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
IGNORED = re.compile(r'[\s,;|"\x00\x1a]*$|\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//)')
"""Matches a comment or a blank row."""

_COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|(?<!:)//|(?<=\s)%\s+\w).*")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)", re.I)


@dataclass(frozen=True)
class Dialect:
    """A table's punctuation."""

    separator: Separator
    decimal: DecimalMark = "."

    def split(self, line: str) -> list[str]:
        """The cells of a line, without quotes and padding."""
        if self.separator == " ":
            line = " ".join(line.split())
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]

    def plain(self, cell: str) -> str:
        """A number as Python spells it."""
        return (cell.translate(SWAP_MARKS) if self.decimal == "," else cell).replace("−", "-")

    def number(self, cell: str) -> float | None:
        """The value of a cell, which may be NaN or infinite; None if it is no number."""
        text = self.plain(cell)
        return float(text) if text.isascii() and _NUMBER.fullmatch(text) else None


def uncommented(line: str) -> str:
    """A line without the comment at its end."""
    return _COMMENT.sub("", line, count=1)


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.replace(",", ".").replace("−", "-")))


def count_numbers(cells: list[str]) -> int:
    """How many cells are numbers, dates or times."""
    return sum(is_number(cell) or bool(MOMENT.fullmatch(cell)) for cell in cells)


def is_data(cells: list[str], min_numbers: int) -> bool:
    """Whether a line is meant as a row of the table, sound or not, rather than as text."""
    numbers = count_numbers(cells)
    return numbers > min(min_numbers, sum(map(bool, cells))) / 2


def filled_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((i for i, cell in enumerate(cells, 1) if cell), default=0)
