"""An imperfect IMU on a platform, whose gyros' errors turn the platform itself."""

import numpy as np

from flightsw.errors import BadKey
from flightsw.geo.rotations import conjugate, multiply, norm, rotate, stack
from flightsw.state import Floats
from hil.platform import Carried
from hil.sensors.datasheet import Datasheet
from hil.sensors.imu import Sensor
from hil.sensors.lag import Lag
from hil.sensors.quantizer import running_sum


class GimballedSensor:
    """The gimbals null the gyros' output, so the platform turns by minus the gyros' errors.

    Those turns are summed as a vector on inertial axes, which is right while the sum is small.
    """

    def __init__(self, sheet: Datasheet, rate_hz: float, seed: int, start: Floats) -> None:
        """`start` is platform-to-inertial before the first sample."""
        for key in ("lever_arm_m", "latency_s"):
            if np.any(getattr(sheet, key)):
                raise BadKey(f"imu.sensor.{key}", "is modelled for a strapdown IMU only; remove it")
        self._sensor = Sensor(sheet, rate_hz, seed)
        self._before = Lag(1)
        self._before(start[None])
        self._drift_inertial: Floats | float = 0.0
        self._drift_halfway = Lag(0.5)
        self._drift_halfway(np.zeros((1, 3)))

    def measure(self, meant: Carried) -> Carried:
        """From the platform that perfect gyros would give."""
        to_inertial = meant.platform_to_inertial
        turn = multiply(conjugate(self._before(to_inertial.T).T), to_inertial)
        true = np.concatenate([2 * turn[1:] / turn[0], meant.dv_platform])
        error = self._sensor.measure(true.T).T - true
        drifts = running_sum(-rotate(to_inertial, error[:3]).T, self._drift_inertial)
        self._drift_inertial = drifts[-1]

        def undone(drift_inertial: Floats) -> Floats:
            """From the platform that was meant to the one that drifted."""
            q = stack(1.0, *rotate(conjugate(to_inertial), -drift_inertial.T / 2))
            return q / norm(q)

        at_end, halfway = undone(drifts), undone(self._drift_halfway(drifts))
        return Carried(
            multiply(to_inertial, conjugate(at_end)),
            multiply(at_end, meant.body_to_platform),
            rotate(halfway, meant.dv_platform) + error[3:],
        )
