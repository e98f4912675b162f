"""Groves' Table E.1: how fast a truncated quaternion update drifts."""

import numpy as np

from flightsw.geo import scoring
from flightsw.geo.rotations import from_euler
from flightsw.state import Floats
from hil.papers.results import Comparison, figure, near
from hil.papers.trial import Trial
from hil.trajectory.path import FlightPath

TITLE = 'Groves, "Additional Topics on Inertial Sensors and Inertial Navigation" (Appendix E)'

_SPIN_S = 10
_AT_200_HZ = "the printed figure is that of 200 Hz"
_NO_RATE = "the table's coefficients give the printed figure at neither 100 nor 200 Hz"
_CELLS = (  # order, step in rad, drift in rad/s, and why it cannot be had
    (1, 0.1, 8.3e-3, ""),
    (2, 0.1, 4.2e-3, ""),
    (3, 0.1, 2.5e-6, "the 0.4°/h printed beside it is right, and is 2e-6 rad/s"),
    (4, 0.1, 1.3e-6, _NO_RATE),
    (1, 0.05, 2.1e-3, _AT_200_HZ),
    (2, 0.05, 1.1e-3, _AT_200_HZ),
    (3, 0.05, 2.9e-7, _NO_RATE),
    (4, 0.05, 2.9e-7, _NO_RATE),
)


def drift_radps(attitude: str, step_rad: float, rate_hz: float = 100) -> float:
    """Of an attitude update, on a body that spins steadily about the Earth's axis."""

    def spin(t: Floats) -> tuple[Floats, Floats]:
        return np.zeros((3, len(t))), from_euler(0.0, 0.0, step_rad * rate_hz * t)

    path = FlightPath(motion=spin, lat_deg=90, lon_deg=0, height_m=0, duration_s=_SPIN_S)
    trial = Trial(path, rate_hz)
    end = trial.fly("eci", attitude=attitude)
    return float(scoring.attitude_error_rad(end, trial.truth(len(trial.samples)))[0]) / _SPIN_S


def _series_drift_radps(order: int, step_rad: float) -> float:
    """What the table's own coefficients imply at 100 Hz."""
    half = step_rad / 2
    cosine = 1 - (order > 1) * half**2 / 2 + (order > 3) * half**4 / 24
    return float(100 * abs(2 * np.arctan2(half - (order > 2) * half**3 / 6, cosine) - step_rad))


def tables() -> list[Comparison]:
    rows = []
    for order, step_rad, published, why in _CELLS:
        drift = drift_radps(f"quaternion-{order}", step_rad)
        excuse = near(why, _series_drift_radps(order, step_rad), drift, 1.01) if why else None
        rows.append(
            figure(f"order {order}, steps of {step_rad} rad", published, drift, excuse=excuse)
        )
    return [Comparison("Table E.1: attitude drift at 100 Hz, rad/s", rows)]
