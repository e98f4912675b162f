"""The scenario's `[imu.sensor]` table: an IMU's errors in the units of its data sheet."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import msgspec
import numpy as np

from flightsw.config import NotNegative, Positive, Table, convert
from flightsw.errors import BadKey, unknown
from flightsw.filter.grades import GRADES
from flightsw.geo.ellipsoid import STANDARD_GRAVITY_MPS2
from flightsw.state import Ints

Vector = tuple[float, float, float]
# msgspec misreads a bound on a number in a union with a tuple, so `of` checks the sign.
Spread = float | Vector
"""One sigma, from which the seed draws each axis; or the values on x, y and z themselves."""
MatrixSpread = float | tuple[Vector, Vector, Vector]
"""The same for a matrix, with a row for each sensor."""
CorrelationTime = Annotated[float, msgspec.Meta(ge=1)]

_ROOT_S_PER_ROOT_H = 60
_MG_MPS2 = STANDARD_GRAVITY_MPS2 / 1000

PRESETS: Mapping[str, Mapping[str, Any]] = {
    **GRADES,
    # Section 5.2 of Azouz's paper, converted from SI units.
    "azouz": {
        "gyro_bias_deg_per_h": (10.0,) * 3,
        "gyro_noise_deg_per_root_h": float(np.degrees(8.7266e-7)) * _ROOT_S_PER_ROOT_H,
        "gyro_walk_deg_per_h_per_root_h": float(np.degrees(9.1989e-7)) * _ROOT_S_PER_ROOT_H**3,
        "accel_bias_mg": (0.003 / _MG_MPS2,) * 3,
        "accel_noise_mps_per_root_h": 1.5e-5 * _ROOT_S_PER_ROOT_H,
        "accel_walk_mg_per_root_h": 6e-5 / _MG_MPS2 * _ROOT_S_PER_ROOT_H,
    },
}


class Datasheet(Table, frozen=True, kw_only=True):
    """docs/sensors.md describes each key."""

    preset: str = "perfect"
    """The figures to start from: a grade's, or "azouz". By default, those of `imu.grade`."""
    gyro_bias_deg_per_h: Spread = 0.0
    """A bias that is constant from turn-on."""
    gyro_instability_deg_per_h: NotNegative = 0.0
    """A bias that wanders within bounds, as a first-order Gauss-Markov process."""
    gyro_walk_deg_per_h_per_root_h: NotNegative = 0.0
    """A bias that wanders without bound: the rate random walk."""
    gyro_noise_deg_per_root_h: NotNegative = 0.0
    """White noise: the angle random walk."""
    gyro_scale_ppm: Spread = 0.0
    """The error of the scale factor."""
    gyro_misalignment_mrad: MatrixSpread = 0.0
    """The coupling between axes. A matrix's diagonal must be zero."""
    gyro_g_sensitivity_deg_per_h_per_g: MatrixSpread = 0.0
    """A bias in proportion to the specific force on each axis."""
    gyro_g2_sensitivity_deg_per_h_per_g2: Spread = 0.0
    """A bias in proportion to the product of the forces on the other two axes."""
    gyro_quantum_arcsec: NotNegative = 0.0
    """The size of one count. The remainder is carried to the next sample."""
    gyro_range_dps: Positive | None = None
    """The rate at which a gyro saturates."""
    accel_bias_mg: Spread = 0.0
    """A bias that is constant from turn-on."""
    accel_instability_mg: NotNegative = 0.0
    """A bias that wanders within bounds, as a first-order Gauss-Markov process."""
    accel_walk_mg_per_root_h: NotNegative = 0.0
    """A bias that wanders without bound."""
    accel_noise_mps_per_root_h: NotNegative = 0.0
    """White noise: the velocity random walk."""
    accel_scale_ppm: Spread = 0.0
    """The error of the scale factor."""
    accel_misalignment_mrad: MatrixSpread = 0.0
    """The coupling between axes. A matrix's diagonal must be zero."""
    accel_quantum_mps: NotNegative = 0.0
    """The size of one count. The remainder is carried to the next sample."""
    accel_range_g: Positive | None = None
    """The specific force at which an accelerometer saturates."""
    instability_time_s: CorrelationTime = 3600.0
    """The correlation time of both instabilities."""
    lever_arm_m: Vector = (0.0, 0.0, 0.0)
    """From the point whose truth is scored to the IMU: forward, right and down."""
    clock_error_ppm: Annotated[float, msgspec.Meta(ge=-1e4, le=1e4)] = 0.0
    """How fast the clock runs that stamps the samples and the readings."""
    latency_s: Annotated[float, msgspec.Meta(ge=0, le=10)] = 0.0
    """A sample describes the time this long before its stamp."""

    @classmethod
    def of(cls, preset: str, keys: Mapping[str, Any] | None = None) -> Self:
        """A grade's or another preset's figures, under these keys. They may name another preset."""
        keys = {"preset": preset, **(keys or {})}
        preset = convert(keys, cls, "imu.sensor").preset
        if preset not in PRESETS:
            raise BadKey("imu.sensor.preset", unknown("preset", preset, PRESETS))
        sheet = convert({**PRESETS[preset], **keys}, cls, "imu.sensor")
        for key, value in keys.items():
            if key != "clock_error_ppm" and isinstance(value, int | float) and value < 0:
                cause = "one sigma cannot be negative; to set the values, give one for each axis"
                raise BadKey(f"imu.sensor.{key}", cause)
        for key in ("gyro_misalignment_mrad", "accel_misalignment_mrad"):
            if np.ndim(matrix := getattr(sheet, key)) and np.diag(matrix).any():
                cause = "its diagonal must be zero; give that part as a scale factor"
                raise BadKey(f"imu.sensor.{key}", cause)
        return sheet

    @property
    def is_perfect(self) -> bool:
        return self == Datasheet()

    def by_its_clock(self, elapsed_ns: Ints) -> Ints:
        """What the IMU's clock reads, this long after the start (Groves, section E.9)."""
        if not self.clock_error_ppm:
            return elapsed_ns
        gained_ns: Ints = np.rint(elapsed_ns * (self.clock_error_ppm / 1e6)).astype(np.int64)
        return elapsed_ns + gained_ns
