import math
from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np
import pytest

from flightsw import InputError, State, navigate
from flightsw.geo import scoring
from flightsw.navigation.algorithms import ALGORITHMS
from flightsw.navigation.settings import Attitude
from tests.flightsw.navigation.flying import FAMILIES, case

PRESETS = ["kt-73", "ln-15", "h-386", "carousel-iv", "geans", "sign-iii", "siru"]


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name not in PRESETS])
def test_every_algorithm_follows_a_minute_of_manoeuvres(algorithm):
    limit_m = {"wander-baseline": 250 / 8, "bar-itzhack": 10}.get(algorithm, 0.05)
    assert case("manoeuvres", 60, algorithm).worst() < limit_m


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_is_within_one_slow_cycle_of_travel_of_the_truth(preset):
    cycle_s = 1 / ALGORITHMS[preset].defaults["position_hz"]
    flown = case("manoeuvres", 60, preset, rate_hz=400, has_baro=True)
    assert flown.worst(scoring.horizontal_error_m) < 250 * cycle_s
    assert flown.worst(scoring.attitude_error_rad) < 2e-4


@pytest.mark.parametrize("algorithm", ["wander-upgraded", "ned"])
@pytest.mark.parametrize("attitude", get_args(Attitude))
def test_every_attitude_update_follows_the_manoeuvres(attitude, algorithm):
    flown = case("manoeuvres", 60, algorithm, attitude=attitude)
    assert flown.worst(scoring.attitude_error_rad) < 3e-6


@pytest.mark.parametrize("form", ["quaternion", "dcm"])
def test_the_third_order_update_compensates_coning(form):
    second, third = (
        case("coning", 10, "wander-upgraded", attitude=f"{form}-{order}").worst(
            scoring.attitude_error_rad
        )
        for order in (2, 3)
    )
    assert third < second / 10


@pytest.mark.parametrize("algorithm", ["ecef", "ned"])
def test_runge_kutta_beats_the_trapezoid_at_a_slow_position_rate(algorithm):
    coarse, fine = (
        case("coning", 2, algorithm, rate_hz=2048, position_hz=8, position_update=update).worst(
            every=256
        )
        for update in ("trapezoid", "runge-kutta")
    )
    assert fine < coarse / 10


def test_the_six_mechanizations_agree():
    frames, kinds = (
        ["wander-upgraded", "space-stable"],
        ["strapdown", "local-level", "space-stable"],
    )
    tracks = [
        case("manoeuvres", 60, frame, imu_kind=kind, wander_deg=30, position_hz=32).navigate(256)
        for frame, kind in product(frames, kinds)
    ]
    for one, other in product(tracks, tracks):
        assert scoring.position_error_m(one, other).max() < 0.01
        assert scoring.attitude_error_rad(one, other).max() < 1e-6


@pytest.mark.parametrize(
    ("algorithm", "limit_m"),
    [
        *product(["wander-upgraded", "space-stable", "eci", "ecef", "tangent-plane"], [0.05]),
        *product(["wander-baseline", "kt-73", "ln-15", "h-386", "carousel-iv", "geans"], [1]),
    ],
)
def test_frames_that_do_not_point_north_cross_a_pole(algorithm, limit_m):
    assert case("pole", 120, algorithm, has_baro=True, gravity="wgs84").worst() < limit_m


@pytest.mark.parametrize(
    "algorithm", ["ned", "wu-pan", "savage", "bar-itzhack", "sign-iii", "siru"]
)
def test_navigate_refuses_to_take_a_north_slaved_frame_over_a_pole(algorithm):
    with pytest.raises(InputError, match=r"at 3[789]\.\d+ s: a north-slaved frame"):
        case("pole", 120, algorithm, has_baro=True).navigate()


def at_rest(duration_s, rate_hz=4):
    """Level and facing north at the equator: Earth rate, and WGS-84's equatorial gravity."""
    samples = np.tile([0, 7.292115e-5, 0, 0, 0, 0, -9.7803253359], (duration_s * rate_hz, 1))
    samples[:, 0] = np.arange(1, len(samples) + 1)
    return samples / rate_hz, State(lat_deg=0, lon_deg=0, height_m=0)


