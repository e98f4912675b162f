"""A land vehicle's partial IMU: three accelerometers and a yaw gyro (Groves, section E.10).

The rear axle moves neither sideways nor off the road, and that gives the roll and pitch rates. They
need the speed and the direction of gravity, which are dead-reckoned here from the initial state.
Alone, their errors grow by e in each radian of turn; a wheel speed bounds them.
Groves leaves out the Earth's rotation and curvature; they are kept, since navigation expects them.
"""

import numpy as np

from flightsw.geo.ellipsoid import SEMI_MAJOR_M
from flightsw.geo.states import GRAVITY_GRADIENT_PER_S2, earth_rate_body, gravity_mps2, in_body
from flightsw.inputs.front_ends.rows import Window
from flightsw.source import FrontEnd, Notice
from flightsw.state import Floats, Ints, State

_WINDOW_S = 0.1
_WHEEL_RADPS = 1.0
"""The natural frequency at which speed and pitch follow the wheels: above a car's yaw rate."""


class Partial:
    def __init__(self, table: FrontEnd, initial: State) -> None:
        self._window_s, self._ahead_m = table.window_s or _WINDOW_S, table.ahead_of_axle_m
        self._window = Window(self._window_s, len(table.fields) + 1)
        velocity = in_body(initial, initial.vn_mps, initial.ve_mps, initial.vd_mps)
        self._speed_mps, self._gravity_mps2 = float(velocity[0]), gravity_mps2(initial)
        self._down_body: list[float] = in_body(initial, 0, 0, 1).tolist()
        self._earth_rate_body: list[float] = earth_rate_body(initial).tolist()
        self._yaw_radps: float | None = None

    def convert(self, time_ns: Ints, dt_s: Floats, raw: Floats) -> tuple[Floats, list[Notice]]:
        integrals = self._window.integrate(time_ns, dt_s, np.column_stack([raw, np.ones(len(raw))]))
        means = integrals[:, :-1] / integrals[:, -1:]
        rates = [self._step(*row) for row in np.column_stack([dt_s, means]).tolist()]
        return np.hstack([rates, raw[:, :4]]), []

    def _step(
        self,
        dt_s: float,
        yaw: float,
        fx: float,
        fy: float,
        fz: float,
        wheel_mps: float | None = None,
    ) -> tuple[float, float]:
        """Eq. E.61 with its errata, from means over the window: roll and pitch rates in rad/s."""
        g, (ex, ey, ez) = self._gravity_mps2, self._earth_rate_body
        gx, gy, gz = (g * each for each in self._down_body)
        yaw_radps2 = 0.0 if self._yaw_radps is None else (yaw - self._yaw_radps) / dt_s
        gained_mps = (fx + gx + yaw * yaw * self._ahead_m) * dt_s
        speed_mps, tau_s = self._speed_mps + gained_mps / 2, max(self._window_s, 2 * dt_s)

        # Eq. E.61 divides by f_z, which a bump can bring to zero; −g is its usual value.
        slip_mps2 = fy + gy - (yaw + ez) * speed_mps - yaw_radps2 * self._ahead_m
        roll = -2 * slip_mps2 / (g * tau_s)
        is_moving = abs(speed_mps) >= g * tau_s
        pitch = -(fz + gz - fy * slip_mps2 / g) / speed_mps - 2 * ey if is_moving else 0.0
        if wheel_mps is not None:
            natural_radps = min(_WHEEL_RADPS, 1 / tau_s)
            gained_mps += 2 * natural_radps * (wheel_mps - speed_mps) * dt_s
            pitch -= natural_radps**2 * (wheel_mps - speed_mps) / g

        turn = (roll * dt_s, pitch * dt_s, (yaw - ez) * dt_s)
        self._earth_rate_body = _after(self._earth_rate_body, *turn)
        curve = speed_mps * dt_s / SEMI_MAJOR_M
        self._down_body = _after(self._down_body, turn[0], turn[1] + curve, turn[2])
        self._gravity_mps2 += GRAVITY_GRADIENT_PER_S2 * speed_mps * gx / g * dt_s
        self._speed_mps, self._yaw_radps = self._speed_mps + gained_mps, yaw
        return roll + ex, pitch + ey


def _after(vector: list[float], a: float, b: float, c: float) -> list[float]:
    """A fixed vector on the body's axes, once those have turned by this small rotation vector."""
    x, y, z = vector
    u, v, w = y * c - z * b, z * a - x * c, x * b - y * a
    scale = 1 / (1 + (a * a + b * b + c * c) / 4)  # Cayley's form keeps the length
    return [
        x + scale * (u + (v * c - w * b) / 2),
        y + scale * (v + (w * a - u * c) / 2),
        z + scale * (w + (u * b - v * a) / 2),
    ]
