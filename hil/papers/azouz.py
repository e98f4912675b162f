"""Azouz's section 5: four attitude algorithms on a small aircraft, with and without IMU errors."""

import numpy as np

from flightsw import navigate
from flightsw.geo import scoring
from flightsw.state import Floats, Track
from hil.flights import FLIGHTS
from hil.papers.results import Comparison, Excuse, Row, claim
from hil.papers.trial import Trial
from hil.sensors.datasheet import Datasheet
from hil.sensors.imu import Sensor

TITLE = (
    'Azouz, Farouk and El-Said, "Performance Analysis of Strapdown Inertial Navigation Algorithms"'
)

_IMU_HZ = 100
_RUNS = 10
_ALTERNATIVE = "dcm-local"
_ATTITUDES = ("euler", "dcm-body", _ALTERNATIVE, "quaternion-4")
_MEASURES = (
    "horizontal position, m",
    "height, m",
    "horizontal velocity, m/s",
    "vertical velocity, m/s",
)
_ALIKE = 0.01
"""Errors within this share of each other would be one curve in his figures."""


def _errors(track: Track, truth: Track) -> Floats:
    north, east, down = (track[name] - truth[name] for name in ("vn_mps", "ve_mps", "vd_mps"))
    height = track["height_m"] - truth["height_m"]
    return np.array([scoring.horizontal_error_m(track, truth), height, np.hypot(north, east), down])


def _rms(trial: Trial, runs: list[Floats]) -> dict[str, dict[str, float]]:
    """By measure and attitude algorithm, over every second of every run."""
    truth, rms = trial.truth(_IMU_HZ), {measure: dict[str, float]() for measure in _MEASURES}
    for attitude in _ATTITUDES:
        tracks = (navigate(run, trial.start, "ned", _IMU_HZ, attitude=attitude) for run in runs)
        squares = np.square([_errors(track, truth) for track in tracks])
        for measure, mean in zip(_MEASURES, squares.mean(axis=(0, 2)), strict=True):
            rms[measure][attitude] = float(np.sqrt(mean))
    return rms


def _rows(rms: dict[str, dict[str, float]]) -> list[Row]:
    return [
        Row(f"{measure}: {attitude}", None, value)
        for measure, values in rms.items()
        for attitude, value in values.items()
    ]


def _ranking(measure: str, rms: dict[str, float]) -> Row:
    """He finds his alternative algorithm the best in the level plane, and the worst out of it."""
    word, pick = ("least", min) if measure.startswith("horizontal") else ("most", max)
    published, spread = f"{word}: {_ALTERNATIVE}", max(rms.values()) / min(rms.values()) - 1
    if spread > _ALIKE:
        found = f"{word}: {pick(rms, key=rms.__getitem__)}"
        return claim(measure, published, found, found == published)
    why = (
        "the four are forms of one equation, and at 100 Hz the IMU's errors are all that "
        "shows. As printed, his eqs. 29 to 31 and b-12 for the alternative one are wrong, and "
        "his eq. 47 for the quaternion leaves out the Earth's rate. Either could explain a "
        "ranking; neither is copied here"
    )
    return claim(
        measure,
        published,
        f"all within {spread:.0e}",
        False,
        Excuse(
            why, "within 1e-6", all(abs(r / min(rms.values()) - 1) < 1e-6 for r in rms.values())
        ),
    )


def tables() -> list[Comparison]:
    trial, sheet = Trial(FLIGHTS["uav"], _IMU_HZ), Datasheet.of("azouz")
    time_s, increments = trial.samples[:, 0], trial.samples[:, 1:]
    runs = [
        np.column_stack([time_s, Sensor(sheet, _IMU_HZ, seed).measure(increments)])
        for seed in range(_RUNS)
    ]
    noisy = _rms(trial, runs)
    sizes = (
        "No size can be compared: he gives curves but no numbers, no solver, and no track or "
        "controls for his Aerosonde. This is our uav flight, 300 s at 100 Hz, through `ned` with "
        "a free vertical channel. His INSE, INSC2, INSC1 and INSQ are the four, in this order."
    )
    model = "His noise model, with no scale factor errors, for which he gives no figure."
    ranks = (
        "Only his ranking can be compared. His remark that quaternions are fastest is not timed."
    )
    return [
        Comparison(
            "Figure 14: RMS error with a perfect IMU", _rows(_rms(trial, [trial.samples])), sizes
        ),
        Comparison("Figure 15: RMS error of ten runs with a MEMS IMU", _rows(noisy), model),
        Comparison(
            "Section 5.4: which has the least and the most error",
            [_ranking(*item) for item in noisy.items()],
            ranks,
        ),
    ]