@pytest.mark.parametrize("algorithm", FAMILIES)
def test_a_tilt_gives_the_schuler_oscillation(algorithm):
    samples, start = at_rest(5400)
    track, level = (
        navigate(samples, replace(start, roll_deg=roll_deg), algorithm, vertical="held")
        for roll_deg in (0.01, 0)
    )
    east_mps = track["ve_mps"] - level["ve_mps"]
    turns = np.flatnonzero(np.diff(np.sign(east_mps[100:]))) + 100
    assert track["time_s"][turns] / 60 == pytest.approx([84.4 / 2, 84.4], rel=3e-3)
    swing_mps = math.radians(0.01) * math.sqrt(9.78 * 6378137)
    assert east_mps.max() == pytest.approx(swing_mps, rel=0.02)


@pytest.mark.parametrize("algorithm", FAMILIES)
def test_the_free_vertical_channel_diverges_at_the_rate_of_the_gravity_gradient(algorithm):
    samples, start = at_rest(1500, rate_hz=16)
    high, low = (
        navigate(samples, replace(start, height_m=height_m), algorithm, len(samples))["height_m"][0]
        for height_m in (1, 0)
    )
    assert high - low == pytest.approx(math.cosh(1500 * math.sqrt(3.0877e-6)), rel=0.02)


@pytest.mark.parametrize("algorithm", FAMILIES)
@pytest.mark.parametrize(
    ("vertical", "offset_m"),
    [("third-order", 0), ("second-order", 0.01 / (4e-4 - 3.09e-6)), ("held", 0)],
)
def test_only_second_order_damping_keeps_an_offset_from_an_accelerometer_bias(
    algorithm, vertical, offset_m
):
    samples, start = at_rest(1500, rate_hz=16)
    samples[:, 6] -= 0.01 / 16
    baro = np.column_stack([np.arange(1501), np.zeros(1501)])
    end = navigate(samples, start, algorithm, len(samples), baro=baro, vertical=vertical)
    assert end["height_m"][0] == pytest.approx(offset_m, rel=0.01, abs=0.01)


def gravity_mps2(model, lat_deg, height_m):
    """North, east and down, from the first instant of a free fall."""
    samples = np.zeros((2, 7))
    samples[:, 0] = 1e-3, 2e-3
    start = State(lat_deg=lat_deg, lon_deg=20, height_m=height_m)
    fallen = navigate(samples, start, "ned", gravity=model)[0]
    return 1e3 * np.array([fallen["vn_mps"], fallen["ve_mps"], fallen["vd_mps"]])


def micro_g_apart(model, reference, heights_m):
    """The largest difference on each axis, over all latitudes."""
    places = list(product(range(-89, 90, 2), heights_m))
    apart = [gravity_mps2(model, *place) - gravity_mps2(reference, *place) for place in places]
    return np.abs(apart).max(axis=0) / 9.80665e-6


@pytest.mark.parametrize("lat_deg", [0, 30, -60, 89])
def test_normal_gravity_is_somiglianas(lat_deg):
    s2 = math.sin(math.radians(lat_deg)) ** 2
    expected = 9.7803253359 * (1 + 0.00193185265241 * s2) / math.sqrt(1 - 6.69437999014e-3 * s2)
    assert gravity_mps2("wgs84", lat_deg, 0)[2] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "sea_level_ug", "aloft_ug"),
    [("kt-73", 17, 132), ("ln-15", 15, 31), ("carousel-iv", 25, 26)],
)
def test_the_surveyed_formulas_depart_from_wgs72_by_the_known_amounts(
    model, sea_level_ug, aloft_ug
):
    assert micro_g_apart(model, "wgs72", [0])[2] == pytest.approx(sea_level_ug, abs=1)
    assert micro_g_apart(model, "wgs72", [0, 5e3, 1e4])[2] == pytest.approx(aloft_ug, abs=1)


@pytest.mark.parametrize(
    ("model", "north_ug", "down_ug"),
    [("wgs72", 0.2, 1.2), ("j2", 10, 15), ("sign-iii", 10, 30), ("h-386", 30, 100)],
)
def test_the_other_fields_are_near_normal_gravity(model, north_ug, down_ug):
    north, _, down = micro_g_apart(model, "wgs84", [0, 1e4])
    assert north < north_ug
    assert 0.5 < down < down_ug


def test_constant_gravity_is_that_of_the_start():
    samples = np.zeros((3000, 7))
    samples[:, 0] = np.arange(1, 3001) / 100
    start = State(lat_deg=0, lon_deg=0, height_m=0)
    end = navigate(samples, start, "savage", gravity="constant")[-1]
    assert end["vd_mps"] == pytest.approx(30 * 9.7803253359, rel=1e-5)  # normal gravity adds 5e-4
