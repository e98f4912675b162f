import binascii
import csv
import math
import random
import struct
import tracemalloc

import numpy as np
import pytest

from flightsw.protocols.vectornav import VectorNav
from flightsw.state import INCREMENT_FIELDS, RATE_FIELDS
from tests.flightsw.inputs.live.wires import floats, frame
from tests.support import real_data

GYRO, ACCEL, OTHER = floats(1, 2, 3), floats(4, 5, 6), floats(9, 9, 9)
DELTA_THETA = floats(0.01, 180, 90, -45)
TIME = struct.pack("<Q", 2_500_000_000)
RATES = dict(zip(RATE_FIELDS, range(1, 7), strict=True))
INCREMENTS = dict(zip(INCREMENT_FIELDS, (math.pi, math.pi / 2, -math.pi / 4, 4, 5, 6), strict=True))
GOOD = frame(0x01, [0x0120], GYRO + ACCEL)


def decode(data, piece_bytes=1):
    decoder = VectorNav()
    pieces = (data[k : k + piece_bytes] for k in range(0, len(data), piece_bytes))
    return [item for piece in pieces for item in decoder.feed(piece)]


@pytest.mark.parametrize(
    ("groups", "masks", "payload", "expected"),
    [
        (0x01, [0x0120], GYRO + ACCEL, RATES),
        (0x01, [0x0321], TIME + OTHER + OTHER + ACCEL + GYRO, RATES | {"time_s": 2.5}),
        (0x01, [0x0A00], OTHER + OTHER + DELTA_THETA + ACCEL, INCREMENTS),
        (0x04, [0x0600], ACCEL + GYRO, RATES),
        (0x04, [0x060C], ACCEL + GYRO + OTHER + OTHER, RATES),
        (0x04, [0x004C], ACCEL + GYRO + DELTA_THETA, RATES),
        (0x06, [0x0201, 0x00C0], TIME + b"\7" + DELTA_THETA + ACCEL, INCREMENTS | {"time_s": 2.5}),
        (0x29, [0x0120, 0x4000, 0x0002], GYRO + ACCEL + b"\3\0" + bytes(3 * 8 + 24), RATES),
        (0x11, [0x0120, 0x2000], GYRO + ACCEL + bytes(4), RATES),
        (
            0x09,
            [0x0120, 0x8000, 0x0007],
            GYRO + ACCEL + bytes(10) + b"\2\0" + bytes(56 + 10),
            RATES,
        ),
    ],
)
def test_increments_are_taken_before_rates_wherever_they_stand(groups, masks, payload, expected):
    assert decode(frame(groups, masks, payload) * 2) == [expected] * 2


def test_a_real_units_increments_agree_with_its_rates():
    with real_data("formats/vn310-imu.csv").open() as file:
        rows = list(csv.DictReader(file))

    def triad(row, name, unit):
        return [float(row[f"IMU::{name}::{axis} [{unit}]"]) for axis in "XYZ"]

    deltas = [
        floats(0.02, *triad(r, "DeltaTheta", "deg"), *triad(r, "DeltaVel", "m/s")) for r in rows
    ]
    samples = decode(b"".join(frame(0x04, [0x00C0], payload) for payload in deltas), 500)
    rates = [triad(r, "UncompGyro", "rad/s") + triad(r, "UncompAccel", "m/s^2") for r in rows]
    means = np.mean([[sample[name] for name in INCREMENT_FIELDS] for sample in samples], axis=0)
    # The unit's own two outputs differ by up to 0.2%; a wrong unit would be a factor of 10 or 57.
    assert means / 0.02 == pytest.approx(np.mean(rates, axis=0), rel=0.01, abs=2e-5)


@pytest.mark.parametrize("length", range(4, len(GOOD) - 1))
def test_a_frame_cut_short_does_not_take_the_next_with_it(length):
    assert decode(GOOD + GOOD[:length] + GOOD) == [RATES, "its CRC is wrong", RATES]


def test_other_outputs_and_text_on_the_port_are_skipped():
    others = frame(0x10, [0x0002], OTHER) + frame(0x04, [0x0600], OTHER * 2) + b"$VNYPR,1*00\r\n"
    assert decode(GOOD + others + GOOD) == [RATES] * 2


def test_an_output_with_no_sample_says_what_to_turn_on():
    assert "Turn on DeltaTheta" in decode(frame(0x10, [0x0002], OTHER))[0]


def test_noise_gives_no_sample_and_is_not_kept():
    noise, decoder = random.Random(2), VectorNav()
    tracemalloc.start()
    try:
        for _ in range(250):
            assert all(isinstance(item, str) for item in decoder.feed(noise.randbytes(4000)))
        assert tracemalloc.get_traced_memory()[0] < 200_000
    finally:
        tracemalloc.stop()
    assert list(decoder.feed(GOOD * 200)).count(RATES) == 200


def test_a_second_byte_of_groups_is_understood():
    body = b"\x81\x10" + struct.pack("<2H", 0x0120, 0x0004) + GYRO + ACCEL + bytes(2)
    assert decode(b"\xfa" + body + binascii.crc_hqx(body, 0).to_bytes(2)) == [RATES]
