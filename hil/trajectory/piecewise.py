"""Functions of time as polynomials on consecutive panels, exact to rounding.

Values at the panels' Chebyshev points are arrays of shape (channels, NODES, panels). Neighbours
share their end point, so what is continuous stays so. Nothing here calls BLAS, whose last bits
depend on its thread count.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from flightsw.state import Floats, Ints

NODES = 17
_DEGREE = NODES - 1
_POINTS = np.sin(np.pi * (np.arange(NODES) / _DEGREE - 0.5))
_BLOCK = 8192
"""Times evaluated at once: few enough to stay in the processor's cache."""


def _series_matrix() -> Floats:
    """From values at the points to Chebyshev coefficients: a cosine transform."""
    k = np.arange(NODES)
    weight = np.where(k % _DEGREE == 0, 0.5, 1.0)
    angle = np.pi / _DEGREE * (np.outer(k, _DEGREE - k) % (2 * _DEGREE))
    return np.asarray(2 / _DEGREE * np.outer(weight, weight) * np.cos(angle))


def _powers_matrix() -> Floats:
    """Column k holds the coefficients of T_k by rising power."""
    matrix = np.eye(NODES + 1)
    for k in range(2, NODES + 1):
        matrix[:, k] = 2 * np.roll(matrix[:, k - 1], 1) - matrix[:, k - 2]
    return matrix


_TO_SERIES = _series_matrix()
_TO_POWERS = _powers_matrix()
_ANTIDERIVATIVE = chebyshev.chebint(np.eye(NODES), lbnd=-1).astype(np.float64)
_DIFFERENTIATE = chebyshev.chebval(_POINTS, chebyshev.chebder(_TO_SERIES)).T.astype(np.float64)
_INTEGRATE = chebyshev.chebval(_POINTS, chebyshev.chebint(_TO_SERIES, lbnd=-1)).T.astype(np.float64)


def _apply(matrix: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("kn,cnp->ckp", matrix, np.ascontiguousarray(values)))


def _series(values: Floats) -> Floats:
    """Chebyshev coefficients. The first value is set aside so that its size costs no digits."""
    series = _apply(_TO_SERIES, values - values[:, :1])
    series[:, 0] += values[:, 0]
    return series


def tail(values: Floats) -> Floats:
    """The larger of the last two coefficients, by channel and panel: about the error of the fit."""
    return np.asarray(np.abs(_apply(_TO_SERIES[-2:], values - values[:, :1])).max(axis=1))


@dataclass(frozen=True)
class Panels:
    """Intervals of time, and calculus on them. To integrate or look up they must be consecutive."""

    start_s: Floats
    end_s: Floats

    @cached_property
    def half_s(self) -> Floats:
        return (self.end_s - self.start_s) / 2

    def times(self) -> Floats:
        """The Chebyshev points, NODES × panels."""
        time_s: Floats = self.start_s + self.half_s * (1 + _POINTS[:, None])
        time_s[-1] = self.end_s
        return time_s

    def derivative(self, values: Floats) -> Floats:
        return _apply(_DIFFERENTIATE, values - values[:, :1]) / self.half_s

    def integral(self, values: Floats) -> Floats:
        """The running integral from the start of the first panel."""
        running = _apply(_INTEGRATE, values) * self.half_s
        running[:, :, 1:] += np.cumsum(running[:, -1:, :-1], axis=2)
        return running

    def locate(self, time_s: Floats) -> tuple[Ints, Floats]:
        """The panel of each time, and its place there from −1 to 1."""
        index = np.searchsorted(self.start_s[1:], time_s, side="right")
        return index, (time_s - self.start_s[index]) / self.half_s[index] - 1


class Curve:
    """The polynomials through values at the panels' points."""

    def __init__(self, panels: Panels, values: Floats) -> None:
        self._panels = panels
        self._powers = _powers(_series(values))

    def at(self, time_s: Floats) -> Floats:
        """Channels × N."""
        return _horner(self._powers, *self._panels.locate(time_s))


class Integral:
    """The exact integrals of the polynomials through values at the panels' points."""

    def __init__(self, panels: Panels, values: Floats) -> None:
        series = _apply(_ANTIDERIVATIVE, _series(values)) * panels.half_s
        self._panels = panels
        self._powers = _powers(series)
        self._totals = series[:, ::-1].sum(axis=1).T

    def between(self, edges_s: Floats) -> Floats:
        """N × channels, between N + 1 times that never decrease."""
        index, place = self._panels.locate(edges_s)
        # Each panel's antiderivative starts from zero, so no large running total is subtracted.
        pieces = np.diff(_horner(self._powers, index, place)).T
        crossing = np.flatnonzero(np.diff(index))
        pieces[crossing] += np.add.reduceat(self._totals[: index[-1]], index[crossing])
        return pieces


def _powers(series: Floats) -> Floats:
    """Coefficients by falling power, then channel and panel.

    Horner's rule is cheaper than Clenshaw's, and as accurate for a series that has converged.
    """
    terms = series.shape[1]
    return np.ascontiguousarray(_apply(_TO_POWERS[:terms, :terms], series).swapaxes(0, 1)[::-1])


def _horner(powers: Floats, index: Ints, place: Floats) -> Floats:
    """Element by element, so that no result depends on which others were asked for with it."""
    values = np.empty((powers.shape[1], len(index)))
    for first in range(0, len(index), _BLOCK):
        block = slice(first, first + _BLOCK)
        run_starts = np.flatnonzero(np.diff(index[block], prepend=-1))
        run_lengths = np.diff(run_starts, append=len(index[block]))
        leading, *others = powers.take(index[block][run_starts], axis=2)
        total = leading.repeat(run_lengths, axis=1)
        for coefficient in others:
            total *= place[block]
            total += coefficient.repeat(run_lengths, axis=1)
        values[:, block] = total
    return values
