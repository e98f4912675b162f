import msgpack
import numpy as np
import pytest
import zmq

import flightsw
from tests.flightsw.inputs.front_ends.raw_flight import RawFlight
from tests.support import assert_same_bits, events, fly, live_scenario, read_csv

FAILURE = {"kind": "bias-step", "at_s": 1, "channel": "gyro_c_radps", "by": 1}
SIRU = {"front_end": {"kind": "siru"}}


def test_a_failed_siru_axis_is_isolated_and_navigation_goes_on(tmp_path):
    _, sound = fly(tmp_path / "sound", {"imu": {"rate_hz": 200}}, duration_s=10)
    imu = {"rate_hz": 200, **SIRU, "faults": [FAILURE]}
    _, failed = fly(tmp_path / "failed", {"imu": imu}, duration_s=10)
    (event,) = (each for each in events(tmp_path / "failed") if each["kind"] == "isolated")
    assert (float(event["time_s"]), event["text"].split()[0]) == (1, "gyro_c_radps")
    assert failed["nav"]["valid"].all()
    for name in ("height_m", "vn_mps", "ve_mps", "roll_deg", "heading_deg"):
        assert failed["nav"][name] == pytest.approx(sound["nav"][name], abs=1e-6)


@pytest.mark.parametrize("kind", ["all-accelerometer", "partial"])
def test_an_imu_short_of_gyros_follows_a_car_round_a_corner(tmp_path, kind):
    imu = {"rate_hz": 100, "flight": "car", "front_end": {"kind": kind}}
    flightsw.Flight(
        {"imu": imu}, clock="virtual", endpoint=None, out=tmp_path, duration_s=60.1
    ).run()
    end = read_csv(tmp_path / "nav.csv")[-1]
    assert (end["heading_deg"], end["ground_speed_mps"]) == pytest.approx((150, 12), abs=0.02)


def test_raw_channels_from_a_log_or_a_socket_give_the_simulators_bits(tmp_path):
    imu = {"rate_hz": 200, "grade": "tactical", "faults": [FAILURE]}
    _, simulated = fly(tmp_path / "sim", {"imu": imu | SIRU}, duration_s=2)
    raw = RawFlight("siru", 2, **imu)
    names, rows = ("time_s", *raw.table.fields), np.column_stack([raw.time_ns / 1e9, raw.raw])

    path = tmp_path / "raw.csv"
    np.savetxt(path, rows, "%.17g", ",", header=",".join(names), comments="")
    _, logged = fly(
        tmp_path / "log", live_scenario(raw.stream.initial, "log", path=str(path), **SIRU)
    )
    assert_same_bits(logged["motion"], simulated["motion"])

    scenario = live_scenario(raw.stream.initial, endpoint="tcp://127.0.0.1:*", timeout_s=30, **SIRU)
    flight = flightsw.Flight(scenario, clock="external", endpoint=None, out=tmp_path / "zmq")
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.linger = socket.sndtimeo = 30_000
        socket.connect(flight.source_endpoint)
        for row in rows.tolist():
            socket.send_multipart([b"imu", msgpack.packb(dict(zip(names, row, strict=True)))])
        socket.send_multipart([b"end", msgpack.packb({})])
        flight.run()
    assert_same_bits(read_csv(tmp_path / "zmq" / "motion.csv"), simulated["motion"])
