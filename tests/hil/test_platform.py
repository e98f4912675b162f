from dataclasses import replace

import numpy as np
import pytest

from flightsw import Flight, navigate
from flightsw.errors import InputError
from flightsw.navigation.settings import Navigation
from flightsw.source import Request
from hil.flights import FLIGHTS
from hil.platform import IdealPlatform, platform_samples, torqued
from hil.sources.sim import SimImu
from hil.trajectory import Trajectory
from hil.trajectory.stamps import Stamps
from tests.support import state_at

EARTH_RATE = 7.292115e-5
GRAVITY_AT_45 = 9.80589  # at 100 m
LEVEL = {"algorithm": "wander-upgraded", "imu_kind": "local-level"}
MANOEUVRES = Trajectory(FLIGHTS["manoeuvres"])
PARKED = Trajectory(FLIGHTS["parked"])


def horizontal_error_m(trajectory, rate_hz, duration_s, **keys):
    samples, gimbal_deg = platform_samples(trajectory, Navigation(**keys), rate_hz, duration_s)
    truth = trajectory.states(np.append(0, samples[:, 0]))
    baro = np.column_stack([truth["time_s"], truth["height_m"]])
    start = state_at(trajectory)
    track = navigate(samples, start, baro=baro, gimbal_deg=gimbal_deg, position_hz=rate_hz, **keys)
    north, east = (track[name] - truth[name][1:] for name in ("lat_deg", "lon_deg"))
    return 111e3 * np.hypot(north, east * np.cos(np.radians(track["lat_deg"]))).max()


def flown(duration_s, imu, **navigation):
    scenario = {"imu": {"rate_hz": 32, **imu}, "navigation": navigation, "aids": {"baro": {}}}
    return Flight(scenario, clock="virtual", endpoint=None, duration_s=duration_s).run()


@pytest.mark.parametrize(
    ("keys", "yaw_deg"),
    [
        ({}, 60),
        ({"wander_deg": 25}, 35),
        ({"azimuth": "free"}, 60 - np.degrees(EARTH_RATE * np.sin(np.pi / 4) * 100)),
        ({"imu_kind": "carousel"}, 60 - 600),
    ],
)
def test_a_parked_platform_stays_level_and_turns_by_its_azimuth_law(keys, yaw_deg):
    samples, gimbal_deg = platform_samples(PARKED, Navigation(**LEVEL | keys), 2, 100)
    assert (gimbal_deg[-1] - [0, 0, yaw_deg] + 180) % 360 == pytest.approx([180] * 3, abs=1e-9)
    assert samples[-1, 4:] == pytest.approx([0, 0, -GRAVITY_AT_45 / 2], abs=1e-5)


def test_a_geocentric_platform_leans_by_the_difference_of_the_two_latitudes():
    _, gimbal_deg = platform_samples(PARKED, Navigation(**LEVEL, geocentric=True, wander_deg=0), 2)
    assert np.hypot(*gimbal_deg[-1, :2]) == pytest.approx(11.545 / 60, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"azimuth": "north"},
        {"azimuth": "free", "geocentric": True},
        {"azimuth": "north", "geocentric": True},
        {"azimuth": "north-below-70"},
        {"imu_kind": "carousel"},
        {"imu_kind": "space-stable", "geocentric": True},
        {"algorithm": "space-stable"},
    ],
)
def test_every_platform_is_navigated_at_second_order(keys):
    keys = LEVEL | {"wander_deg": 30} | keys
    coarse, fine = (horizontal_error_m(MANOEUVRES, rate, 150, **keys) for rate in (4, 32))
    assert coarse / fine == pytest.approx(64, rel=0.02)


def test_the_platform_puts_no_floor_under_an_hour_of_second_order():
    coarse, fine = (horizontal_error_m(MANOEUVRES, rate, 3600, **LEVEL) for rate in (8, 32))
    assert fine == pytest.approx(coarse / 16, abs=1e-6)


