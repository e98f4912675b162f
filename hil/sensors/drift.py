"""Seeded randomness: independent streams by name, and errors that wander slowly."""

import math
import zlib

import numpy as np

from flightsw.state import Floats
from hil.sensors.quantizer import running_sum

_KNOT_HZ = 10
_KNOTS_AT_ONCE = 512
"""Few enough that undoing their decay cannot overflow, at one correlation time a knot."""


def generator(seed: int, name: str) -> np.random.Generator:
    """One stream for each source of error, so that switching one on changes no other."""
    return np.random.Generator(np.random.SFC64([zlib.crc32(name.encode()), seed]))


class Drift:
    """A first-order Gauss-Markov process in each channel; with an endless correlation time, a walk.

    It steps at about 10 Hz and is held in between, which spares most of the random numbers.
    `size` is each channel's standard deviation, or for a walk its growth per √s.
    """

    def __init__(
        self, rng: np.random.Generator, rate_hz: float, size: Floats, time_s: float = math.inf
    ) -> None:
        self._rng = rng
        self._hold = max(round(rate_hz / _KNOT_HZ), 1)
        step_s = self._hold / rate_hz
        is_walk = math.isinf(time_s)
        self._kick = size * math.sqrt(step_s if is_walk else -math.expm1(-2 * step_s / time_s))
        self._decay = np.exp(-step_s / time_s * np.arange(1, _KNOTS_AT_ONCE + 1))[:, None]
        self._knots = (0.0 if is_walk else size) * rng.standard_normal((1, len(size)))
        self._used = 0
        """Samples taken since the first of those knots."""

    def take(self, count: int) -> Floats:
        """Channels × count: the next values."""
        end = self._used + count
        pieces = [self._knots]
        for _ in range(len(self._knots), end // self._hold + 1, _KNOTS_AT_ONCE):
            kicks = self._kick * self._rng.standard_normal((_KNOTS_AT_ONCE, len(self._kick)))
            pieces.append(self._decay * running_sum(kicks / self._decay, pieces[-1][-1]))
        knots = np.concatenate(pieces) if len(pieces) > 1 else self._knots
        values = knots[: end // self._hold + 1].T.repeat(self._hold, axis=1)[:, self._used : end]
        self._knots, self._used = knots[end // self._hold :], end % self._hold
        return values
