"""A delay line."""

import math

import numpy as np

from flightsw.state import Floats


class Lag:
    """Gives the rows of some samples ago, on a line between two for a fraction of a sample.

    Before the first row, that row is taken to have held. Increments keep their sum.
    """

    def __init__(self, samples: float) -> None:
        self._depth = math.ceil(round(samples, 9))
        self._newer_share = round(self._depth - samples, 9)
        self._past: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        if not len(rows):
            return rows
        past = rows[:1].repeat(self._depth, axis=0) if self._past is None else self._past
        line = np.concatenate([past, rows])
        older, self._past = line[: len(rows)], line[len(rows) :].copy()
        if not self._newer_share:
            return older
        return older + self._newer_share * (line[1 : len(rows) + 1] - older)