def test_north_below_70_lets_go_of_north_beyond_70():
    path = replace(FLIGHTS["rolls"], lat_deg=69.95).headed(45)
    yaw_deg = {
        law: platform_samples(Trajectory(path), Navigation(**LEVEL, azimuth=law), 2)[1][:, 2] % 360
        for law in ("north", "north-below-70")
    }
    assert yaw_deg["north-below-70"][:70] == pytest.approx(yaw_deg["north"][:70], abs=1e-9)
    assert np.ptp(yaw_deg["north-below-70"][90:]) < 1e-6 < 0.1 < np.ptp(yaw_deg["north"][90:])


@pytest.mark.parametrize("gravity", ["j2", "wgs72"])
def test_truth_gravity_agrees_with_the_kernels_model_of_that_name_alone(gravity):
    def error_m(model):
        scenario = {"imu": {"gravity": gravity, "rate_hz": 64}, "navigation": {"gravity": model}}
        summary = Flight(scenario, clock="virtual", endpoint=None, duration_s=30).run()
        return summary["error"]["final_position_m"]

    assert error_m(gravity) < 1e-6 < 1e-3 < error_m("wgs84")


@pytest.mark.parametrize("kind", ["local-level", "carousel"])
def test_a_platform_torqued_at_the_earths_rate_is_the_ideal_one_when_parked(kind):
    ideal = IdealPlatform(PARKED, Navigation(imu_kind=kind))
    torque = EARTH_RATE * np.sqrt(0.5) * np.array([1, 0, -1])
    *_, (edges_ns, last) = torqued(ideal, Stamps(2), 200, 4, lambda _: tuple(torque))
    assert last.values() == pytest.approx(ideal.carry(edges_ns).values(), abs=1e-11)


@pytest.mark.parametrize("kind", ["local-level", "carousel"])
def test_the_closed_loop_converges_at_second_order(kind):
    keys = LEVEL | {"imu_kind": kind}
    errors = [flown(20, {}, **keys, velocity_hz=hz, position_hz=hz)["error"] for hz in (2, 8)]
    coarse, fine = (error["final_horizontal_m"] for error in errors)
    assert coarse / fine == pytest.approx(16, rel=0.05)


def test_only_a_torqued_platform_off_the_real_time_clock_closes_the_loop():
    def stream(algorithm, solution):
        navigation = Navigation(algorithm=algorithm).resolved(has_altitude=True)
        return SimImu().open(Request({}, 1, pytest.fail, navigation, solution=solution))

    def untorqued(_):
        return {f"torque_{axis}_radps": 0.0 for axis in "xyz"}

    closed = stream("ln-15", untorqued)
    assert (closed.input, closed.is_closed_loop) == ("gimbals", True)
    assert [len(batch.time_ns) for batch in closed.batches] == [1024 // 16] * 16
    assert not stream("ln-15", None).is_closed_loop
    assert not stream("geans", untorqued).is_closed_loop


def test_a_gyro_bias_moves_a_platform_as_it_does_a_strapdown_imu_on_the_same_axes():
    imu = {"flight": "parked", "sensor": {"gyro_bias_deg_per_h": [10, 0, 0]}}
    platform = flown(60, imu, **LEVEL, wander_deg=60)
    strapdown = flown(60, imu, algorithm="wander-upgraded")
    drift_m = GRAVITY_AT_45 * np.radians(10 / 3600) * 60**3 / 6
    assert platform["error"]["final_horizontal_m"] == pytest.approx(drift_m, rel=0.01)
    for name in ("vn_mps", "ve_mps"):
        assert platform["state"][name] == pytest.approx(strapdown["state"][name], rel=1e-3)


def test_what_a_platform_cannot_do_is_refused():
    with pytest.raises(InputError, match="give an imu_kind"):
        platform_samples(PARKED, Navigation(), 8)
    with pytest.raises(InputError, match=r"latency_s.*strapdown IMU only"):
        flown(1, {"sensor": {"latency_s": 0.1}}, **LEVEL)
