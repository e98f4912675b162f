"""What the readers of GNSS receivers' own formats share."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from flightsw.source import Readings
from flightsw.state import Ints

_AT_A_TIME = 1024


class Fix(NamedTuple):
    line: int
    time_ns: int
    values: Mapping[str, float]


def gather(fixes: Iterable[Fix], names: Sequence[str]) -> Iterator[tuple[Readings, Ints]]:
    """Fixes as arrays, and their lines."""
    remaining = iter(fixes)
    while some := list(islice(remaining, _AT_A_TIME)):
        values = {name: np.array([f.values.get(name, math.nan) for f in some]) for name in names}
        time_ns = np.array([fix.time_ns for fix in some], np.int64)
        yield Readings(time_ns, values), np.array([fix.line for fix in some], np.int64)


def finite(text: str) -> float:
    """Raises `ValueError` for anything else."""
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text!r} is not a finite number")
    return value


def per_axis(*deviations: float) -> float:
    """One standard deviation for several axes; NaN for zeros, which stand for unknown."""
    return math.hypot(*deviations) / math.sqrt(len(deviations)) or math.nan
