"""The scenario's `[filter]` table, and the IMU's errors as the filter assumes them."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import msgspec
import numpy as np

from flightsw.config import Bounded, Table
from flightsw.errors import BadKey, unknown
from flightsw.filter.epoch import Epoch
from flightsw.filter.grades import GRADES
from flightsw.geo.ellipsoid import RATE_RADPS, STANDARD_GRAVITY_MPS2
from flightsw.geo.matrices import length

MOST_RATE_HZ = 50
_DEG_PER_H = math.radians(1) / 3600
_MG = STANDARD_GRAVITY_MPS2 / 1000
_VIBRATION_SHARE = {"perfect": 0.0, "navigation": 0.0, "tactical": 0.5, "consumer": 0.2}
"""How much of an output's roughness is taken to integrate as white noise does. A good gyro's is
quantization and dither, which do not; in a small one it is vibration, partly aliased."""
_WARMING = {"consumer": {"gyro_instability_deg_per_h": 200.0, "accel_instability_mg": 0.5}}
"""A data sheet's instability is at a steady temperature. Small gyros warm by 500 to 800 °/h."""
_LOADED_MG = {"consumer": 1.5}
"""Along the specific force a small accelerometer drifts further: its scale factor follows the
temperature, and it rectifies vibration, which follows the throttle."""
_MOST_BIAS_MULTIPLE = 10
_GRAVITY_SPREAD_MPS2 = 0.05
_FLOOR = 1e-3
"""A perfect IMU is taken to have this share of a navigation-grade one's errors."""


class FilterTable(Table, frozen=True, kw_only=True):
    rate_hz: Annotated[float, msgspec.Meta(ge=1, le=MOST_RATE_HZ)] = 10.0
    """How often the filter runs."""
    sensor: dict[str, Bounded] = msgspec.field(default_factory=dict)
    """Data-sheet figures in place of the grade's."""
    vibration_share: Bounded | None = None
    """The least share of the IMU's variance that is taken as noise. By default the grade's."""


@dataclass(frozen=True)
class Triad:
    """One sigma, in radians or metres a second for its increments."""

    bias: float
    instability: float
    noise: float
    """Per root second."""
    scale: float
    misalignment: float

    def allowing(self, bias: float) -> Self:
        return replace(self, bias=min(max(self.bias, bias), _MOST_BIAS_MULTIPLE * self.bias))


@dataclass(frozen=True)
class Tuning:
    gyro: Triad
    accel: Triad
    g_sensitivity: float
    load_instability: float
    instability_time_s: float
    vibration_share: float

    @classmethod
    def of(cls, grade: str, table: FilterTable) -> Self:
        for key in table.sensor.keys() - GRADES[grade].keys():
            raise BadKey(f"filter.sensor.{key}", unknown("key", key, GRADES[grade]))
        given = {**GRADES[grade], **_WARMING.get(grade, {}), **table.sensor}
        sheet = {
            key: max(given[key], _FLOOR * least) for key, least in GRADES["navigation"].items()
        }
        return cls(
            Triad(
                sheet["gyro_bias_deg_per_h"] * _DEG_PER_H,
                sheet["gyro_instability_deg_per_h"] * _DEG_PER_H,
                math.radians(sheet["gyro_noise_deg_per_root_h"]) / 60,
                sheet["gyro_scale_ppm"] / 1e6,
                sheet["gyro_misalignment_mrad"] / 1e3,
            ),
            Triad(
                sheet["accel_bias_mg"] * _MG,
                sheet["accel_instability_mg"] * _MG,
                sheet["accel_noise_mps_per_root_h"] / 60,
                sheet["accel_scale_ppm"] / 1e6,
                sheet["accel_misalignment_mrad"] / 1e3,
            ),
            sheet["gyro_g_sensitivity_deg_per_h_per_g"] * _DEG_PER_H / STANDARD_GRAVITY_MPS2,
            0.0 if "accel_instability_mg" in table.sensor else _LOADED_MG.get(grade, 0.0) * _MG,
            sheet["instability_time_s"],
            _VIBRATION_SHARE[grade] if table.vibration_share is None else table.vibration_share,
        )

    def allowing_for(self, first: Epoch, last: Epoch) -> Self:
        """With room for the biases that a span at rest suggests, if they are a few times larger."""
        span_s = (last.time_ns - first.time_ns) / 1e9
        gyro = float(np.abs(last.dtheta_total - first.dtheta_total).max()) / span_s - RATE_RADPS
        force_mps2 = length(last.dv_total - first.dv_total) / span_s
        accel = abs(force_mps2 - STANDARD_GRAVITY_MPS2) - _GRAVITY_SPREAD_MPS2
        return replace(self, gyro=self.gyro.allowing(gyro), accel=self.accel.allowing(accel))
