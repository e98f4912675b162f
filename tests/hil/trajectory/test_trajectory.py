from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from flightsw.errors import InputError
from hil.flights import FLIGHTS
from hil.trajectory import Trajectory
from hil.trajectory.path import FlightPath

EARTH_RATE = 7.292115e-5
SEMI_MAJOR_M = 6378137.0
EQUATORIAL_GRAVITY = 9.7803253359
QUARTER_MERIDIAN_M = 10_001_965.7293


def level_flight(speed, **changes):
    """From 0°N 0°E at sea level, nose first, with speed a function of time."""

    def motion(t):
        return np.outer([1, 0, 0], speed(t) + 0 * t), np.outer([1, 0, 0, 0], np.ones_like(t))

    path = FlightPath(motion=motion, lat_deg=0, lon_deg=0, height_m=0, duration_s=100)
    return replace(path, **changes)


def test_a_parked_imu_senses_earth_rate_and_gravity():
    samples = Trajectory(level_flight(lambda t: 0, lat_deg=90)).samples(100)
    expected = np.array([0, 0, -EARTH_RATE, 0, 0, -9.8321849378]) / 100
    assert np.abs(samples[:, 1:4] - expected[:3]).max() < 1e-18
    assert np.abs(samples[:, 4:] - expected[3:]).max() < 1e-12


def test_flying_east_on_the_equator_adds_transport_rate_and_the_eotvos_effect():
    trajectory = Trajectory(level_flight(lambda t: 300, azimuth_deg=90))
    turn = 300 / SEMI_MAJOR_M
    lift = EQUATORIAL_GRAVITY - (2 * EARTH_RATE + turn) * 300
    expected = np.array([0, -EARTH_RATE - turn, 0, 0, 0, -lift]) / 100
    assert np.abs(trajectory.samples(100)[:, 1:] - expected).max() < 1e-12
    assert trajectory.states(1000)["lon_deg"] == pytest.approx(np.degrees(1000 * turn), abs=1e-13)


def test_a_quarter_meridian_leads_from_the_equator_to_the_pole():
    end = Trajectory(level_flight(lambda t: QUARTER_MERIDIAN_M / 1000)).states(1000)
    assert end["lat_deg"] == pytest.approx(90, abs=1e-9)


def test_gravitation_can_be_replaced():
    samples = Trajectory(level_flight(lambda t: 0), np.zeros_like).samples(100, 1)
    assert samples[:, 6] == pytest.approx(EARTH_RATE**2 * SEMI_MAJOR_M / 100, abs=1e-15)


@pytest.mark.parametrize("corner_s", [0.3, 64.0, 70.123])
def test_acceleration_may_jump_at_a_break(corner_s):
    path = level_flight(lambda t: 2 * np.maximum(t - corner_s, 0), azimuth_deg=90)
    trajectory = Trajectory(replace(path, breaks_s=(corner_s,)))
    edges_ns = round(corner_s * 1e9) + np.array([-20, -10, 5, 15]) * 10**6
    assert trajectory.increments(edges_ns)[:, 3] == pytest.approx([0, 0.01, 0.02], abs=1e-12)


def test_fast_vibration_is_followed():
    def speed(t):
        return 0.01 * np.sin(2 * np.pi * 60 * t)

    samples = Trajectory(level_flight(speed, azimuth_deg=90)).samples(1000, 2)
    assert np.abs(np.cumsum(samples[:, 4]) - speed(samples[:, 0])).max() < 1e-12


def test_a_quaternion_may_change_sign():
    def flipping(t):
        v_level, body_to_level = FLIGHTS["rolls"].motion(t)
        return v_level, np.where(body_to_level[0] < 0, -body_to_level, body_to_level)

    flipped = Trajectory(replace(FLIGHTS["rolls"], motion=flipping)).samples(100, 5)
    assert np.array_equal(flipped, Trajectory(FLIGHTS["rolls"]).samples(100, 5))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (level_flight(lambda t: 1.0 * (t > 3.3)), "not smooth near 3.3"),
        (level_flight(lambda t: np.where(t < 8, 0, np.nan)), "undefined at 8 s"),
        (level_flight(lambda t: 300, lat_deg=89.9, azimuth_deg=30, north_slaved=True), "a pole"),
    ],
)
def test_an_impossible_flight_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        Trajectory(path).states(0)


@pytest.mark.parametrize("edges_ns", [[], [0.0, 1.0], [-1, 5], [5, 4]])
def test_bad_edges_are_refused(edges_ns):
    with pytest.raises(InputError, match="edges_ns"):
        Trajectory(FLIGHTS["parked"]).increments(edges_ns)


@pytest.mark.parametrize("time_s", [-1, np.nan, np.inf])
def test_there_is_no_state_outside_the_flight(time_s):
    with pytest.raises(InputError, match="from its start"):
        Trajectory(FLIGHTS["parked"]).states(time_s)


def test_a_long_increment_is_the_sum_of_its_parts():
    trajectory = Trajectory(FLIGHTS["rolls"])
    parts = trajectory.increments(np.arange(1, 201) * 10**9)
    whole = trajectory.increments([10**9, 10**9, 200 * 10**9])
    assert whole == pytest.approx(np.array([np.zeros(6), parts.sum(axis=0)]), abs=1e-11)


def test_bits_depend_on_neither_chunks_nor_order_nor_threads():
    random = np.random.default_rng(1)
    edges_ns = np.cumsum(random.integers(1, 40_000_000, 20_000))
    whole, shared = Trajectory(FLIGHTS["rolls"]), Trajectory(FLIGHTS["rolls"])
    increments, states = whole.increments(edges_ns), whole.states(edges_ns / 1e9)
    cuts = np.unique([0, 1, *random.integers(0, 19_999, 30), 19_999])

    def agrees(chunk):
        first, last = cuts[chunk : chunk + 2]
        edges = edges_ns[first : last + 1]
        return (
            shared.increments(edges).tobytes() == increments[first:last].tobytes()
            and shared.states(edges / 1e9).tobytes() == states[first : last + 1].tobytes()
        )

    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(agrees, random.permutation(len(cuts) - 1)))
