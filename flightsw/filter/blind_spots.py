"""Stretches in which the IMU says nothing new: a gap that was bridged, here or by a logger.

A straight line is far smoother than a real sensor, so the filter would trust it the most.
"""

from flightsw.filter.epoch import Epoch
from flightsw.filter.tuning import Tuning

_SMOOTH = 0.01
"""A share of the usual roughness that chance does not give, on both triads at once."""
_USUAL_S, _LONGEST_S = 2.0, 5.0
_LEAST_SAMPLES = 4


class BlindSpots:
    def __init__(self, tuning: Tuning, sample_ns: int, start: Epoch) -> None:
        self._least_ns = _LEAST_SAMPLES * sample_ns
        noises = (tuning.gyro.noise**2, tuning.accel.noise**2)
        self._quietest = [
            noise / 10 if tuning.vibration_share else float("inf") for noise in noises
        ]
        self._last, self._usual, self._blind_s = start, [0.0, 0.0], 0.0

    def look(self, now: Epoch) -> float:
        """How many more seconds have turned out to be blind."""
        if now.time_ns - self._last.time_ns < self._least_ns:
            return 0.0
        before, dt_s = self._last.c, (now.time_ns - self._last.time_ns) / 1e9
        gyro = (now.c.gyro_roughness - before.gyro_roughness) / dt_s
        accel = (now.c.accel_roughness - before.accel_roughness) / dt_s
        (usual_gyro, usual_accel), (quiet_gyro, quiet_accel) = self._usual, self._quietest
        self._last = now
        is_smooth = gyro < min(_SMOOTH * usual_gyro, quiet_gyro) and accel < min(
            _SMOOTH * usual_accel, quiet_accel
        )
        was_rough = usual_gyro > quiet_gyro and usual_accel > quiet_accel
        self._blind_s = self._blind_s + dt_s if is_smooth and was_rough else 0.0
        if 0 < self._blind_s <= _LONGEST_S:
            return dt_s
        share = min(dt_s / _USUAL_S, 1)
        self._usual = [
            usual_gyro + share * (gyro - usual_gyro),
            usual_accel + share * (accel - usual_accel),
        ]
        return 0.0
