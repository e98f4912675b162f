"""What a paper says, beside what the kernels give."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    case: str
    published: float | str | None
    computed: float | str
    agrees: bool | None = None
    """None where nothing was published."""
    why: str = ""
    """The known reason for a difference."""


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
        """Whether every difference has a known reason."""
        return all(row.agrees is not False or row.why for t in self.tables for row in t.rows)


def figure(
    case: str, published: float | None, computed: float, factor: float = 1.1, why: str = ""
) -> Row:
    """A number, which agrees if it is within this factor of the published one."""
    if published is None:
        return Row(case, None, computed)
    agrees = published / factor <= computed <= published * factor
    return Row(case, published, computed, agrees, "" if agrees else why)


def claim(case: str, published: str, computed: float | str, holds: bool, why: str = "") -> Row:
    """Something that the paper says in words."""
    return Row(case, published, computed, holds, "" if holds else why)
