import numpy as np
import pytest

from flightsw.geo.maps import on_map_m
from flightsw.geo.scoring import errors_ned
from flightsw.state import TRACK_DTYPE

# Lengths of one degree on WGS-84.
EQUATOR_M, MERIDIAN_AT_POLE_M, MERIDIAN_AT_45_M, PARALLEL_AT_45_M = (
    111_319,
    111_694,
    111_132,
    78_847,
)


def state(**fields):
    track = np.zeros(1, TRACK_DTYPE)
    for name, value in fields.items():
        track[name] = value
    return track


@pytest.mark.parametrize(
    ("centre", "place", "east_north_m"),
    [
        ((0, 179.5), (0, -179.5), (EQUATOR_M, 0)),
        ((89.5, 30), (89.5, -150), (0, MERIDIAN_AT_POLE_M)),
        ((-89.5, 30), (-89.5, -150), (0, -MERIDIAN_AT_POLE_M)),
        ((44.5, 10), (45.5, 10), (0, MERIDIAN_AT_45_M)),
        ((0, 0), (0, -120), (-120 * EQUATOR_M, 0)),
    ],
)
def test_the_map_keeps_distance_and_bearing(centre, place, east_north_m):
    mapped = on_map_m(*np.array(place, float)[:, None], centre)
    assert mapped[:, 0] == pytest.approx(east_north_m, rel=1e-5, abs=1e-6)


def test_each_error_has_its_own_axis_and_sign():
    truth = state(lat_deg=45, lon_deg=10, heading_deg=90)
    ours = state(
        lat_deg=45.0001, lon_deg=9.9999, height_m=3, ve_mps=2, roll_deg=0.5, heading_deg=90
    )
    expected = [MERIDIAN_AT_45_M / 1e4, -PARALLEL_AT_45_M / 1e4, -3, 0, 2, 0, 0, 0.5, 0]
    assert errors_ned(ours, truth)[:, 0] == pytest.approx(expected, abs=1e-3)


def test_heading_errors_go_the_short_way_round():
    errors = errors_ned(state(heading_deg=359), state(heading_deg=2))
    assert errors[6:, 0] == pytest.approx([0, 0, -3], abs=1e-9)


def test_neighbours_across_the_pole_agree_though_their_norths_are_opposite():
    truth = state(lat_deg=89.99999, lon_deg=0, vn_mps=200)
    ours = state(lat_deg=89.99999, lon_deg=-180, vn_mps=-200, heading_deg=180)
    expected = [-2e-5 * MERIDIAN_AT_POLE_M, *[0] * 8]
    assert errors_ned(ours, truth)[:, 0] == pytest.approx(expected, abs=1e-3)
