"""Finding the time offset between two records of one flight."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flightsw.state import Floats

__all__ = ["Series", "find_offset_s", "wrapped"]

_POINTS, _MOST_STEPS, _COARSE_S, _REFINEMENTS = 100, 20_000, 0.05, 4
_OVERLAP = 0.5
_GRAINS = {"lat_deg": 1e-7, "lon_deg": 1e-7}
_USUAL_GRAIN = 1e-3
"""Below these, a closer match is no better."""
_CIRCULAR = ("lon_deg", "roll_deg", "heading_deg", "track_deg")


class Series(NamedTuple):
    """One quantity against time."""

    time_s: Floats
    """In order."""
    values: Floats
    """One for each time."""

    def continuous(self, name: str) -> "Series":
        """Fit to interpolate."""
        return (
            Series(self.time_s, np.unwrap(self.values, period=360)) if name in _CIRCULAR else self
        )


def wrapped(name: str, differences: Floats) -> Floats:
    """Within ±180°, if the field of this name is an angle that goes all the way round."""
    return (differences + 180) % 360 - 180 if name in _CIRCULAR else differences


def find_offset_s(ours: Mapping[str, Series], theirs: Mapping[str, Series]) -> float | None:
    """What to add to our times to reach theirs. None if no quantity is in both.

    It is the likeliest if each quantity has errors of a size of its own. A steady error in anything
    but the position is left out, so that a biased heading is not taken for lateness in a turn.
    """
    names = [
        name
        for name in ours.keys() & theirs.keys()
        if min(len(ours[name][0]), len(theirs[name][0])) > 1
    ]
    if not names:
        return None
    pairs = [(name, _thinned(ours[name]), theirs[name].continuous(name)) for name in sorted(names)]
    low_s = min(other.time_s[0] - own.time_s[-1] for _, own, other in pairs)
    high_s = max(other.time_s[-1] - own.time_s[0] for _, own, other in pairs)
    offsets_s = np.linspace(low_s, high_s, int(min((high_s - low_s) / _COARSE_S, _MOST_STEPS)) + 3)
    for _ in range(_REFINEMENTS):
        costs = sum(_costs(*pair, offsets_s) for pair in pairs)
        best_s, step_s = offsets_s[np.argmin(costs)], offsets_s[1] - offsets_s[0]
        offsets_s = best_s + np.linspace(-step_s, step_s, 41)
    return float(best_s) if np.isfinite(np.min(costs)) else None


def _thinned(series: Series) -> Series:
    step = max(len(series.time_s) // _POINTS, 1)
    return Series(series.time_s[::step], series.values[::step])


def _costs(name: str, ours: Series, theirs: Series, offsets_s: Floats) -> Floats:
    time_s = ours.time_s + offsets_s[:, None]
    is_shared = (time_s >= theirs.time_s[0]) & (time_s <= theirs.time_s[-1])
    counts = np.maximum(is_shared.sum(axis=1), 1)
    errors = wrapped(name, ours.values - np.interp(time_s, *theirs)) * is_shared
    squares = (errors**2).sum(axis=1) / counts
    if name not in _GRAINS:
        squares -= (errors.sum(axis=1) / counts) ** 2
    shorter_s = min(np.ptp(ours.time_s), np.ptp(theirs.time_s))
    shared_s = np.minimum(time_s[:, -1], theirs.time_s[-1]) - np.maximum(
        time_s[:, 0], theirs.time_s[0]
    )
    costs = np.log(np.maximum(squares, 0) + _GRAINS.get(name, _USUAL_GRAIN) ** 2)
    return np.asarray(np.where(shared_s >= _OVERLAP * shorter_s, costs, np.inf))
