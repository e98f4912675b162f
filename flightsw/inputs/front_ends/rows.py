"""Arithmetic on rows of samples whose bits do not depend on how the rows are batched."""

import numpy as np

from flightsw.state import Floats, Ints

_WEIGHTS_S = (1e-6, 0.04)
"""A sample after a gap is no less noisy than the others, so it counts as one at 25 Hz at most."""


def transform(matrix: Floats, rows: Floats) -> Floats:
    """rows @ matrix.T, which BLAS would round differently for different numbers of rows."""
    result = rows[:, :1] * matrix[:, 0]
    for column in range(1, matrix.shape[1]):
        result += rows[:, column, None] * matrix[:, column]
    return result


class Window:
    """Integrals over a moving window, which is shorter at the start."""

    def __init__(self, length_s: float, columns: int) -> None:
        self._length_ns = round(length_s * 1e9)
        self._time_ns: Ints = np.array([np.iinfo(np.int64).min])
        self._totals = np.zeros((1, columns))

    def integrate(self, time_ns: Ints, dt_s: Floats, rows: Floats) -> Floats:
        steps = rows * np.clip(dt_s, *_WEIGHTS_S)[:, None]
        steps[0] += self._totals[-1]
        new = np.cumsum(steps, axis=0)
        totals, stamps = np.concatenate([self._totals, new]), np.append(self._time_ns, time_ns)
        begins = np.searchsorted(stamps, time_ns - self._length_ns, side="right") - 1
        self._time_ns, self._totals = stamps[begins[-1] :], totals[begins[-1] :]
        return np.asarray(new - totals[begins])
