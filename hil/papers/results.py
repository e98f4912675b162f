"""What a paper says, beside what the kernels give."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Row:
    case: str
    published: float | str | None
    computed: float | str
    agrees: bool | None = None
    """None where nothing was published."""
    why: str = ""
    """The known reason for a difference. It is given only if `expected` was met."""
    expected: float | str | None = None
    """What that reason leads to."""


class Excuse(NamedTuple):
    """Why a row differs from the paper, and what it must then be."""

    why: str
    expected: float | str
    is_met: bool


def near(why: str, expected: float, computed: float, factor: float = 1.05) -> Excuse:
    return Excuse(why, expected, expected / factor <= computed <= expected * factor)


@dataclass(frozen=True)
class Comparison:
    title: str
    rows: Sequence[Row]
    note: str = ""


@dataclass(frozen=True)
class Paper:
    title: str
    tables: Sequence[Comparison]

    @property
    def ok(self) -> bool:
        """Whether every number is one, and every difference is the one that is expected."""
        rows = [row for table in self.tables for row in table.rows]
        is_finite = not any(re.search(r"\b(nan|inf)\b", str(row.computed)) for row in rows)
        return is_finite and all(row.agrees is not False or row.why for row in rows)


def figure(
    case: str,
    published: float | None,
    computed: float,
    factor: float = 1.1,
    excuse: Excuse | None = None,
) -> Row:
    """A number, which agrees if it is within this factor of the published one."""
    if published is None:
        return Row(case, None, computed)
    return claim(
        case, published, computed, published / factor <= computed <= published * factor, excuse
    )


def claim(
    case: str,
    published: float | str,
    computed: float | str,
    holds: bool,
    excuse: Excuse | None = None,
) -> Row:
    if holds or excuse is None:
        return Row(case, published, computed, holds)
    return Row(
        case, published, computed, False, excuse.why if excuse.is_met else "", excuse.expected
    )
