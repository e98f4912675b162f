"""Columns by name or number, and the units that their titles give."""

import re
from dataclasses import dataclass

from flightsw.config.text_keys import ColumnKey
from flightsw.config.units import Dimension, canonical, split_title
from flightsw.errors import InputError, unknown
from flightsw.inputs.logs.parser import MAX_VALUE
from flightsw.inputs.logs.text_table import TextTable


@dataclass(frozen=True)
class Column:
    """A column of a table."""

    index: int
    """From 0."""
    title: str
    name: str
    """The title without its unit, as `words` gives it."""
    unit: str
    """Empty where the title gives none."""
    example: str
    """A cell from near the top."""

    @property
    def key(self) -> ColumnKey:
        """What a scenario would call it."""
        return self.title or self.index + 1


def words(title: str) -> str:
    """A title in lower case, with single underscores for its spaces and punctuation."""
    return "_".join(re.findall(r"[^\W_]+", title.lower()))


def columns_of(table: TextTable) -> list[Column]:
    """Every column of a table, titled or not."""
    titles = table.layout.header or [""] * table.layout.width
    rows = table.layout.sample
    examples = rows[len(rows) // 2] + [""] * len(titles)
    return [
        Column(index, titles[index], words(name), unit, examples[index])
        for index, (name, unit) in enumerate(map(split_title, titles))
    ]


def find_column(columns: list[Column], key: ColumnKey, place: str) -> Column:
    """The one column that `key` means. `place` begins an error."""
    if isinstance(key, int):
        if not 1 <= key <= len(columns):
            raise InputError(f"{place}: no column {key}. They count from 1 to {len(columns)}")
        return columns[key - 1]
    titled = [column for column in columns if column.title]
    if not titled:
        raise InputError(f"{place}: no header to find {key!r} in. Give a number, from 1")
    found = (
        [column for column in titled if column.title == key]
        or [column for column in titled if words(column.title) == words(key)]
        or [column for column in titled if column.name == words(key)]
    )
    if not found:
        raise InputError(f"{place}: {unknown('column', key, (c.title for c in titled))}")
    if len(found) > 1:
        numbers = " and ".join(str(column.index + 1) for column in found)
        raise InputError(f"{place}: {key!r} fits columns {numbers}. Give the number of one")
    return found[0]


def unit_size(
    column: Column | None, key: str, dimension: Dimension, unit: str | None, scale: float | None
) -> float | None:
    """What 1 in a column is in SI units, or None if neither the scenario nor the title says.

    `unit` and `scale` are the scenario's `units.<key>` and `scale.<key>`.
    """
    if scale is not None and not 1 / MAX_VALUE < abs(scale) < MAX_VALUE:
        raise InputError(f"scale.{key} must be a finite number other than 0, not {scale}")
    if unit is not None and canonical(unit) not in dimension:
        raise InputError(f"units.{key}: {unknown('unit', unit, dimension)}")
    size = dimension.get(canonical(unit or (column.unit if column else "")))
    return scale if size is None else size * (scale or 1)
