import numpy as np
import pytest

from flightsw.errors import InputError
from flightsw.geo.scoring import (
    attitude_error_rad,
    horizontal_error_m,
    position_error_m,
    velocity_error_mps,
)
from flightsw.state import STATE_FIELDS, TRACK_DTYPE

SEMI_MAJOR_M = 6378137.0
SEMI_MINOR_M = 6356752.314245
POLAR_CURVATURE_M = 6399593.6258
TINY_DEG = 2.0**-44


def at(**fields):
    return np.array([tuple(fields.get(name, 0) for name in STATE_FIELDS)], TRACK_DTYPE)


@pytest.mark.parametrize(
    ("track", "truth", "distance_m"),
    [
        (at(lat_deg=90), at(), np.hypot(SEMI_MAJOR_M, SEMI_MINOR_M)),
        (at(lon_deg=180 - TINY_DEG), at(lon_deg=-180), SEMI_MAJOR_M * np.radians(TINY_DEG)),
        (at(lat_deg=90, lon_deg=77), at(lat_deg=90), 0),
        (
            at(lat_deg=90 - 2**-20, lon_deg=-180),
            at(lat_deg=90 - 2**-20),
            2 * POLAR_CURVATURE_M * np.radians(2**-20),
        ),
    ],
)
def test_position_error_is_the_chord(track, truth, distance_m):
    assert position_error_m(track, truth) == pytest.approx(distance_m, rel=1e-12, abs=1e-9)


def test_height_is_no_part_of_the_horizontal_error():
    track, truth = at(lat_deg=45, height_m=103), at(lat_deg=45, height_m=100)
    assert position_error_m(track, truth) == pytest.approx(3, abs=1e-12)
    assert horizontal_error_m(track, truth) < 1e-12


def test_two_norths_at_the_pole_describe_one_state():
    track = at(lat_deg=90, lon_deg=90, ve_mps=100, heading_deg=90)
    truth = at(lat_deg=90, vn_mps=100)
    assert velocity_error_mps(track, truth) < 1e-12
    assert attitude_error_rad(track, truth) < 1e-14


def test_roll_and_heading_trade_off_when_pointing_up():
    assert (
        attitude_error_rad(at(pitch_deg=90, roll_deg=40, heading_deg=40), at(pitch_deg=90)) < 1e-14
    )


def test_small_errors_keep_their_digits():
    track, truth = at(heading_deg=360 - 1e-8, vn_mps=3e-9, vd_mps=4e-9), at()
    assert attitude_error_rad(track, truth) == pytest.approx(np.radians(1e-8), abs=1e-14)
    assert velocity_error_mps(track, truth) == pytest.approx(5e-9, abs=1e-14)


def test_tracks_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="2 states against 1"):
        position_error_m(at().repeat(2), at())
