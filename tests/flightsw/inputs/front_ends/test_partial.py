import numpy as np
import pytest

from tests.flightsw.inputs.front_ends.raw_flight import RawFlight


def drive(duration_s, table=(), **imu):
    return RawFlight("partial", duration_s, table, flight="car", rate_hz=100, **imu).errors()


def test_a_car_is_followed_round_a_corner_and_up_a_hill():
    off_m, off_deg = drive(120)
    assert off_m < 1
    assert off_deg < 0.1


def test_an_imu_ahead_of_the_axle_does_not_take_a_turn_for_a_roll():
    ahead = {"lever_arm_m": [1.5, 0, 0]}
    assert drive(65, {"ahead_of_axle_m": 1.5}, sensor=ahead)[1] < 0.05
    assert drive(65, sensor=ahead)[1] > 0.5


def test_a_wheel_speed_bounds_the_tilt_of_imperfect_sensors():
    assert drive(120, {"wheel_speed": True}, grade="tactical")[1] < 2
    assert drive(120, grade="tactical")[1] > 10


def test_a_parked_car_rolls_to_where_its_accelerometers_say_gravity_is():
    flight = RawFlight("partial", 2, flight="parked")
    roll = np.radians(3)
    flight.raw[:, 2:] = -9.806 * np.array([np.sin(roll), np.cos(roll)])
    assert flight.convert()[0][:, 0].sum() / 200 == pytest.approx(roll, rel=0.01)
