"""R-977: the error of its averaged ΔV transformation, and the orders of its two navigators."""

import math

import numpy as np

from flightsw import State, navigate
from flightsw.config.units import LENGTH
from flightsw.geo.rotations import norm
from flightsw.geo.tracks import velocity_ned
from hil.flights.papers import FLIGHTS, ROLL_RATE_RADPS
from hil.papers.results import Comparison, Row, figure, near
from hil.papers.trial import Trial, largest_horizontal_error_m

TITLE = 'Draper Laboratory, "Inertial Navigation System Standardized Software Development", R-977'

_RATES_HZ = (2, 4, 8, 16, 32)
_IMU_HZ = 256
_TURN_HZ = 128


def _scale_error_ppm(dv_transform: str) -> float:
    """How much of a ΔV across the axis of roll is lost in one cycle."""
    samples = np.zeros((2, 7))
    samples[:, :2] = np.array([[1, ROLL_RATE_RADPS], [2, ROLL_RATE_RADPS]]) / _TURN_HZ
    start = State(lat_deg=45, lon_deg=10, height_m=0)
    falling = navigate(samples, start, "wander-baseline", dv_transform=dv_transform)[0]
    samples[:, 5] = 1.0
    pushed = navigate(samples, start, "wander-baseline", dv_transform=dv_transform)[0]
    return 1e6 * (1 - float(norm(velocity_ned(pushed) - velocity_ned(falling))))


def _lateral_error_ftps(dv_transform: str) -> float:
    """After the turn of Appendix E, which is flown northward."""
    trial = Trial(FLIGHTS["r977-turn"], _TURN_HZ)
    end = trial.fly("wander-upgraded", dv_transform=dv_transform, position_hz=_TURN_HZ)
    return float(abs(end["ve_mps"] - trial.truth(len(trial.samples))["ve_mps"])[0]) / LENGTH["ft"]


def _convergence_m() -> dict[str, list[float]]:
    """Each navigator's largest horizontal error at _RATES_HZ."""
    trial = Trial(FLIGHTS["r977-circuits"], _IMU_HZ)
    truth, baro = trial.truth(_IMU_HZ), trial.altimeter(_IMU_HZ // max(_RATES_HZ))
    settings = {"baro": baro, "wander_deg": math.degrees(0.5)}
    return {
        name: [
            largest_horizontal_error_m(trial.fly(name, _IMU_HZ, position_hz=hz, **settings), truth)
            for hz in _RATES_HZ
        ]
        for name in ("wander-baseline", "wander-upgraded")
    }


def _appendix_e() -> Comparison:
    estimate = (
        "the report multiplies 75 ppm by an area, and leaves out the force's change in a cycle"
    )
    # The expected errors are those of a separate simulation of eqs. 2-21 and 2-22.
    averaged, half_angle = map(_lateral_error_ftps, ("averaged", "half-angle"))
    rows = [
        figure("scale error, averaged matrix, ppm", 75, _scale_error_ppm("averaged"), 1.01),
        figure(
            "lateral error, averaged matrix, ft/s",
            0.177e-3,
            averaged,
            excuse=near(estimate, 0.229e-3, averaged),
        ),
        figure(
            "lateral error, half-angle update, ft/s",
            0,
            half_angle,
            excuse=near(estimate, 0.058e-3, half_angle),
        ),
    ]
    return Comparison("Appendix E: rolling at 180°/s into a ½ g turn and out, at 128 Hz", rows)


def _convergence() -> Comparison:
    rows = []
    for order, (name, errors_m) in enumerate(_convergence_m().items(), start=1):
        rows += [
            Row(f"{name}, {hz} Hz", None, m) for hz, m in zip(_RATES_HZ, errors_m, strict=True)
        ]
        slope = np.polyfit(np.log(_RATES_HZ), np.log(errors_m), 1)[0]
        rows.append(figure(f"{name}, order", order, -float(slope)))
    note = (
        "The report gives the orders but no flight. This is r977-circuits, an hour long, with a "
        "strapdown IMU at 256 Hz and a perfect altimeter."
    )
    return Comparison("Sections 2.4.3 and 2.4.4: largest horizontal error, m", rows, note)


def tables() -> list[Comparison]:
    return [_appendix_e(), _convergence()]
