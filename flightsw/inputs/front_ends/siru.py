"""SIRU: six gyros and six accelerometers, normal to a dodecahedron's faces (R-977 section 1.9)."""

import math

import numpy as np

from flightsw.inputs.front_ends.rows import Window, transform
from flightsw.source import FrontEnd, Notice
from flightsw.source.front_end import SIRU_AXIS_NAMES
from flightsw.state import Floats, Ints, State

_HALF_ANGLE = math.atan(2) / 2
_S, _C = math.sin(_HALF_ANGLE), math.cos(_HALF_ANGLE)
AXES_BODY = np.array(
    [[_S, 0, _C], [-_S, 0, _C], [_C, _S, 0], [_C, -_S, 0], [0, _C, _S], [0, _C, -_S]]
)
"""The input axes, a to f. Any two of them are 63.4° apart."""
_WINDOW_S = 1.0
_FEWEST_TO_ISOLATE = 5


class Siru:
    def __init__(self, table: FrontEnd, _: State) -> None:
        self._gyros = _Hexad(table, table.fields[:6], math.radians(table.gyro_threshold_dps))
        self._accels = _Hexad(table, table.fields[6:], table.accel_threshold_mps2)

    def convert(self, time_ns: Ints, dt_s: Floats, raw: Floats) -> tuple[Floats, list[Notice]]:
        notices: list[Notice] = []
        rates = self._gyros.fuse(time_ns, dt_s, raw[:, :6], notices)
        forces = self._accels.fuse(time_ns, dt_s, raw[:, 6:], notices)
        return np.hstack([rates, forces]), sorted(notices)


class _Hexad:
    """Six like sensors: least squares over those in use, and a parity test of what that leaves."""

    def __init__(self, table: FrontEnd, names: tuple[str, ...], threshold: float) -> None:
        window_s = table.window_s or _WINDOW_S
        self._names, self._window = names, Window(window_s, 2 * len(names))
        self._limit, self._share = threshold * window_s, table.threshold_ppm / 1e6
        self._is_testing = True
        self._use(np.arange(len(SIRU_AXIS_NAMES)))

    def _use(self, axes: Ints) -> None:
        self._axes, self._fusion = axes, np.linalg.pinv(AXES_BODY[axes])
        residual = np.eye(len(axes)) - AXES_BODY[axes] @ self._fusion
        # Scaled so that one axis's error shows whole in its own row, and smaller in each other.
        self._parity = residual / np.diag(residual)[:, None]

    def fuse(self, time_ns: Ints, dt_s: Floats, raw: Floats, notices: list[Notice]) -> Floats:
        integrals = self._window.integrate(time_ns, dt_s, np.hstack([raw, np.abs(raw)]))
        fused = transform(self._fusion, raw[:, self._axes])
        row = 0
        while self._is_testing and (found := self._first_fault(integrals[row:])):
            row += found[0]
            notices.append(self._fail(int(time_ns[row]), found[1]))
            fused[row:] = transform(self._fusion, raw[row:, self._axes])
        return fused

    def _first_fault(self, integrals: Floats) -> tuple[int, int] | None:
        """The first row that fails the test, and the axis that best explains it."""
        errors = np.abs(transform(self._parity, integrals[:, self._axes]))
        limit = self._limit + self._share * integrals[:, 6 + self._axes].max(axis=1)
        rows = np.flatnonzero(errors.max(axis=1) > limit)
        return (int(rows[0]), int(self._axes[errors[rows[0]].argmax()])) if len(rows) else None

    def _fail(self, time_ns: int, axis: int) -> Notice:
        if len(self._axes) < _FEWEST_TO_ISOLATE:
            self._is_testing = False
            names = ", ".join(self._names[axis] for axis in self._axes)
            text = f"{names} disagree, and four cannot tell which has failed; all stay in use"
            return Notice(time_ns, "disagreement", text)
        self._use(self._axes[self._axes != axis])
        text = f"{self._names[axis]} disagrees with the others; {len(self._axes)} axes stay in use"
        return Notice(time_ns, "isolated", text)
