"""Real recordings, against what their descriptions and physics say of them."""

import math
from collections.abc import Callable

import numpy as np
import pytest

from flightsw.errors import InputError
from flightsw.source import Stream
from flightsw.state import Floats, Ints
from tests.support import real_data

Log = Callable[..., Stream]


def whole(stream: Stream) -> tuple[Ints, Floats]:
    batches = list(stream.batches)
    return np.concatenate([b.time_ns for b in batches]), np.concatenate([b.values for b in batches])


def test_a_parked_laser_gyro_feels_gravity_and_the_earths_rotation(log: Log) -> None:
    stream = log(
        real_data("laser-gyro/lasergyro.imu"),
        columns={"dtheta": [1, 2, 3], "dv": [4, 5, 6]},
        scale={"dtheta": 0.1, "dv": 125e-6 * 9.780327},
        units={"dtheta": "arcsec"},
        axes="right-forward-up",
        skip_rows=3,
        rate_hz=100,
    )
    time_ns, values = whole(stream)
    assert np.array_equal(time_ns, np.arange(1, 184_719) * 10_000_000)
    mean = values.mean(axis=0) * 100
    latitude = math.radians(34.246048)
    facing_east = 7.292115e-5 * np.array([0, -math.cos(latitude), -math.sin(latitude)])
    assert mean[:3] == pytest.approx(facing_east, abs=5e-6)
    assert mean[5] == pytest.approx(-9.795, abs=0.005)


def test_a_mounting_levels_the_cars_imu(log: Log) -> None:
    stream = log(
        real_data("drive/imu_1934.csv"),
        columns={"accel": [1, 2, 3], "gyro": [4, 5, 6], "time": 7},
        units={"accel": "g", "gyro": "°/s", "time": "ms"},
        mounting=[[-0.9887, -0.0926, 0.1182], [-0.0932, 0.9956, 0], [-0.1177, -0.0110, -0.9930]],
    )
    time_ns, values = whole(stream)
    assert (time_ns[-1] - time_ns[0]) / 1e9 == pytest.approx(549, abs=1)
    assert values[:3000, 3:].mean(axis=0) == pytest.approx([0, 0, -9.8], abs=0.25)


def test_a_log_with_the_contracts_titles_needs_no_description(log: Log) -> None:
    path = real_data("uav/imu.csv")
    time_ns, values = whole(log(path))
    expected = np.genfromtxt(path, delimiter=",", skip_header=1)
    assert np.array_equal(values, expected[:, 1:])
    assert time_ns / 1e9 == pytest.approx(expected[:, 0], abs=1e-10)


def test_units_in_the_header_leave_only_the_axes_to_give(log: Log) -> None:
    time_ns, values = whole(log(real_data("formats/xio.csv"), axes="forward-left-up"))
    assert len(time_ns) == 13_514
    assert values[:100, 5].mean() == pytest.approx(-9.8, abs=0.1)


def test_an_export_with_several_sets_of_columns_needs_a_choice(log: Log) -> None:
    path = real_data("formats/vn310-imu.csv")
    with pytest.raises(InputError, match=r"(?s)DeltaTheta.*UncompGyro.*AngularRate"):
        log(path, axes="forward-right-down")
    columns = {"dtheta": [f"IMU::DeltaTheta::{axis}" for axis in "XYZ"]}
    time_ns, values = whole(log(path, columns=columns, axes="forward-right-down"))
    assert len(time_ns) == 1612
    assert values[:, 5].mean() * 50 == pytest.approx(-9.8, abs=0.05)
