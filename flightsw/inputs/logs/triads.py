"""Gyros and accelerometers from two files: the accelerometers are brought to the gyros' stamps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flightsw.errors import InputError
from flightsw.source import Batch
from flightsw.state import Floats, Ints

_GAP = 5
"""So many usual intervals without accelerometers are a gap in the gyros too."""


def joined(
    gyros: Iterator[Batch], accelerometers: Iterator[Batch], name: object, *, is_instant: bool
) -> Iterator[Batch]:
    """Each has three values a row. Gyros from before or after the accelerometers are left out."""
    accel_ns: Ints = np.empty(0, np.int64)
    accel: Floats = np.empty((0, 3))
    last_ns, count = None, 0
    for batch in gyros:
        if not len(gyro_ns := batch.time_ns):
            yield replace(batch, values=np.empty((0, 6)))
            continue
        usual_ns = int(np.median(np.diff(gyro_ns))) if len(gyro_ns) > 1 else 0
        edges_ns = np.append(gyro_ns[0] - usual_ns if last_ns is None else last_ns, gyro_ns)
        last_ns, skipped, cause = int(gyro_ns[-1]), batch.skipped, batch.cause
        while not len(accel_ns) or accel_ns[-1] < gyro_ns.max():
            if (more := next(accelerometers, None)) is None:
                break
            skipped, cause = skipped + more.skipped, more.cause or cause
            accel_ns, accel = np.append(accel_ns, more.time_ns), np.vstack([accel, more.values])
            if (backwards := np.flatnonzero(np.diff(accel_ns) < 0)).size and more.lines is not None:
                line = more.lines[backwards[0] + 1 - len(accel_ns)]
                raise InputError(f"{name}:{line}: time runs backwards. Sort the rows")
            first = max(int(np.searchsorted(accel_ns, edges_ns[0])) - 2, 0)
            accel_ns, accel = accel_ns[first:], accel[first:]
        if len(accel_ns) < 2:
            continue
        steps_ns = np.diff(accel_ns, prepend=2 * accel_ns[0] - accel_ns[1])
        covering = np.minimum(np.searchsorted(accel_ns, gyro_ns), len(accel_ns) - 1)
        is_covered = (gyro_ns > accel_ns[0] - steps_ns[0]) & (gyro_ns <= accel_ns[-1])
        is_covered &= steps_ns[covering] <= _GAP * max(np.median(steps_ns), usual_ns)
        force = _resampled(accel_ns, steps_ns, accel, edges_ns, is_instant)
        values, count = np.hstack([batch.values, force])[is_covered], count + is_covered.sum()
        lines = None if batch.lines is None else batch.lines[is_covered]
        yield Batch(gyro_ns[is_covered], values, lines, skipped, cause)
    if not count:
        raise InputError(f"{name}: its times do not overlap the gyros'. Both need one time base")


def _resampled(
    accel_ns: Ints, steps_ns: Ints, accel: Floats, edges_ns: Ints, is_instant: bool
) -> Floats:
    """The mean between each two edges, so that no ΔV is lost; or the value at each later edge."""
    accel_s, edges_s = (accel_ns - edges_ns[0]) / 1e9, (edges_ns - edges_ns[0]) / 1e9
    at_edges = np.column_stack([np.interp(edges_s[1:], accel_s, axis) for axis in accel.T])
    if is_instant:
        return at_edges
    knots_s = np.append(accel_s[0] - steps_ns[0] / 1e9, accel_s)
    totals = np.vstack([np.zeros(3), np.cumsum(accel * steps_ns[:, None] / 1e9, axis=0)])
    edges_s = np.clip(edges_s, knots_s[0], knots_s[-1])
    dv = np.column_stack([np.diff(np.interp(edges_s, knots_s, axis)) for axis in totals.T])
    spans_s = np.diff(edges_s)[:, None]
    return np.asarray(np.divide(dv, spans_s, out=at_edges, where=spans_s > 0))
