"""A bench test that closes a control loop in lockstep: pytest examples/test_closed_loop.py

The plant is a rate table at 45° N with an IMU on it. The controller sees only the flight's heading,
and must turn the table to 90°.
"""

import math

import pytest

from hil import Lockstep

RATE_HZ = 200
EARTH_RATE_RADPS = 7.292115e-5 * math.sqrt(0.5)  # both north and up, at 45° N
GRAVITY_MPS2 = 9.8061978

SCENARIO = {
    "imu": {"source": "zmq", "lockstep": True, "rate_hz": RATE_HZ},
    "initial": {"lat_deg": 45, "lon_deg": 10, "height_m": 0, "heading_deg": 20},
}


def test_the_controller_turns_the_table_to_east(start_flight):
    flight = start_flight(SCENARIO, clock="external")
    dt_s, heading_rad, rate_radps = 1 / RATE_HZ, math.radians(20), 0.0

    with Lockstep(flight.source_endpoint, command_endpoint=flight.command_endpoint) as bench:
        for step in range(1, 8 * RATE_HZ + 1):
            halfway_rad = heading_rad + rate_radps * dt_s / 2
            heading_rad += rate_radps * dt_s
            gyro_radps = (
                EARTH_RATE_RADPS * math.cos(halfway_rad),
                -EARTH_RATE_RADPS * math.sin(halfway_rad),
                rate_radps - EARTH_RATE_RADPS,
            )
            dtheta_rad = [rate * dt_s for rate in gyro_radps]
            solution = bench.step(step * dt_s, dtheta_rad, [0, 0, -GRAVITY_MPS2 * dt_s])
            rate_radps = 2 * math.radians(90 - solution["heading_deg"])

    assert solution["valid"]
    assert math.degrees(heading_rad) == pytest.approx(90, abs=0.001)
