"""PX4 logs."""

import struct

import numpy as np
import pytest

from flightsw.errors import InputError
from flightsw.inputs.logs.aids import read_aid
from tests.support import real_data

TOPICS = {
    "sensor_combined": ("float[3] gyro_rad;float[3] accelerometer_m_s2;", "6f"),
    "vehicle_gps_position": (
        "double latitude_deg;double longitude_deg;double altitude_ellipsoid_m;uint8_t fix_type;",
        "3dB",
    ),
}
SAMPLE = (1, 2, 3, 4, 5, 6)


def ulog(*rows):
    """Each row is a topic's number, a stamp in µs and the values."""
    messages = [(b"F", f"{n}:uint64_t timestamp;{f}".encode()) for n, (f, _) in TOPICS.items()]
    messages += [(b"A", struct.pack("<BH", 0, i) + n.encode()) for i, n in enumerate(TOPICS)]
    codes = [code for _, code in TOPICS.values()]
    messages += [(b"D", struct.pack(f"<HQ{codes[row[0]]}", *row)) for row in rows]
    body = b"".join(struct.pack("<H", len(data)) + kind + data for kind, data in messages)
    return b"ULog\x01\x12\x35\x01" + bytes(8) + body


def test_each_fix_comes_once_with_the_samples_around_it_and_shares_their_offset(log):
    samples = [(0, 1000 * k, *SAMPLE) for k in range(1, 5001)]
    fixes = [(1, s * 10**6, 45.5, 10.25, 300, kind) for s, kind in [(1, 2), (2, 3), (6, 4)]]
    stream = log(ulog(*samples, *fixes), time_offset_s=10, axes="forward-left-up")
    first, second = stream.batches
    assert (stream.input, stream.aids) == ("rates", {"gnss"})
    assert (first.time_ns[0], first.values[0].tolist()) == (10_001_000_000, [1, -2, -3, 4, -5, -6])
    assert [b.aids["gnss"].time_ns.tolist() for b in (first, second)] == [[12e9], [16e9]]
    assert first.aids["gnss"].values["height_m"].tolist() == [300]


def test_a_damaged_sample_is_refused_or_skipped(log):
    content = ulog((0, 1000, *SAMPLE), (0, 2000, np.nan, *SAMPLE[1:]))
    with pytest.raises(InputError, match="sample 2"):
        log(content)
    assert next(log(content, bad_rows="skip").batches).skipped == 1


def test_a_ulog_without_samples_or_with_a_tables_keys_is_refused(log):
    with pytest.raises(InputError, match="no sensor_combined"):
        log(ulog())
    with pytest.raises(InputError, match="damaged"):
        log(ulog()[:9])
    with pytest.raises(InputError, match=r"imu\.units\.gyro"):
        log(ulog((0, 1000, *SAMPLE)), units={"gyro": "deg/s"})


def test_a_ulog_that_ends_in_rubbish_does_not_hang(log):
    skipped = struct.pack("<HB", 5000, ord("z")) + bytes(5000)
    with pytest.raises(InputError, match="ends inside a message"):
        log(ulog()[:16] + skipped + struct.pack("<HB", 5004, 0))


def test_a_real_log_brings_its_gnss_and_barometer(log):
    path = real_data("formats/px4.ulg")
    (batch,) = log(path).batches
    assert batch.values[:, 5].mean() == pytest.approx(-9.8, abs=0.25)
    assert set(batch.aids) == {"gnss", "baro"}
    (fixes,) = read_aid(path, ["lat_deg", "lon_deg", "height_m"], [], print)
    trondheim = [63.42, 10.41, 107]
    assert [row[0] for row in fixes.values.values()] == pytest.approx(trondheim, rel=0.005)
