"""The all-accelerometer IMU (Groves, section E.3).

Least squares gives the specific force, the angular acceleration and the products of the rates. The
square roots that Groves takes have no sign, and magnify noise at low rates. So the rate here is the
integral of the angular acceleration, drawn towards what the products say.
"""

import math

import numpy as np

from flightsw.geo.ellipsoid import SEMI_MAJOR_M
from flightsw.geo.states import earth_rate_body, in_body
from flightsw.inputs.front_ends.rows import transform
from flightsw.source import FrontEnd, Notice
from flightsw.state import Floats, Ints, State

_SLOW_RADPS = math.radians(5)
"""Below this the products say little, and their pull fades."""
_MISMATCH_RADPS = math.radians(30)
_LARGEST_GAIN = 0.25
"""Of one step, which must not overshoot after a gap."""


def _sensitivity(x: float, y: float, z: float) -> list[list[float]]:
    """Eq. E.6, of a triad at this place. Its last three columns take one dot on ω, not two."""
    return [
        [1, 0, 0, 0, -x, -x, y, z, 0, 0, z, -y],
        [0, 1, 0, -y, 0, -y, x, 0, z, -z, 0, x],
        [0, 0, 1, -z, -z, 0, 0, x, y, y, -x, 0],
    ]


class AllAccelerometer:
    def __init__(self, table: FrontEnd, initial: State) -> None:
        self._solver = np.linalg.pinv(np.vstack([_sensitivity(*at) for at in table.triads_m]))
        self._time_constant_s = table.time_constant_s
        transport = in_body(initial, initial.ve_mps, -initial.vn_mps, 0) / SEMI_MAJOR_M
        rate = np.radians(table.initial_rate_dps) + earth_rate_body(initial) + transport
        self._rate_radps: list[float] = rate.tolist()
        self._has_begun = False

    def convert(self, time_ns: Ints, dt_s: Floats, raw: Floats) -> tuple[Floats, list[Notice]]:
        solved = transform(self._solver, raw)
        notices = [] if self._has_begun else self._check_start(int(time_ns[0]), solved[0])
        self._has_begun = True
        rates = [self._step(*row) for row in np.column_stack([dt_s, solved[:, 3:]]).tolist()]
        return np.hstack([rates, solved[:, :3]]), notices

    def _step(self, dt_s: float, *solved: float) -> tuple[float, float, float]:
        """The mean rate over one sample."""
        xx, yy, zz, xy, xz, yz, *acceleration = solved
        dx, dy, dz = (each * dt_s / 2 for each in acceleration)
        x, y, z = self._rate_radps
        x, y, z = x + dx, y + dy, z + dz
        # A step down the gradient of |measured products − ωωᵀ|².
        square = x * x + y * y + z * z
        gain = min(dt_s / self._time_constant_s, _LARGEST_GAIN) / (square + _SLOW_RADPS**2)
        x, y, z = (
            x + gain * ((xx - square) * x + xy * y + xz * z),
            y + gain * (xy * x + (yy - square) * y + yz * z),
            z + gain * (xz * x + yz * y + (zz - square) * z),
        )
        self._rate_radps = [x + dx, y + dy, z + dz]
        return x, y, z

    def _check_start(self, time_ns: int, solved: Floats) -> list[Notice]:
        sensed_radps = math.sqrt(max(solved[3:6].sum(), 0))
        told_radps = math.hypot(*self._rate_radps)
        if abs(sensed_radps - told_radps) < _MISMATCH_RADPS:
            return []
        text = (
            f"the accelerometers sense a turn of {math.degrees(sensed_radps):.0f}°/s at the start, "
            f"not {math.degrees(told_radps):.0f}. Set initial_rate_dps, or check their biases"
        )
        return [Notice(time_ns, "disagreement", text)]
