"""A rate table at 45° N with an IMU on it: python plant.py [PORT]

Its controller sees only the heading that the flight answers with, and turns the table to 90°.
It knows nothing of flightsw but the two layouts.
"""

import math
import socket
import struct
import sys
import time

SAMPLE, REPLY = struct.Struct("<II6d"), struct.Struct("<d??")  # sample.toml and reply.toml
STEP_US, STEPS = 10_000, 500
EARTH_RATE_RADPS = 7.292115e-5 * math.sqrt(0.5)  # both north and up, at 45° N
GRAVITY_MPS2 = 9.8061978


def exchange(udp, sample):
    for _ in range(600):
        try:
            udp.send(sample)
            return REPLY.unpack(udp.recv(REPLY.size))
        except ConnectionRefusedError:  # the flight is not listening yet
            time.sleep(0.05)
    sys.exit("no flight is listening on that port")


with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
    udp.connect(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9876))
    udp.settimeout(30)
    dt_s, heading_rad, turn_radps = STEP_US / 1e6, math.radians(20), 0.0
    for step in range(1, STEPS + 1):
        halfway_rad = heading_rad + turn_radps * dt_s / 2
        heading_rad += turn_radps * dt_s
        gyro_radps = (
            EARTH_RATE_RADPS * math.cos(halfway_rad),
            -EARTH_RATE_RADPS * math.sin(halfway_rad),
            turn_radps - EARTH_RATE_RADPS,
        )
        sample = SAMPLE.pack(0x1234, step * STEP_US, *gyro_radps, 0, 0, -GRAVITY_MPS2)
        heading_deg, ok, valid = exchange(udp, sample)
        if not (ok and valid):
            sys.exit(f"step {step} got no valid solution")
        turn_radps = 2 * math.radians(90 - heading_deg)

print(f"The table points to {math.degrees(heading_rad):.1f} degrees")
