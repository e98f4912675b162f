"""Work out from the top of a file its punctuation, its header and where its data begins."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise, product
from pathlib import Path

from flightsw.config.text_keys import DecimalMark, Separator
from flightsw.config.units import canonical, is_unit, split_title
from flightsw.errors import InputError
from flightsw.inputs.logs.dialect import (
    IGNORED,
    SEPARATORS,
    Dialect,
    count_numbers,
    filled_width,
    is_data,
    is_number,
    uncommented,
)
from flightsw.inputs.logs.text import Block
from flightsw.protocols.calendar import MOMENT

_SAMPLE_ROWS = 200
_RULE = re.compile(r"[-=_+|:,;\s]*")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Layout:
    """The shape of a table."""

    dialect: Dialect
    header: list[str]
    """The columns' titles; empty where there are none."""
    width: int
    """The number of columns."""
    start: int
    """How many of the lines examined come before the data."""
    sample: list[list[str]]
    """The cells of some rows from the top."""


def find_layout(
    path: Path,
    head: Block,
    min_numbers: int,
    separator: Separator | None,
    decimal: DecimalMark | None,
) -> Layout | None:
    """The layout, or None if no line of `head` holds `min_numbers` numbers."""
    separators = (separator,) if separator else SEPARATORS
    lines = head.lines()
    sample = list(islice(_full_rows(lines, separators, min_numbers), _SAMPLE_ROWS))
    if not sample:
        return None
    # The commonest shape decides, since the first row may be a broken one.
    separator, cells = Counter((s, len(row)) for _, s, row in sample).most_common(1)[0][0]
    rows = {index: row for index, s, row in sample if s == separator and len(row) == cells}
    numbered = {head.first + index: row for index, row in rows.items()}
    dialect = Dialect(separator, decimal or _decimal_mark(path, numbered))
    widths = range(max(map(filled_width, rows.values())), cells + 1)
    above, first = lines[: min(rows)], rows[min(rows)]
    if separator == " " and (date := _date_before_time(first)) is not None:
        above = [_with_date_title(line, date, cells) for line in above]
    header, start = _header(above, dialect, widths, min_numbers)
    if not header:
        start = _first_data(above, dialect, min_numbers)
        header = _commented_header(above[:start], dialect, widths)
    return Layout(dialect, header, len(header) or widths[0], start, list(rows.values()))


def _full_rows(
    lines: list[str], separators: tuple[Separator, ...], min_numbers: int
) -> Iterator[tuple[int, Separator, list[str]]]:
    for index, line in enumerate(lines):
        if IGNORED.match(line):
            continue
        for text, separator in product([uncommented(line), line], separators):
            cells = Dialect(separator).split(text)
            if count_numbers(cells) >= min_numbers:
                yield index, separator, cells
                break


def _decimal_mark(path: Path, rows: dict[int, list[str]]) -> DecimalMark:
    numbers = [(line, c) for line, row in rows.items() for c in row if is_number(c)]
    points = sum("." in cell for _, cell in numbers)
    commas = [(line, cell) for line, cell in numbers if "," in cell]
    if len(commas) <= points:
        return "."
    if all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(
            f"{path}:{line}: the comma in {cell!r} may mark decimals or thousands. "
            'Set decimal = ",", or save the file without thousands separators'
        )
    return ","


def _date_before_time(row: list[str]) -> int | None:
    for index, (date, time) in enumerate(pairwise(map(MOMENT.fullmatch, row))):
        if date and time and not date["hour"] and not time["date"]:
            return index
    return None


def _with_date_title(line: str, date: int, width: int) -> str:
    """Where spaces separate, one title may stand over a date and a time, which are two cells."""
    mark, text = re.findall(r"^([#%/\s]*)(.*)", line)[0]
    titles = _titles(text, Dialect(" "), range(width - 1, width))
    if len(titles) != width - 1 or count_numbers(titles) or len(text.split()) == width:
        return line
    return "  ".join([mark, *titles[:date], "date", *titles[date:]]).lstrip()


def _titles(line: str, dialect: Dialect, widths: range) -> list[str]:
    if len(dialect.split(bare := uncommented(line))) in widths and re.search(r"\s(#|//) ", line):
        line = bare
    cells = dialect.split(line)
    if dialect.separator == " " and len(cells) not in widths:
        # Titles hold spaces of their own: between aligned columns, or before a unit.
        splits = (re.split(gap, line.strip()) for gap in (r"\s{2,}", r"\s+(?![\s(\[])"))
        return next((titles for titles in splits if len(titles) in widths), [])
    return cells[: max(filled_width(cells), min(len(cells), widths[0]))]


def _header(
    above: list[str], dialect: Dialect, widths: range, min_numbers: int
) -> tuple[list[str], int]:
    """The last line of titles, joined with a line of units under it, and where the data starts."""
    header: list[str] = []
    start = 0
    for index, line in enumerate(above):
        if IGNORED.match(line):
            continue
        if _RULE.fullmatch(line):
            start += start == index
            continue
        cells = _titles(line, dialect, widths)
        if joined := _join_units(header, cells):
            header = joined
        elif sum(map(bool, cells)) >= min_numbers and not is_data(cells, min_numbers):
            header = cells
        else:
            continue
        start = index + 1
    return header, start


def _join_units(header: list[str], cells: list[str]) -> list[str]:
    """The titles with the units that stand under them; empty if `cells` are no such units."""
    units = {i: unit for i, cell in enumerate(cells) if (unit := cell.strip("()[]-"))}
    known = sum(map(is_unit, units.values()))
    if len(cells) > len(header) or count_numbers(cells) or known <= len(units) / 3:
        return []
    joined = header.copy()
    for index, unit in units.items():
        if canonical(unit) != canonical(split_title(header[index])[1]):
            joined[index] += f" [{unit}]"
    return joined


def _first_data(above: list[str], dialect: Dialect, min_numbers: int) -> int:
    """Broken rows at the top belong to the data, so that they are reported, not taken as titles."""
    for index, line in enumerate(above):
        if not IGNORED.match(line) and is_data(dialect.split(line), min_numbers):
            return index
    return len(above)


def _commented_header(above: list[str], dialect: Dialect, widths: range) -> list[str]:
    comments = [line for line in reversed(above) if IGNORED.match(line) and re.search(r"\w", line)]
    # Any sentence divides at its spaces, so then only the nearest comments can be titles.
    for line in comments[:2] if dialect.separator == " " else comments:
        cells = _titles(line.lstrip("#%/ \t"), dialect, widths)
        if len(cells) in widths and all(cells) and not count_numbers(cells):
            return cells
    return []
