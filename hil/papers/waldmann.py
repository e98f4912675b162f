"""Waldmann's Tables 2 and 3, and his study of gyro quantization."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from flightsw import navigate
from flightsw.geo import scoring
from flightsw.geo.ellipsoid import SEMI_MAJOR_M
from flightsw.state import Floats, Track
from hil.flights import FLIGHTS
from hil.flights.papers import waldmann_coning
from hil.papers.results import Comparison, Excuse, Row, claim, figure, near
from hil.papers.trial import Trial
from hil.sensors.quantizer import Quantizer
from hil.trajectory import Trajectory
from hil.trajectory.path import FlightPath

TITLE = (
    'Waldmann, "Sculling and scrolling effects on the performance of multirate terrestrial '
    'strapdown navigation algorithms"'
)


class Case(NamedTuple):
    """A column of his tables: the three intervals, and the errors that he found."""

    case: int
    gyro_s: float
    velocity_every: int
    position_every: int
    bar_itzhack_m: float | None = None
    savage_m: float | None = None

    def __str__(self) -> str:
        slow_ms, fast_ms = 1e3 * self.position_every * self.gyro_s, 1e3 * self.gyro_s
        return f"case {self.case}, T_nav {slow_ms:.3g} ms, T_gyr {fast_ms:.3g} ms"


_CELLS = (
    Case(1, 5e-4, 5, 20, 145, 220),
    Case(1, 5e-4, 1, 2, 94, None),
    Case(1, 1e-4, 5, 100, 102, 228),
    Case(1, 1e-4, 5, 10, 22, 22),
    Case(2, 8.33e-3, 3, 12, 17, 1.4),
    Case(2, 8.33e-4, 3, 120, 1.7, 1.0),
    Case(3, 8.33e-3, 3, 12, 65, 26),
    Case(3, 8.33e-4, 3, 120, 15, 26),
    Case(3, 8.33e-4, 3, 12, 9, 3.4),
)
_ALGORITHMS = ("bar-itzhack", "savage")
_QUANTIZED = (Case(1, 1 / 500, 5, 5), Case(1, 1 / 4000, 5, 40))
_ARCSEC_RAD = math.radians(1 / 3600)


def _trial(cell: Case) -> Trial:
    return Trial(_path(cell.case, arm_m=1.0), 1 / cell.gyro_s)


def _path(case: int, arm_m: float) -> FlightPath:
    return FLIGHTS["waldmann-1"] if case == 1 else waldmann_coning(is_moving=case == 3, arm_m=arm_m)


def _end(trial: Trial, cell: Case, algorithm: str, samples: Floats, baro: Floats) -> Track:
    """The solution after the last whole slow cycle."""
    return navigate(
        samples,
        trial.start,
        algorithm,
        len(samples) - len(samples) % cell.position_every,
        baro=baro,
        damping_gains=(1, 1),
        velocity_hz=trial.rate_hz / cell.velocity_every,
        position_hz=trial.rate_hz / cell.position_every,
    )


def _apart_m(end: Track, truth: Track) -> float:
    """On the Earth's surface, since case 1 ends 2061 km up."""
    aloft_m = scoring.horizontal_error_m(end, truth)[0]
    return float(aloft_m / (1 + truth["height_m"][0] / SEMI_MAJOR_M))


def _errors_m() -> dict[Case, dict[str, float]]:
    """Each algorithm's final horizontal distance from the centre of mass."""
    errors = {}
    for _, group in groupby(_CELLS, lambda cell: (cell.case, cell.gyro_s)):
        cells = list(group)
        trial, centre = _trial(cells[0]), Trajectory(_path(cells[0].case, arm_m=0.0))
        for cell in cells:
            baro = trial.altimeter(cell.position_every)
            ends = {name: _end(trial, cell, name, trial.samples, baro) for name in _ALGORITHMS}
            truth = centre.states(baro[-1, 0])
            errors[cell] = {name: _apart_m(end, truth) for name, end in ends.items()}
    return errors


def _quantization_errors_m(cell: Case) -> dict[tuple[str, float, bool], float]:
    """How far quantized gyros move the end, by algorithm, arcseconds and whether it is carried."""
    trial = _trial(cell)
    baro, errors = trial.altimeter(cell.position_every), {}
    perfect = {name: _end(trial, cell, name, trial.samples, baro) for name in _ALGORITHMS}
    samples, dtheta = trial.samples.copy(), trial.samples[:, 1:4]
    for arcsec in (1.0, 0.1):
        quantum = arcsec * _ARCSEC_RAD
        for is_carried in (True, False):
            rounded = np.rint(dtheta / quantum) * quantum
            samples[:, 1:4] = Quantizer(quantum)(dtheta) if is_carried else rounded
            for name in _ALGORITHMS:
                end = _end(trial, cell, name, samples, baro)
                errors[name, arcsec, is_carried] = _apart_m(end, perfect[name])
    return errors


def _discretization() -> list[Comparison]:
    assumed = (
        "Within a factor of 2 counts as agreement, as the paper leaves things open. Chosen here: "
        "a perfect altimeter with both gains 1, T_int of 5 samples in case 1 (1 if T_nav has 2) "
        "and of 3 in the others, and 300 s for case 2."
    )
    lower = (
        "lower. Misprints in steps 4, 5, 12 and 14 are mended, and radii and gravity are taken "
        "at mid-cycle. His moving cases fit a solution scored against the truth one T_nav earlier"
    )
    split, savage = [], []
    for cell, error_m in _errors_m().items():
        excuse = near(lower, 1.0, error_m["savage"])  # the lever arm
        if cell.case == 1:
            excuse = Excuse(lower, "under 0.01", error_m["savage"] < 0.01)
        split.append(figure(str(cell), cell.bar_itzhack_m, error_m["bar-itzhack"], 2))
        savage.append(figure(str(cell), cell.savage_m, error_m["savage"], excuse=excuse))
    arm = "In cases 2 and 3 the IMU is 1 m from the centre of mass, against which it is scored."
    return [
        Comparison("Tables 2 and 3: bar-itzhack, final horizontal error, m", split, assumed),
        Comparison("Tables 2 and 3: savage, final horizontal error, m", savage, arm),
    ]


def _quantization() -> Comparison:
    slow, fast = map(_quantization_errors_m, _QUANTIZED)
    why = (
        "he does not say how he rounded. A gyro that carries its remainder is not a whole pulse "
        "out, and gains from a higher rate, as Savage holds. One that drops it can go either way"
    )
    rows = []
    for key in sorted(slow, key=lambda key: not key[2]):
        name, arcsec, is_carried = key
        case = f"{name}, {arcsec:g}″, remainder {'carried' if is_carried else 'dropped'}"
        trend = "rises" if fast[key] > slow[key] else "falls"
        computed = f"{trend}, {slow[key]:.4g} to {fast[key]:.4g}"
        published = "rises" if arcsec == 1 else "falls"
        if is_carried:
            excuse = Excuse(why, "falls, under tenfold", slow[key] / 10 < fast[key] < slow[key])
            rows.append(claim(case, published, computed, trend == published, excuse))
        else:
            rows.append(Row(case, None, computed))
    note = "One run each of case 1, with T_nav 10 ms, against the same run with perfect gyros."
    return Comparison("Figure 5: error from gyro quantization, from 500 Hz to 4 kHz, m", rows, note)


def tables() -> list[Comparison]:
    return [*_discretization(), _quantization()]
