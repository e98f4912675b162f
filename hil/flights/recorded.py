"""A flight that follows a table of states: a quintic spline through velocity and attitude."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from flightsw.aids.aid import Aid
from flightsw.errors import InputError, extra
from flightsw.geo.rotations import from_euler, norm, stack
from flightsw.inputs.logs.aids import read_aid
from flightsw.state import STATE_FIELDS, Floats, Ints
from hil.trajectory.path import MOTION_FIELDS, FlightPath

_DEGREE = 5
_COAST_S = 0.04
"""The rates last this long past the last row, since the last sample may end there."""


def from_recording(path: Path, smoothing_s: float, warn: Callable[[str], None]) -> FlightPath:
    """Only the first row's position is used. After the rows, velocity and attitude are held."""
    interpolate = extra("scipy.interpolate", "trajectory")
    time_ns, rows = _valid_rows(path, warn)
    time_s = (time_ns - time_ns[0]) / 1e9
    columns = stack(*(rows[name] for name in MOTION_FIELDS))
    body_to_ned = from_euler(*np.radians(columns[3:]))
    # q and −q are one attitude: take whichever is nearer the row before.
    is_flipped = (body_to_ned[:, 1:] * body_to_ned[:, :-1]).sum(axis=0) < 0
    body_to_ned[:, 1:] *= np.cumprod(np.where(is_flipped, -1, 1))
    knots_s, end_s = _knots(time_s, smoothing_s), float(time_s[-1])
    spline = interpolate.make_lsq_spline(
        time_s,
        np.column_stack([*columns[:3], *body_to_ned]),
        np.pad(knots_s, _DEGREE, mode="edge"),
        k=_DEGREE,
    )

    def motion(t: Floats) -> tuple[Floats, Floats]:
        coasted = np.outer(spline(end_s, 1), np.clip(t - end_s, 0, _COAST_S))
        values = spline(np.minimum(t, end_s)).T + coasted
        return values[:3], values[3:] / norm(values[3:])

    return FlightPath(
        motion=motion,
        time_s=int(time_ns[0]) / 10**9,
        lat_deg=float(rows["lat_deg"][0]),
        lon_deg=float(rows["lon_deg"][0]),
        height_m=float(rows["height_m"][0]),
        duration_s=end_s,
        north_slaved=True,
        breaks_s=(*knots_s.tolist(), end_s + _COAST_S),
    )


class _Track(Aid, frozen=True, kw_only=True):
    REQUIRED = STATE_FIELDS[1:]
    OPTIONAL = ("valid",)


def _valid_rows(path: Path, warn: Callable[[str], None]) -> tuple[Ints, dict[str, Floats]]:
    parts = list(read_aid(_Track(path=path), warn))
    time_ns = np.concatenate([part.time_ns for part in parts])
    rows = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
    is_valid = rows.pop("valid", np.ones(len(time_ns))) != 0
    if is_valid.sum() <= _DEGREE:
        raise InputError(f"{path}: a flight needs at least {_DEGREE + 1} valid rows")
    if not is_valid.all():
        warn(f"{path}: {(~is_valid).sum()} rows are not valid; the fit goes across them")
    return time_ns[is_valid], {name: column[is_valid] for name, column in rows.items()}


def _knots(time_s: Floats, smoothing_s: float) -> Floats:
    """The rows' own times but for those next to the ends, thinned to `smoothing_s` apart."""
    knots_s, margin = [0.0], (_DEGREE + 1) // 2
    for t in time_s[margin:-margin].tolist():
        if knots_s[-1] + smoothing_s <= t <= time_s[-1] - smoothing_s:
            knots_s.append(t)
    return np.array([*knots_s, time_s[-1]])
