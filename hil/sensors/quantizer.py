"""Quantization that carries its remainder, as a pulse counter does."""

import numpy as np
from numpy.typing import ArrayLike

from flightsw.errors import InputError
from flightsw.state import Floats


class Quantizer:
    """Turns increments into whole quanta, whose sum stays within half a quantum of theirs.

    `quantum` is one number or one for each column, and zero leaves a column as it is. Each call
    takes the rows that follow the last call's.
    """

    def __init__(self, quantum: ArrayLike) -> None:
        self._quantum = np.asarray(quantum, dtype=np.float64)
        if not np.all(np.isfinite(self._quantum) & (self._quantum >= 0)):
            raise InputError(f"a quantum must be finite and not negative, not {self._quantum}")
        self._total: Floats | float = 0.0

    def __call__(self, increments: Floats) -> Floats:
        if not len(increments):
            return increments
        is_exact = self._quantum == 0
        pulses = increments / np.where(is_exact, 1.0, self._quantum)
        totals = running_sum(pulses, self._total)
        before, self._total = np.rint(self._total), totals[-1].copy()
        np.rint(totals, out=totals)
        pulses[0] = totals[0] - before
        np.subtract(totals[1:], totals[:-1], out=pulses[1:])
        pulses *= self._quantum
        return np.where(is_exact, increments, pulses) if is_exact.any() else pulses


def running_sum(steps: Floats, start: Floats | float) -> Floats:
    """`start` plus the rows so far, rounded alike wherever the rows were cut into batches."""
    totals = steps.copy(order="K")
    totals[:1] += start
    return np.cumsum(totals, axis=0, out=totals)
