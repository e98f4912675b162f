"""PX4 logs."""

import numpy as np
import pytest
import pyulog

from flightsw import Flight
from flightsw.errors import InputError
from tests.flightsw.inputs.logs.samples import ulog
from tests.support import SPARSE, real_data

SAMPLE = (1, 2, 3, 4, 5, 6, 0, 0)


def test_each_fix_comes_once_and_no_later_than_the_samples_of_its_time(log):
    samples = [(0, 1000 * k, *SAMPLE) for k in range(1, 6001)]
    early, late = ((1, s * 10**6, 45.5, 10.25, 260, 300, 3) for s in (4, 6))
    content = ulog(*samples[:4500], early, *samples[4500:], late)
    stream = log(content, {"gnss": {}}, time_offset_s=10, axes="forward-left-up")
    first, second = stream.batches
    assert (stream.input, stream.aids) == ("rates", {"gnss"})
    assert (first.time_ns[0], first.values[0].tolist()) == (10_001_000_000, [1, -2, -3, 4, -5, -6])
    assert [b.aids["gnss"].time_ns.tolist() for b in (first, second)] == [[14e9], [16e9]]
    assert first.aids["gnss"].values["height_m"].tolist() == [300]


def test_an_ellipsoidal_height_of_zero_gives_way_to_that_above_the_sea(read):
    content = ulog((1, 1000, 45, 10, 500, 0, 3))
    assert read(content, geoid_separation_m=40)[1]["height_m"] == [540]


def test_the_receiver_with_fixes_is_taken_and_an_extrapolated_fix_is_none(read):
    rows = [(1, 1000, 1, 1, 1, 1, 0), (4, 1000, 2, 2, 2, 2, 6), (4, 2000, 3, 3, 3, 3, 8)]
    assert read(ulog(*rows))[1]["lat_deg"] == [2]


def test_a_nested_fix_is_read_at_the_time_of_its_sample(read):
    times, values = read(ulog((2, 9000, 7000, 9000, 45, 10, 500, 547, 3, 0)))
    assert (times, values["height_m"]) == ([7_000_000], [547])


def test_clipping_is_reported_and_invalid_accelerometers_are_left_out(log):
    marks = [(0, 0), (0, 4), (0x7FFFFFFF, 0), (0, 0)]
    rows = [(0, 1000 * k, *SAMPLE[:6], *mark) for k, mark in enumerate(marks)]
    (batch,) = log(ulog(*rows)).batches
    assert (batch.time_ns.tolist(), batch.skipped) == ([0, 10**6, 3 * 10**6], 1)
    assert [(notice.time_ns, notice.kind) for notice in batch.notices] == [(10**6, "saturated")]


def test_a_damaged_sample_is_refused_or_skipped(log):
    content = ulog((0, 1000, *SAMPLE), (0, 2000, np.nan, *SAMPLE[1:]))
    with pytest.raises(InputError, match="sample 1 "):
        list(log(content).batches)
    assert next(log(content, bad_rows="skip").batches).skipped == 1


def test_a_ulog_without_samples_or_with_a_tables_keys_is_refused(log):
    for content in (ulog(), ulog()[:9]):
        with pytest.raises(InputError, match=r"no IMU samples.*sensor_combined"):
            log(content)
    with pytest.raises(InputError, match=r"imu\.units\.gyro"):
        log(ulog((0, 1000, *SAMPLE)), units={"gyro": "deg/s"})


def test_rubbish_and_a_cut_end_cost_no_other_message(log, warned):
    one, three = (ulog(*((0, 1000 * k, *SAMPLE) for k in range(n))) for n in (1, 3))
    (batch,) = log(one + b"\xff" * 77 + three[len(one) : -5]).batches
    assert batch.time_ns.tolist() == [0, 10**6]
    assert "damaged stretches left out: 1; messages cut short" in warned[0]


def test_a_real_log_gives_what_pyulog_reads(log):
    path = real_data("formats/px4.ulg")
    (batch,) = log(
        path, {name: {} for name in ("gnss", "baro", "magnetometer", "airspeed")}
    ).batches
    theirs = pyulog.ULog(str(path)).get_dataset
    pairs = [
        (batch.time_ns / 1000, "sensor_combined", "timestamp", 1),
        (batch.values[:, 5], "sensor_combined", "accelerometer_m_s2[2]", 1),
        (batch.aids["gnss"].values["height_m"], "vehicle_gps_position", "alt_ellipsoid", 1e-3),
        (batch.aids["baro"].values["altitude_m"], "vehicle_air_data", "baro_alt_meter", 1),
        (
            batch.aids["magnetometer"].values["mag_y_ut"],
            "vehicle_magnetometer",
            "magnetometer_ga[1]",
            100,
        ),
        (batch.aids["airspeed"].values["tas_mps"], "airspeed", "true_airspeed_m_s", 1),
    ]
    for ours, topic, field, size in pairs:
        assert ours == pytest.approx(theirs(topic).data[field].astype(float) * size, rel=1e-12)


def test_it_flies_its_own_aids_unless_it_is_given_a_start():
    path, keys = real_data("formats/px4.ulg"), {"imu.grade": "consumer", **SPARSE}
    options = {"clock": "virtual", "endpoint": None}
    assert Flight(path, overrides=keys, **options).run()["state"]["lat_deg"] == pytest.approx(
        63.417, abs=1e-3
    )
    place = {"initial.lat_deg": 1, "initial.lon_deg": 2, "initial.height_m": 3}
    assert "filter" not in Flight(path, overrides=keys | place, **options).run()["tasks"]
